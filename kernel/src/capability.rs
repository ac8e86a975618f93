//! From a handle to authority.

use crate::fault::Cause;
use crate::partition::{self, Activation};
use crate::tables;
use baton_tables::Capability;
use ipc::{Event, IrqId, Kind, Loan, RawHandle, Rights};

/// A capability on loan, and the handle that the borrower knows it by.
#[derive(Clone, Copy)]
pub struct Borrowed {
    handle: RawHandle,
    capability: Capability,
}

impl Borrowed {
    /// Gives the loan a handle that no earlier one had, and names it in the call that `event` is.
    pub fn new(capability: Capability, serial: u32, event: &mut Event) -> Self {
        let handle = RawHandle::loan(capability.kind, serial);
        if let Event::Call(call) = event {
            *call = call.with_loan(handle);
        }
        Self { handle, capability }
    }
}

impl Activation {
    /// What `handle` names, if it is a `kind` with `rights`.
    #[inline(always)]
    pub fn capability(&self, handle: RawHandle, kind: Kind, rights: Rights) -> Result<&Capability, Cause> {
        match self.look_up(handle)? {
            capability if capability.kind != kind => Err(Cause::BadHandle(handle)),
            capability if !capability.rights.allow(rights) => Err(Cause::Denied(handle)),
            capability => Ok(capability),
        }
    }

    /// What the service passes on by `loan`, which is never more than it holds.
    pub fn lend(&self, loan: Loan) -> Result<Option<Capability>, Cause> {
        if loan.handle == RawHandle::NONE {
            return Ok(None);
        }
        let held = self.look_up(loan.handle)?;
        let rest = held.size.checked_sub(loan.offset).ok_or(Cause::Denied(loan.handle))?;
        let size = if loan.size == Loan::REST { rest } else { loan.size };
        if held.kind == Kind::Endpoint || !held.rights.allow(loan.rights) || size > rest {
            return Err(Cause::Denied(loan.handle));
        }
        Ok(Some(Capability { kind: held.kind, rights: loan.rights, base: held.base.wrapping_add(loan.offset), size }))
    }

    #[inline(always)]
    fn look_up(&self, handle: RawHandle) -> Result<&Capability, Cause> {
        match (partition::description(self.service).capabilities.get(handle.0 as usize), &self.loan) {
            (Some(granted), _) if granted.kind != Kind::None => Ok(granted),
            (_, Some(loan)) if loan.handle == handle => Ok(&loan.capability),
            _ if handle.is_loan() => Err(Cause::StaleHandle(handle)),
            _ => Err(Cause::BadHandle(handle)),
        }
    }
}

/// The address of the word at `offset` in a range.
pub fn word_address(range: &Capability, offset: u32) -> Result<u32, Cause> {
    let address = range.base.wrapping_add(offset);
    let inside = offset.checked_add(4).is_some_and(|end| end <= range.size);
    if inside && address.is_multiple_of(4) { Ok(address) } else { Err(Cause::BadArgument(offset)) }
}

/// The guest's interrupts in `word` that lie in a range.
pub fn interrupts(range: &Capability, word: u32) -> Result<u32, Cause> {
    let guests = tables().guest_irqs.get(word as usize).ok_or(Cause::BadArgument(word))?;
    let below = |id: u32| !u32::MAX.unbounded_shl(id.saturating_sub(word * 32));
    Ok(guests & below(range.base.saturating_add(range.size)) & !below(range.base))
}

/// The SPI `id`, if it is the guest's and lies in a range.
pub fn shared_interrupt(range: &Capability, id: u32) -> Result<IrqId, Cause> {
    let irq = IrqId::from_index(id as usize);
    if !irq.is_private() && interrupts(range, id / 32)? & irq.bit() != 0 {
        Ok(irq)
    } else {
        Err(Cause::BadArgument(id))
    }
}
