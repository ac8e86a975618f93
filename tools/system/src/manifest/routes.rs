//! Which trap goes where.

use std::mem::discriminant;

use baton_tables::MAX_ROUTES;
use ipc::{IrqId, Kind, SystemRegister};
use toml::Spanned;

use super::places::Places;
use super::syntax::{self, Name};
use super::{At, Reader};
use crate::{Numbers, Result, Route, Service, Trap};

const COPROCESSORS: [(&str, u8); 3] = [("cp15", 15), ("cp14", 14), ("vfp", 10)];

/// The values of HSR.EC that the kernel can hand to a service.
const CLASSES: [(&str, u8); 11] = [
    ("wfi", 0x01),
    ("cp15", 0x03),
    ("cp15-64", 0x04),
    ("cp14", 0x05),
    ("cp14-memory", 0x06),
    ("coprocessor", 0x07),
    ("vmrs", 0x08),
    ("cp14-64", 0x0C),
    ("hvc", 0x12),
    ("smc", 0x13),
    ("data-abort", 0x24),
];

impl Reader<'_> {
    pub(super) fn routes(&self, places: &Places, services: &[Service]) -> Result<Vec<Route>> {
        let mut routes = Vec::new();
        for (name, declared) in &self.manifest.services.0 {
            let Some(service) = services.iter().find(|service| service.name == *name.get_ref()) else { continue };
            for (trap, at) in self.traps(&declared.routes, service, places)? {
                self.add(Route { trap, owner: service.name.clone(), at }, &mut routes)?;
            }
        }

        let owner_of = |device: &str| {
            let serves = |route: &&Route| matches!(&route.trap, Trap::Device { name, .. } if name == device);
            routes.iter().find(serves).map(|route| &route.owner)
        };
        for (name, _) in &self.manifest.emulated.0 {
            let cause = format!("no service has `{name}` among the `devices` of its routes");
            self.text.require(owner_of(name.get_ref()).is_some(), name.span(), cause)?;
        }
        for service in services {
            for grant in service.grants.iter().filter(|grant| grant.kind == Kind::StageTwoTrap) {
                let device = grant.target.name().unwrap_or_default();
                let cause = format!("`{device}` is not routed to `{}`", service.name);
                self.text.require(owner_of(device) == Some(&service.name), grant.at.clone(), cause)?;
            }
        }
        Ok(routes)
    }

    fn add(&self, route: Route, routes: &mut Vec<Route>) -> Result<()> {
        if let Some(first) = routes.iter().find(|first| first.trap.clashes_with(&route.trap)) {
            let line = self.text.line(&first.at);
            let cause = match first.owner == route.owner {
                true => format!("`{}` already has {} (line {line})", first.owner, first.trap),
                false => format!("two owners of {}: `{}` (line {line}) and `{}`", route.trap, first.owner, route.owner),
            };
            return Err(self.text.error(route.at, cause));
        }
        let of_its_sort = routes.iter().filter(|other| discriminant(&other.trap) == discriminant(&route.trap));
        let cause = format!("a system has at most {MAX_ROUTES} routes of one sort");
        self.text.require(of_its_sort.count() < MAX_ROUTES, route.at.clone(), cause)?;
        routes.push(route);
        Ok(())
    }

    fn traps(&self, routes: &syntax::Routes, service: &Service, places: &Places) -> Result<Vec<(Trap, At)>> {
        let mut traps = Vec::new();
        for range in &routes.hvc {
            let numbers = self.numbers(range)?;
            self.text.require(numbers.first != 0, range.span(), "HVC #0 is routed by r0: use `functions`")?;
            self.text.require(numbers.last <= 0xFFFF, range.span(), "an HVC's immediate is at most 0xFFFF")?;
            traps.push((Trap::Hvc(numbers), range.span()));
        }
        for range in &routes.functions {
            traps.push((Trap::Function(self.numbers(range)?), range.span()));
        }
        for name in &routes.devices {
            let span = self.trapped_range(name, places)?;
            traps.push((Trap::Device { name: name.get_ref().clone(), span }, name.span()));
        }
        for name in &routes.registers {
            let (mask, value) = self.registers(name)?;
            traps.push((Trap::Registers { name: name.get_ref().clone(), mask, value }, name.span()));
        }
        for name in &routes.classes {
            let class = self.choose("exception class", name, CLASSES)?;
            traps.push((Trap::Class { name: name.get_ref().clone(), class }, name.span()));
        }
        for name in &routes.interrupts {
            traps.extend(self.interrupts(name, service)?.into_iter().map(|trap| (trap, name.span())));
        }
        traps.extend(routes.keys.iter().filter(|keys| *keys.get_ref()).map(|keys| (Trap::Keys, keys.span())));
        Ok(traps)
    }

    fn numbers(&self, range: &Spanned<Numbers>) -> Result<Numbers> {
        let numbers = *range.get_ref();
        self.text.require(numbers.first <= numbers.last, range.span(), "`last` is less than `first`")?;
        Ok(numbers)
    }

    /// A mask, and the value under it.
    fn registers(&self, name: &Name) -> Result<(u32, u32)> {
        let of = |coprocessor| SystemRegister::new().with_coprocessor(coprocessor).into_bits();
        let groups = COPROCESSORS.map(|(name, coprocessor)| (name, (of(0xF), of(coprocessor))));
        let single = SystemRegister::NAMES.iter().map(|(name, register)| (*name, (u32::MAX, register.into_bits())));
        self.choose("register", name, groups.into_iter().chain(single))
    }

    /// A device's interrupts can go only to the service that holds the device.
    fn interrupts(&self, name: &Name, service: &Service) -> Result<Vec<Trap>> {
        let interrupt = |id| Trap::Interrupt { name: name.get_ref().clone(), id };
        match name.get_ref().as_str() {
            "guest" => Ok(vec![Trap::GuestInterrupts]),
            "maintenance" => Ok(vec![interrupt(IrqId::MAINTENANCE.index() as u16)]),
            _ => {
                let device = self.device(name)?;
                let mut devices = service.grants.iter().filter(|grant| grant.kind == Kind::Device);
                let cause = format!("`{}` has no grant on `{name}`, so it cannot have its interrupts", service.name);
                self.text.require(devices.any(|grant| grant.target.name() == Some(device.name)), name.span(), cause)?;
                Ok(device.interrupts.iter().copied().map(interrupt).collect())
            }
        }
    }
}
