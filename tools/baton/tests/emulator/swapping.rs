//! Services that are replaced while the guest runs.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;
use std::time::Duration;

use baton_host::image::{Image, Input};
use baton_host::swap::Channel;
use baton_host::{RunOptions, emulator, run};
use baton_loader::frame::Frame;
use object::{Object, ObjectSegment};

use crate::live::Live;
use crate::support::*;

fn stock(name: &str) -> PathBuf {
    example(&format!("baton-{name}"), name)
}

fn swap(socket: &Path, name: &str, path: &Path) -> Run {
    baton(["service", "swap", name]).arg(path).arg("--control").arg(socket).run()
}

/// A copy of `elf` whose first instruction is undefined.
fn broken(elf: &Path, folder: &Path) -> PathBuf {
    let mut bytes = fs::read(elf).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    let code = file.segments().find(|it| (it.address()..it.address() + it.size()).contains(&file.entry())).unwrap();
    let offset = (code.file_range().0 + file.entry() - code.address()) as usize;
    bytes[offset..][..4].copy_from_slice(&0xE7F0_00F0u32.to_le_bytes());
    fs::write(folder.join("broken.elf"), bytes).unwrap();
    folder.join("broken.elf")
}

#[test]
fn each_service_is_replaced_under_linux_and_a_bad_successor_changes_nothing() {
    let folder = scratch();
    let (socket, report) = (folder.path().join("my control"), folder.path().join("report.json"));
    let doomed = format!("--service=policy={}", example("baton-misbehaving", "faulty-policy").display());
    let run = baton(["run", "--cores", "2+2", "--switch-every", "3000000", &doomed, "--control"]).arg(&socket);
    let mut live = Live::start(run.arg("--report").arg(&report));
    live.expect("(action: disable)");
    live.send("\r");
    live.expect("# ");
    assert!(live.ask("bl cluster 2>&1").contains("no policy service answers"));

    swap(&socket, "policy", &stock("policy")).expect_status(0);
    for name in ["vgic", "cache", "context", "vgic", "vgic"] {
        swap(&socket, name, &stock(name)).expect_status(0);
    }

    let whole = fs::read(stock("vgic")).unwrap();
    let file = |name: &str, bytes: &[u8]| {
        fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    crate::disk::shell(folder.path(), "mkfifo pipe");
    let mut large = whole.clone();
    // The size in memory of its last segment that is loaded.
    let headers = (0..usize::from(whole[44])).map(|index| 52 + 32 * index);
    large[headers.filter(|&at| whole[at..at + 4] == [1, 0, 0, 0]).next_back().unwrap() + 22] = 0x10;
    for (name, path, words) in [
        ("vgic", file("short.elf", &whole[..whole.len() / 2]), &["short.elf", "truncated"][..]),
        ("vgic", file("large.elf", &large), &["large.elf", "too large", "128K"]),
        ("policy", stock("context"), &["`policy` needs", "not granted"]),
        ("vgic", example("baton-misbehaving", "faulty-vgic"), &["cannot take", "state"]),
        ("vgic", broken(&stock("vgic"), folder.path()), &["faulted as it started", "instruction", "_start"]),
        ("vgic", folder.path().join("pipe"), &["pipe", "not a file"]),
        ("power", stock("policy"), &["`power` cannot be replaced"]),
        ("loader", stock("policy"), &["unknown service `loader`"]),
    ] {
        swap(&socket, name, &path).expect_refusal(words);
    }
    // This one starts afresh, sets a timer, and then faults, but the old one's timer must go on.
    swap(&socket, "policy", &broken(&stock("policy"), folder.path())).expect_refusal(&["faulted as it started"]);

    let hotplug = "for on in 0 1; do echo $on > /sys/devices/system/cpu/cpu1/online; done; nproc";
    assert_eq!(live.ask(hotplug), "2");
    let switching = "was=$(bl cluster); while [ $(bl cluster) = $was ]; do :; done; echo moved";
    assert_eq!(live.ask(switching), "moved");
    live.send("exit\r");
    assert!(live.wait().success() && !socket.exists());

    let report: Report = serde_json::from_slice(&fs::read(report).unwrap()).unwrap();
    let swaps = [("cache", 1), ("context", 1), ("policy", 1), ("vgic", 3)].map(|(name, count)| (name.into(), count));
    assert_eq!((report.swaps, report.faults.len()), (swaps.into(), 1));
    swap(&socket, "policy", &stock("policy")).expect_refusal(&["no `baton run --control` listens"]);
}

#[test]
fn a_saved_crate_is_swapped_in_and_a_broken_one_is_not() {
    let folder = scratch();
    baton(["service", "new", "policy", "watched"]).current_dir(&folder).run().expect_status(0);
    let source = folder.path().join("watched/src/lib.rs");
    let original = fs::read_to_string(&source).unwrap();
    let backup = source.with_added_extension("bak");
    fs::write(&backup, &original).unwrap();
    let run = baton(["run", "--cores", "1+1", "--watch", "--service", "policy=watched", "--log-level", "info"]);
    let mut live = Live::start(run.current_dir(&folder));
    live.expect("next turn: ");

    fs::write(&source, original.replace("next turn: ", "edited: ")).unwrap();
    live.expect("the new policy is running");
    live.expect("edited: ");
    fs::write(&source, original.replace("here.other()", "here.otter()")).unwrap();
    assert!(live.expect("The old policy is still running").contains("otter"));
    live.expect("edited: ");

    // This sets its timer before it fails, and the old one's must survive that.
    let late_failure = "TIMER.cancel(kernel); assert!(setup.platform.period == 0, \"oops\");\n        policy\n";
    fs::write(&source, original.replace("        policy\n", late_failure)).unwrap();
    let said = live.expect("The old policy is still running");
    assert!(said.contains("faulted as it started") && said.contains("oops") && said.contains("src/lib.rs"), "{said}");
    live.expect("edited: ");

    // A backup that is moved back is older than the last build.
    fs::rename(backup, &source).unwrap();
    live.expect("the new policy is running");
    live.expect("next turn: ");
}

#[test]
fn a_swap_that_meets_a_reboot_says_so_and_holds_up_no_other() {
    let folder = scratch();
    let (socket, guest) = (folder.path().join("control"), folder.path().join("guest"));
    // It prints a `>`, and reboots when it is sent a key.
    let program = "ldr r0, =0x1c090000; mov r1, #'>'; str r1, [r0]
        1: ldr r1, [r0, #0x18]; tst r1, #0x10; bne 1b
        ldr r1, [r0]; ldr r0, =0x84000009; smc #0";
    fs::write(&guest, crate::semihosting::assemble(program)).unwrap();
    let mut live = Live::start(baton(["run", "--cores=1+1", "--kernel"]).arg(guest).arg("--control").arg(&socket));
    live.expect(">");
    let (vgic, mut error) = (stock("vgic"), None);
    // The delays are tried in turn until one falls within a swap.
    for delay in (0..8).map(|doublings| Duration::from_millis(50 << doublings)) {
        thread::scope(|scope| {
            let swap = scope.spawn(|| baton_host::swap::control::request(&socket, "vgic", &vgic));
            thread::sleep(delay);
            live.send("r");
            error = swap.join().unwrap().err();
        });
        if error.is_some() {
            break;
        }
    }
    assert!(error.unwrap().to_string().contains("rebooted during the swap"));
    swap(&socket, "vgic", &vgic).expect_status(0);
}

/// A plain serial line, which damages one frame.
struct Faulty {
    uart: BufReader<UnixStream>,
    /// How many frames of data pass first, and what then happens to one.
    damage: Option<(usize, fn(&[u8]) -> Vec<u8>)>,
}

impl Channel for Faulty {
    fn exchange(&mut self, frame: Frame) -> anyhow::Result<String> {
        let mut line = frame.line();
        if let (Frame::Data(bytes), Some((countdown, damage))) = (frame, &mut self.damage) {
            *countdown = countdown.wrapping_sub(1);
            if *countdown == 0 {
                line = Frame::Data(&damage(bytes)).line();
            }
        }
        self.uart.get_mut().write_all(&line)?;
        let mut answer = String::new();
        self.uart.read_line(&mut answer)?;
        Ok(answer.trim_end().trim_start_matches("@state service=loader text=").to_owned())
    }
}

/// The emulator is started by hand, and is given nothing but an image and a serial line, as a board would be.
#[test]
fn the_firmware_itself_refuses_an_image_that_is_damaged_on_the_way() {
    let folder = scratch();
    let (elf, socket) = (folder.path().join("image.elf"), folder.path().join("uart"));
    let mut options = RunOptions::parse(["--cores=1+1", "--switch-every=never", "--control=unused"]).unwrap();
    options.guest.kernel = Some(example("baton-bare", "bench"));
    options.guest.append.push("mode=endless".to_owned());
    let image = Image::build(&options, Input::None).unwrap();
    image.write(&elf).unwrap();

    let listener = UnixListener::bind(&socket).unwrap();
    let mut qemu = Command::new("timeout");
    qemu.arg(TIMEOUT).arg(emulator::model().unwrap()).args(["-nodefaults", "-display", "none", "-serial", "null"]);
    qemu.args(["-M", "baton-ve,big=1,little=1", "-serial", &format!("unix:{}", socket.display()), "-kernel"]).arg(elf);
    run::die_with_caller(&mut qemu);
    let mut qemu = qemu.stderr(Stdio::null()).spawn().unwrap();
    let mut uart = BufReader::new(listener.accept().unwrap().0);
    // A UART may drop what comes before it is set up.
    uart.get_mut().write_all(b"\x8a\x8a?").unwrap();
    uart.read_line(&mut String::new()).unwrap();

    let (mut line, running) = (Faulty { uart, damage: None }, image.running.unwrap());
    let mut outcome = |damage| {
        line.damage = damage;
        running.swap("cache", &stock("cache"), &mut line).map_err(|error| error.to_string())
    };
    let flipped = outcome(Some((40, |bytes| [&[!bytes[0]], &bytes[1..]].concat())));
    let shortened = outcome(Some((40, |bytes| bytes[1..].to_vec())));
    let whole = outcome(None);
    Command::new("kill").arg(qemu.id().to_string()).status().unwrap();
    qemu.wait().unwrap();
    assert!(flipped.unwrap_err().contains("corrupt") && shortened.unwrap_err().contains("truncated"));
    assert_eq!(whole, Ok(()));
}

#[test]
fn swaps_that_could_not_work_are_refused_before_the_run() {
    let folder = scratch();
    let run = |arguments: &[&str]| baton(["run"]).args(arguments).current_dir(&folder).run();
    fs::write(folder.path().join("notes"), "mine").unwrap();
    run(&["--control", "notes"]).expect_refusal(&["--control notes", "not a socket"]);
    assert_eq!(fs::read_to_string(folder.path().join("notes")).unwrap(), "mine");
    let _other = UnixListener::bind(folder.path().join("taken")).unwrap();
    run(&["--control", "taken"]).expect_refusal(&["listening there already"]);
    run(&["--control", "socket", "--mode", "native"]).expect_refusal(&["--control needs the firmware"]);
    run(&["--watch"]).expect_refusal(&["--watch needs", "crate"]);

    let grant = "frequency = { kind = \"frequency\" }";
    let greedy = baton_system::STOCK_MANIFEST.replace(grant, "banks = { kind = \"loader\" }");
    fs::write(folder.path().join("greedy.toml"), greedy).unwrap();
    run(&["--system", "greedy.toml"]).expect_refusal(&["greedy.toml:", "unknown kind `loader`"]);
}
