//! Who holds what, and which trap goes where.

use baton_host::table::Table;
use baton_system::{EVENTS, Grant, Numbers, Place, Program, Service, Size, System, Target, Trap, right_names};
use baton_tables::OnFault;
use ipc::{Kind, Rights};

/// A service with its program.
pub struct Holder<'a> {
    pub service: &'a Service,
    program: &'a Program,
}

pub fn holders<'a>(system: &'a System, programs: &'a [Program]) -> Vec<Holder<'a>> {
    let holder =
        |service: &'a Service| Some(Holder { service, program: programs.iter().find(|it| it.name == service.name)? });
    system.services().iter().filter_map(holder).collect()
}

impl Holder<'_> {
    /// The part of `grant` that the program asks for, and so gets.
    pub fn rights(&self, grant: &Grant) -> Rights {
        let needs = self.program.needs().iter().filter(|need| need.name() == grant.name);
        needs.fold(Rights::NONE, |rights, need| rights.and(need.wanted()))
    }

    pub fn on_fault(&self) -> String {
        match self.service.on_fault {
            OnFault::Restart => format!("restart, up to {}", self.service.restarts),
            OnFault::Disable => "disable".into(),
            OnFault::Halt => "halt".into(),
        }
    }
}

pub fn holdings(system: &System, holders: &[Holder]) -> String {
    let mut rows = Vec::new();
    for holder in holders {
        for grant in &holder.service.grants {
            let held = holder.rights(grant);
            let mut rights = right_names(held).join(", ");
            if held != grant.rights {
                let spare = right_names(Rights(grant.rights.0 & !held.0)).join(", ");
                rights = format!("{rights} (not asked for: {spare})").trim_start().into();
            }
            rows.push([
                holder.service.name.clone(),
                grant.name.clone(),
                grant.kind.name().into(),
                target(system, grant),
                rights,
            ]);
        }
    }
    for device in system.guest_devices() {
        let place = format!("{} at {:#010x}", Size(device.span.size), device.span.base);
        rows.push(["guest".into(), device.name.into(), "device".into(), place, "read, write".into()]);
    }
    Table::of(["holder", "grant", "kind", "target", "rights"], rows).titled("Who holds what")
}

fn target(system: &System, grant: &Grant) -> String {
    match &grant.target {
        Target::Implied => String::new(),
        Target::Service(name) => name.clone(),
        Target::Range(name, ids) if grant.kind == Kind::Interrupt && ids.size == 1 => {
            format!("{name}, id {}", ids.base)
        }
        Target::Range(name, _) if grant.kind == Kind::Interrupt => name.clone(),
        Target::Range(name, span) => format!("{name} at {:#010x}", span.base),
        Target::Region(name) => match system.regions().iter().find(|region| region.name == *name).map(|it| it.place) {
            Some(Place::Fresh(size)) => format!("{name}, {} of its own", Size(size)),
            Some(Place::Guest { span, .. }) => {
                format!("{name}, {} of guest RAM at {:#010x}", Size(span.size), span.base)
            }
            Some(Place::AllGuest) | None => name.clone(),
        },
    }
}

pub fn routes(system: &System) -> String {
    let routed = system.routes().iter().map(|route| match route.trap {
        Trap::Hvc(Numbers { arguments: true, .. }) | Trap::Function(Numbers { arguments: true, .. }) => {
            [route.trap.to_string(), format!("{}, with r0 to r3", route.owner)]
        }
        _ => [route.trap.to_string(), route.owner.clone()],
    });
    let rest = ["anything else", "back to the guest, as -1 or an exception"].map(String::from);
    Table::of(["trap", "goes to"], routed.chain([rest])).titled("Which trap goes where")
}

pub fn events(system: &System) -> String {
    let rows = EVENTS.iter().zip(system.subscribers()).map(|(event, names)| [event.to_string(), names.join(", then ")]);
    Table::of(["event", "goes to"], rows).titled("Who hears of what")
}

pub fn limits(holders: &[Holder]) -> String {
    let rows = holders.iter().map(|holder| {
        let service = holder.service;
        let memory = format!("{}K of {}", service.footprint(holder.program) >> 10, Size(service.memory));
        [
            service.name.clone(),
            memory,
            Size(service.stack).to_string(),
            format!("{} ms", service.time),
            format!("{}%", service.share),
            holder.on_fault(),
        ]
    });
    Table::of(["service", "memory", "stack", "time", "share", "on a fault"], rows).titled("Limits")
}
