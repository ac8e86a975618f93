//! The Cortex-A7.

use super::{Profile, copy, keep_l2_errors, l2_errors};
use ipc::{Reply, SystemRegister};

/// In L2ECTLR: an error on the bus.
const ERRORS: u32 = 1 << 29;

pub const PROFILE: Profile = Profile {
    midr: 0x410F_C070,
    set_up: |kernel, constants| copy(kernel, constants, &[SystemRegister::CBAR]),
    trap: |kernel, retained, register, written| match register {
        SystemRegister::L2ECTLR => l2_errors(kernel, retained, ERRORS, written),
        _ => Reply::Refuse,
    },
    save: |kernel, retained| keep_l2_errors(kernel, retained, ERRORS),
    ..Profile::GENERIC
};
