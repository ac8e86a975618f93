//! Addresses in an ELF file.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use object::{Object, ObjectSection, ObjectSymbol};

use crate::meter::{Level, Mark};

/// A program that runs at one level.
pub(crate) struct Symbols {
    pub path: PathBuf,
    level: Level,
    bytes: Vec<u8>,
}

impl Symbols {
    pub(crate) fn open(path: &Path, level: Level) -> Result<Self> {
        let bytes = fs::read(path).with_context(|| format!("reading {}", path.display()))?;
        Ok(Self { path: path.to_owned(), level, bytes })
    }

    fn find<T>(&self, name: &str, read: impl FnOnce(&object::File, object::Symbol) -> Option<T>) -> Result<T> {
        let file = object::File::parse(&*self.bytes)?;
        let found = file.symbol_by_name(name).and_then(|symbol| read(&file, symbol));
        found.with_context(|| format!("{} has no symbol {name}", self.path.display()))
    }

    /// The instruction at the symbol `name`.
    pub(crate) fn mark(&self, name: &str) -> Result<Mark> {
        self.find(name, |_, symbol| Some(Mark { level: self.level, address: symbol.address() as u32 & !1 }))
    }

    /// The one ARM instruction in `function` that is encoded as `opcode`.
    pub(crate) fn instruction(&self, function: &str, opcode: u32) -> Result<Mark> {
        let found: Vec<u32> = self.find(function, |file, symbol| {
            let section = file.section_by_index(symbol.section_index()?).ok()?;
            let (words, _) = section.data_range(symbol.address(), symbol.size()).ok()??.as_chunks();
            let addressed = (symbol.address() as u32..).step_by(4).zip(words);
            Some(addressed.filter(|(_, word)| **word == opcode.to_le_bytes()).map(|(address, _)| address).collect())
        })?;
        match found[..] {
            [address] => Ok(Mark { level: self.level, address }),
            _ => bail!("{function} in {} has {} of the instruction {opcode:#x}", self.path.display(), found.len()),
        }
    }
}
