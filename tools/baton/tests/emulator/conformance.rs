//! The conformance guest on every kind of machine, and the proof that its cases can fail.

use baton_hal::board::{BOARDS, Board, ORANGEPI_PC, VE, VIRT, VIRT_PSCI};

use crate::bare::{bare, expect_pass};
use crate::live::Live;
use crate::support::*;

/// The cases that run only when asked for.
const SPECIAL: [&str; 4] = ["firmware.secure", "psci.reset", "switch.dead-core", "cache.unswept"];
/// The cases with tens of thousands of traps, which only mean something under `--check-caches`.
const SWEEPS: &str = "cache.sweep";
/// A stock QEMU ignores the OS lock, cannot trap L2CTLR, and has only zeros in c15, which is therefore not fenced there.
const NOT_ON_STOCK_QEMU: &str = "context.os-lock-silences,identity.core-count,firmware.c15";

/// The options that tell the guest what it must not reach on this board.
fn forbidden(board: &Board) -> String {
    let devices = board.power_devices.iter().chain(board.own_uart()).map(|device| device.span.base);
    let memory = [board.memory.firmware_ram, board.memory.secure_rom, board.memory.secure_ram];
    // The guest knows where the other boards have these.
    let devices = devices.chain(memory.iter().map(|span| span.base).filter(|_| board.name == ORANGEPI_PC.name));
    let addresses = devices.chain(board.tubes).chain([board.gic.hypervisor, board.gic.virtual_cpu]);
    let addresses: Vec<_> = addresses.map(|address| format!("{address:#x}")).collect();
    let hidden = board.own_uart().map_or(board.pmu.cores[0].into(), |uart| uart.interrupts[0]);
    format!("fences={} hidden={hidden}", addresses.join(","))
}

/// The cases whose line starts with `verdict`, each with the text in its brackets.
fn cases<'a>(run: &'a Run, verdict: &str) -> Vec<(&'a str, &'a str)> {
    let lines = run.stdout.lines().filter_map(|line| line.strip_prefix(verdict)?.trim().split_once(" ("));
    lines.map(|(name, detail)| (name, detail.trim_end_matches(')'))).collect()
}

/// Runs the guest on `ve`, and asserts that it passed and skipped cases for no reasons but `excuses`.
#[track_caller]
fn conforms(options: &str, command_line: &str, excuses: &[&str]) -> Run {
    conforms_on(&VE, options, command_line, excuses)
}

#[track_caller]
fn conforms_on(board: &Board, options: &str, command_line: &str, excuses: &[&str]) -> Run {
    let options = format!("--board {} {options}", board.name);
    let run = bare("conformance", &options, &format!("{} {command_line}", forbidden(board)));
    expect_pass(&run);
    for (name, reason) in cases(&run, "skip") {
        let excused = SPECIAL.contains(&name) || excuses.iter().any(|excuse| reason.contains(excuse));
        assert!(excused, "{name} was skipped: {reason}\n{run}");
    }
    run
}

#[test]
fn one_pair_of_cores_conforms() {
    let options = "--cores 1+1 --switch-every never --deterministic";
    let run = conforms(options, &format!("target=a15 skip={SWEEPS}"), &["MP mode", "more CPUs"]);
    assert!(run.report().cores.iter().all(|core| core.resets > 50), "{run}");
}

#[test]
fn two_pairs_conform_and_keep_their_caches_coherent() {
    let options = "--cores 2+2 --boot-cluster little --target a7 --switch-every never --deterministic --check-caches";
    conforms(options, &format!("target=a7 seed=2 skip={SWEEPS}"), &["MP mode", "more CPUs"]);
}

#[test]
fn four_pairs_conform_in_parallel() {
    conforms("--cores 4+4 --switch-every never", &format!("target=a15 seed=3 skip={SWEEPS}"), &["MP mode"]);
}

#[test]
fn switches_that_nobody_asked_for_change_nothing() {
    let options = "--cores 2+2 --switch-every 150000 --switch-jitter 1 --deterministic";
    let command_line = format!("target=a15 seed=4 switches=periodic clock=loose skip={SWEEPS}");
    conforms(options, &command_line, &["MP mode", "more CPUs", "on request"]);
}

#[test]
fn both_clusters_at_once_conform() {
    for (options, target) in [("--cores 4+4", "a15"), ("--cores 2+3 --check-caches", "a7")] {
        let options = format!("{options} --mode mp --target {target} --deterministic");
        conforms(&options, &format!("target={target} skip={SWEEPS}"), &["switching"]);
    }
}

#[test]
fn a_stock_qemu_conforms() {
    let command_line = format!("skip={SWEEPS},{NOT_ON_STOCK_QEMU}");
    conforms_on(&VIRT, "--cores 2+2 --switch-every never", &command_line, &["MP mode", "more CPUs", "an option"]);
}

#[test]
fn so_does_one_with_no_secure_image() {
    let command_line = format!("skip={SWEEPS},{NOT_ON_STOCK_QEMU}");
    conforms_on(&VIRT_PSCI, "--cores 2+2 --switch-every never", &command_line, &["MP mode", "more CPUs", "an option"]);
}

#[test]
fn the_orange_pi_pc_conforms() {
    let command_line = format!("skip={SWEEPS},{NOT_ON_STOCK_QEMU}");
    conforms_on(&ORANGEPI_PC, "--switch-every never", &command_line, &["MP mode", "more CPUs", "an option"]);
}

#[test]
fn either_target_is_shown_from_either_boot_cluster() {
    for (target, boot) in [("a15", "little"), ("a7", "big")] {
        let options = format!("--cores 1+1 --target {target} --boot-cluster {boot} --switch-every never");
        conforms(&options, &format!("target={target} cases=identity"), &[]);
    }
}

#[test]
fn a_sweep_leaves_nothing_dirty_wherever_the_switch_falls() {
    // With no flush delay the outbound cluster would clean itself in time, and hide a sweep that missed it.
    let machines = [
        ("--cores 1+1 --switch-every never --flush-delay 50000000 --target a15", "cache.sweep.l1,cache.sweep.start"),
        ("--cores 2+2 --switch-every never --flush-delay 50000000 --target a7", SWEEPS),
        ("--cores 1+1 --mode mp --target a7", "cache.coherent,cache.sweep.shared"),
    ];
    for (options, cases) in machines {
        conforms(&format!("{options} --deterministic --check-caches"), &format!("cases={cases}"), &[]);
    }
}

#[test]
fn a_core_that_never_wakes_leaves_its_vcpu_running() {
    // LITTLE core 0 is first released at boot, to have its ids read.
    for (cores, vcpu, release) in [("1+1", 0, 2), ("2+2", 1, 1)] {
        let fault = format!("--model dead-cores={} --model dead-from={release} --model dead-count=1", 0x10 << vcpu);
        let options = format!("--cores {cores} --switch-every never --deterministic --check-caches {fault}");
        conforms(&options, &format!("cases=switch.dead-core dead={vcpu} patience=5000"), &[]);
    }
}

#[test]
fn unequal_clusters_switch_and_leave_their_spare_cores_off() {
    for (cores, used) in [("2+3", "11110"), ("2+4", "111100"), ("1+4", "11000"), ("4+2", "110011"), ("4+1", "10001")] {
        let options = format!("--cores {cores} --switch-every never --deterministic --check-caches");
        let run = conforms(&options, "target=a15 cases=identity,psci,switch,gic.sgi-stream", &["MP mode", "more CPUs"]);
        assert_eq!(
            String::from_iter(run.report().cores.iter().map(|core| if core.resets > 0 { '1' } else { '0' })),
            used,
            "{run}"
        );
    }
}

#[test]
fn a_spare_replaces_a_core_that_never_wakes() {
    let options = "--cores 1+2 --switch-every never --deterministic --check-caches --model dead-cores=0x10";
    let run = conforms(options, "target=a15 cases=identity,context.vfp", &[]);
    assert!(run.report().cores[2].resets > 5 && run.stderr.contains("0x101 takes its place"), "{run}");
}

#[test]
fn a_reset_in_the_middle_of_switching_starts_afresh() {
    let switching = BOARDS.map(|board| (board, "switch --switch-every never"));
    let unloaded = "switch --switch-every never --model reload=0 --model all-start=1 --deterministic --check-caches";
    for (board, mode) in switching.into_iter().chain([(&VE, unloaded), (&VE, "native")]) {
        let run = conforms_on(board, &format!("--cores 2+2 --mode {mode}"), "cases=psci.reset", &[]);
        assert_eq!(run.stdout.matches(" mode, 2 CPUs").count(), 2, "{run}");
    }
}

#[test]
fn the_guests_debug_unit_and_counters_stop_at_the_secure_world() {
    let guest = example("baton-bare", "conformance");
    for board in ["ve", "virt"] {
        let options = ["run", "--board", board, "--cores", "1+1", "--switch-every", "never"];
        let mut live = Live::start(
            baton(options).args(["--append", "cases=firmware.secure patience=120000", "--kernel"]).arg(&guest),
        );
        for trap in ["breakpoint", "watchpoint", "vector catch", "cycle counter"] {
            live.expect(&format!("{trap} is set"));
            live.send("\x01s");
        }
        live.expect("conformance: PASS");
    }
}

#[test]
fn the_architectural_cases_pass_without_a_hypervisor() {
    let excuses = ["hypervisor", "switching", "MP mode"];
    for (boot, target) in [("big", "a15"), ("little", "a7")] {
        let options = format!("--cores 4+4 --boot-cluster {boot} --mode native --deterministic --check-caches");
        let run = conforms(&options, &format!("target={target}"), &excuses);
        assert!(cases(&run, "ok").len() > 60, "{run}");
    }
    // A stock QEMU's own GIC ignores the group enables, and a write of zero to GICD_SPENDSGIR makes an SGI pending.
    let command_line = format!("skip={NOT_ON_STOCK_QEMU},gic.held-back,gic.sgi-sources,identity.target");
    conforms_on(&VIRT, "--cores 3+1 --mode native", &command_line, &excuses);
}

#[test]
fn every_sabotaged_case_fails() {
    let run = bare("conformance", "--cores 2+2 --mode native --deterministic", "sabotage=on patience=2");
    assert_eq!(cases(&run, "ok"), [], "{run}");
    assert!(cases(&run, "FAILED").len() > 40 && run.stdout.contains("conformance: FAIL"), "{run}");
}

#[test]
fn real_identities_fail_the_identity_cases() {
    let run = bare("conformance", "--cores 1+1 --mode mp --topology real", "cases=identity target=a15");
    let failed: Vec<_> = cases(&run, "FAILED").into_iter().map(|(name, _)| name).collect();
    assert_eq!(failed, ["identity.uniform", "identity.mpidr", "identity.target"], "{run}");
}

#[test]
fn a_fence_round_what_the_guest_may_touch_fails() {
    let command_line = format!("cases=fence.data fences={:#x}", VE.gic.distributor + 0xFD0);
    let run = bare("conformance", "--cores 1+1 --switch-every never", &command_line);
    assert_eq!(cases(&run, "FAILED").len(), 1, "{run}");
}

#[test]
fn a_missing_sweep_is_a_violation() {
    let run = bare("conformance", "--cores 1+1 --switch-every never --check-caches", "cases=cache.unswept");
    assert!(!run.expect_status(3).report().violations.is_empty(), "{run}");
}
