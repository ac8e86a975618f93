//! What is particular to a kind of core. To support a new one, write a file like its neighbours and list it in
//! [`STANDARD`]. A core with no profile still works, without its implementation-defined registers.

mod cortex_a15;
mod cortex_a7;

pub use crate::identity::Constants;

use crate::CACHE;
use ipc::{Kernel, Reply, SystemRegister};

/// The kinds of core that Baton knows.
pub const STANDARD: &[Profile] = &[cortex_a15::PROFILE, cortex_a7::PROFILE];

/// Hooks for one kind of core. Each runs after the generic work, and none in the blackout of a move.
pub struct Profile {
    /// MIDR, without its variant and revision.
    pub midr: u32,
    /// Runs on the first such core to come up. It may add constants, which the guest reads if this is the target.
    pub set_up: fn(&mut dyn Kernel, &mut Constants),
    /// Serves a register that the generic code does not know, if this is the target. It runs on either kind of core.
    pub trap: fn(&mut dyn Kernel, &mut Retained, SystemRegister, Option<u32>) -> Reply,
    /// Runs on such a core when its vCPU has left.
    pub save: fn(&mut dyn Kernel, &mut Retained),
    /// Runs on such a core before a vCPU comes.
    pub restore: fn(&mut dyn Kernel, &mut Retained),
}

/// What the profiles keep while cores are off.
#[derive(Debug, Default)]
pub struct Retained {
    /// The sticky error bits that L2ECTLR had in a cluster that the guest has left.
    pub l2_errors: u32,
}

impl Default for &Profile {
    fn default() -> Self {
        &Profile::GENERIC
    }
}

impl Profile {
    /// Adds nothing.
    pub const GENERIC: Self =
        Self { midr: 0, set_up: |_, _| {}, trap: |_, _, _, _| Reply::Refuse, save: |_, _| {}, restore: |_, _| {} };

    pub(crate) fn find(profiles: &'static [Self], midr: u32) -> &'static Self {
        const VARIANT_AND_REVISION: u32 = 0x00F0_000F;
        profiles.iter().find(|profile| profile.midr == midr & !VARIANT_AND_REVISION).unwrap_or(&Self::GENERIC)
    }
}

/// Adds this core's values of `registers` to the constants.
pub fn copy(mut kernel: &mut dyn Kernel, constants: &mut Constants, registers: &[SystemRegister]) {
    for &register in registers {
        assert!(constants.push((register, CACHE.read(&mut kernel, register))).is_ok(), "too many constants");
    }
}

/// Keeps the `errors` bits of this cluster's L2ECTLR, which would go with its power.
pub fn keep_l2_errors(mut kernel: &mut dyn Kernel, retained: &mut Retained, errors: u32) {
    retained.l2_errors |= CACHE.read(&mut kernel, SystemRegister::L2ECTLR) & errors;
}

/// Serves L2ECTLR with the `errors` that either cluster has seen. Only the secure world can clear them.
pub fn l2_errors(kernel: &mut dyn Kernel, retained: &mut Retained, errors: u32, written: Option<u32>) -> Reply {
    keep_l2_errors(kernel, retained, errors);
    if written.is_some() { Reply::Done } else { Reply::Value(retained.l2_errors & errors) }
}
