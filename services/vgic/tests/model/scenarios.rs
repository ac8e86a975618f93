//! Faults that other virtual GICs have shipped, and the paths that must stay cheap.

use crate::booted;
use crate::guest::{Action, Guest};
use crate::reference::{CPUS, FIRMWARE_SPI};
use crate::system::System;

const TIMER: usize = 27;
const LEVEL: usize = 32;
const EDGE: usize = 33;

/// Runs `scenario` on both kinds of GIC and in both EOI modes.
fn everywhere(scenario: impl Fn(&mut Guest)) {
    for (per_core, split) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut guest = booted(System::new(per_core), split);
        scenario(&mut guest);
        guest.finish();
    }
}

/// Takes and finishes all that `cpu` has pending.
fn serve(guest: &mut Guest, cpu: usize) -> Vec<usize> {
    let one = || {
        let id = guest.take(cpu)?;
        guest.act(cpu, Action::End(1));
        guest.act(cpu, Action::Deactivate(0));
        Some(id)
    };
    std::iter::from_fn(one).take(100).collect()
}

/// Enables 31 edge-triggered SPIs for CPU 0, each more urgent than the one before.
fn ladder(guest: &mut Guest) -> Vec<usize> {
    guest.store(0, 0x188, 4, u32::MAX);
    [0xC10, 0xC14].into_iter().for_each(|offset| guest.store(0, offset, 4, 0xAAAA_AAAA));
    for step in 0..31 {
        guest.store(0, 0x440 + step, 1, 0xF0 - 8 * step);
        guest.store(0, 0x840 + step, 1, 1);
    }
    guest.store(0, 0x108, 4, u32::MAX);
    (64..95).collect()
}

#[test]
fn handlers_nest_at_every_priority_across_switches() {
    everywhere(|guest| {
        let ladder = ladder(guest);
        for &id in &ladder {
            guest.act(0, Action::Signal(id, true));
            assert_eq!(guest.take(0), Some(id));
            guest.act(0, if id % 5 == 0 { Action::Move } else { Action::Run });
        }
        // A read refills the list registers, so only a longer burst ends handlers that are not listed.
        for (step, burst) in [1, 5, 6, 2, 9, 8].into_iter().enumerate() {
            guest.act(0, Action::End(burst));
            guest.act(0, if step % 2 == 0 { Action::Run } else { Action::Deactivate(0) });
            guest.load(0, 0x308, 4, 1);
        }
    });
}

#[test]
fn a_backlog_comes_in_order_of_priority_across_a_switch() {
    everywhere(|guest| {
        let mut ladder = ladder(guest);
        ladder.iter().for_each(|&id| guest.act(0, Action::Signal(id, true)));
        guest.act(0, Action::Run);
        guest.act(0, Action::Move);
        ladder.reverse();
        assert_eq!(serve(guest, 0), ladder);
    });
}

#[test]
fn every_sgi_arrives_once_from_every_sender() {
    everywhere(|guest| {
        for (sender, id) in (0..CPUS).flat_map(|sender| (0..16).map(move |id| (sender, id))) {
            guest.act(sender, Action::Send(1 << 16 | id));
            guest.act(sender, Action::Send(1 << 16 | id));
        }
        guest.act(0, Action::Move);
        assert_eq!(serve(guest, 0).len(), 16 * CPUS);
    });
}

#[test]
fn a_level_that_drops_in_the_backlog_is_not_delivered() {
    everywhere(|guest| {
        for id in [TIMER, EDGE, 35, 63, 95] {
            guest.act(0, Action::Signal(id, true));
            guest.act(0, Action::Run);
        }
        guest.act(0, Action::Signal(TIMER, false));
        assert_eq!(serve(guest, 0), [95, 63, 35, EDGE]);
    });
}

#[test]
fn an_edge_waits_to_be_enabled_and_for_its_target_to_be_on() {
    everywhere(|guest| {
        guest.store(0, 0x184, 4, 1 << (EDGE % 32));
        guest.store(0, 0x800 + EDGE as u32, 1, 2);
        guest.act(1, Action::Hotplug);
        (0..3).for_each(|_| guest.act(0, Action::Signal(EDGE, true)));
        guest.store(0, 0x104, 4, 1 << (EDGE % 32));
        assert_eq!(serve(guest, 0), []);
        guest.act(1, Action::Hotplug);
        assert_eq!(serve(guest, 1), [EDGE]);
    });
}

#[test]
fn a_cleared_pending_bit_stays_clear_in_another_cpus_list_registers() {
    everywhere(|guest| {
        guest.act(0, Action::Signal(EDGE, true));
        guest.act(0, Action::Run);
        assert_eq!(guest.system.load(1, &[0x204], 4), [1 << (EDGE % 32)]);
        guest.store(1, 0x284, 4, 1 << (EDGE % 32));
        assert_eq!(serve(guest, 0), []);
    });
}

#[test]
fn the_firmwares_interrupts_are_out_of_reach() {
    everywhere(|guest| {
        for id in [25, 26, 29, FIRMWARE_SPI as u32] {
            for (offset, mask) in [0x100, 0x200, 0x300]
                .map(|array| (array + id / 8, 1 << (id % 8)))
                .into_iter()
                .chain([(0x400 + id, 0xFF), (0x800 + id, 0xFF), (0xC00 + id / 4, 3 << (id % 4 * 2))])
            {
                guest.store(0, offset, 1, mask);
                assert_eq!(guest.system.load(0, &[offset], 1)[0] & mask, 0, "interrupt {id} at {offset:#x}");
            }
        }
    });
}

#[test]
fn the_usual_interrupts_never_reach_the_service() {
    let mut guest = booted(System::new(false), false);
    // Whatever made an interrupt leave the short cuts must not outlast it.
    guest.store(0, 0x200, 4, 1 << TIMER);
    guest.store(0, 0x204, 4, 0xFF);
    serve(&mut guest, 0);

    let before = guest.system.events;
    [TIMER, LEVEL, EDGE].into_iter().for_each(|id| guest.act(0, Action::Signal(id, true)));
    guest.act(1, Action::Send(1 << 16));
    for id in [EDGE, LEVEL, TIMER, 0] {
        assert_eq!(guest.take(0), Some(id));
        guest.act(0, Action::Signal(if id == EDGE { 0 } else { id }, false));
        guest.act(0, Action::End(1));
    }
    assert_eq!(guest.system.events, before);
}

#[test]
fn settings_are_read_with_no_system_call() {
    let mut guest = booted(System::new(false), false);
    let before = guest.system.hardware.calls;
    [0, 0x100, 0x180, 0x400, 0x800, 0xC00, 0xFD0].into_iter().for_each(|offset| guest.load(0, offset, 4, 12));
    assert_eq!(guest.system.hardware.calls, before);
}

#[test]
fn its_state_is_as_version_1_was_released() {
    let mut guest = booted(System::new(false), false);
    guest.act(1, Action::Send(1 << 16 | 15));
    guest.act(0, Action::Nest(&crate::IRQS));
    guest.act(0, Action::Move);
    assert_eq!(guest.system.handed_over(), include_str!("state-1.hex"));
}
