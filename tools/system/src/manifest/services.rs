//! Each service's program, budgets and fault policy, and the order in which the services start.

use baton_tables::{MAX_SERVICES, OnFault};

use super::Reader;
use super::places::Places;
use super::syntax::{self, Name};
use crate::error::unknown;
use crate::{KERNEL, POWER, Result, Service, Size, Source, Target};

/// As a `program`: the one that ships under the service's name.
const BUILT_IN: &str = "built-in";
const BUILT_IN_SERVICES: [&str; 4] = ["vgic", "cache", "context", "policy"];
/// The size of a name in the kernel's tables.
const LONGEST_NAME: usize = 16;
const MAX_TIME_MS: u32 = 60_000;
/// The percentage of a core that all services together may take. The rest is the guest's, whatever they do.
const ALL_SHARES: u32 = 80;

impl Reader<'_> {
    pub(super) fn power(&self) -> Result<Source> {
        match &self.manifest.power {
            Some(power) if power.program.get_ref() != BUILT_IN => {
                let cause = format!("this is the secure image, and {} has none", self.board.name);
                self.text.require(self.board.has_secure_image(), power.program.span(), cause)?;
                self.path(&power.program)
            }
            _ => Ok(Source::built_in("secure", &format!("secure-{}", self.board.name))),
        }
    }

    /// The services, each after those that it calls.
    pub(super) fn services(&self, places: &Places) -> Result<Vec<Service>> {
        let mut declared = Vec::new();
        for (name, service) in &self.manifest.services.0 {
            let cause = format!("a system has at most {MAX_SERVICES} services");
            self.text.require(declared.len() < MAX_SERVICES, name.span(), cause)?;
            declared.push(self.service(name, service, places)?);
        }
        self.divide_shares(&mut declared)?;
        self.require_one_owner_per_device(&declared, places)?;
        let mut ordered = Vec::new();
        for service in &declared {
            self.add_after_callees(service, &declared, &mut Vec::new(), &mut ordered)?;
        }
        Ok(ordered)
    }

    fn service(&self, key: &Name, service: &syntax::Service, places: &Places) -> Result<Service> {
        let name = self.new_name(key, LONGEST_NAME, &[KERNEL, POWER, "guest"])?;
        let source = match service.program.get_ref().as_str() {
            BUILT_IN if BUILT_IN_SERVICES.contains(&name.as_str()) => Source::built_in(&name, &name),
            BUILT_IN => return Err(self.text.error(key.span(), unknown("built-in service", &name, BUILT_IN_SERVICES))),
            _ => self.path(&service.program)?,
        };

        let (memory, stack, time) =
            (self.pages(&service.memory)?, self.pages(&service.stack)?, *service.time_ms.get_ref());
        let cause = format!("all the firmware together has {}", Size(self.board.memory.firmware_ram.size));
        self.text.require(memory < self.board.memory.firmware_ram.size, service.memory.span(), cause)?;
        let cause = format!("the stack is part of the service's `memory`, and must be less than its {}", Size(memory));
        self.text.require(stack < memory, service.stack.span(), cause)?;
        let cause = format!("`time-ms` is from 1 to {MAX_TIME_MS}");
        self.text.require((1..=MAX_TIME_MS).contains(&time), service.time_ms.span(), cause)?;

        let actions = [("restart", OnFault::Restart), ("disable", OnFault::Disable), ("halt", OnFault::Halt)];
        let on_fault = self.choose("action", &service.on_fault, actions)?;
        let restarts = match (on_fault, &service.restarts) {
            (OnFault::Restart, Some(restarts)) => *restarts.get_ref(),
            (OnFault::Restart, None) => {
                return Err(self
                    .text
                    .error(service.on_fault.span(), "say how often it may be restarted, as in `restarts = 8`"));
            }
            // It is let stand, so that trying another action is a change of one line.
            _ => 0,
        };

        let mut settings = [0; 4];
        if let Some(extra) = service.settings.get(settings.len()) {
            return Err(self.text.error(extra.span(), format!("a service has at most {} settings", settings.len())));
        }
        settings.iter_mut().zip(&service.settings).for_each(|(slot, word)| *slot = *word.get_ref());

        let grants = self.grants(&name, &service.grants, places)?;
        let (at, memory_at) = (key.span(), service.memory.span());
        Ok(Service { name, source, memory, stack, time, share: 0, on_fault, restarts, settings, grants, at, memory_at })
    }

    /// Gives each service the share that it asks for, and those that ask for none equal parts of what is left.
    fn divide_shares(&self, declared: &mut [Service]) -> Result<()> {
        let asked = || self.manifest.services.0.iter().map(|(_, service)| service.share_percent.as_ref());
        let others = asked().filter(Option::is_none).count() as u32;
        let mut left = ALL_SHARES;
        for share in asked().flatten() {
            let most = left - others;
            let cause = format!(
                "`share-percent` is at least 1, and only {most} is left here: all services together have {ALL_SHARES}"
            );
            self.text.require((1..=most).contains(share.get_ref()), share.span(), cause)?;
            left -= share.get_ref();
        }
        for (service, share) in declared.iter_mut().zip(asked()) {
            service.share = share.map_or_else(|| left / others, |share| *share.get_ref()) as u8;
        }
        Ok(())
    }

    fn path(&self, program: &Name) -> Result<Source> {
        Source::at(&self.text.folder.join(program.get_ref())).map_err(|cause| self.text.error(program.span(), cause))
    }

    /// A depth-first walk of the call graph. `callers` is the path that led to `service`.
    fn add_after_callees<'a>(
        &self,
        service: &'a Service,
        declared: &'a [Service],
        callers: &mut Vec<&'a str>,
        ordered: &mut Vec<Service>,
    ) -> Result<()> {
        if ordered.iter().any(|done| done.name == service.name) {
            return Ok(());
        }
        callers.push(&service.name);
        for grant in &service.grants {
            let Target::Service(callee) = &grant.target else { continue };
            if let Some(start) = callers.iter().position(|caller| caller == callee) {
                let cause = format!("calls form a cycle: {} -> {callee}", callers[start..].join(" -> "));
                return Err(self.text.error(grant.at.clone(), cause));
            }
            if let Some(callee) = declared.iter().find(|other| other.name == *callee) {
                self.add_after_callees(callee, declared, callers, ordered)?;
            }
        }
        callers.pop();
        ordered.push(service.clone());
        Ok(())
    }
}
