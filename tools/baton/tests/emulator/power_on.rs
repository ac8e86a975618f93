//! A cold boot in which the whole boot cluster starts at once, and the other is held by its cluster bit alone.

use crate::bare::{bare, expect_pass};
use crate::coherency::alternate;
use crate::patch::{Cut, Patched};

const ALL_START: &str = "--model all-start=1 --check-caches";

#[test]
fn one_core_takes_charge_and_the_spares_stay_off() {
    // One core of each cluster has a part, so any other leaves reset only if it starts with the board.
    for (machine, spares, resets) in [
        ("--cores 4+1 --boot-cluster big --deterministic", 1..4, 1),
        ("--cores 1+4 --boot-cluster big --deterministic", 2..5, 0),
        ("--cores 1+4 --boot-cluster little", 2..5, 1),
        ("--cores 4+1 --boot-cluster little", 1..4, 0),
    ] {
        let run = bare("alternate", &format!("{machine} --switch-every never {ALL_START}"), "rounds=4");
        expect_pass(&run);
        assert_eq!(run.report().switches, 4, "{run}");
        assert!(run.report().cores[spares].iter().all(|core| core.resets == resets), "{:?}", run.report().cores);
    }
}

#[test]
fn the_cores_that_were_held_come_back_and_so_does_the_board() {
    for machine in ["--switch-every never", "--mode mp --boot-cluster little", "--mode native"] {
        let options = format!("--cores 3+2 {machine} --deterministic {ALL_START}");
        let run = bare("conformance", &options, "cases=psci.reset");
        expect_pass(&run);
        assert_eq!(run.stdout.matches(" CPUs").count(), 2, "{run}");
    }
}

#[test]
fn a_secure_world_that_does_not_hold_the_others_fails() {
    let firmware = Patched::secure(Cut::Function("hold_others"));
    let run = |model| firmware.in_place(alternate()).args(["--model", model, "--timeout", "60"]).run();
    expect_pass(&run("all-start=0"));
    let failed = run("all-start=1");
    assert!(failed.status != 0 && !failed.stdout.contains("PASS"), "{failed}");
}
