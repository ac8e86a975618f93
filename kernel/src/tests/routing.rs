//! Each trap reaches the service that the manifest names, with no more of the guest than its route allows.

use super::system::*;
use baton_hal::instructions::Name;
use baton_hal::registers::{DFAR, HDFAR, HPFAR, SCTLR, VBAR};
use baton_hal::{AbortSyndrome, class};
use baton_tables::Route;
use ipc::abi::Operation;
use ipc::{Access, Event, Hypercall, Kind, RegisterWrite, Reply, SystemRegister};

const VECTORS: u32 = 0x8000_0000;

fn replying(reply: Reply) -> impl FnMut(Event) -> Vec<Step> {
    move |_| vec![Step::Return(reply)]
}

/// Has vCPU 0 load or store a word in r1 at `address`.
fn access(system: &mut System, address: u32, stored: Option<u32>) -> ([u32; 13], u32) {
    const UNMAPPED_WORD: u32 = 2 << 22 | 0b111;
    let details = AbortSyndrome::from(UNMAPPED_WORD).with_described(true).with_rt(1).with_write(stored.is_some());
    set_register(BIG[0], HDFAR.name(), address.into());
    set_register(BIG[0], HPFAR.name(), (address >> 12 << 4).into());
    system.trap(BIG[0], syndrome(class::DATA_ABORT, details.into()), &[0, stored.unwrap_or(0)])
}

/// The HSR of an MRC or an MCR with r0.
fn coprocessor(register: SystemRegister, read: bool) -> u32 {
    syndrome(class::CP15, register.with_coprocessor(0).into_bits() | u32::from(read))
}

#[test]
fn a_call_shows_its_registers_only_if_the_route_passes_arguments() {
    let mut manifest = Manifest::new();
    let psci = manifest.service("psci", &[], replying(Reply::Values([5, 6, 7, 8])));
    let policy = manifest.service("policy", &[], replying(Reply::Value(9)));
    manifest.tables.functions[0] = Route { arguments: 1, ..route(0x10, 0x1F, psci) };
    manifest.tables.immediates[0] = route(1, 2, policy);
    let mut system = manifest.boot();

    assert_eq!(system.hvc(0, &[0x1F, 1, 2, 3]), [5, 6, 7, 8]);
    assert_eq!(system.hvc(2, &[0x1F, 1, 2, 3]), [9, 1, 2, 3]);
    assert_eq!(events(psci), [(BIG[0], Event::Hypercall(Hypercall { immediate: 0, arguments: [0x1F, 1, 2, 3] }))]);
    assert_eq!(events(policy), [(BIG[0], Event::Hypercall(Hypercall { immediate: 2, arguments: [0; 4] }))]);

    assert_eq!(system.hvc(0, &[0x20, 1, 2, 3]), [u32::MAX, 1, 2, 3]);
    assert_eq!(system.hvc(3, &[0, 1, 2, 3]), [u32::MAX, 1, 2, 3]);
}

#[test]
fn a_route_without_arguments_cannot_write_them() {
    let mut manifest = Manifest::new();
    manifest.on_hvc("policy", &[], vec![Step::Return(Reply::Values([5, 6, 7, 8]))]);
    assert_eq!(manifest.boot().hvc(1, &[0, 1, 2, 3]), [u32::MAX, 1, 2, 3]);
    assert_eq!(faults(), ["policy malformed-reply 0x2 disable"]);
}

#[test]
fn an_smc_is_completed_unless_it_is_to_be_retried() {
    for (reply, pc) in [(Reply::Done, ENTRY + 4), (Reply::Retry, ENTRY)] {
        let mut manifest = Manifest::new();
        manifest.tables.classes[usize::from(class::SMC)] = manifest.service("any", &[], replying(reply));
        assert_eq!(manifest.boot().trap(BIG[0], syndrome(class::SMC, 0), &[]).1, pc, "{reply:?}");
    }
}

#[test]
fn an_access_goes_to_its_range_and_aborts_outside_any() {
    let mut manifest = Manifest::new();
    let device = manifest.service("device", &[], |event| match event {
        Event::Read(_) => vec![Step::Return(Reply::Value(0xABCD))],
        _ => vec![],
    });
    manifest.tables.addresses[0] = route(0x0B00_0000, 0x0B00_0FFF, device);
    let mut system = manifest.boot();
    set_register(BIG[0], VBAR.name(), VECTORS.into());

    assert_eq!(access(&mut system, 0x0B00_0FFC, None).0[1], 0xABCD);
    assert_eq!(access(&mut system, 0x0B00_0008, Some(7)).1, ENTRY + 8);
    let at = |offset, value| Access { base: 0x0B00_0000, offset, size: 4, value };
    assert_eq!(events(device), [(BIG[0], Event::Read(at(0xFFC, 0))), (BIG[0], Event::Write(at(8, 7)))]);

    assert_eq!(access(&mut system, 0x0B00_1000, None).1, VECTORS + 0x10);
    assert_eq!(register(BIG[0], DFAR.name()), 0x0B00_1000);
    assert_eq!(register(BIG[0], Name::Banked("LR_abt")), (ENTRY + 8 + 8).into());
}

#[test]
fn a_service_can_refuse_an_access_but_a_disabled_one_s_device_is_only_dead() {
    let mut manifest = Manifest::new();
    let refuser = manifest.service("refuser", &[], replying(Reply::Refuse));
    let faulty = manifest.service("faulty", &[], |event| match event {
        Event::Start => vec![],
        _ => vec![Step::Exception(syndrome(class::WAIT, 0))],
    });
    manifest.tables.addresses[0] = route(0x0B00_0000, 0x0B00_0FFF, refuser);
    manifest.tables.addresses[1] = route(0x0B00_1000, 0x0B00_1FFF, faulty);
    manifest.tables.classes[usize::from(class::DATA_ABORT)] = faulty;
    let mut system = manifest.boot();
    set_register(BIG[0], VBAR.name(), VECTORS.into());

    assert_eq!(access(&mut system, 0x0B00_1000, Some(7)).1, ENTRY + 4);
    let (registers, pc) = access(&mut system, 0x0B00_1000, None);
    assert_eq!((registers[1], pc, events(faulty).len()), (0, ENTRY + 8, 1));
    for elsewhere in [0x0B00_0000, 0x0B00_2000] {
        assert_eq!(access(&mut system, elsewhere, None).1, VECTORS + 0x10);
    }
}

#[test]
fn a_register_is_a_constant_or_a_service_s_or_undefined() {
    let (constant, routed) = (SystemRegister::CTR, SystemRegister::CSSELR);
    let mut manifest = Manifest::new();
    let cache = manifest.service("cache", &[grant(Kind::Cache, 0, 0)], move |event| match event {
        Event::Start => vec![Step::Invoke(Operation::Present, 0, [constant.into(), 0x8444_C004, 0])],
        _ => vec![],
    });
    manifest.tables.registers[0] = route(u32::MAX, routed.into(), cache);
    let mut system = manifest.boot();
    set_register(BIG[0], VBAR.name(), VECTORS.into());

    assert_eq!(system.trap(BIG[0], coprocessor(constant, true), &[]).0[0], 0x8444_C004);
    assert_eq!(system.trap(BIG[0], coprocessor(routed, false), &[2]).1, ENTRY + 8);
    assert_eq!(system.trap(BIG[0], coprocessor(SystemRegister::ACTLR, true), &[]).1, VECTORS + 0x04);
    assert_eq!(events(cache), [(BIG[0], Event::RegisterWrite(RegisterWrite { register: routed, value: 2 }))]);
}

#[test]
fn the_guest_s_registers_survive_a_service() {
    let mut manifest = Manifest::new();
    manifest.on_hvc("policy", &[], vec![]);
    let mut system = manifest.boot();
    set_register(BIG[0], SCTLR.name(), 0x10C5_387D);
    system.hvc(1, &[]);
    assert_eq!(register(BIG[0], SCTLR.name()), 0x10C5_387D);
}
