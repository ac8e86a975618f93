//! When the host fails or is interrupted, no data is lost in silence and nothing is left behind.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Stdio};
use std::thread;
use std::time::Duration;

use crate::disk::shell;
use crate::samples::{code, gzip};
use crate::support::*;

/// Each board, and the guest's name for its disk.
const VE: (&str, &str) = ("--board=ve", "mmcblk0");
const OTHERS: [(&str, &str); 2] = [("--board=virt", "vda"), ("--board=orangepi-pc", "mmcblk0p2")];

fn signal(child: &Child, signal: i32) {
    // SAFETY: kill takes no pointers, and the child has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
}

fn wait_until(holds: impl Fn() -> bool) {
    assert!((0..60_000).any(|_| {
        thread::sleep(Duration::from_millis(10));
        holds()
    }));
}

fn entries(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

fn kill_after_sync((board, device): (&str, &str)) {
    let folder = scratch();
    shell(folder.path(), "qemu-img create -f qcow2 disk 48M");
    let command = format!(
        "yes kept | dd of=/dev/{device} bs=4k seek=12287 count=1 iflag=fullblock status=none; sync
        cat /sys/class/block/{device}/size; sleep 1000"
    );
    let run = linux("1+1", &command).args([board, "--disk=disk", "--keep-writes", "--timeout", TIMEOUT]);
    let mut run = run.env("TMPDIR", folder.path()).current_dir(&folder).into_command();
    let mut child = run.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
    let sectors = BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(sectors, (48 << 11).to_string(), "{board}");
    // The emulator may hold its lock for a moment more.
    shell(folder.path(), "qemu-img convert -U disk raw; [ $(tail -c 4096 raw | grep -c kept) = 819 ]");
}

#[test]
fn a_card_has_its_real_size_and_what_was_synced_survives_a_kill() {
    kill_after_sync(VE);
}

#[test]
#[ignore = "slow: a boot for each board"]
fn so_it_is_on_the_other_boards() {
    OTHERS.into_iter().for_each(kill_after_sync);
}

#[test]
#[ignore = "slow: a boot for each size"]
fn a_file_system_that_is_grown_to_fill_its_disk_stays_whole() {
    for ((board, device), size) in [(VE, "48M"), (VE, "50000000"), (OTHERS[0], "50000000"), (OTHERS[1], "48M")] {
        let folder = scratch();
        shell(folder.path(), &format!("truncate -s {size} disk; mke2fs -t ext4 disk 20M"));
        let run = linux("1+1", &format!("resize2fs -f /dev/{device} && sync")).args([board, "--package=e2fsprogs"]);
        let run = run.args(["--disk=disk", "--keep-writes"]).current_dir(&folder).run();
        assert!(run.expect_clean().stdout.contains("blocks long"), "{run}");
        assert_eq!(run.stderr.contains("it has grown by 69504 zeros"), (board, size) == (VE.0, "50000000"), "{run}");
        shell(folder.path(), "e2fsck -fn disk; [ $(dumpe2fs -h disk | sed -n 's/^Block count: *//p') -gt 48000 ]");
    }
}

/// A limit on the size of files stands in for a full disk, which only root could make.
fn write_past_the_hosts_limit((board, device): (&str, &str)) {
    const LIMIT: libc::rlimit = libc::rlimit { rlim_cur: 300 << 20, rlim_max: 300 << 20 };
    let folder = scratch();
    File::create(folder.path().join("disk")).unwrap().set_len(400 << 20).unwrap();
    let command = format!("echo lost | dd of=/dev/{device} bs=1M seek=399 conv=fsync; true");
    let run =
        linux("1+1", &command).args([board, "--disk=disk", "--keep-writes", "--report=report", "--timeout", TIMEOUT]);
    let mut run = run.current_dir(&folder).into_command();
    // SAFETY: between fork and exec the closure makes two system calls, and writes no memory.
    unsafe {
        run.pre_exec(|| {
            libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
            if libc::setrlimit(libc::RLIMIT_FSIZE, &LIMIT) < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
        });
    }
    let output = run.output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && said.contains("was lost, as the host cannot write disk"),
        "{board}: {said}"
    );
    let report: Report = serde_json::from_slice(&fs::read(folder.path().join("report")).unwrap()).unwrap();
    assert_eq!((report.status, &*report.end), (1, "failure"));
}

#[test]
fn a_write_that_the_host_cannot_keep_fails_the_run() {
    write_past_the_hosts_limit(VE);
}

#[test]
#[ignore = "slow: a boot for each board"]
fn so_it_does_on_the_other_boards() {
    OTHERS.into_iter().for_each(write_past_the_hosts_limit);
}

/// A folder with two guests for `ve`: `hang`, and `chatter`, which prints for ever.
fn guests() -> tempfile::TempDir {
    let folder = scratch();
    fs::write(folder.path().join("hang"), code(4)).unwrap();
    let chatter = "ldr r0, =0x1c090000; mov r1, #'x'; 1: str r1, [r0]; b 1b";
    fs::write(folder.path().join("chatter"), crate::semihosting::assemble(chatter)).unwrap();
    folder
}

#[test]
fn an_output_that_cannot_be_written_fails_the_run_however_it_ends() {
    let folder = guests();
    let run = |guest| baton(["run", "--cores=1+1", "--timeout", "1", "--kernel", guest]).current_dir(&folder);
    for output in [&["--display=5987", "--screenshot=/dev/full"][..], &["--trace=/dev/full"]] {
        let run = run("hang").args(output).run();
        assert!(run.expect_status(1).stderr.contains("/dev/full: No space left"), "{run}");
    }
    let output = run("chatter")
        .args(["--timeout", TIMEOUT])
        .into_command()
        .stdout(File::create("/dev/full").unwrap())
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write the guest's output: No space left"));
}

#[test]
fn the_time_out_and_a_signal_end_a_run_whose_output_nobody_reads() {
    let folder = guests();
    for (timeout, status) in [("3", 124), (TIMEOUT, 128 + libc::SIGTERM)] {
        let (mut unread, output) = io::pipe().unwrap();
        // SAFETY: it takes no pointers. With room for one page, the pipe is soon full.
        assert!(unsafe { libc::fcntl(std::os::fd::AsRawFd::as_raw_fd(&unread), libc::F_SETPIPE_SZ, 1) } > 0);
        let mut run =
            baton(["run", "--cores=1+1", "--kernel=chatter", "--timeout", timeout]).current_dir(&folder).into_command();
        let mut child = run.stdin(Stdio::null()).stdout(output.try_clone().unwrap()).stderr(output).spawn().unwrap();
        // This holds the pipe open too.
        drop(run);
        if timeout == TIMEOUT {
            // Reading stops once the guest is heard. How much the pipe then takes depends on the sizes of the writes.
            let mut heard = [0; 4];
            while heard != *b"xxxx" {
                io::Read::read_exact(&mut unread, &mut heard).unwrap();
            }
            thread::sleep(Duration::from_secs(1));
            signal(&child, libc::SIGTERM);
        }
        assert_eq!(child.wait().unwrap().code(), Some(status));
    }
}

#[test]
fn a_signal_leaves_no_file_and_no_socket_whenever_it_comes() {
    let folder = guests();
    let (temporary, socket) = (folder.path().join("temporary"), folder.path().join("socket"));
    fs::create_dir(&temporary).unwrap();
    // This takes seconds to unpack, and no room.
    fs::write(folder.path().join("disk.gz"), gzip(&vec![0; 16 << 20]).repeat(400)).unwrap();
    let start = |arguments: &[&str]| {
        let run = baton(["run", "--cores=1+1", "--control=socket", "--timeout", TIMEOUT]).args(arguments);
        let mut run = run.env("TMPDIR", &temporary).current_dir(&folder).into_command();
        run.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap()
    };

    let mut unpacking = start(&["--kernel=hang", "--disk=disk.gz"]);
    wait_until(|| fs::read_dir(&temporary).unwrap().flatten().any(|run| run.path().join("disk.img").exists()));
    signal(&unpacking, libc::SIGTERM);
    assert_eq!(unpacking.wait().unwrap().signal(), Some(libc::SIGTERM));
    assert!(entries(&temporary) == 0 && !socket.exists());

    let mut running = start(&["--kernel=chatter"]);
    io::Read::read_exact(running.stdout.as_mut().unwrap(), &mut [0]).unwrap();
    signal(&running, libc::SIGQUIT);
    assert_eq!(running.wait_with_output().unwrap().status.code(), Some(128 + libc::SIGQUIT));
    assert!(entries(&temporary) == 0 && !socket.exists());
}
