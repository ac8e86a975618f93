//! Who gets a trap: the narrowest route that the manifest has for it, or else the owner of its class.

use crate::manifest::tables;
use baton_hal::Syndrome;
use baton_tables::{Owner, Route, Routes};
use ipc::SystemRegister;

/// The route whose range has `number`. The entry that ends a list has every number.
#[inline(always)]
pub fn find(routes: &'static Routes, number: u32) -> Option<&'static Route> {
    let first = routes.iter().find(|route| route.first <= number && number <= route.last);
    first.filter(|route| route.owner != Owner::NOBODY)
}

/// Who gets accesses to `register`. Its routes are masks, not ranges.
pub fn register_owner(syndrome: Syndrome, register: SystemRegister) -> Owner {
    let route = tables().registers.iter().find(|route| u32::from(register) & route.first == route.last);
    route.map_or_else(|| class_owner(syndrome), |route| route.owner)
}

/// Who gets the traps of this class that no narrower route takes.
pub fn class_owner(syndrome: Syndrome) -> Owner {
    tables().classes[usize::from(syndrome.class()) % 64]
}
