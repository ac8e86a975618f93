//! From a handle to authority.

use super::fault::Cause;
use super::page::MessagePage;
use baton_tables::{Capability, Owner, Service};
use ipc::{Kind, Loan, RawHandle, Rights};

/// A capability on loan, and the handle that the borrower knows it by.
pub(super) struct Borrowed {
    pub handle: RawHandle,
    pub capability: Capability,
}

/// One service's handling of one event, and all that it can name meanwhile.
pub struct Activation<'a> {
    service: Owner,
    description: &'a Service,
    vttbr: u64,
    page: &'a MessagePage,
    /// What the caller lent. It ends with the activation, so no reply, fault or restart can leave it behind.
    loan: Option<&'a Borrowed>,
}

impl<'a> Activation<'a> {
    pub(super) fn new(
        service: Owner,
        description: &'a Service,
        vttbr: u64,
        page: &'a MessagePage,
        loan: Option<&'a Borrowed>,
    ) -> Self {
        Self { service, description, vttbr, page, loan }
    }

    pub(super) fn description(&self) -> &Service {
        self.description
    }

    /// The value of VTTBR that maps its memory.
    pub(super) fn vttbr(&self) -> u64 {
        self.vttbr
    }

    pub fn service(&self) -> Owner {
        self.service
    }

    pub fn page(&self) -> &MessagePage {
        self.page
    }

    /// What `handle` names, if it is a `kind` with `rights`.
    pub(super) fn capability(&self, handle: RawHandle, kind: Kind, rights: Rights) -> Result<&Capability, Cause> {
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

    fn look_up(&self, handle: RawHandle) -> Result<&Capability, Cause> {
        match (self.description.capabilities.get(handle.0 as usize), self.loan) {
            (Some(granted), _) if granted.kind != Kind::None => Ok(granted),
            (_, Some(loan)) if loan.handle == handle => Ok(&loan.capability),
            _ if handle.is_loan() => Err(Cause::StaleHandle(handle)),
            _ => Err(Cause::BadHandle(handle)),
        }
    }
}
