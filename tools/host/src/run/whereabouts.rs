//! Says where in its source a component faulted. Most of a service is inlined into a few symbols, so this reads the
//! ELF's debug information, and looks past the libraries for the function that the component's author wrote.

use std::fs;

use addr2line::Context;
use addr2line::gimli::{self, Dwarf, EndianSlice, LittleEndian};
use baton_system::{Program, function_name};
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

/// Fills in the function and the source line of `fault`, as far as the ELF tells. Without debug information, that is
/// the name of a symbol.
pub(super) fn locate(fault: &mut Fault, component: &Component) {
    let (Ok(program), Ok(bytes)) = (Program::open(&component.name, &component.elf), fs::read(&component.elf)) else {
        return;
    };
    // After a wild jump, the call is the clue. Its return address may be the first byte after the function.
    let address = if program.function_at(fault.pc).is_some() { fault.pc } else { fault.lr.wrapping_sub(2) };
    let place = Lines::of(&bytes).and_then(|lines| match fault.text.as_deref().and_then(panic_line) {
        // The program counter is in the panic handler, so the line is the only clue.
        Some((file, line)) => (program.code().flat_map(|code| code.step_by(2)))
            .flat_map(|address| lines.at(address))
            .find(|place| place.line == line && place.file.ends_with(file)),
        None => lines.at(address).into_iter().find(|place| !LIBRARIES.iter().any(|part| place.file.contains(part))),
    });
    // The compiler gives line 0 to code that it has merged from several.
    fault.source = place.as_ref().filter(|place| place.line != 0).map(|place| format!("{}:{}", place.file, place.line));
    fault.function = place.map(|place| place.function).or_else(|| program.function_at(address));
}

/// The file and the line that start a panic's text.
fn panic_line(text: &str) -> Option<(&str, u32)> {
    text.match_indices(": ").find_map(|(end, _)| {
        let (file, line) = text[..end].rsplit_once(':')?;
        Some((file, line.parse().ok()?))
    })
}

struct Lines<'a>(Context<EndianSlice<'a, LittleEndian>>);

impl<'a> Lines<'a> {
    fn of(elf: &'a [u8]) -> Option<Self> {
        let file = object::File::parse(elf).ok()?;
        let dwarf = Dwarf::load(|id| {
            let data = file.section_by_name(id.name()).and_then(|section| section.data().ok());
            Ok::<_, gimli::Error>(EndianSlice::new(data.unwrap_or_default(), LittleEndian))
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
