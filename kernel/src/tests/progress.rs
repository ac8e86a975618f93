//! No service takes more than its budget for an event, or more than its share of a core.

use super::system::*;
use crate::time::SHORTLY;
use baton_tables::{Capability, Owner, Share};
use ipc::abi::Operation::*;
use ipc::{Event, IrqId, Kind, Loan};

const SECOND: u64 = 1000 * MILLISECOND;
const DEVICE_IRQ: IrqId = IrqId::from_index(36);
const SET_TIMER: Step = Step::Invoke(SetTimer, 0, [0; 3]);

fn timer() -> Capability {
    grant(Kind::Timer, 0, 0)
}

fn now() -> u64 {
    board(|board| board.counter)
}

/// Adds a service that takes `steps` at every event, the first of which it gets by its timer.
fn hog(manifest: &mut Manifest, grants: &[Capability], steps: &[Step]) -> Owner {
    let steps = steps.to_vec();
    manifest.service("hog", &[&[timer()], grants].concat(), move |event| match event {
        Event::Start => vec![SET_TIMER],
        _ => steps.clone(),
    })
}

/// The percentage of the first core that the guest gets, once whatever the services had saved up is spent.
fn guests_part(system: &mut System) -> u64 {
    system.run_for(BIG[0], 2 * SECOND);
    let (start, before) = (now(), board(|board| board.guest_ticks));
    system.run_for(BIG[0], SECOND);
    100 * (board(|board| board.guest_ticks) - before) / (now() - start)
}

fn times_named() -> usize {
    board(|board| board.uart.matches("WARN kernel: hog is throttled").count())
}

#[test]
fn every_way_to_be_run_again_is_held_to_the_share() {
    let ways = [SET_TIMER, Step::Invoke(NotifyCore, 0, [0; 3]), Step::Invoke(NotifyVcpu, 0, [0; 3])];
    for (again, share) in ways.into_iter().chain([Step::Invoke(Shutdown, 1, [0; 3])]).zip([20, 5, 50, 20]) {
        let mut manifest = Manifest::new();
        let hog = hog(&mut manifest, &[grant(Kind::Power, 0, 0)], &[again.clone(), Step::Compute(5 * MILLISECOND)]);
        manifest.tables.shares[usize::from(hog.0)] = Share::percent(share);
        let part = guests_part(&mut manifest.boot());
        assert!(part.abs_diff(100 - u64::from(share)) <= 1, "the guest has {part}% beside {again:?}");
        assert_eq!((times_named(), faults()), (1, vec![]));
    }
}

#[test]
fn the_guest_runs_between_two_deadlines_however_large_the_share() {
    let mut manifest = Manifest::new();
    let hog = hog(&mut manifest, &[], &[SET_TIMER, Step::Compute(4 * SHORTLY)]);
    manifest.tables.shares[usize::from(hog.0)] = Share::percent(100);
    manifest.boot().run_for(BIG[0], 400 * SHORTLY);
    let (served, guests) = (events(hog).len(), board(|board| board.guest_ticks) / SHORTLY);
    assert!((45..=55).contains(&served) && guests > 180, "{served} events, and {guests} of 400 for the guest");
}

#[test]
fn a_notification_waits_until_the_guest_has_had_its_respite_from_the_last() {
    let mut manifest = Manifest::new();
    let service = manifest.service("eager", &[timer()], |event| match event {
        Event::Key(_) => vec![Step::Compute(SHORTLY)],
        Event::Hypercall(_) => vec![Step::Invoke(NotifyVcpu, 0, [0; 3])],
        _ => vec![],
    });
    (manifest.tables.console_owner, manifest.tables.immediates[0]) = (service, route(1, 1, service));
    let mut system = manifest.boot();
    system.press(BIG[0], b'x');
    system.hvc(1, &[]);
    let is_notified = || events(service).contains(&(BIG[0], Event::Notified));
    assert!(!is_notified());
    system.run_for(BIG[0], 2 * SHORTLY);
    assert!(is_notified());
}

#[test]
fn an_interrupt_that_is_never_quietened_is_held_to_the_share_too() {
    let mut manifest = Manifest::new();
    let hog = manifest.service("hog", &[], |_| vec![Step::Compute(5 * MILLISECOND)]);
    manifest.tables.irq_owners[DEVICE_IRQ.index()] = hog;
    let mut system = manifest.boot();
    let end = now() + 4 * SECOND;
    while now() < end {
        board(|board| board.gic.raise(BIG[0], DEVICE_IRQ));
        system.turn(BIG[0]);
    }
    // A fifth of those four seconds, and of the one that it may run ahead.
    assert!((198..=202).contains(&events(hog).len()) && times_named() == 1, "{}", events(hog).len());
}

#[test]
fn time_in_a_callee_counts_against_the_caller_s_share() {
    let mut manifest = Manifest::new();
    let callee = manifest.service("callee", &[], |_| vec![Step::Compute(5 * MILLISECOND)]);
    hog(&mut manifest, &[grant(Kind::Endpoint, callee.0.into(), 0)], &[SET_TIMER, Step::Call(1, Loan::NONE)]);
    assert!(guests_part(&mut manifest.boot()).abs_diff(80) <= 1 && times_named() == 1);
}

#[test]
fn the_console_and_other_services_are_served_meanwhile() {
    let mut manifest = Manifest::new();
    hog(&mut manifest, &[], &[SET_TIMER, Step::Compute(50_000)]);
    let other = manifest.service("other", &[], |_| vec![]);
    manifest.tables.console_owner = other;
    let mut system = manifest.boot();
    system.run_for(BIG[0], SECOND / 2);
    system.press(BIG[0], b'p');
    system.run_for(BIG[0], 2 * MILLISECOND);
    assert_eq!(events(other), [(BIG[0], Event::Key(b'p'))]);
}

#[test]
fn a_switch_does_not_renew_a_share() {
    let mut manifest = Manifest::new();
    let hog = hog(&mut manifest, &[], &[Step::Invoke(NotifyVcpu, 0, [0; 3]), Step::Compute(5 * MILLISECOND)]);
    let mut system = manifest.boot();
    system.run_for(BIG[0], SECOND);
    system.wake(LITTLE[0]);
    system.settle();
    system.run_for(LITTLE[0], SECOND);
    let on_little = events(hog).iter().filter(|(core, _)| *core == LITTLE[0]).count();
    assert!((38..=44).contains(&on_little), "{on_little} events of 5 ms in a second");
}

/// The milliseconds until a service with 200 is stopped, when it does `steps` for ever at the guest's call.
fn time_to_timeout(steps: &[Step]) -> u64 {
    let mut manifest = Manifest::new();
    let callee = manifest.service("callee", &[], |_| vec![Step::Compute(MILLISECOND / 3)]);
    let grants = [grant(Kind::Endpoint, callee.0.into(), 0), grant(Kind::Log, 0, 0)];
    manifest.on_hvc("hog", &grants, vec![Step::Forever(steps.into())]);
    let mut system = manifest.boot();
    let start = now();
    system.hvc(1, &[]);
    assert_eq!(faults(), ["hog timeout 0x0 disable"]);
    (now() - start) / MILLISECOND
}

#[test]
fn time_in_callees_and_on_the_uart_counts_against_the_budget() {
    // The watchdog starts at the next heartbeat, or with the first line. The fault's own record takes 7 ms.
    let in_callee = time_to_timeout(&[Step::Call(0, Loan::NONE)]);
    assert!((200..200 + 125 + 10).contains(&in_callee), "{in_callee}");
    let long_line = [Step::Text(str::from_utf8(&[b'x'; 160]).unwrap()), Step::Invoke(Log, 1, [160, 0, 0])];
    let on_uart = time_to_timeout(&long_line);
    assert!((200..200 + 17 + 10).contains(&on_uart), "{on_uart}");
}

#[test]
fn a_callee_that_hangs_does_not_take_its_caller_with_it() {
    let mut manifest = Manifest::new();
    let callee = manifest.service("callee", &[], |event| match event {
        Event::Call(_) => vec![Step::Compute(u64::MAX)],
        _ => vec![],
    });
    manifest.on_hvc("caller", &[grant(Kind::Endpoint, callee.0.into(), 0)], vec![Step::Call(0, Loan::NONE)]);
    manifest.boot().hvc(1, &[]);
    assert_eq!(faults(), ["callee timeout 0x0 disable"]);
}

#[test]
fn a_pause_of_the_machine_costs_a_service_neither_its_budget_nor_its_share() {
    let mut manifest = Manifest::new();
    let hog = hog(&mut manifest, &[], &[Step::Pause(60 * SECOND), Step::Compute(MILLISECOND)]);
    manifest.boot().run_for(BIG[0], SECOND);
    assert_eq!((events(hog).len(), board(|board| board.uart.clone())), (1, String::new()));
}

#[test]
fn only_the_guest_s_own_request_lets_one_service_have_another_hold_it() {
    for (is_for_the_guest, runs_on) in [(true, false), (false, true)] {
        let mut manifest = Manifest::new();
        let holder = manifest.service("holder", &[grant(Kind::Vcpu, 0, 0)], |event| match event {
            Event::Call(_) => vec![Step::Invoke(VcpuHold, 0, [0, 1, 0])],
            _ => vec![],
        });
        let policy = manifest.service("policy", &[grant(Kind::Endpoint, holder.0.into(), 0)], |event| match event {
            Event::Start => vec![],
            _ => vec![Step::Call(0, Loan::NONE)],
        });
        (manifest.tables.immediates[0], manifest.tables.console_owner) = (route(1, 1, policy), policy);
        let mut system = manifest.boot();
        if is_for_the_guest {
            system.hvc(1, &[]);
        } else {
            system.press(BIG[0], b's');
        }
        let (before, answer) = board(|board| (board.guest_ticks, board.results[board.results.len() - 2]));
        system.settle();
        assert_eq!(board(|board| board.guest_ticks) > before, runs_on);
        assert_eq!(answer == ipc::abi::HOLD_REFUSED.into(), runs_on, "the holder is told the truth");
    }
}
