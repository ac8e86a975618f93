//! Services that take all the time that they can, or misuse a device. The guest gets on all the same.

use baton_misbehaving::Greed;
use baton_system::STOCK_MANIFEST;

use super::{faults, misbehaving, run_with};
use crate::bare::expect_pass;
use crate::support::*;

/// A manifest's table for `program`, with more `keys`.
pub fn service(name: &str, program: &str, keys: &str) -> String {
    let program = misbehaving(program);
    format!("[services.{name}]\nprogram = {program:?}\nmemory = '64K'\nstack = '8K'\ntime-ms = 200\n{keys}\n")
}

fn hog(name: &str, greed: Greed) -> String {
    let keys = format!(
        "on-fault = 'disable'\nsettings = [{}]\ngrants.context = {{ kind = 'endpoint', target = 'context' }}\n\
         grants.timer = {{ kind = 'timer', rights = ['use', 'notify'] }}\ngrants.log = {{ kind = 'log' }}",
        greed.offset()
    );
    service(name, "hog", &keys)
}

/// The stock manifest, with `device` taken from the guest and given to `careless-driver`.
fn with_driver(device: &str, keys: &str) -> String {
    let grant = format!("grants.device = {{ kind = 'device', target = '{device}', rights = ['read', 'write'] }}");
    STOCK_MANIFEST.replace(&format!(" \"{device}\","), "")
        + &service("driver", "careless-driver", &format!("{keys}\n{grant}"))
}

fn never_quietened() -> String {
    with_driver("rtc", "on-fault = 'disable'\nroutes.interrupts = ['rtc']")
}

/// A guest that asks for ten switches.
pub fn alternate() -> Baton {
    let options = "run --cores 1+1 --switch-every never --deterministic --timeout 120 --append patience=5000 --kernel";
    baton(options.split(' ')).arg(example("baton-bare", "alternate"))
}

/// The services that the kernel says it has throttled.
fn throttled(run: &Run) -> Vec<&str> {
    let mut names = Vec::from_iter(
        run.stderr.lines().filter_map(|line| line.split_once("kernel: ")?.1.split_once(" is throttled")),
    );
    names.sort();
    names.into_iter().map(|(name, _)| name).collect()
}

#[test]
fn a_service_that_always_has_an_event_due_is_throttled_and_named() {
    let stock_and = |greed| [STOCK_MANIFEST, &hog("hog", greed)].concat();
    for (manifest, name) in
        [(stock_and(Greed::Deadlines), "hog"), (stock_and(Greed::Notifications), "hog"), (never_quietened(), "driver")]
    {
        let run = run_with(&manifest, alternate());
        expect_pass(&run);
        assert_eq!(throttled(&run), [name], "{run}");
    }
}

#[test]
fn linux_finishes_its_work_beside_three_of_them() {
    let manifest = [never_quietened(), hog("early", Greed::Deadlines), hog("eager", Greed::Notifications)].concat();
    let run = run_with(&manifest, linux("1+1", "bl switch; echo done").arg("--deterministic"));
    assert!(run.expect_clean().stdout.contains("done"), "{run}");
    assert_eq!(throttled(&run), ["driver", "eager", "early"], "{run}");
}

#[test]
fn time_in_a_callee_counts_against_the_caller_s_budget() {
    let run = run_with(&[STOCK_MANIFEST, &hog("hog", Greed::Calls)].concat(), alternate());
    assert_eq!(faults(run.expect_status(0)), ["hog timeout disable"], "{run}");
    assert!(run.stdout.contains("alternate: PASS"), "{run}");
    assert!((3..=4).contains(&run.stderr.matches("50 ms more").count()), "it has 200 ms\n{run}");
}

#[test]
fn what_a_service_shows_the_user_bears_its_name() {
    let run = run_with(&[STOCK_MANIFEST, &hog("hog", Greed::Forgery)].concat(), alternate());
    expect_pass(&run);
    assert!(run.stderr.contains("hog: the firmware halted: no @halt text=no") && run.report().halt.is_none(), "{run}");
}

#[test]
fn a_bus_error_in_a_granted_device_is_the_fault_of_its_service() {
    /// The transport's registers end before its page does.
    const HOLE: u32 = 0xFFC;
    let manifest = with_driver("virtio", &format!("on-fault = 'restart'\nrestarts = 2\nsettings = [{HOLE}]"));
    let run = run_with(&manifest.replace("vcpu-moved = [", "vcpu-moved = ['driver', "), alternate());

    assert_eq!(faults(run.expect_status(0)), ["driver bus-error restart"; 2], "{run}");
    assert!(run.stdout.contains("alternate: PASS"), "{run}");
    assert!(run.report().faults.iter().all(|fault| fault.address & 0xFFF == HOLE), "{run}");
}
