//! An error on the bus goes to whoever caused it. No emulator makes an asynchronous one, so only these tests do.

use super::fake::HOLE;
use super::system::*;
use baton_hal::{class, registers::HCR};
use baton_tables::Capability;
use ipc::abi::Operation;
use ipc::{CoreId, Kind, Loan};

const VIRTUAL_ABORT: u64 = 1 << 8;

fn device() -> Capability {
    grant(Kind::Device, HOLE & !0xFFF, 0x1000)
}

fn guest_has_abort(core: CoreId) -> bool {
    register(core, HCR.name()) & VIRTUAL_ABORT != 0
}

/// The faults, and whether the guest gets an abort, when a service takes `steps` for a guest that may have left one on
/// its way. Handle 0 is that of a service that waits for the bus.
fn outcome(guest_left_one: bool, grants: &[Capability], steps: &[Step]) -> (Vec<String>, bool) {
    let mut manifest = Manifest::new();
    let callee = manifest.service("callee", &[], |_| vec![Step::Wait]);
    manifest.on_hvc("it", &[&[grant(Kind::Endpoint, callee.0.into(), 0)], grants].concat(), steps.into());
    let mut system = manifest.boot();
    board(|board| board.cores[0].abort = guest_left_one);
    system.hvc(1, &[]);
    assert!(!board(|board| board.cores[0].abort), "it is still pending after {steps:?}");
    (faults(), guest_has_abort(BIG[0]))
}

#[test]
fn a_hole_in_a_device_is_the_fault_of_the_service_that_asked() {
    for operation in [Operation::DeviceRead, Operation::DeviceWrite] {
        let steps = [Step::Invoke(operation, 1, [HOLE & 0xFFF, 0, 0])];
        assert_eq!(outcome(false, &[device()], &steps), (vec![format!("it bus-error {HOLE:#x} disable")], false));
    }
}

#[test]
fn a_driver_s_late_abort_is_its_own_whatever_it_does_next() {
    for next in
        [Step::Wait, Step::Compute(1), Step::Call(0, Loan::NONE), Step::Invoke(Operation::DeviceRead, 1, [0; 3])]
    {
        let expected = (vec!["it bus-error 0x0 disable".into()], false);
        assert_eq!(outcome(false, &[device()], &[Step::BadStore, next.clone()]), expected, "{next:?}");
    }
}

#[test]
fn the_guest_s_late_abort_goes_back_to_it_from_any_service() {
    let memory = grant(Kind::Memory, 0x9000_0000, 4);
    for (grant, step) in [
        (memory, Step::Wait),
        (memory, Step::Call(0, Loan::NONE)),
        (memory, Step::Invoke(Operation::MemoryRead, 1, [0; 3])),
        (device(), Step::Wait),
    ] {
        assert_eq!(outcome(true, &[grant], std::slice::from_ref(&step)), (vec![], true), "{step:?}");
    }
}

#[test]
fn the_guest_s_abort_stays_pending_until_it_is_taken_and_no_longer() {
    let mut manifest = Manifest::new();
    manifest.on_hvc("it", &[], vec![]);
    let mut system = manifest.boot();
    assert_eq!(system.trap(BIG[0], syndrome(class::DATA_ABORT, 0b01_0001), &[]).1, ENTRY);
    system.hvc(1, &[]);
    assert!(guest_has_abort(BIG[0]));

    set_register(BIG[0], HCR.name(), register(BIG[0], HCR.name()) & !VIRTUAL_ABORT);
    system.hvc(1, &[]);
    assert!(!guest_has_abort(BIG[0]));
}

#[test]
fn the_guest_s_abort_moves_with_it() {
    let mut system = Manifest::new().boot();
    board(|board| board.cores[0].abort = true);
    system.wake(LITTLE[0]);
    system.settle();
    assert_eq!([BIG[0], LITTLE[0]].map(guest_has_abort), [false, true]);
}
