//! The banks of firmware RAM that a service's successors run in, and what goes into one.
//!
//! A bank holds all of a service: first its description, and then its image, stack, message page and translation
//! tables. It is linked as the first program was, under the same rules and the same grants.

use baton_hal::board::Span;
use baton_tables::Banks;
use ipc::{Kind, Platform};
use zerocopy::IntoBytes;

use super::Linker;
use super::paging::{Access, Memory};
use super::ram::Ram;
use crate::{LOADER, PAGE, Program, Result, Service, System, Target};

impl Service {
    /// Its memory budget, and room for the description and for more tables than a linker's segments need.
    fn bank_size(&self) -> u32 {
        self.memory + PAGE * (9 + 2 * self.grants.iter().filter(|grant| grant.target.name().is_some()).count() as u32)
    }
}

impl Linker<'_> {
    /// Sets banks aside for every service but the loader, if there is one.
    pub(super) fn place_banks(&mut self) -> Result<Banks> {
        let mut banks = Banks::NONE;
        if let Some((_, others)) = self.system.services.split_last().filter(|_| self.system.has_loader()) {
            banks.loader = self.owner(LOADER);
            for (entry, service) in banks.spans.iter_mut().zip(others) {
                *entry = self.place_pair(service).map(|span| [span.base, span.size])?;
            }
        }
        Ok(banks)
    }

    fn place_pair(&mut self, service: &Service) -> Result<Span> {
        let full = || self.system.out_of_memory(&format!("the successors of `{}`", service.name));
        let banks = self.ram.reserve(2 * service.bank_size()).ok_or_else(full)?;
        self.hyp.identity(banks, Memory::Normal, Access::DATA);
        // A successor may use a grant that the first program does not.
        for grant in &service.grants {
            if let (Kind::Device, Target::Range(_, span)) = (grant.kind, &grant.target) {
                self.hyp.identity(*span, Memory::Device, Access::DATA);
            }
        }
        Ok(banks)
    }
}

impl System {
    /// All the bytes of the bank at `address`, for `program` to succeed the service of its name. `guest_ram_size` is
    /// what [`link`](Self::link) was given.
    pub fn link_bank(&self, program: &Program, address: u32, guest_ram_size: u32) -> Result<Vec<u8>> {
        let service = &self.services[self.replaceable(&program.name)?];
        let mut linker = Linker::new(self, &Platform::DEFAULT, guest_ram_size);
        linker.place_regions()?;
        linker.ram = Ram::within(Span::new(address + PAGE, service.bank_size() - PAGE));
        let description = linker.place_service(service, program)?;

        let mut bank = vec![0; service.bank_size() as usize];
        description.write_to_prefix(&mut bank).expect("a description is less than a page");
        for segment in linker.ram.into_segments() {
            bank[(segment.address - address) as usize..][..segment.data.len()].copy_from_slice(&segment.data);
        }
        Ok(bank)
    }
}
