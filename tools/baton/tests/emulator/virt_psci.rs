//! The same kernel and services with no secure image, under a stock QEMU's own PSCI.

use crate::live::Live;
use crate::support::*;

const BOARD: &str = "--board=virt-psci";
const HOTPLUG: &str = "for it in 0 1 0 1; do echo $it > /sys/devices/system/cpu/cpu1/online; nproc; done";

#[test]
fn linux_switches_hotplugs_and_reboots_and_its_services_are_replaced() {
    let folder = scratch();
    let (socket, report) = (folder.path().join("control"), folder.path().join("report.json"));
    let doomed = format!("--service=policy={}", example("baton-misbehaving", "faulty-policy").display());
    let run = baton(["run", BOARD, "--cores=2+2", &doomed, "--control"]).arg(&socket).arg("--report").arg(&report);
    let mut live = Live::start(run);
    live.expect("(action: disable)");
    live.send("\r");
    live.expect("# ");
    for name in ["policy", "context"] {
        let swap = baton(["service", "swap", name]).arg(example(&format!("baton-{name}"), name));
        swap.arg("--control").arg(&socket).run().expect_status(0);
    }
    let answer = live.ask(&format!("{HOTPLUG} | xargs; bl switch && bl switch && echo switched"));
    assert!(answer.contains("1 2 1 2") && answer.contains("switched"), "{answer}");
    live.send("reboot\r");
    live.expect("(action: disable)");
    live.send("\x01x");
    live.wait();

    let report: Report = serde_json::from_slice(&std::fs::read(report).unwrap()).unwrap();
    assert_eq!((report.swaps["policy"], report.swaps["context"], report.reboots), (1, 1, 1), "{report:?}");
    assert!(report.switches >= 10 && report.residency.little > 0, "{report:?}");
}

#[test]
fn mp_mode_hotplugs_there() {
    let run = linux("1+2", HOTPLUG).args([BOARD, "--mode=mp", "--boot-cluster=little"]).run();
    assert_eq!(run.expect_clean().stdout, "2\n3\n2\n3\n");
}

#[test]
fn there_is_no_secure_image_to_replace_or_to_list() {
    let replaced = format!("--service=power={}", example("baton-secure", "secure-virt").display());
    baton(["run", BOARD, &replaced]).run().expect_refusal(&["secure image", "virt-psci has none"]);
    let folder = scratch();
    baton(["service", "new", "power", "mine", BOARD]).current_dir(&folder).run().expect_refusal(&["has none"]);
    let check = baton(["check", BOARD]).run();
    assert!(!check.expect_status(0).stdout.lines().any(|line| line.trim_start().starts_with("power ")), "{check}");
}
