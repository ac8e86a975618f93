//! Translation tables. ARMv7's long descriptors are AArch64's with a 4K granule, so `aarch64-paging` can write them;
//! with 32-bit input addresses the walk starts at level 1 and uses the first four entries there.

use std::cmp::Reverse;

use aarch64_paging::descriptor::{El23Attributes, PhysicalAddress, Stage2Attributes};
use aarch64_paging::paging::{Constraints, El2, MemoryRegion, RootTable, Stage2, TranslationRegime};
use aarch64_paging::target::TargetAllocator;
use baton_hal::board::Span;

use super::ram::Ram;
use crate::program::Load;

const ROOT_LEVEL: usize = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Memory {
    /// Write-back and inner shareable.
    Normal,
    Device,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub read: bool,
    pub write: bool,
    pub execute: bool,
}

impl Access {
    pub const CONSTANTS: Self = Self { read: true, write: false, execute: false };
    pub const DATA: Self = Self { write: true, ..Self::CONSTANTS };

    pub fn of(load: &Load) -> Self {
        Self { read: true, write: load.writable, execute: load.executable }
    }
}

struct Mapping {
    address: u32,
    physical: Span,
    memory: Memory,
    access: Access,
}

/// An address space. Where one range lies inside another, the inner one counts.
#[derive(Default)]
pub struct Map(Vec<Mapping>);

impl Map {
    /// Shows `physical` at `address`. Both are in whole pages.
    pub fn add(&mut self, address: u32, physical: Span, memory: Memory, access: Access) {
        self.0.push(Mapping { address, physical, memory, access });
    }

    pub fn identity(&mut self, span: Span, memory: Memory, access: Access) {
        self.add(span.base, span, memory, access);
    }

    /// Writes it out for HTTBR, with the attribute indices of `HYP_ATTRIBUTES`. Returns the root's address.
    pub fn place_as_hyp(self, ram: &mut Ram) -> Option<u32> {
        use El23Attributes as A;
        let root = RootTable::new(TargetAllocator::new(ram.next().into()), ROOT_LEVEL, El2);
        self.place(root, ram, |memory, access| {
            let mut attributes = A::VALID | A::ACCESSED | A::USER_RES1;
            attributes.set(A::ATTRIBUTE_INDEX_1 | A::INNER_SHAREABLE, memory == Memory::Normal);
            attributes.set(A::READ_ONLY, !access.write);
            attributes.set(A::XN, !access.execute);
            attributes
        })
    }

    /// Writes it out for VTTBR. Returns the root's address.
    pub fn place_as_stage_2(self, ram: &mut Ram) -> Option<u32> {
        use Stage2Attributes as A;
        let root = RootTable::new(TargetAllocator::new(ram.next().into()), ROOT_LEVEL, Stage2);
        self.place(root, ram, |memory, access| {
            let mut attributes = match memory {
                Memory::Normal => A::MEMATTR_NORMAL_OUTER_WB | A::MEMATTR_NORMAL_INNER_WB | A::SH_INNER,
                Memory::Device => A::MEMATTR_DEVICE_nGnRE,
            };
            attributes.set(A::S2AP_ACCESS_RO, access.read);
            attributes.set(A::S2AP_ACCESS_WO, access.write);
            attributes.set(A::XN, !access.execute);
            attributes | A::VALID | A::ACCESS_FLAG
        })
    }

    fn place<R: TranslationRegime>(
        mut self,
        mut root: RootTable<R, TargetAllocator<R::Attributes>>,
        ram: &mut Ram,
        attributes: impl Fn(Memory, Access) -> R::Attributes,
    ) -> Option<u32> {
        self.0.sort_by_key(|mapping| Reverse(mapping.physical.size));
        for Mapping { address, physical, memory, access } in self.0 {
            let range = MemoryRegion::new(address as usize, address as usize + physical.size as usize);
            root.map_range(
                &range,
                PhysicalAddress(physical.base as usize),
                attributes(memory, access),
                Constraints::empty(),
            )
            .expect("a level 1 table covers every 32-bit address");
        }
        let tables = root.translation().as_bytes();
        let size = tables.len() as u32;
        ram.allocate(tables, size, false).map(|span| span.base)
    }
}
