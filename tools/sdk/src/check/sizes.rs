//! How much there is to trust.

use std::collections::BTreeMap;
use std::fs;

use anyhow::Result;
use baton_host::cache::Key;
use baton_host::table::Table;
use baton_system::{Program, Source, System};

use super::source::Count;
use crate::crates;

/// A row for each component, and one for each library of theirs that is not from a registry. The bytes of a library are
/// in those of the components that link it.
pub fn components(system: &System, programs: &[Program]) -> Result<String> {
    let mut rows = Vec::new();
    let mut libraries = BTreeMap::new();
    let mut total = Count::default();
    for ((name, source), program) in system.components().into_iter().zip(programs) {
        let folder = match source {
            Source::BuiltIn { package, .. } => Some(crates::built_in(package)?),
            Source::Crate(folder) => Some(folder.clone()),
            Source::Elf(_) => None,
        };
        let mut count = None;
        if let Some(folder) = folder {
            crates::add_libraries(&folder, &mut libraries)?;
            total += *count.insert(Count::of_crate(&folder)?);
        }
        let fingerprint = format!("{:.12}", Key::new().bytes(fs::read(&program.path)?).to_string());
        rows.push(row(name, count, Some([program.code_bytes(), program.data_bytes()]), fingerprint));
    }
    for (folder, name) in libraries {
        let count = Count::of_crate(&folder)?;
        total += count;
        rows.push(row(&format!("library {name}"), Some(count), None, String::new()));
    }
    let bytes = [Program::code_bytes, Program::data_bytes].map(|bytes| programs.iter().map(bytes).sum());
    rows.push(row("total", Some(total), Some(bytes), String::new()));
    let headings = ["component", "lines of code", "unsafe blocks", "code bytes", "data bytes", "fingerprint"];
    Ok(Table::of(headings, rows).titled("Sizes"))
}

fn row(name: &str, count: Option<Count>, bytes: Option<[u64; 2]>, fingerprint: String) -> [String; 6] {
    let cells = |pair: Option<[u64; 2]>| pair.map_or(["-"; 2].map(String::from), |pair| pair.map(|it| it.to_string()));
    let ([lines, unsafe_blocks], [code, data]) = (cells(count.map(|it| [it.lines, it.unsafe_blocks])), cells(bytes));
    [name.into(), lines, unsafe_blocks, code, data, fingerprint]
}
