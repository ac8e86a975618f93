//! The interface that the emulator loads. `tools/model/board/caches.c` declares the same, and checks the version.
//!
//! The emulator names a core by its slot, which is four times its cluster plus its number.

use std::ffi::c_char;

use crate::{
    Attributes, Caches, Cluster, ClusterGeometry, Core, Counts, Geometry, Maintenance, Observer, Source, Violation,
};

const WRITE: u32 = 1 << 0;
const CACHED: u32 = 1 << 1;
const SHAREABLE: u32 = 1 << 2;
const SECURE: u32 = 1 << 3;
const SMP: u32 = 1 << 4;
const GUEST: u32 = 1 << 5;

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
}

type Model = Caches<Callbacks>;

#[repr(C)]
struct Interface {
    version: u32,
    create: extern "C" fn(&[[u32; 2]; 2], Callbacks) -> Option<Box<Model>>,
    reset: extern "C" fn(&Model),
    access: extern "C" fn(&Model, u32, u64, u32, u32),
    maintain_address: extern "C" fn(&Model, u32, u64, u32, u32),
    maintain_set_way: extern "C" fn(&Model, u32, u32, u32, u32),
    core_power: extern "C" fn(&Model, u32, bool),
    cluster_off: extern "C" fn(&Model, u32),
    set_port: extern "C" fn(&Model, u32, bool),
    counts: extern "C" fn(&Model, u32) -> Counts,
}

// SAFETY: the name carries the project's prefix, and nothing else in the emulator's process defines it.
#[unsafe(no_mangle)]
static BATON_CACHE_MODEL: Interface = Interface {
    version: 2,
    create,
    reset,
    access,
    maintain_address,
    maintain_set_way,
    core_power,
    cluster_off,
    set_port,
    counts,
};

/// Takes each cluster's CCSIDR values for L1 and L2. Returns null if it cannot model them.
extern "C" fn create(ccsidr: &[[u32; 2]; 2], callbacks: Callbacks) -> Option<Box<Model>> {
    let read =
        |[l1, l2]: [u32; 2]| Some(ClusterGeometry { l1: Geometry::from_ccsidr(l1)?, l2: Geometry::from_ccsidr(l2)? });
    Some(Box::new(Caches::new([read(ccsidr[0])?, read(ccsidr[1])?], callbacks)))
}

extern "C" fn reset(model: &Model) {
    model.reset();
}

extern "C" fn access(model: &Model, slot: u32, address: u64, size: u32, flags: u32) {
    model.access(core(slot), address, size, attributes(flags), flags & WRITE != 0);
}

extern "C" fn maintain_address(model: &Model, slot: u32, address: u64, operation: u32, flags: u32) {
    model.maintain_address(core(slot), address, maintenance(operation), attributes(flags));
}

extern "C" fn maintain_set_way(model: &Model, slot: u32, operand: u32, operation: u32, flags: u32) {
    model.maintain_set_way(core(slot), operand, maintenance(operation), flags & SECURE != 0);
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
