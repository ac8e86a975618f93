//! The manifest, as the image builder compiled it into the boot tables. It never changes, so any layer may read it.

use crate::arch;
pub use crate::arch::tables;
use baton_hal::Plain;
use baton_tables::{BANKS, Banks, Lifecycle, MAX_SERVICES, OVERFLOWS, Overflows, Owner, SHARES, Service, Share};
use ipc::{CoreId, IrqId, Kind, abi};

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
    // SAFETY: the builder writes them there, beside the tables, and any bits are valid.
    unsafe { (*arch::pointer::<[Share; MAX_SERVICES]>(SHARES))[index(service)] }
}

pub fn banks() -> &'static Banks {
    // SAFETY: as for the shares.
    unsafe { &*arch::pointer(BANKS) }
}

pub fn overflows() -> &'static Overflows {
    // SAFETY: as for the shares.
    unsafe { &*arch::pointer(OVERFLOWS) }
}

/// The interrupt of the PMU of `core`, if the guest is shown one.
pub fn overflow_of(core: CoreId) -> Option<IrqId> {
    Some(overflows().real[core.index()].into()).filter(|&id| id != 0).map(IrqId::from_index)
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
