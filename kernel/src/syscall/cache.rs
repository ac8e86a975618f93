//! `Cache`: this core's identity, what the guest is told instead, and cleaning. Nothing here can discard data.

use super::vcpu::loaded;
use super::*;
use crate::trap::ConstantRegisters;
use baton_cpu::{Controls, Guest, identity};
use baton_hal::registers::{CLIDR, PMCR, VMPIDR, VPIDR};
use baton_hal::{LineMap, cache, has_data_cache};
use ipc::SystemRegister;

pub fn read_register(guest: &Guest, register: SystemRegister) -> Outcome {
    let value = if register == PMCR.name() { Some(guest.debug().paused_pmcr()) } else { identity::read(register) };
    value.map(u64::from).ok_or(Cause::BadArgument(register.into()))
}

/// Only PMCR can be written.
pub fn write_register(guest: &mut Guest, (register, value): (SystemRegister, u32)) -> Outcome {
    require(register == PMCR.name(), register.into())?;
    guest.debug_mut().set_paused_pmcr(value);
    DONE
}

/// `selector` is a value of CSSELR.
pub fn size(selector: u32) -> Outcome {
    require_cache(selector >> 1, selector)?;
    Ok(cache::geometry(selector).into_bits().into())
}

pub fn present(constants: &ConstantRegisters, (register, value): (SystemRegister, u32)) -> Outcome {
    require(constants.insert(register, value).is_some(), register.into()).and(DONE)
}

pub fn reveal_ids(controls: &mut Controls) -> Outcome {
    controls.reveal_ids();
    DONE
}

pub fn identify(local: &mut LocalVcpu, (midr, mpidr, counters): (u32, u32, u32)) -> Outcome {
    loaded(local)?;
    require((1..=identity::event_counters()).contains(&counters), counters)?;
    VPIDR.write(midr);
    VMPIDR.write(mpidr);
    local.guest_mut().debug_mut().set_counters(counters);
    DONE
}

pub fn clean_line(set_way: u32) -> Outcome {
    require_cache(set_way >> 1 & 7, set_way)?;
    cache::clean_line(set_way);
    DONE
}

pub fn map_lines(controls: &mut Controls, (shown, real, untrapped): (u32, u32, bool)) -> Outcome {
    require_cache(real >> 1 & 7, real)?;
    controls.map_lines(LineMap::from_last_lines([shown, real]).ok_or(Cause::BadArgument(shown))?, untrapped);
    DONE
}

pub fn clean_level(level: u32) -> Outcome {
    require_cache(level, level)?;
    cache::clean_level(level);
    DONE
}

/// `Ok` if this core has a data cache at `level`, and otherwise blames `argument`.
fn require_cache(level: u32, argument: u32) -> Result<(), Cause> {
    require(has_data_cache(CLIDR.read(), level), argument)
}
