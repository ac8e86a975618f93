//! Matches what a program needs with what the manifest grants. It gets what it asks for, and never more.

use baton_hal::board::Span;
use baton_tables::Capability;
use ipc::abi::MAX_NEEDS;
use ipc::{ClusterId, Kind, Need, Rights};

use super::Linker;
use crate::{Program, Result, Service, Target, right_names};

impl Linker<'_> {
    pub(super) fn capabilities(&self, service: &Service, program: &Program) -> Result<[Capability; MAX_NEEDS]> {
        let mut table = [Capability::NONE; MAX_NEEDS];
        for (slot, need) in table.iter_mut().zip(program.needs()) {
            let range = match self.target(service, program, need)? {
                Some(Target::Implied) if need.kind == Kind::Frequency => Span::new(0, ClusterId::ALL.len() as u32),
                None | Some(Target::Implied) => Span::new(0, 0),
                Some(Target::Service(name)) => Span::new(self.owner(name).0.into(), 0),
                Some(Target::Region(name)) => self.regions[name.as_str()],
                Some(Target::Range(_, span)) => *span,
            };
            *slot = Capability { kind: need.kind, rights: need.wanted(), base: range.base, size: range.size };
        }
        Ok(table)
    }

    /// The target of the grant that meets `need`, or none for an optional need that is not granted.
    fn target<'a>(&self, service: &'a Service, program: &Program, need: &Need) -> Result<Option<&'a Target>> {
        let (name, kind) = (need.name(), need.kind.name());
        let error = |at, cause: String| {
            self.system.text.error(at, format!("`{}` needs {cause} (in {})", service.name, program.path.display()))
        };
        let Some(grant) = service.grants.iter().find(|grant| grant.name == name) else {
            if need.is_optional() {
                return Ok(None);
            }
            return Err(error(service.at.clone(), format!("the {kind} capability `{name}`, which it is not granted")));
        };
        if grant.kind != need.kind {
            return Err(error(grant.at.clone(), format!("`{name}` to be of kind {kind}, not {}", grant.kind.name())));
        }
        if !grant.rights.allow(need.wanted()) {
            let missing = right_names(Rights(need.wanted().0 & !grant.rights.0));
            return Err(error(
                grant.at.clone(),
                format!("the rights {missing:?} on `{name}`, which it is not granted"),
            ));
        }
        Ok(Some(&grant.target))
    }
}
