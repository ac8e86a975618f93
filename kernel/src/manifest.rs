//! The manifest, as the image builder compiled it into the boot tables. It never changes, so any layer may read it.

pub use crate::arch::tables;
use baton_hal::Plain;
use baton_hal::board::Span;
use baton_tables::boot::KeyUse;
use baton_tables::{Lifecycle, MAX_SERVICES, Owner, Service, Share};
use ipc::{CoreId, IrqId, Kind, VcpuId, abi};

/// Every service, callees before their callers.
pub fn services() -> impl Iterator<Item = Owner> {
    (0..tables().service_count.min(MAX_SERVICES as u8)).map(Owner)
}

/// Where `service` is in a table that has an entry for each.
pub fn index(service: Owner) -> usize {
    usize::from(service.0) % MAX_SERVICES
}

pub fn service(service: Owner) -> &'static Service {
    &tables().services[index(service)]
}

pub fn name(owner: Owner) -> Plain<'static> {
    Plain(abi::text(&service(owner).name))
}

pub fn share(service: Owner) -> Share {
    tables().shares[index(service)]
}

/// The two banks in which the successors of `service` run. They are empty if it cannot be replaced.
pub fn banks(service: Owner) -> Span {
    let [base, size] = tables().banks.spans[index(service)];
    Span::new(base, size)
}

pub fn guest_ram() -> Span {
    Span::new(tables().platform.ram, tables().platform.ram_size)
}

/// The interrupt of the PMU of `core`, if the guest is shown one.
pub fn overflow_of(core: CoreId) -> Option<IrqId> {
    Some(tables().overflows.real[core.index()].into()).filter(|&id| id != 0).map(IrqId::from_index)
}

/// The interrupt that `vcpu` gets in its place.
pub fn shown_overflow_of(vcpu: VcpuId) -> IrqId {
    IrqId::from_index(tables().overflows.shown[vcpu.index()].into())
}

/// What a byte from the firmware's UART is for.
pub fn use_of_key(byte: u8) -> KeyUse {
    tables().keys.iter().find_map(|route| route.use_of(byte)).unwrap_or(KeyUse::Key)
}

/// Whether it has a device mapped.
pub fn is_driver(service: &Service) -> bool {
    service.capabilities.iter().any(|capability| capability.kind == Kind::Device)
}

pub fn ticks_per_ms() -> u64 {
    (tables().platform.counter_frequency / 1000).into()
}

/// Who hears of `topic`, in order.
pub fn subscribers(topic: Lifecycle) -> impl Iterator<Item = Owner> {
    tables().subscribers[topic as usize].iter().copied().take_while(|&owner| owner != Owner::NOBODY)
}

/// Whether `irq` is a PPI or an SPI of the guest's.
pub fn is_guests(irq: IrqId) -> bool {
    tables().guest_irqs[irq.word()] & irq.bit() != 0
}

/// Whether `irq` is that of the firmware's UART.
pub fn is_console(irq: IrqId) -> bool {
    irq.index() == tables().console_irq.into()
}
