//! The debugger, the firmware's log, and help.

use std::process::Command;

use crate::live::Live;
use crate::support::*;

#[test]
fn the_printed_gdb_command_has_symbols_for_every_part() {
    let mut live =
        Live::start(baton(["run", "--cores=1+1", "--gdb", "--kernel"]).arg(example("baton-bare", "alternate")));
    live.expect("run:\r\n");
    let printed = live.expect("\r\n");
    assert_eq!(printed.matches("file \"").count(), 7, "{printed}");
    let steps = "-batch -ex 'hbreak mark_guest_entry' -ex continue -ex 'info symbol $pc' -ex 'info functions ::' -ex delete -ex detach";
    let output = Command::new("sh").arg("-c").arg(format!("{printed} {steps}")).output().unwrap();
    let said = String::from_utf8_lossy(&output.stdout);
    for symbol in ["\nmark_guest_entry in section", "baton_secure::", "baton_vgic::", "baton_policy::", "baton_bare::"]
    {
        assert!(said.contains(symbol), "no {symbol} in {said:.3000}{}", String::from_utf8_lossy(&output.stderr));
    }
    live.expect("alternate: PASS");
    assert_eq!(live.wait().code(), Some(0));
}

#[test]
fn the_firmware_logs_by_level_and_never_on_the_guests_console() {
    let at = |level| {
        baton(["run", "--cores=1+1", "--switch-every=never", "--log-level", level, "--kernel"])
            .arg(example("baton-bare", "alternate"))
            .run()
    };
    let (quiet, loud) = (at("warn"), at("trace"));
    assert!(!quiet.expect_clean().stderr.contains("INFO ") && loud.expect_clean().stderr.contains("INFO "), "{loud}");
    assert_eq!(quiet.stdout, loud.stdout);
}

#[test]
fn help_has_examples_and_completions_work_in_bash() {
    for arguments in [&["--help"][..], &["run", "--help"]] {
        assert!(baton(arguments).run().expect_status(0).stdout.contains("Examples:\n  baton run"));
    }
    let script = baton(["completions", "bash"]).run().stdout
        + "COMP_WORDS=(baton run --boot-c) COMP_CWORD=2; _baton baton --boot-c run; echo ${COMPREPLY[@]}";
    assert_eq!(Baton::at("bash").stdin(script).run().stdout, "--boot-cluster\n");
}
