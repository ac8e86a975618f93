//! `Loader`: filling a service's spare bank, and starting what is in it.

use super::*;
use crate::manifest;
use crate::partition::Partitions;

/// One that has banks. The loader has none, and nobody calls it, so these calls cannot close a circle of locks.
impl Argument for Owner {
    fn decode(index: u32) -> Option<Self> {
        manifest::services().find(|&service| u32::from(service.0) == index && manifest::banks(service).size != 0)
    }
}

#[inline(never)]
pub fn spare_bank(partitions: &Partitions, index: u32) -> Outcome {
    let bank = Owner::decode(index).map(|service| partitions.spare_bank(service).0);
    Ok(bank.map_or(0, |bank| u64::from(bank.size) << 32 | u64::from(bank.base)))
}

/// Writes as many of `bytes` as fit, and then zeros.
#[inline(never)]
pub fn write(partitions: &Partitions, bytes: &[u8], (length, service, offset): (u32, Owner, u32)) -> Outcome {
    let written = partitions.fill(service, offset, length, |part| {
        let (given, rest) = part.split_at_mut(part.len().min(bytes.len()));
        given.copy_from_slice(&bytes[..given.len()]);
        rest.fill(0);
    });
    require(written.is_some(), offset).and(DONE)
}
