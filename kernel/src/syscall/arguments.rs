//! From r1 to r3 to typed arguments.

use crate::manifest::tables;
use crate::partition::{Cause, SystemCall};
use ipc::gic::Flag;
use ipc::{CoreId, MAX_CORES, SystemRegister, VcpuId};

/// What a call gives in r1:r0, or why the service is stopped.
pub type Outcome = Result<u64, Cause>;
/// The outcome of a call that has no result.
pub const DONE: Outcome = Ok(0);

/// `Ok` if `condition` holds, and otherwise blames `argument`.
pub fn require(condition: bool, argument: u32) -> Result<(), Cause> {
    if condition { Ok(()) } else { Err(Cause::BadArgument(argument)) }
}

/// What one register can stand for.
pub trait Argument: Sized {
    /// `None` if `bits` is out of range.
    fn decode(bits: u32) -> Option<Self>;

    fn checked(bits: u32) -> Result<Self, Cause> {
        Self::decode(bits).ok_or(Cause::BadArgument(bits))
    }
}

/// One, two or three of those.
pub trait Arguments: Sized {
    fn from_registers(registers: [u32; 3]) -> Result<Self, Cause>;
}

/// The arguments of `call`, as whichever types its function takes.
pub fn arguments<A: Arguments>(call: SystemCall) -> Result<A, Cause> {
    A::from_registers(call.registers)
}

impl<A: Argument> Arguments for A {
    fn from_registers([r1, ..]: [u32; 3]) -> Result<Self, Cause> {
        A::checked(r1)
    }
}

impl<A: Argument, B: Argument> Arguments for (A, B) {
    fn from_registers([r1, r2, _]: [u32; 3]) -> Result<Self, Cause> {
        Ok((A::checked(r1)?, B::checked(r2)?))
    }
}

impl<A: Argument, B: Argument, C: Argument> Arguments for (A, B, C) {
    fn from_registers([r1, r2, r3]: [u32; 3]) -> Result<Self, Cause> {
        Ok((A::checked(r1)?, B::checked(r2)?, C::checked(r3)?))
    }
}

impl Argument for u32 {
    fn decode(bits: u32) -> Option<Self> {
        Some(bits)
    }
}

impl Argument for bool {
    fn decode(bits: u32) -> Option<Self> {
        Some(bits != 0)
    }
}

impl Argument for SystemRegister {
    fn decode(bits: u32) -> Option<Self> {
        Some(bits.into())
    }
}

impl Argument for Flag {
    fn decode(offset: u32) -> Option<Self> {
        Self::at(offset)
    }
}

/// One that the guest has.
impl Argument for VcpuId {
    fn decode(index: u32) -> Option<Self> {
        ((index as usize) < tables().platform.vcpu_count()).then(|| Self::from_index(index as usize))
    }
}

/// One that the board has.
impl Argument for CoreId {
    fn decode(index: u32) -> Option<Self> {
        let core = Self::from_index(index as usize);
        ((index as usize) < MAX_CORES && tables().platform.has_core(core)).then_some(core)
    }
}
