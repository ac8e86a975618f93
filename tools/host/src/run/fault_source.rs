//! Says where in its source a component faulted. Most of a service is inlined into a few symbols, so this reads the
//! ELF's debug information, and looks past the libraries for the function that the component's author wrote.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::fs;
use std::rc::Rc;

use addr2line::Context;
use baton_system::{Program, function_name};
use gimli::{Dwarf, EndianRcSlice, LittleEndian};
use object::{Object, ObjectSection};

use crate::image::Component;
use crate::report::Fault;

/// Parts of the paths of `core`, of crates from a registry, and of the service runtime.
const LIBRARIES: [&str; 3] = ["/library/core/", "/registry/src/", "/ipc/src/"];

/// A line in a function.
struct Place {
    function: String,
    file: String,
    line: u32,
}

/// Finds faults in the components of an image. A service may fault again and again, so each ELF is read only once.
pub(super) struct Locator(BTreeMap<String, (Component, OnceCell<Option<Symbols>>)>);

impl Locator {
    pub(super) fn new(components: &[Component]) -> Self {
        let mut locator = Self(BTreeMap::new());
        components.iter().cloned().for_each(|component| locator.replace(component));
        locator
    }

    /// From now on, this is the program of its name.
    pub(super) fn replace(&mut self, component: Component) {
        self.0.insert(component.name.clone(), (component, OnceCell::new()));
    }

    /// Fills in the function and the source line of `fault`, as far as the ELF tells. Without debug information, that
    /// is the name of a symbol.
    pub(super) fn locate(&self, fault: &mut Fault) {
        if let Some((component, opened)) = self.0.get(&fault.service)
            && let Some(symbols) = opened.get_or_init(|| Symbols::open(component))
        {
            symbols.locate(fault);
        }
    }
}

struct Symbols {
    program: Program,
    lines: Option<Lines>,
}

impl Symbols {
    fn open(component: &Component) -> Option<Self> {
        let program = Program::open(&component.name, &component.elf).ok()?;
        Some(Self { program, lines: Lines::of(&fs::read(&component.elf).ok()?) })
    }

    fn locate(&self, fault: &mut Fault) {
        let program = &self.program;
        // After a wild jump, the call is the clue. Its return address may be the first byte after the function.
        let address = if program.function_at(fault.pc).is_some() { fault.pc } else { fault.lr.wrapping_sub(2) };
        let place = self.lines.as_ref().and_then(|lines| match fault.text.as_deref().and_then(panic_line) {
            // The program counter is in the panic handler, so the line is the only clue.
            Some((file, line)) => (program.code().flat_map(|code| code.step_by(2)))
                .flat_map(|address| lines.at(address))
                .find(|place| place.line == line && place.file.ends_with(file)),
            None => lines.at(address).into_iter().find(|place| !LIBRARIES.iter().any(|part| place.file.contains(part))),
        });
        // The compiler gives line 0 to code that it has merged from several.
        fault.source =
            place.as_ref().filter(|place| place.line != 0).map(|place| format!("{}:{}", place.file, place.line));
        fault.function = place.map(|place| place.function).or_else(|| program.function_at(address));
    }
}

/// The file and the line that start a panic's text.
fn panic_line(text: &str) -> Option<(&str, u32)> {
    text.match_indices(": ").find_map(|(end, _)| {
        let (file, line) = text[..end].rsplit_once(':')?;
        Some((file, line.parse().ok()?))
    })
}

struct Lines(Context<EndianRcSlice<LittleEndian>>);

impl Lines {
    fn of(elf: &[u8]) -> Option<Self> {
        let file = object::File::parse(elf).ok()?;
        let dwarf = Dwarf::load(|id| {
            let data = file.section_by_name(id.name()).and_then(|section| section.data().ok());
            Ok::<_, gimli::Error>(EndianRcSlice::new(Rc::from(data.unwrap_or_default()), LittleEndian))
        });
        dwarf.and_then(Context::from_dwarf).ok().map(Self)
    }

    /// The place of the instruction at `address`, and then of each call that it was inlined through.
    fn at(&self, address: u32) -> Vec<Place> {
        let Ok(mut frames) = self.0.find_frames(address.into()).skip_all_loads() else { return Vec::new() };
        let places = std::iter::from_fn(|| frames.next().ok()?).filter_map(|frame| {
            let (function, location) = frame.function.zip(frame.location)?;
            let function = function_name(&function.raw_name().ok()?);
            Some(Place { function, file: location.file?.into(), line: location.line.unwrap_or(0) })
        });
        places.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panics_line_is_found_whatever_the_path_and_the_message_hold() {
        assert_eq!(panic_line("src/lib.rs:12: left: a.rs:3: b"), Some(("src/lib.rs", 12)));
        assert_eq!(panic_line("/work: old/lib.rs:7: no"), Some(("/work: old/lib.rs", 7)));
        assert_eq!(panic_line("no place: at all"), None);
    }
}
