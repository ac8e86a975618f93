//! A vCPU moves whole, and what was left for it on the way follows it.

use super::system::*;
use baton_hal::instructions::Name;
use baton_hal::registers::*;
use baton_hal::{AbortSyndrome, class};
use baton_tables::boot::{self, Tally};
use baton_tables::{Lifecycle, Owner};
use ipc::abi::Operation;
use ipc::gic::{ListRegister, SgiRequest};
use ipc::{CoreId, Event, Kind, Moved, VcpuId};

const SGIR: u32 = 0x2C00_1F00;
const SGI: u8 = 9;

fn has_run(core: CoreId) -> bool {
    board(|board| board.cores[core.index()].entered_with.1 != 0)
}

#[test]
fn every_sort_of_register_moves_and_none_is_left_behind() {
    let narrow = [VBAR.name(), TPIDRURO.name(), CNTV_CTL.name(), DBGBVR5.name(), PMCCNTR.name()].map(Name::from);
    let names = || (1..).zip(narrow.into_iter().chain([Name::Wide(0, 2), Name::Banked("R8_fiq"), Name::Double(31)]));
    let mut manifest = Manifest::new();
    manifest.tables.subscribers[Lifecycle::VcpuMoved as usize][0] = Owner(0);
    manifest.tables.switches = Tally::of(|state, is_a_move, occupied| {
        boot::Step::to(1).counting_if(state == 1 && is_a_move && occupied == [false, true])
    });
    let mut system = manifest.boot();
    let before = system.trap(BIG[0], syndrome(class::HVC, 1), &[1, 2, 3, 4, 5]);
    names().for_each(|(value, name)| set_register(BIG[0], name, value));

    system.wake(LITTLE[0]);
    system.turn(LITTLE[0]);
    assert!(!has_run(LITTLE[0]), "the vCPU is still on the other core");
    system.settle();

    for (value, name) in names() {
        assert_eq!((register(BIG[0], name), register(LITTLE[0], name)), (0, value), "{name:?}");
    }
    assert_eq!(board(|board| board.cores[LITTLE[0].index()].entered_with), before);
    let moved = Event::VcpuMoved(Moved { vcpu: VcpuId::BOOT, to: LITTLE[0] });
    assert_eq!(events(Owner(0)).last(), Some(&(BIG[0], moved)));
    system.press(LITTLE[0], b'?');
    assert!(board(|board| board.uart.starts_with("@counts switches=1 moves=1 ")));
}

/// vCPU 1 sends vCPU 0 an SGI after so many of the turns that a move takes.
#[test]
fn an_sgi_arrives_once_whenever_in_a_move_it_is_sent() {
    const TURNS: [CoreId; 5] = [LITTLE[0], BIG[0], BIG[0], LITTLE[0], LITTLE[0]];
    let entry = ListRegister::new().with_virtual_id(SGI.into()).with_pending(true);
    for sent_after in 0..=TURNS.len() {
        let mut manifest = Manifest::new();
        let grants = [grant(Kind::ListRegisters, 0, 0), grant(Kind::StageTwoTrap, SGIR, 4)];
        manifest.service("vgic", &grants, move |_| {
            vec![
                Step::Invoke(Operation::Shortcut, 0, [0, SGI.into(), entry.into()]),
                Step::Invoke(Operation::ServeSgis, 1, [0; 3]),
            ]
        });
        let mut system = manifest.boot();
        system.wake(BIG[1]);
        system.settle();
        system.wake(LITTLE[0]);
        TURNS[..sent_after].iter().for_each(|&core| system.turn(core));

        set_register(BIG[1], HDFAR.name(), SGIR.into());
        set_register(BIG[1], HPFAR.name(), (SGIR >> 12 << 4).into());
        let store = AbortSyndrome::from(2 << 22 | 0b111).with_described(true).with_write(true);
        let request = SgiRequest::new().with_id(SGI).with_targets(1);
        system.trap(BIG[1], syndrome(class::DATA_ABORT, store.into()), &[request.into()]);
        system.settle();

        let listed = [BIG[0], LITTLE[0]].map(|core| board(|board| board.gic.listed(core)));
        assert_eq!(listed, [vec![], vec![entry.with_link(1)]], "sent after {sent_after} turns");
    }
}

#[test]
fn a_held_vcpu_moves_without_running_and_its_notification_follows() {
    let mut manifest = Manifest::new();
    let holder =
        manifest.service("holder", &[grant(Kind::Vcpu, 0, 0), grant(Kind::Timer, 0, 0)], |event| match event {
            Event::Key(b'h') => vec![Step::Invoke(Operation::VcpuHold, 0, [0, 1, 0])],
            Event::Key(b'n') => vec![Step::Invoke(Operation::NotifyVcpu, 1, [0; 3])],
            Event::Key(b'r') => vec![Step::Invoke(Operation::VcpuHold, 0, [0; 3])],
            _ => vec![],
        });
    manifest.tables.console_owner = holder;
    let mut system = manifest.boot();
    system.press(BIG[0], b'h');
    system.wake(LITTLE[0]);
    system.press(LITTLE[0], b'n');
    system.settle();
    assert_eq!(events(holder).last(), Some(&(LITTLE[0], Event::Notified)));
    assert!(!has_run(LITTLE[0]));

    system.press(BIG[0], b'r');
    system.settle();
    assert!(has_run(LITTLE[0]));
}

#[test]
fn a_core_that_holds_or_expects_a_vcpu_keeps_its_power() {
    let mut system = Manifest::new().boot();
    system.press(BIG[0], b'x');
    system.turn(BIG[0]);
    system.wake(LITTLE[0]);
    system.press(LITTLE[0], b'x');
    system.turn(LITTLE[0]);
    let refusals = events(Owner(0)).into_iter().filter(|&(_, event)| event == Event::ShutdownRefused);
    assert_eq!(Vec::from_iter(refusals.map(|(core, _)| core)), [BIG[0], LITTLE[0]]);
}

#[test]
fn a_vcpu_that_is_off_cannot_be_pulled() {
    let mut system = Manifest::new().boot();
    system.wake(LITTLE[1]);
    assert_eq!(faults(), ["context bad-argument 0x1 disable"]);
}
