//! The Cortex-A15.

use super::{Profile, copy, keep_l2_errors, l2_errors};
use ipc::{Reply, SystemRegister};

/// In L2ECTLR: an error on the bus, and one in the L2's own RAM.
const ERRORS: u32 = 0b11 << 29;

pub const PROFILE: Profile = Profile {
    midr: 0x410F_C0F0,
    set_up: |kernel, constants| {
        copy(kernel, constants, &[SystemRegister::CBAR, SystemRegister::L2ACTLR, SystemRegister::L2PFR]);
    },
    trap: |kernel, retained, register, written| match register {
        SystemRegister::L2ECTLR => l2_errors(kernel, retained, ERRORS, written),
        SystemRegister::L2ACTLR | SystemRegister::L2PFR if written.is_some() => Reply::Done,
        _ => Reply::Refuse,
    },
    save: |kernel, retained| keep_l2_errors(kernel, retained, ERRORS),
    ..Profile::GENERIC
};
