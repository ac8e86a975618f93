//! The Orange Pi PC on a stock QEMU, started from a card by Debian's U-Boot. The conformance and containment tests have
//! cases for it too.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use baton_hal::board::BOARDS;
use baton_host::{RunOptions, card, emulator, run};
use baton_tables::shared_uart::MARK;

use crate::bare::expect_pass;
use crate::check::row;
use crate::disk::root_disk;
use crate::support::*;
use crate::switching::cpu_parts;

const BOARD: &str = "--board=orangepi-pc";

#[test]
fn linux_switches_on_a_root_from_the_card_and_finds_its_writes_after_a_reboot() {
    let folder = scratch();
    let disk = root_disk(folder.path(), 13 << 20, 0);
    let command = "if [ ! -e /note ]; then echo kept >/note; sync; reboot -f; fi; cat /note; grep ' / ' /proc/mounts; \
                   cat /proc/cpuinfo; dmesg";
    let command = &and_switched(command, 10);
    let root = ["--append", "root=PARTUUID=4e544142-02 cryptomgr.notests", "--keep-writes", "--disk"];
    let run = baton(["run", BOARD, "--exec", command]).args(root).arg(&disk).run();
    let report = run.expect_clean().report();
    assert!(run.stdout.contains("kept\n/dev/mmcblk0p2 / ext4 rw") && !run.stdout.contains("U-Boot"), "{run}");
    assert!(run.stdout.contains("cp15 timer(s) running at 24.00MHz"), "{run}");
    assert_eq!((cpu_parts(&run), report.reboots), (vec!["0xc07"; 2], 1), "{run}");
    assert!(report.switches >= 10 && report.residency.big > 0 && report.residency.little > 0, "{report:?}");
    assert_eq!(fs::metadata(&disk).unwrap().len(), 13 << 20);
}

#[test]
fn mp_mode_and_hotplug_work_and_a_guest_with_no_disk_has_no_dma() {
    let command = "cd /sys/devices/system/cpu; for cpu in 1 2 3; do echo 0 >cpu$cpu/online; done; nproc; \
                   for cpu in 3 2 1; do echo 1 >cpu$cpu/online; done; nproc; cat; date +%C; \
                   (devmem 0x1c0f000 || echo fenced) 2>/dev/null; exit 7";
    let run = baton(["run", BOARD, "--mode=mp", "--log-level=info", "--exec", command]).stdin("typed\n").run();
    let lines = run.expect_status(7).stdout.lines().filter(|line| !line.starts_with('['));
    assert_eq!(Vec::from_iter(lines), ["1", "4", "typed", "20", "fenced"], "{run}");
    assert!(run.stderr.contains("INFO context: the guest starts"), "{run}");
}

#[test]
fn a_plain_qemu_boots_the_card_that_image_wrote() {
    let folder = scratch();
    let image = baton(["image", BOARD, "--exec", "bl switch; echo on $(nproc)"]).current_dir(&folder).run();
    assert!(image.expect_status(0).stderr.contains("--u-boot"), "{image}");
    let mut qemu = Command::new("timeout");
    qemu.arg(TIMEOUT).arg(emulator::stock().unwrap()).current_dir(&folder);
    qemu.args("-M orangepi-pc -display none -nic none -serial stdio -drive if=sd,format=raw,file=sd.img".split(' '));
    run::die_with_caller(&mut qemu);
    let mut qemu = qemu.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();

    let mut console = String::new();
    for line in BufReader::new(qemu.stdout.take().unwrap()).split(b'\n') {
        console += &(String::from_utf8_lossy(&line.unwrap()).replace(MARK, "") + "\n");
        if console.contains("@off") {
            break;
        }
    }
    // SAFETY: kill takes no pointers, and the child has not been waited for. `timeout` passes the signal on.
    unsafe { libc::kill(qemu.id() as i32, libc::SIGTERM) };
    qemu.wait().unwrap();
    let stages = ["U-Boot SPL", "Starting kernel", "\n@boot text=Baton ", "on 2\n", "\n@counts switches=", "\n@off "];
    let places = stages.map(|stage| console.find(stage).unwrap_or_else(|| panic!("no {stage:?} in\n{console}")));
    assert!(places.is_sorted(), "{console}");
}

/// Writes Debian's U-Boot into `folder`, with the start of each `text` changed to `new`.
fn own_u_boot(folder: &Path, text: &str, new: &str) -> PathBuf {
    let mut bytes = card::u_boot(&RunOptions::default()).unwrap();
    while let Some(place) = bytes.windows(text.len()).position(|window| window == text.as_bytes()) {
        bytes[place..][..new.len()].copy_from_slice(new.as_bytes());
    }
    fs::write(folder.join("own.bin"), bytes).unwrap();
    folder.join("own.bin")
}

#[test]
fn run_gives_the_emulator_the_same_bytes_and_nothing_else() {
    let folder = scratch();
    let (guest, u_boot) =
        (example("baton-bare", "alternate"), own_u_boot(folder.path(), "Allwinner Technology", "Our own.."));
    fs::write(folder.path().join("root"), [7; 4096]).unwrap();
    let with_options = |subcommand| {
        let options = [subcommand, BOARD, "--switch-every=never", "--append=rounds=4 patience=120000", "--disk=root"];
        baton(options).arg("--kernel").arg(&guest).arg("--u-boot").arg(&u_boot).current_dir(&folder)
    };
    with_options("image").run().expect_status(0);
    let run = with_options("run").env("BATON_KEEP", "1").env("TMPDIR", folder.path()).run();
    expect_pass(&run);
    assert!(run.stdout.contains("Our own.."), "{run}");
    assert!(["-kernel", "-bios", "loader", "firmware="].iter().all(|way| !run.stderr.contains(way)), "{run}");

    let mut kept = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let kept = kept.find(|path| path.join("card.vmdk").exists()).unwrap();
    let descriptor = fs::read_to_string(kept.join("card.vmdk")).unwrap();
    let extents = descriptor.lines().filter_map(|line| line.strip_prefix("RW ")?.split('"').nth(1));
    let card = Vec::from_iter(extents.map(|name| fs::read(kept.join(name)).unwrap())).concat();
    assert!(card == fs::read(folder.path().join("sd.img")).unwrap());
}

fn alternate_with(u_boot: &Path) -> Run {
    let run =
        baton(["run", BOARD, "--switch-every=never", "--append=rounds=2 patience=120000", "--u-boot"]).arg(u_boot);
    run.arg("--kernel").arg(example("baton-bare", "alternate")).run()
}

#[test]
#[ignore = "slow: waits out U-Boot's scans"]
fn a_u_boot_that_ignores_our_settings_finds_the_script_by_itself() {
    let run = alternate_with(&own_u_boot(scratch().path(), "uboot.env", "other"));
    expect_pass(&run);
    assert!(run.stdout.contains("Found U-Boot script"), "{run}");
}

#[test]
fn a_u_boot_that_cannot_start_the_firmware_ends_the_run() {
    let run = alternate_with(&own_u_boot(scratch().path(), "bootm\0", "x"));
    assert!(run.expect_status(4).stderr.contains("U-Boot gave up"), "{run}");
}

#[test]
fn the_kernel_and_the_services_are_the_same_bytes_on_every_board() {
    let checks = BOARDS.map(|board| baton(["check", "--board", board.name]).run());
    for name in ["kernel", "vgic", "cache", "context", "policy", "power"] {
        let prints = checks.each_ref().map(|run| row(run.expect_status(0), "Sizes", name)[4]);
        assert!(prints[1..].iter().all(|print| (*print == prints[0]) == (name != "power")), "{name}: {prints:?}");
    }
}

#[test]
fn what_the_board_lacks_is_refused() {
    let folder = scratch();
    let mut table = vec![0; 4096];
    (table[450], table[510], table[511]) = (0x83, 0x55, 0xaa);
    fs::write(folder.path().join("table"), table).unwrap();
    let cases = [
        ("run --cores 2+3", "4 cores in all"),
        ("run --memory 1G", "1016M"),
        ("run --target a15", "only Cortex-A7s"),
        ("run --mode native", "no boot ROM"),
        ("run --bios table", "--u-boot"),
        ("run --net isolated", "no virtio"),
        ("run --control socket", "one UART"),
        ("run --watch --service policy=.", "one UART"),
        ("soak --switches 1", "one UART"),
        ("image --u-boot table", "table: it has no eGON header"),
        ("image --u-boot table -o table", "overwritten"),
        ("image --disk table", "table: it has partitions"),
    ];
    for (arguments, cause) in cases {
        baton(arguments.split(' ')).arg(BOARD).current_dir(&folder).run().expect_refusal(&[cause]);
    }
    baton(["run", "--u-boot", "table"]).current_dir(&folder).run().expect_refusal(&["boots from no card"]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1, "a refusal left a file");
}
