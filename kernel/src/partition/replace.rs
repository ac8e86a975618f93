//! Putting a successor in a service's place. The loader fills a bank; all that the kernel adds is the moment of change.
//!
//! That happens under the service's lock, so every event goes to the old service or the new, and none is lost. The old
//! one is left whole until the new one has started, and so can carry on if it does not.

use super::deliver::{Partition, Partitions};
use super::replies::Replies;
use super::supervise::Supervisor;
use crate::{arch, manifest};
use baton_hal::board::Span;
use baton_hal::registers::{BPIALLIS, ICIALLUIS, TLBIALLIS, VTTBR};
use baton_hal::{cache, cpu};
use baton_tables::{Owner, Service};
use ipc::{Event, Replacement, Reply};
use zerocopy::TryFromBytes;

const PAGE: u32 = 0x1000;

impl Partitions {
    /// The bank of `service` that nothing runs in, and its number. Only the loader changes which that is.
    #[inline(never)]
    pub fn spare_bank(&self, service: Owner) -> (Span, u8) {
        let Span { base, size } = manifest::banks(service);
        let page = self.lock(service).description.map_or(0, |description| description.page);
        let number = u8::from(Span::new(base, size / 2).contains(page));
        (Span::new(base.wrapping_add(size / 2 * u32::from(number)), size / 2), number)
    }

    /// Has `write` fill `length` bytes of that bank, and makes them visible to fetches and table walks.
    pub fn fill(&self, service: Owner, offset: u32, length: u32, write: impl FnOnce(&mut [u8])) -> Option<()> {
        let (bank, _) = self.spare_bank(service);
        let part = Span::new(bank.base.checked_add(offset)?, length);
        (part.end() <= bank.end()).then(|| {
            // SAFETY: the builder maps the banks, nothing runs in this one, and the loader has one event at a time.
            write(unsafe { core::slice::from_raw_parts_mut(arch::pointer(part.base), length as usize) });
            cache::clean_range(part);
        })
    }

    /// Starts what is in the spare bank, and makes it `service` if that goes well. `between` runs when the old service
    /// has had its last say. The controls for services are in force.
    #[inline(never)]
    pub fn replace(
        &self,
        core: &mut impl Supervisor,
        service: Owner,
        needs_state: bool,
        between: &mut dyn FnMut(),
    ) -> Replacement {
        let (bank, number) = self.spare_bank(service);
        // SAFETY: a bank is mapped, and longer than this. It is not written again before its service has been replaced.
        let bytes = unsafe { core::slice::from_raw_parts(arch::pointer(bank.base), size_of::<Service>()) };
        let is_sound = |it: &&Service| bank.contains(it.page) && it.page.is_multiple_of(PAGE) && it.page != bank.base;
        let Some(description) = Service::try_ref_from_bytes(bytes).ok().filter(is_sound) else {
            return Replacement::Malformed;
        };
        let new = Partition::new(service, description, 1 + number);

        let mut old = self.lock(service);
        let has_state = old.serve(core, service, None, Event::HandOver, Replies::ALL, None) == Reply::Done;
        // A service that is disabled has nothing left to lose.
        let needs_state = needs_state && old.page.is_some();
        match old.page.as_ref().zip(new.page.as_ref()) {
            Some((from, to)) if has_state => to.copy_state(from),
            _ if needs_state => return Replacement::NothingHandedOver,
            _ => {}
        }

        // Every core forgets the bank's last tenant. Each of the others synchronises at its next exception return.
        VTTBR.write(new.vttbr);
        cpu::isb();
        TLBIALLIS.write(0);
        ICIALLUIS.write(0);
        BPIALLIS.write(0);
        cpu::dsb();

        between();
        match new.activate_any(core, service, Event::TakeOver(needs_state.into()), Replies::ALL, None) {
            Ok(Reply::Value(_)) => {}
            Ok(Reply::Done) if !needs_state => {}
            Ok(_) => return Replacement::NotTakenOver,
            Err(fault) => {
                new.page.inspect(|page| fault.report(core.console(), service, page, "reject"));
                return Replacement::Faulted;
            }
        }
        *old = new;
        Replacement::Done
    }
}
