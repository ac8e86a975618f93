//! The service that replaces others. It is no part of any manifest: a run that wants swaps adds it.

use baton_tables::{MAX_SERVICES, OnFault};
use ipc::{Kind, Rights};

use crate::error::unknown;
use crate::{Error, Grant, KERNEL, POWER, Result, Service, Source, System, Target};

/// Its name among the services.
pub const LOADER: &str = "loader";

impl System {
    /// Adds the loader, as the last service.
    pub fn add_loader(&mut self) -> Result<()> {
        let refuse = |cause: &str| Err(Error(format!("{}: services cannot be swapped, as {cause}", self.text.name)));
        if self.services.len() == MAX_SERVICES {
            return refuse(&format!("the loader would be one more than the {MAX_SERVICES} that a system can have"));
        } else if self.services.iter().any(|service| service.name == LOADER) {
            return refuse(&format!("that takes the name `{LOADER}`, which one of them has"));
        }
        let grant = |name: &str, kind| Grant {
            name: name.into(),
            kind,
            rights: Rights::USE,
            target: Target::Implied,
            at: 0..0,
        };
        // It waits while the old service saves its state and the new one starts, and either may have to recover.
        let slowest = self.services.iter().map(|service| service.time).max().unwrap_or(0);
        self.services.push(Service {
            name: LOADER.into(),
            source: Source::built_in(LOADER, LOADER),
            memory: 64 << 10,
            stack: 8 << 10,
            time: 200 + 4 * slowest,
            // It runs only when the user sends it something.
            share: 100,
            on_fault: OnFault::Disable,
            restarts: 0,
            settings: [0; 4],
            grants: vec![grant("banks", Kind::Loader), grant("log", Kind::Log), grant("timer", Kind::Timer)],
            at: 0..0,
            memory_at: 0..0,
        });
        Ok(())
    }

    /// Whether it has been added.
    pub fn has_loader(&self) -> bool {
        self.services.iter().flat_map(|service| &service.grants).any(|grant| grant.kind == Kind::Loader)
    }

    /// The index of the service `name`, if it is one that the loader can replace.
    pub fn replaceable(&self, name: &str) -> Result<usize> {
        if [KERNEL, POWER].contains(&name) {
            return Err(Error(format!("`{name}` cannot be replaced while the guest runs")));
        }
        let names = || self.services.iter().map(|service| service.name.as_str()).filter(|&name| name != LOADER);
        names().position(|it| it == name).ok_or_else(|| Error(unknown("service", name, names())))
    }

    /// Whether a successor of `name` must take its state. One that hears of cores and vCPUs could not learn again what
    /// it has heard.
    pub fn needs_state(&self, name: &str) -> bool {
        self.subscribers.iter().flatten().any(|subscriber| subscriber == name)
    }
}
