//! The console and the ways that a run ends, at a terminal and in a script.

use std::time::Duration;
use std::{fs, thread};

use crate::live::Live;
use crate::support::*;

/// Keeps late messages of the kernel's from landing in the middle of a command.
const QUIET: &str = "loglevel=3";
const PROMPT: &str = "/ # ";

fn shell(more: &[&str]) -> Live {
    let mut live =
        Live::start(baton(["run", "--cores", "1+1", "--switch-every", "never", "--append", QUIET]).args(more));
    live.expect(PROMPT);
    live
}

/// Whether a process has ended. Its new parent may not have collected it yet.
fn has_ended(process: u32) -> bool {
    fs::read_to_string(format!("/proc/{process}/stat")).map_or(true, |stat| stat.contains(") Z "))
}

#[test]
fn the_escape_key_switches_prints_the_state_interrupts_and_quits() {
    let mut live = shell(&[]);
    assert_eq!(live.ask("stty size"), "30 100");
    live.resize(50, 132);
    assert_eq!(live.ask("while [ \"$(stty size)\" = '30 100' ]; do :; done; stty size"), "50 132");
    assert_eq!(live.ask("bl cluster"), "big");
    live.send("\x01s");
    assert_eq!(live.ask("until [ $(bl cluster) = little ]; do :; done; echo moved"), "moved");
    live.send("\x01p");
    live.expect("baton: ");
    assert!(live.expect("\n").to_lowercase().contains("little"));
    live.send("sh -c 'echo sleep$0; exec sleep 1000' ing\r");
    live.expect("sleeping");
    live.send("\x01c");
    live.expect(PROMPT);
    live.send("\x01x");
    assert_eq!(live.wait().code(), Some(0));
    assert!(live.terminal_is_sane());
}

#[test]
fn ctrl_c_leaves_a_report_a_sane_terminal_and_nothing_else() {
    let folder = scratch();
    let report = folder.path().join("report.json");
    let mut live = Live::start(baton(["run", "--cores=1+1", "--report"]).arg(&report).env("TMPDIR", folder.path()));
    live.expect(PROMPT);
    live.ask(&until_switched(0));
    let emulator = live.emulator();
    assert!(!live.terminal_is_sane() && !has_ended(emulator));
    live.send("\x03");
    assert_eq!(live.wait().code(), Some(130));
    assert!(live.terminal_is_sane() && has_ended(emulator));
    let report: Report = serde_json::from_slice(&fs::read(report).unwrap()).unwrap();
    assert!(report.switches > 0 && report.end == "signal", "{report:?}");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn the_emulator_does_not_outlive_a_baton_that_is_killed() {
    let folder = scratch();
    let mut live = Live::start(baton(["run", "--cores=1+1"]).env("TMPDIR", folder.path()));
    live.expect("Booting Linux");
    let emulator = live.emulator();
    live.kill();
    live.wait();
    assert!((0..600).any(|_| {
        thread::sleep(Duration::from_millis(100));
        has_ended(emulator)
    }));
}

#[test]
fn a_reboot_starts_afresh_and_the_counts_carry_on() {
    let folder = scratch();
    let report = folder.path().join("report.json");
    let mut live = shell(&["--report", report.to_str().unwrap()]);
    live.send("bl switch; touch /before; reboot\r");
    live.expect("Baton: Linux");
    live.expect(PROMPT);
    assert_eq!(live.ask("ls /before 2>/dev/null; bl cluster; bl switch"), "big");
    live.send("exit\r");
    assert_eq!(live.wait().code(), Some(0));
    let report: Report = serde_json::from_slice(&fs::read(report).unwrap()).unwrap();
    assert_eq!((report.reboots, report.switches), (1, 2));
}

#[test]
fn poweroff_and_halt_end_the_run_with_the_commands_own_status_or_else_a_failure() {
    let cases = [("poweroff", 0), ("halt; sleep 1000", 4), ("poweroff -f", 4)];
    for (command, status) in cases {
        let run = linux("1+1", command).run();
        assert_eq!(run.expect_status(status).stderr.contains("before the command of --exec had a status"), status != 0);
    }
}

#[test]
fn a_command_is_heard_whatever_the_console_and_finds_what_any_small_linux_has() {
    let command = "ping -c 1 localhost | grep -o '1 packets received'; stat -c %a /dev/shm; ls /dev/pts; whoami
        (true &); sleep 1; grep -l zombie /proc/*/status; exit 7";
    let run = linux("1+1", command).args(["--append", "console=tty1"]).run();
    assert_eq!(run.expect_status(7).stdout, "1 packets received\n1777\nptmx\nroot\n");
}

#[test]
#[ignore = "slow: boots twice, the second time through the decompressor"]
fn a_panic_hands_over_to_the_crash_kernel() {
    let command = r#"mkdir -p /crash/dev; cd /crash; cp /baton/busybox .; cp -a /dev/console dev
        printf '%s\n' '#!/busybox sh' '/busybox mkdir /proc; /busybox mount -t proc - /proc; sleep 6' \
            'echo "dump: $(head -c 4 /proc/vmcore | tail -c 3)"; stty -echo; poweroff -f' >init
        chmod +x init; find . | cpio -o -H newc >/crash.cpio
        # Debian 12's kexec leaves too little room for Debian's kernel to unpack in.
        kexec --image-size=0x2400000 -p /zImage --initrd=/crash.cpio --append='console=ttyAMA0 quiet maxcpus=1 cryptomgr.notests' &&
            echo c >/proc/sysrq-trigger"#;
    let kernel = format!("{}=/zImage", baton_host::linux::kernel().unwrap().display());
    let run =
        linux("2+2", command).args(["--package=kexec-tools", "--append=crashkernel=128M", "--file", &kernel]).run();
    assert!(run.expect_status(4).stdout.contains("dump: ELF"), "{run}");
}

#[test]
fn a_script_can_be_piped_to_the_shell() {
    let run = baton(["run", "--cores", "1+1", "--append", QUIET]).stdin("echo $((6 * 7))x\nsleep 1\necho done").run();
    assert!(run.expect_clean().stdout.replace(PROMPT, "").ends_with("\n42x\ndone\n\n"), "{run}");
}

#[test]
fn text_reaches_the_guest_as_it_was_given() {
    let (command, words) = (r#"cat; echo "it's \"é\", \$HOME" '`x`'; cat /proc/cmdline"#, r#"a="b, c" d='e' é$x;*"#);
    let run = linux("1+1", command).args(["--append", words]).stdin("in\r\n\x03put").run();
    let expected = format!("in\r\n\x03putit's \"é\", $HOME `x`\nloglevel=3 console=ttyAMA0 earlycon {words}\n");
    assert_eq!(run.expect_clean().stdout, expected);
}

#[test]
fn a_panic_gives_status_4_and_the_last_output() {
    for on_panic in ["panic=0", "panic=-1"] {
        let run = linux("1+1", "echo c > /proc/sysrq-trigger").args(["--append", on_panic]).run();
        assert!(run.expect_status(4).stdout.contains("Kernel panic - not syncing: sysrq"), "{run}");
        assert!(run.stderr.contains("last output"), "{run}");
    }
}

#[test]
fn a_hang_gives_status_124_and_a_report_with_the_counts() {
    let folder = scratch();
    let hang = folder.path().join("hang.bin");
    fs::write(&hang, crate::samples::code(4)).unwrap();
    let run = baton(["run", "--cores", "1+1", "--timeout", "8", "--switch-every=1000000", "--kernel"]).arg(hang).run();
    let report = run.expect_status(124).report();
    assert!(report.switches > 0 && report.cores[1].resets > 1, "{report:?}");
    assert!(run.stderr.contains("CPU 0 is in SVC mode at pc 0x80008000") && run.stderr.contains("no abort"), "{run}");
}

#[test]
fn a_binary_runs_where_it_was_linked_and_elsewhere_the_time_out_says_where_it_went() {
    // ldr pc, [pc, #-4]; .word BASE + 8; then PSCI SYSTEM_OFF.
    let folder = scratch();
    let program =
        |base: u32| [0xe51f_f004, base + 8, 0xe300_0008, 0xe348_0400, 0xe160_0070].map(u32::to_le_bytes).concat();
    fs::write(folder.path().join("high"), program(0x9000_0000)).unwrap();
    fs::write(folder.path().join("low"), program(0x2000_0000)).unwrap();
    let bare = |options: &str| baton(["run"]).args(options.split(' ')).current_dir(&folder).run();
    bare("--cores 1+1 --kernel high --load-address 0x90000000").expect_clean();
    for machine in ["--boot-cluster little", "--board virt"] {
        let run = bare(&format!("--cores 2+2 --kernel low --timeout 2 --switch-every never {machine}"));
        let lines =
            ["CPU 0 is in Abort mode at pc 0x0000000c", "last prefetch abort was at 0x0000000c", "CPU 1 is off"];
        assert!(lines.iter().all(|line| run.expect_status(124).stderr.contains(line)), "{run}");
    }
}

#[test]
fn a_time_out_names_the_function_of_each_cpu() {
    let run = baton(["run", "--cores=1+1", "--timeout", "3", "--append=switches=1000000", "--kernel"]);
    let run = run.arg(example("baton-bare", "working-set")).run();
    let line = run.expect_status(124).stderr.lines().find(|line| line.contains("CPU 0 is in")).unwrap_or_default();
    assert!(line.split(", lr").next().unwrap().contains("+0x"), "{run}");
}
