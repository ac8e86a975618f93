//! Random programs give the same results with no hypervisor, under the firmware, and while it switches.

use std::env;

use baton_host::apt;

use crate::bare::{bare, bare_command, expect_pass};
use crate::patch::{Cut, Patched};
use crate::support::*;

const PROGRAMS: usize = 64;
const STILL: &str = "--switch-every never";
const SWITCHING: &str = "--switch-every 100000 --switch-jitter 1";
const ON_STOCK_QEMU: &str = "emulator=stock";

/// The line that each program has printed.
#[track_caller]
fn results(run: &Run) -> Vec<&str> {
    expect_pass(run);
    let results = Vec::from_iter(run.stdout.lines().map(str::trim_end).filter(|line| line.starts_with("program ")));
    assert_eq!(results.len(), PROGRAMS, "{run}");
    results
}

/// Those of `run` that are not as in `native`.
#[track_caller]
fn differences<'a>(native: &Run, run: &'a Run) -> Vec<&'a str> {
    let pairs = results(native).into_iter().zip(results(run));
    pairs.filter(|(right, found)| right != found).map(|(_, found)| found).collect()
}

/// Compares the programs of `command_line` on each of `machines`, still and switching, with those on `native_machine`.
fn compare(native_machine: &str, machines: &[&str], command_line: &str) {
    let native = bare("differential", &format!("--cores 1+1 --mode native {native_machine}"), command_line);
    for machine in machines {
        for (how, until, least_moves) in [(STILL, "", 0), (SWITCHING, "until=moved", PROGRAMS as u64)] {
            let run = bare("differential", &format!("--cores 1+1 {machine} {how}"), &format!("{command_line} {until}"));
            assert_eq!(differences(&native, &run), [""; 0], "{run}");
            assert!(run.report().moves >= least_moves, "{run}");
        }
    }
}

fn compare_on_the_model(seed: u32) {
    compare("", &["--check-caches --deterministic"], &format!("seed={seed}"));
}

fn compare_on_a_stock_qemu(seed: u32) {
    let command_line = format!("seed={seed} {ON_STOCK_QEMU}");
    compare("--board virt", &["--board virt", "--board virt-psci"], &command_line);
    compare("--board virt --target a7", &["--board orangepi-pc"], &command_line);
}

#[test]
fn the_firmware_changes_no_result_on_the_model() {
    compare_on_the_model(1);
}

#[test]
fn the_firmware_changes_no_result_on_a_stock_qemu() {
    compare_on_a_stock_qemu(2);
}

#[test]
#[ignore = "slow"]
fn nor_does_it_for_many_more_programs() {
    for seed in 3..13 {
        compare_on_the_model(seed);
        compare_on_a_stock_qemu(seed);
    }
}

/// A kernel that cannot read REVIDR takes QEMU for silicon and fences c15, and QEMU 7.2 then mishandles IT blocks.
#[test]
fn the_comparison_finds_instructions_that_were_skipped_after_an_it_block() {
    const REVIDR: [u32; 4] = [0, 0, 0, 6];
    let qemu_7_2 = apt::programs(&["qemu-system-arm"]).unwrap();
    let path = env::join_paths([qemu_7_2].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap()))).unwrap();
    let on_virt = |options| bare_command("differential", &format!("--board virt --cores 1+1 {options}"), ON_STOCK_QEMU);
    let native = on_virt("--mode native").env("PATH", &path).run();
    let kernel = Patched::new("baton-kernel", "kernel", Cut::Reads(REVIDR));
    let fenced = kernel.in_place(on_virt(STILL)).env("PATH", &path).run();

    // In SVC mode the fence itself shows too.
    let wrong = differences(&native, &fenced);
    let count = |kind| wrong.iter().filter(|line| line.contains(kind)).count();
    assert!(count("thumb user") > PROGRAMS / 8 && count("arm user") == 0, "{wrong:#?}");
}
