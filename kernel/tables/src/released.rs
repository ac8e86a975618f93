//! The tables as they were released, when other structures followed them in the same page.

use crate::{Banks, Lifecycle, MAX_SERVICES, Overflows, Owner, Routes, Service, Share, TABLES, boot};
use core::mem::offset_of;
use ipc::{MAX_IRQS, Platform};
use zerocopy::{Immutable, IntoBytes, KnownLayout, TryFromBytes};

/// Where a [`Share`] for each of [`Tables::services`] is: straight after the tables.
pub const SHARES: u32 = TABLES + size_of::<Tables>() as u32;
/// Where [`Banks`] is: after those.
pub const BANKS: u32 = SHARES + size_of::<[Share; MAX_SERVICES]>() as u32;
/// Where [`Overflows`] is: after that.
pub const OVERFLOWS: u32 = BANKS + size_of::<Banks>() as u32;
/// Where [`Setup`] is: after that.
pub const SETUP: u32 = OVERFLOWS + size_of::<Overflows>() as u32;

const _: () = assert!(
    SHARES == TABLES + offset_of!(boot::Tables, shares) as u32
        && SETUP == TABLES + offset_of!(boot::Tables, setup) as u32
);

/// The first fields of [`boot::Tables`], which the image still has in this form.
#[allow(missing_docs, reason = "each is as in `boot::Tables`")]
#[derive(Clone, Copy, Debug, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Tables {
    pub version: u32,
    pub hyp_map: u32,
    pub platform: Platform,
    pub guest_map: u32,
    pub gic_needs_polling: bool,
    pub reserved: [u8; 7],
    pub distributor: u32,
    pub cpu_interface: u32,
    pub virtual_control: u32,
    pub tubes: u32,
    pub console_irq: u8,
    pub console_owner: Owner,
    pub guest_irq_owner: Owner,
    pub service_count: u8,
    pub services: [Service; MAX_SERVICES],
    pub subscribers: [[Owner; MAX_SERVICES]; Lifecycle::COUNT],
    pub immediates: Routes,
    pub functions: Routes,
    pub addresses: Routes,
    pub registers: Routes,
    pub classes: [Owner; 64],
    pub guest_irqs: [u32; MAX_IRQS / 32],
    pub irq_owners: [Owner; MAX_IRQS],
}
