//! Writes segments as an ELF file that has nothing else in it.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use object::elf::{self, FileHeader32, Ident, ProgramHeader32};
use object::{LittleEndian as Le, U16, U32, bytes_of};

use crate::payload::Segment;

/// Writes `segments`, to be loaded at their physical addresses and started at `entry`.
pub fn write(segments: &[&Segment], entry: u32, output: &mut impl Write) -> io::Result<()> {
    let (half, word) = (|value: usize| U16::new(Le, value as u16), |value: u32| U32::new(Le, value));
    let (header_size, entry_size) = (size_of::<FileHeader32<Le>>(), size_of::<ProgramHeader32<Le>>());
    output.write_all(bytes_of(&FileHeader32 {
        e_ident: Ident {
            magic: elf::ELFMAG,
            class: elf::ELFCLASS32,
            data: elf::ELFDATA2LSB,
            version: elf::EV_CURRENT,
            os_abi: elf::ELFOSABI_NONE,
            abi_version: 0,
            padding: [0; 7],
        },
        e_type: U16::new(Le, elf::ET_EXEC),
        e_machine: U16::new(Le, elf::EM_ARM),
        e_version: word(elf::EV_CURRENT.into()),
        e_entry: word(entry),
        e_phoff: word(header_size as u32),
        e_shoff: word(0),
        e_flags: word(elf::EF_ARM_EABI_VER5),
        e_ehsize: half(header_size),
        e_phentsize: half(entry_size),
        e_phnum: half(segments.len()),
        e_shentsize: half(0),
        e_shnum: half(0),
        e_shstrndx: half(0),
    }))?;

    let mut offset = (header_size + entry_size * segments.len()) as u32;
    for segment in segments {
        let size = segment.bytes.len() as u32;
        output.write_all(bytes_of(&ProgramHeader32 {
            p_type: word(elf::PT_LOAD),
            p_offset: word(offset),
            p_vaddr: word(segment.address),
            p_paddr: word(segment.address),
            p_filesz: word(size),
            p_memsz: word(size),
            p_flags: word(elf::PF_R | elf::PF_W | elf::PF_X),
            p_align: word(1),
        }))?;
        offset += size;
    }
    segments.iter().try_for_each(|segment| output.write_all(&segment.bytes))?;
    output.flush()
}

/// The same, to the file at `path`.
pub(crate) fn save<'a>(segments: impl IntoIterator<Item = &'a Segment>, entry: u32, path: &Path) -> Result<()> {
    File::create(path)
        .and_then(|file| write(&Vec::from_iter(segments), entry, &mut BufWriter::new(file)))
        .with_context(|| format!("writing {}", path.display()))
}
