//! A system call does no more than its handle allows.

use super::system::*;
use baton_tables::Capability;
use ipc::abi::Operation::{self, *};
use ipc::gic::{Flag, ListRegister};
use ipc::{Event, Handle, IrqId, Kind, Loan, RawHandle, Rights};

const MEMORY: u32 = 0x9000_0000;

/// The faults of a service that holds `grants` and takes `steps`.
fn faults_of(grants: &[Capability], steps: Vec<Step>) -> Vec<String> {
    let mut manifest = Manifest::new();
    manifest.on_hvc("rogue", grants, steps);
    manifest.boot().hvc(1, &[]);
    faults()
}

fn operations() -> impl Iterator<Item = Operation> {
    (0..256).filter_map(Operation::from_number)
}

#[test]
fn no_operation_takes_a_capability_of_another_kind() {
    for operation in operations() {
        for &kind in Kind::ALL.iter().filter(|&&kind| kind != operation.requires().0) {
            let everything = Capability { rights: Rights(u16::MAX), ..grant(kind, 0, u32::MAX) };
            let faults = faults_of(&[everything], vec![Step::Invoke(operation, 0, [0; 3])]);
            assert_eq!(faults, ["rogue bad-handle 0x0 disable"], "{operation:?} on {kind:?}");
        }
    }
}

#[test]
fn no_operation_does_without_any_of_its_rights() {
    for operation in operations() {
        let (kind, rights) = operation.requires();
        for &(name, right) in Rights::NAMES.iter().filter(|(_, right)| rights.allow(*right)) {
            let all_others = Capability { rights: Rights(!right.0), ..grant(kind, 0, u32::MAX) };
            let faults = faults_of(&[all_others], vec![Step::Invoke(operation, 0, [0; 3])]);
            assert_eq!(faults, ["rogue denied 0x0 disable"], "{operation:?} without {name}");
        }
    }
}

#[test]
fn a_word_must_lie_wholly_in_its_range() {
    let range = [grant(Kind::Memory, MEMORY, 18)];
    let write_and_read = vec![Step::Invoke(MemoryWrite, 0, [12, 77, 0]), Step::Invoke(MemoryRead, 0, [12, 0, 0])];
    assert!(faults_of(&range, write_and_read).is_empty());
    assert_eq!(board(|board| board.results.last().copied()), Some(77));
    for offset in [16, 20, 2, u32::MAX - 3] {
        let faults = faults_of(&range, vec![Step::Invoke(MemoryWrite, 0, [offset, 1, 0])]);
        assert_eq!(faults, [format!("rogue bad-argument {offset:#x} disable")]);
    }
}

#[test]
fn only_the_guest_s_interrupts_in_the_range_can_be_touched() {
    let (first, console) = (GUEST_IRQS.start, u32::from(CONSOLE_IRQ));
    let range = [grant(Kind::Interrupt, 0, first + 2)];
    let all = |operation, id: u32| Step::Invoke(operation, 0, [id / 32, Flag::Enabled as u32, u32::MAX]);
    assert!(faults_of(&range, vec![all(IrqSet, first), all(IrqClear, console)]).is_empty());
    let is_enabled = |id: u32| board(|board| board.gic.is_enabled(BIG[0], IrqId::from_index(id as usize)));
    assert_eq!([first, first + 1, first + 2, console].map(is_enabled), [true, true, false, true]);

    for (operation, id) in [(IrqRaise, console), (IrqRoute, console), (IrqTrigger, first + 2), (IrqRaise, first + 256)]
    {
        let faults = faults_of(&range, vec![Step::Invoke(operation, 0, [id, 0, 0])]);
        assert_eq!(faults, [format!("rogue bad-argument {id:#x} disable")]);
    }
}

#[test]
fn a_list_register_cannot_be_linked_to_an_interrupt_of_the_firmware() {
    let (guests, console) = (GUEST_IRQS.start as u16, u16::from(CONSOLE_IRQ));
    for (id, link, is_allowed) in [(guests, guests, true), (guests, console, false), (console, console, false)] {
        let entry = ListRegister::new().with_virtual_id(id).with_link(link).with_hardware(true).with_pending(true);
        for step in
            [Step::Invoke(ListWrite, 0, [0, entry.into(), 0]), Step::Invoke(Shortcut, 0, [0, id.into(), entry.into()])]
        {
            let faults = faults_of(&[grant(Kind::ListRegisters, 0, 0)], vec![step.clone()]);
            assert_eq!(faults.is_empty(), is_allowed, "{step:?}");
        }
    }
}

/// The faults when a lender of 64 readable bytes calls twice, with `loan` and with none. Each time the borrower makes
/// `operation` at `offset`, through the first loan.
fn faults_of_loan(loan: Loan, operation: Operation, offset: u32) -> Vec<String> {
    let (mut manifest, mut kept) = (Manifest::new(), None);
    let borrower = manifest.service("borrower", &[], move |event| match event {
        Event::Call(call) => {
            let handle = kept.get_or_insert_with(|| call.loan::<ipc::kind::Memory>().unwrap());
            vec![Step::Invoke(operation, handle.raw().0, [offset, 0, 0])]
        }
        _ => vec![],
    });
    let memory = Capability { rights: Rights::READ, ..grant(Kind::Memory, MEMORY, 64) };
    let grants = [memory, grant(Kind::Endpoint, borrower.0.into(), 0)];
    manifest.on_hvc("lender", &grants, vec![Step::Call(1, loan), Step::Call(1, Loan::NONE)]);
    manifest.boot().hvc(1, &[]);
    faults()
}

#[test]
fn a_loan_is_no_more_than_the_lender_holds_and_ends_with_the_call() {
    let [memory, endpoint] = [0, 1].map(|index| Handle::<()>::from_raw(RawHandle(index)));
    let part = memory.lend(Rights::READ).part(16, 8);
    assert_eq!(faults_of_loan(part, MemoryRead, 4), ["borrower stale-handle 0x80000102 disable"]);
    assert_eq!(faults_of_loan(part, MemoryRead, 8), ["borrower bad-argument 0x8 disable"]);
    assert_eq!(faults_of_loan(part, MemoryWrite, 0), ["borrower denied 0x80000102 disable"]);
    for too_much in [memory.lend(Rights::WRITE), part.part(60, 8), part.part(68, Loan::REST)] {
        assert_eq!(faults_of_loan(too_much, MemoryRead, 0), ["lender denied 0x0 disable"]);
    }
    assert_eq!(faults_of_loan(endpoint.lend(Rights::USE), MemoryRead, 0), ["lender denied 0x1 disable"]);
}
