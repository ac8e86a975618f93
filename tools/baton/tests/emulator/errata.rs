//! The workarounds for each revision of the Cortex-A15: all there as the firmware ships, and missed when cut out.

use crate::bare::{bare, expect_pass};
use crate::coherency::alternate;
use crate::patch::{Cut, Patched, violations};
use crate::support::*;

const ACTLR: [u32; 4] = [0, 1, 0, 1];
const TLBIMVA: [u32; 4] = [0, 8, 7, 1];

fn on(revision: &str) -> Baton {
    alternate().args(["--append", "rounds=3", "--model", &format!("a15-revision={revision}")])
}

#[test]
fn each_revision_gets_its_workarounds_at_every_reset() {
    for (revision, midr) in [("r0p4", 0x410F_C0F4), ("r2p4", 0x412F_C0F4), ("r3p2", 0x413F_C0F2)] {
        let run = on(revision).run();
        expect_pass(&run);
        let cores = &run.report().cores;
        assert!(cores[0].midr == midr && cores[0].resets > 1 && cores[3].midr == 0x410F_C075, "{cores:?}");
    }
}

#[test]
fn the_native_rom_has_them_too() {
    for revision in ["r2p1", "r4p0"] {
        let options = format!("--cores 2+1 --mode native --deterministic --model a15-revision={revision}");
        let run = bare("conformance", &options, "cases=psci skip=psci.reset");
        expect_pass(&run);
        assert!(run.report().cores[1].resets > 1, "{run}");
    }
}

#[test]
fn a_missing_workaround_is_reported_for_the_revisions_that_need_it() {
    let settings = Patched::secure(Cut::Function("baton_apply_errata"));
    let device_read = Patched::secure(Cut::LoadBefore(3, ACTLR));
    let tlb_operation = Patched::secure(Cut::Writes(TLBIMVA));
    for (firmware, revision, revidr, expected) in [
        (&settings, "r0p4", 0, &["erratum-773022", "erratum-774769", "spectre-v2"][..]),
        (&settings, "r2p4", 0, &["erratum-798870", "erratum-801819", "spectre-v2"]),
        (&settings, "r2p4", 8, &["erratum-798870", "spectre-v2"]),
        (&settings, "r3p0", 0, &["erratum-827671", "spectre-v2"]),
        (&device_read, "r2p4", 0, &["erratum-799270"]),
        (&tlb_operation, "r3p0", 0, &["erratum-816470"]),
    ] {
        let run = firmware.in_place(on(revision)).args(["--model", &format!("a15-revidr={revidr}")]).run();
        assert_eq!(Vec::from_iter(violations(&run)), expected, "{run}");
    }
    // A secure world from before these workarounds still runs, unless a revision is named.
    expect_pass(&settings.in_place(alternate()).run());
}

#[test]
fn a_thumb_store_is_decoded_where_the_syndrome_names_the_wrong_register() {
    let command = || {
        let options = "run --cores 1+1 --switch-every never --deterministic --model a15-revision=r0p4";
        let guest = example("baton-bare", "conformance");
        baton(options.split(' ')).args(["--append", "cases=instruction", "--kernel"]).arg(guest)
    };
    expect_pass(&command().run());
    // This kernel does not know the revision's MIDR.
    let run = Patched::new("baton-kernel", "kernel", Cut::Constant(0xC0F4)).in_place(command()).run();
    assert!(run.stdout.contains("ok     instruction.arm") && run.stdout.contains("FAILED instruction.thumb"), "{run}");
}

#[test]
fn a_revision_that_is_not_one_is_refused() {
    for revision in ["2.4", "r2", "r16p0", "r2p4x"] {
        let run = on(revision).run();
        assert!(run.status != 0 && run.stderr.contains("is not a revision such as r2p4"), "{run}");
    }
}

#[test]
fn hiding_an_a15_from_the_guest_draws_one_warning() {
    let folder = scratch();
    for (options, warnings) in [
        ("--target a7", 1),
        ("--target a7 --mode mp", 1),
        ("--target a15", 0),
        ("--target a7 --board virt", 0),
        ("--target a7 --mode mp --topology real", 0),
        ("--target a7 --mode native", 0),
    ] {
        let image = baton(["image", "--kernel"]).arg(example("baton-bare", "alternate")).args(options.split(' '));
        let run = image.current_dir(&folder).run();
        assert_eq!(run.expect_status(0).stderr.matches("798181").count(), warnings, "{run}");
    }
    let run = alternate().args(["--target", "a7"]).run();
    assert_eq!(run.expect_clean().stderr.matches("798181").count(), 1, "{run}");
}
