//! A core's TLBs: a small one for each side, and a main one behind both.

use super::sets::Sets;
use crate::profile::mechanisms::Translation;

const PAGE_BITS: u32 = 12;
/// A section or a block has an entry for each megabyte.
const LARGE_BITS: u32 = 20;
/// Places in the index of a first TLB. It has so few entries that two seldom want one place.
const PLACES: usize = 1024;

// Above the page number, a tag has these fields.
const ASID: u64 = 0xFF << 24;
const VMID: u64 = 0xFF << 32;
const REGIME: u64 = 3 << 40;
const TRANSLATED: u64 = 1 << 42;
const GLOBAL: u64 = 1 << 43;
const LARGE: u64 = 1 << 44;
const NUMBER: u64 = (1 << 20) - 1;

/// Whose translation tables are in force.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u8)]
#[non_exhaustive]
pub enum Regime {
    /// The secure world's.
    #[default]
    Secure,
    /// HYP mode's.
    Hyp,
    /// A guest's or a service's.
    NonSecure,
}

/// All that decides what a virtual address means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
pub struct Space {
    /// Whose tables.
    pub regime: Regime,
    /// VTTBR's. It has one even in HYP mode, whose TLB operations act on that guest.
    pub vmid: u8,
    /// CONTEXTIDR's or TTBR's.
    pub asid: u8,
    /// SCTLR.M.
    pub is_translated: bool,
    /// SCTLR.C.
    pub caches_data: bool,
    /// SCTLR.I.
    pub caches_code: bool,
}

impl Space {
    fn tag(self) -> u64 {
        let vmid = if self.regime == Regime::NonSecure { self.vmid } else { 0 };
        let asid = if self.regime == Regime::Hyp { 0 } else { self.asid };
        u64::from(asid) << 24 | u64::from(vmid) << 32 | (self.regime as u64) << 40 | u64::from(self.is_translated) << 42
    }
}

/// What lies at an address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u8)]
#[non_exhaustive]
pub enum Backing {
    /// Write-back memory.
    #[default]
    Cached,
    /// Any other memory.
    Uncached,
    /// No memory.
    Device,
}

/// What a walk of the tables finds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
#[non_exhaustive]
pub struct Page {
    /// The physical address, in units of 4 KiB.
    pub frame: u32,
    /// What is there.
    pub backing: Backing,
    /// Every stage maps at least a megabyte here.
    pub is_large: bool,
    /// It is the same for every ASID.
    pub is_global: bool,
    /// How many stages of translation are on, from none to two.
    pub stages: u8,
}

/// A fully associative TLB that replaces its entries in turn.
pub(super) struct FirstTlb {
    /// The entries, by a hash of their tags.
    index: Box<[(u64, Page); PLACES]>,
    /// Their tags, in order of age from `oldest`.
    tags: Box<[u64]>,
    oldest: usize,
}

impl FirstTlb {
    const EMPTY: u64 = u64::MAX;

    fn new(entries: usize) -> Self {
        Self {
            index: Box::new([(Self::EMPTY, Page::default()); _]),
            tags: vec![Self::EMPTY; entries].into(),
            oldest: 0,
        }
    }

    #[inline]
    fn place(tag: u64) -> usize {
        (tag.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - PLACES.ilog2())) as usize
    }

    fn insert(&mut self, tag: u64, page: Page) {
        let old = std::mem::replace(&mut self.tags[self.oldest], tag);
        self.forget(old);
        self.oldest = if self.oldest + 1 == self.tags.len() { 0 } else { self.oldest + 1 };
        self.index[Self::place(tag)] = (tag, page);
    }

    fn forget(&mut self, tag: u64) {
        let entry = &mut self.index[Self::place(tag)];
        if entry.0 == tag {
            entry.0 = Self::EMPTY;
        }
    }

    fn clear(&mut self) {
        for entry in 0..self.tags.len() {
            self.forget(self.tags[entry]);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Data,
    Code,
}

/// The entries that a TLB operation removes.
#[derive(Clone, Copy)]
pub(super) struct Invalidation {
    /// Those whose tags have these bits under this mask.
    mask: u64,
    bits: u64,
    /// And that are global or have this ASID, if it names one with an address.
    asid: Option<u64>,
    address: Option<u32>,
}

impl Invalidation {
    /// From the opc1 and opc2 of a write to c8 in `space`.
    pub fn new(space: Space, opc1: u32, opc2: u32, operand: u32) -> Self {
        let regime = match (opc1, opc2, space.regime) {
            (4, 0 | 1, _) => Regime::Hyp,
            (_, _, Regime::Secure) => Regime::Secure,
            _ => Regime::NonSecure,
        };
        let bits = Space { regime, asid: operand as u8, ..space }.tag();
        let all = Self { mask: REGIME | VMID, bits, asid: None, address: None };
        match opc2 {
            1 => Self { asid: Some(bits & ASID), address: Some(operand), ..all },
            2 => Self { mask: all.mask | ASID | GLOBAL, ..all },
            3 => Self { address: Some(operand), ..all },
            4 => Self { mask: REGIME, ..all },
            _ => all,
        }
    }

    fn covers(self, tag: u64) -> bool {
        (tag ^ self.bits) & self.mask == 0 && self.asid.is_none_or(|asid| tag & GLOBAL != 0 || tag & ASID == asid)
    }
}

pub(super) struct Tlbs {
    pub space: Space,
    space_tag: u64,
    first: [FirstTlb; 2],
    main: Sets<Page>,
}

impl Tlbs {
    pub fn new(sizes: &Translation) -> Self {
        Self {
            space: Space::default(),
            space_tag: Space::default().tag(),
            first: [(); 2].map(|()| FirstTlb::new(sizes.first_entries)),
            main: Sets::new(sizes.main_entries.div_ceil(sizes.main_ways), sizes.main_ways),
        }
    }

    pub fn enter(&mut self, space: Space) {
        (self.space, self.space_tag) = (space, space.tag());
    }

    #[inline]
    pub fn in_first(&self, side: Side, address: u32) -> Option<Page> {
        let tag = self.space_tag | u64::from(address >> PAGE_BITS);
        let (found, page) = self.first[side as usize].index[FirstTlb::place(tag)];
        (found == tag).then_some(page)
    }

    pub fn add_to_first(&mut self, side: Side, address: u32, page: Page) {
        self.first[side as usize].insert(self.space_tag | u64::from(address >> PAGE_BITS), page);
    }

    pub fn in_main(&mut self, address: u32) -> Option<Page> {
        [(false, false), (true, true), (false, true), (true, false)].into_iter().find_map(|(is_large, is_global)| {
            let page = *self.main.touch(self.main_tag(address, is_large, is_global))?;
            let within = (1 << (LARGE_BITS - PAGE_BITS)) - 1;
            let frame = if is_large { page.frame & !within | address >> PAGE_BITS & within } else { page.frame };
            Some(Page { frame, ..page })
        })
    }

    pub fn add_to_main(&mut self, address: u32, page: Page) {
        self.main.insert(self.main_tag(address, page.is_large, page.is_global), page);
    }

    fn main_tag(&self, address: u32, is_large: bool, is_global: bool) -> u64 {
        let space = if is_global { self.space_tag & !ASID | GLOBAL } else { self.space_tag };
        space | number(address, is_large)
    }

    /// A line that stands for the one with the descriptor of `page`, apart from all real ones. Sixteen share it.
    pub fn descriptor_line(&self, address: u32, page: Page) -> u64 {
        let tag = self.main_tag(address, page.is_large, page.is_global);
        let table = (tag & !NUMBER | TRANSLATED).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        (1 << 40) + table + (tag & NUMBER) / 16
    }

    pub fn invalidate(&mut self, which: Invalidation) {
        self.first.iter_mut().for_each(FirstTlb::clear);
        let Some(address) = which.address else { return self.main.remove_if(None, |tag| which.covers(tag)) };
        for number in [false, true].map(|is_large| number(address, is_large)) {
            self.main.remove_if(Some(number), |tag| tag & (LARGE | NUMBER) == number && which.covers(tag));
        }
    }

    pub fn clear(&mut self) {
        self.first.iter_mut().for_each(FirstTlb::clear);
        self.main.clear();
    }
}

fn number(address: u32, is_large: bool) -> u64 {
    if is_large { LARGE | u64::from(address >> LARGE_BITS) } else { (address >> PAGE_BITS).into() }
}
