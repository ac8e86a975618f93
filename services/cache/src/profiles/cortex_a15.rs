//! The Cortex-A15.

use super::{Profile, copy, keep_l2_errors, l2_errors};
use ipc::{Reply, SystemRegister};

/// In L2ECTLR: an error on the bus, and one in the L2's own RAM.
const ERRORS: u32 = 0b11 << 29;
/// It holds only workarounds, which are the secure world's to set.
const ACTLR2: SystemRegister = SystemRegister::at(15, 1, 15, 0, 4);

pub const PROFILE: Profile = Profile {
    midr: 0x410F_C0F0,
    set_up: |kernel, constants| {
        copy(kernel, constants, &[SystemRegister::CBAR, SystemRegister::L2ACTLR, SystemRegister::L2PFR]);
    },
    trap: |kernel, retained, register, written| match register {
        SystemRegister::L2ECTLR => l2_errors(kernel, retained, ERRORS, written),
        SystemRegister::L2ACTLR | SystemRegister::L2PFR if written.is_some() => Reply::Done,
        ACTLR2 => written.map_or(Reply::Value(0), |_| Reply::Done),
        // That includes the registers that read the caches' RAM, where the firmware's data is too.
        _ => Reply::Refuse,
    },
    save: |kernel, retained| keep_l2_errors(kernel, retained, ERRORS),
    ..Profile::GENERIC
};
