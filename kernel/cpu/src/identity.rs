//! What a core says of itself.

use crate::{debug, pmu, silicon, vfp};
use baton_hal::registers::*;
use ipc::SystemRegister;

/// This core's own value of `register`, if it is one that a service may read. DBGDIDR is zero if the debug unit is
/// out of reach.
pub fn read(register: SystemRegister) -> Option<u32> {
    macro_rules! one_of {
        ($($name:ident)*) => {
            match register {
                $(SystemRegister::$name => Some($name.read()),)*
                _ => None,
            }
        };
    }
    match register {
        SystemRegister::FPSID => Some(vfp::ids()[0]),
        SystemRegister::MVFR0 => Some(vfp::ids()[1]),
        SystemRegister::MVFR1 => Some(vfp::ids()[2]),
        SystemRegister::L2ACTLR | SystemRegister::L2PFR if !silicon::is_cortex_a15() => None,
        SystemRegister::DBGDIDR if !debug::is_reachable() => Some(0),
        _ => one_of! {
            MIDR CTR TCMTR TLBTR REVIDR AIDR CLIDR ACTLR CBAR DBGDIDR L2CTLR L2ECTLR L2ACTLR L2PFR
            ID_PFR0 ID_PFR1 ID_DFR0 ID_AFR0 ID_MMFR0 ID_MMFR1 ID_MMFR2 ID_MMFR3
            ID_ISAR0 ID_ISAR1 ID_ISAR2 ID_ISAR3 ID_ISAR4 ID_ISAR5
        },
    }
}

/// How many event counters a vCPU can be given on this core.
pub fn event_counters() -> u32 {
    pmu::counters_of_this_core()
}
