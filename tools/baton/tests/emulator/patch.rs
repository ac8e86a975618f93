//! Firmware with a step cut out of it, to show that a checker would notice.

use std::collections::BTreeSet;
use std::fs;

use object::{Object, ObjectSection, ObjectSymbol};
use tempfile::TempDir;

use crate::support::{Baton, Run, example, scratch};

const BX_LR: u32 = 0xE12F_FF1E;
const NOP: u32 = 0x0320_F000;
const UDF: u32 = 0xE7F0_00F0;
const MCR: u32 = 0x0E00_0F10;
const MRC: u32 = 0x0E10_0F10;
const MOV_ZERO: u32 = 0x03A0_0000;
const CONDITION: u32 = 0xF000_0000;
const DESTINATION: u32 = 0xF000;

/// What to take out of a program.
#[derive(Clone, Copy, Debug)]
pub enum Cut {
    /// Each function whose symbol contains this returns at once.
    Function(&'static str),
    /// Every write of the CP15 register with this opc1, CRn, CRm and opc2.
    Writes([u32; 4]),
    /// Every write of one is an undefined instruction.
    Undefined([u32; 4]),
    /// Every read of one gives zero.
    Reads([u32; 4]),
    /// The instruction this many before each such write, if it is a load.
    LoadBefore(usize, [u32; 4]),
    /// Every MOVW of this value gives another.
    Constant(u32),
}

/// A folder for `BATON_FIRMWARE`, with one program that has been cut.
pub struct Patched(TempDir);

impl Patched {
    #[track_caller]
    pub fn new(package: &str, name: &str, cut: Cut) -> Self {
        let original = fs::read(example(package, name)).unwrap();
        let elf = object::File::parse(&*original).unwrap();
        let text = elf.section_by_name(".text").unwrap();
        let words = Vec::from_iter(text.data().unwrap().as_chunks().0.iter().copied().map(u32::from_le_bytes));
        let accesses = |kind: u32, [opc1, crn, crm, opc2]: [u32; 4]| {
            let wanted = kind | opc1 << 21 | crn << 16 | opc2 << 5 | crm;
            Vec::from_iter((0..words.len()).filter(|&index| words[index] & 0x0FFF_0FFF == wanted))
        };
        let writes = |register| accesses(MCR, register);
        let nop = |index: usize| (index, words[index] & CONDITION | NOP);
        let changes: Vec<(usize, u32)> = match cut {
            Cut::Function(part) => {
                let symbols = elf.symbols().filter(|symbol| symbol.name().is_ok_and(|name| name.contains(part)));
                symbols.map(|symbol| ((symbol.address() - text.address()) as usize / 4, BX_LR)).collect()
            }
            Cut::Writes(register) => writes(register).into_iter().map(nop).collect(),
            Cut::Undefined(register) => writes(register).into_iter().map(|index| (index, UDF)).collect(),
            Cut::Reads(register) => {
                let give_zero = |index: usize| (index, words[index] & (CONDITION | DESTINATION) | MOV_ZERO);
                accesses(MRC, register).into_iter().map(give_zero).collect()
            }
            Cut::Constant(value) => {
                let movw = 0x0300_0000 | value >> 12 << 16 | value & 0xFFF;
                let found = words.iter().enumerate().filter(|(_, word)| *word & 0x0FFF_0FFF == movw);
                found.map(|(index, word)| (index, word ^ 1)).collect()
            }
            Cut::LoadBefore(distance, register) => {
                let before = writes(register).into_iter().map(|index| index - distance);
                before.filter(|&index| words[index] & 0x0E50_0000 == 0x0410_0000).map(nop).collect()
            }
        };
        assert!(!changes.is_empty(), "{name} has nothing to cut for {cut:?}");

        let (mut bytes, folder) = (original.clone(), scratch());
        for (index, word) in changes {
            bytes[text.file_range().unwrap().0 as usize + 4 * index..][..4].copy_from_slice(&word.to_le_bytes());
        }
        fs::write(folder.path().join(name), bytes).unwrap();
        Self(folder)
    }

    /// The secure world of the `ve` board.
    #[track_caller]
    pub fn secure(cut: Cut) -> Self {
        Self::new("baton-secure", "secure-ve", cut)
    }

    /// `command`, with this program in place of the whole one.
    pub fn in_place(&self, command: Baton) -> Baton {
        command.env("BATON_FIRMWARE", self.0.path())
    }
}

/// The kinds of violation in a run that has failed for them.
#[track_caller]
pub fn violations(run: &Run) -> BTreeSet<&str> {
    run.expect_status(3).report().violations.iter().map(|violation| violation["kind"].as_str().unwrap()).collect()
}
