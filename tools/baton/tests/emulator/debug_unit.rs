//! Chips that hold DBGSWENABLE low, where every access to the debug unit is undefined.

use crate::bare::{bare, bare_command, expect_pass};
use crate::patch::{Cut, Patched};
use crate::support::*;

#[test]
fn linux_switches_and_hotplugs_when_one_cluster_has_no_debug_unit() {
    let script = "for it in 0 1; do echo $it > /sys/devices/system/cpu/cpu1/online; bl switch; bl switch; done
        bl switch; nproc; dmesg | grep -o 'debug architecture.*'";
    let run = linux("2+2", script).args(["--switch-every=never", "--model=no-debug=0xF0"]).run();
    assert_eq!(run.expect_clean().stdout, "2\ndebug architecture 0x0 unsupported.\n");
    assert_eq!(run.report().switches, 5);
}

#[test]
fn the_rest_of_a_vcpu_moves_when_no_core_has_one() {
    let options = "--cores 1+1 --switch-every never --deterministic --check-caches --model no-debug=0xFF";
    expect_pass(&bare("conformance", options, "cases=identity.uniform,context.vfp,context.pmu,timer"));
    let native = bare("conformance", "--cores 1+1 --mode native --model no-debug=0xFF", "cases=context.breakpoints");
    assert!(native.stdout.contains("unexpected Fault { kind: Undefined"), "{native}");
}

#[test]
fn the_kernel_can_still_report_a_fault_of_its_own() {
    const VTCR: [u32; 4] = [4, 2, 1, 2];
    let kernel = Patched::new("baton-kernel", "kernel", Cut::Undefined(VTCR));
    let run = kernel.in_place(bare_command("alternate", "--cores 1+1 --model no-debug=0xFF", "")).run();
    let [fault] = &run.expect_status(3).report().faults[..] else { panic!("{run}") };
    assert_eq!((&*fault.service, &*fault.cause), ("kernel", "instruction"), "{run}");
}
