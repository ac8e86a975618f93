//! What each service may hold.

use baton_hal::board::Span;
use ipc::abi::MAX_NEEDS;
use ipc::{Kind, MAX_IRQS, Need, Rights};

use super::Reader;
use super::places::Places;
use super::syntax::{self, Name, Table};
use crate::{Grant, Result, Service, Target, right_names};

/// The one service that may call the power service, which trusts its caller to know which cores are in use.
const CONTEXT_MANAGER: &str = "context";

impl Reader<'_> {
    pub(super) fn grants(&self, holder: &str, table: &Table<syntax::Grant>, places: &Places) -> Result<Vec<Grant>> {
        let mut grants = Vec::new();
        for (name, grant) in &table.0 {
            let cause = format!("a service has at most {MAX_NEEDS} grants");
            self.text.require(grants.len() < MAX_NEEDS, name.span(), cause)?;
            let kinds = Kind::ALL.iter().filter(|&&kind| kind != Kind::Loader);
            let kind = self.choose("kind", &grant.kind, kinds.map(|&kind| (kind.name(), kind)))?;
            let cause = format!("only `{CONTEXT_MANAGER}` may call the power service");
            self.text.require(kind != Kind::Power || holder == CONTEXT_MANAGER, grant.kind.span(), cause)?;
            grants.push(Grant {
                name: self.new_name(name, Need::NONE.name.len(), &[])?,
                kind,
                rights: self.rights(kind, grant)?,
                target: self.target(kind, grant, places)?,
                at: name.span(),
            });
        }
        Ok(grants)
    }

    /// The default is `use`. A kind without that right has no default: all its rights are too much, and fewer a guess.
    fn rights(&self, kind: Kind, grant: &syntax::Grant) -> Result<Rights> {
        if grant.rights.is_empty() {
            let cause = format!("this grant needs `rights`, from {:?}", right_names(kind.rights()));
            self.text.require(kind.rights().allow(Rights::USE), grant.kind.span(), cause)?;
            return Ok(Rights::USE);
        }
        let sort = format!("{} right", kind.name());
        let choices = || Rights::NAMES.iter().copied().filter(|(_, right)| kind.rights().allow(*right));
        grant
            .rights
            .iter()
            .try_fold(Rights::NONE, |rights, name| Ok(rights.and(self.choose(&sort, name, choices())?)))
    }

    fn target(&self, kind: Kind, grant: &syntax::Grant, places: &Places) -> Result<Target> {
        let named = |what: &str| {
            let missing = || self.text.error(grant.kind.span(), format!("this grant needs a `target`: {what}"));
            grant.target.as_ref().ok_or_else(missing)
        };
        let range = |name: &Name, span| Target::Range(name.get_ref().clone(), span);
        match kind {
            Kind::Endpoint => self.service_name(named("a service")?).map(Target::Service),
            Kind::Memory => {
                let regions = places.regions.iter().map(|region| (region.name.as_str(), region.name.clone()));
                self.choose("memory region", named("a memory region")?, regions).map(Target::Region)
            }
            Kind::Device => named("a device").and_then(|name| Ok(range(name, self.device(name)?.span))),
            Kind::StageTwoTrap => {
                named("an emulated device").and_then(|name| Ok(range(name, self.trapped_range(name, places)?)))
            }
            Kind::Interrupt => {
                let name = named("\"guest\", or an emulated device")?;
                let lines = places.emulated.iter().filter_map(|device| {
                    Some((device.name.as_str(), Span::new((*device.interrupts.first()?).into(), 1)))
                });
                let all = ("guest", Span::new(0, MAX_IRQS as u32));
                Ok(range(name, self.choose("source of interrupts", name, lines.chain([all]))?))
            }
            _ => match &grant.target {
                Some(name) => Err(self.text.error(name.span(), format!("a {} grant has no `target`", kind.name()))),
                None => Ok(Target::Implied),
            },
        }
    }

    pub(super) fn require_one_owner_per_device(&self, services: &[Service], places: &Places) -> Result<()> {
        let mut owners: Vec<_> = places.guest_devices.iter().map(|device| (device.name, "guest")).collect();
        for service in services {
            for grant in service.grants.iter().filter(|grant| grant.kind == Kind::Device) {
                let device = grant.target.name().unwrap_or_default();
                if let Some((_, first)) = owners.iter().find(|owned| owned.0 == device && owned.1 != service.name) {
                    let cause = format!("device `{device}` has two owners: `{first}` and `{}`", service.name);
                    return Err(self.text.error(grant.at.clone(), cause));
                }
                owners.push((device, &service.name));
            }
        }
        Ok(())
    }
}
