//! The interface that the emulator loads. `tools/model/board/caches.c` declares the same, and checks the version.
//!
//! The emulator names a core by its slot, which is four times its cluster plus its number.

use std::ffi::c_char;

use crate::{
    Access, Attributes, BadFetch, Caches, Cluster, ClusterGeometry, CodeGeometry, Core, Counts, Geometry, Maintenance,
    Observer, Source, Violation,
};

const WRITE: u32 = 1 << 0;
const CACHED: u32 = 1 << 1;
const SHAREABLE: u32 = 1 << 2;
const SECURE: u32 = 1 << 3;
const SMP: u32 = 1 << 4;
const GUEST: u32 = 1 << 5;
const KEPT: u32 = 1 << 6;
const PATCH: u32 = 1 << 7;

const FETCHES_UNSEEN: u32 = 0;
const FETCHES_CHECKED: u32 = 1;

const CLEAN: u32 = 1 << 0;
const INVALIDATE: u32 = 1 << 1;
const TO_UNIFICATION: u32 = 1 << 2;

#[repr(C)]
struct Callbacks {
    violation: extern "C" fn(slot: u32, kind: *const c_char, address: u64, text: *const c_char),
    snoop_hit: extern "C" fn(slot: u32, address: u64, secure: bool),
    miss: extern "C" fn(slot: u32, source: Source),
}

impl Observer for Callbacks {
    fn violation(&self, core: Core, violation: Violation, address: u64) {
        let (kind, text) = violation.describe();
        (self.violation)(core.0.into(), kind.as_ptr(), address, text.as_ptr());
    }

    fn snoop_hit(&self, core: Core, address: u64, secure: bool) {
        (self.snoop_hit)(core.0.into(), address, secure);
    }

    fn miss(&self, core: Core, source: Source) {
        (self.miss)(core.0.into(), source);
    }

    fn bad_fetch(&self, core: Core, why: BadFetch, address: u64) {
        let (kind, text) = why.describe();
        (self.violation)(core.0.into(), kind.as_ptr(), address, text.as_ptr());
    }
}

type Model = Caches<Callbacks>;

#[repr(C)]
struct Interface {
    version: u32,
    create: extern "C" fn(&[[u32; 3]; 2], u32, Callbacks) -> Option<Box<Model>>,
    reset: extern "C" fn(&Model),
    access: extern "C" fn(&Model, u32, u64, u32, u32),
    maintain_address: extern "C" fn(&Model, u32, u64, u32, u32),
    maintain_set_way: extern "C" fn(&Model, u32, u32, u32, u32),
    fetch: extern "C" fn(&Model, u32, u64, u32, u32),
    invalidate_code: extern "C" fn(&Model, u32, u64, u32),
    invalidate_all_code: extern "C" fn(&Model, u32, bool, u32),
    core_power: extern "C" fn(&Model, u32, bool),
    cluster_off: extern "C" fn(&Model, u32),
    set_port: extern "C" fn(&Model, u32, bool),
    counts: extern "C" fn(&Model, u32) -> Counts,
}

// SAFETY: the name carries the project's prefix, and nothing else in the emulator's process defines it.
#[unsafe(no_mangle)]
static BATON_CACHE_MODEL: Interface = Interface {
    version: 3,
    create,
    reset,
    access,
    maintain_address,
    maintain_set_way,
    fetch,
    invalidate_code,
    invalidate_all_code,
    core_power,
    cluster_off,
    set_port,
    counts,
};

/// Takes each cluster's CCSIDR values for L1 data, L1 instructions and L2. Returns null if it cannot model them.
extern "C" fn create(&[big, little]: &[[u32; 3]; 2], fetches: u32, callbacks: Callbacks) -> Option<Box<Model>> {
    let data = |[l1, _, l2]: [u32; 3]| {
        Some(ClusterGeometry { l1: Geometry::from_ccsidr(l1)?, l2: Geometry::from_ccsidr(l2)? })
    };
    let code = [CodeGeometry::from_ccsidr(big[1])?, CodeGeometry::from_ccsidr(little[1])?];
    let caches = Caches::new([data(big)?, data(little)?], callbacks);
    Some(Box::new(match fetches {
        FETCHES_UNSEEN => caches,
        FETCHES_CHECKED => caches.with_code(code),
        _ => caches.with_code(code).with_code_misses(),
    }))
}

extern "C" fn reset(model: &Model) {
    model.reset();
}

extern "C" fn access(model: &Model, slot: u32, address: u64, size: u32, flags: u32) {
    let kind = match flags & (WRITE | PATCH) {
        0 => Access::Read,
        WRITE => Access::Write,
        _ => Access::Patch,
    };
    model.access(core(slot), address, size, attributes(flags), kind);
}

extern "C" fn maintain_address(model: &Model, slot: u32, address: u64, operation: u32, flags: u32) {
    model.maintain_address(core(slot), address, maintenance(operation), attributes(flags));
}

extern "C" fn maintain_set_way(model: &Model, slot: u32, operand: u32, operation: u32, flags: u32) {
    model.maintain_set_way(core(slot), operand, maintenance(operation), flags & SECURE != 0);
}

extern "C" fn fetch(model: &Model, slot: u32, address: u64, size: u32, flags: u32) {
    model.fetch(core(slot), address, size, attributes(flags), flags & KEPT != 0);
}

extern "C" fn invalidate_code(model: &Model, slot: u32, address: u64, flags: u32) {
    model.invalidate_code(core(slot), address, attributes(flags));
}

extern "C" fn invalidate_all_code(model: &Model, slot: u32, broadcast: bool, flags: u32) {
    model.invalidate_all_code(core(slot), Attributes { shareable: broadcast, ..attributes(flags) });
}

extern "C" fn core_power(model: &Model, slot: u32, on: bool) {
    if on { model.core_on(core(slot)) } else { model.core_off(core(slot)) }
}

extern "C" fn cluster_off(model: &Model, cluster: u32) {
    model.cluster_off(Cluster::ALL[cluster as usize]);
}

extern "C" fn set_port(model: &Model, cluster: u32, on: bool) {
    model.set_port(Cluster::ALL[cluster as usize], on);
}

extern "C" fn counts(model: &Model, slot: u32) -> Counts {
    model.counts(core(slot))
}

fn core(slot: u32) -> Core {
    Core((slot as usize % Core::COUNT) as u8)
}

fn attributes(flags: u32) -> Attributes {
    let has = |flag| flags & flag != 0;
    Attributes { cached: has(CACHED), shareable: has(SHAREABLE), secure: has(SECURE), smp: has(SMP), guest: has(GUEST) }
}

fn maintenance(operation: u32) -> Maintenance {
    match operation {
        INVALIDATE => Maintenance::Invalidate,
        CLEAN => Maintenance::Clean,
        _ if operation & TO_UNIFICATION != 0 => Maintenance::CleanToUnification,
        _ => Maintenance::CleanInvalidate,
    }
}
