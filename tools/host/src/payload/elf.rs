//! Turns an ELF executable into the bytes that it would put in memory.

use anyhow::{Result, anyhow, bail, ensure};
use object::LittleEndian as Le;
use object::elf::{EM_386, EM_AARCH64, EM_ARM, EM_X86_64, ET_DYN, ET_EXEC, FileHeader32, PT_INTERP, PT_LOAD};
use object::read::elf::{FileHeader, ProgramHeader};

use super::bytes::MIB;
use super::segment::Segment;

pub(super) const MAGIC: &[u8] = b"\x7fELF";

/// An executable's segments, by physical address.
pub(super) struct Program {
    /// In order, and never empty.
    pub segments: Vec<Segment>,
    /// One past the last byte used, BSS included.
    pub end: u64,
    /// The physical entry point.
    pub entry: u32,
    /// The virtual address of the first segment.
    pub linked_at: u32,
    pub position_independent: bool,
}

impl Program {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self> {
        let truncated = |_| anyhow!("the ELF file is truncated or corrupt");
        match bytes.get(18..20).map(|machine| u16::from_le_bytes([machine[0], machine[1]])) {
            Some(EM_ARM) | None => {}
            Some(EM_AARCH64) => bail!("this ELF file is for arm64, and Baton runs 32-bit ARM"),
            Some(EM_386 | EM_X86_64) => bail!("this ELF file is for x86, and Baton runs 32-bit ARM"),
            Some(_) => bail!("this ELF file is for another architecture, and Baton runs little-endian 32-bit ARM"),
        }
        let header = FileHeader32::<Le>::parse(bytes).map_err(truncated)?;
        ensure!([ET_EXEC, ET_DYN].contains(&header.e_type(Le)), "this ELF file is not an executable; link it first");
        let headers = header.program_headers(Le, bytes).map_err(truncated)?;
        header.section_headers(Le, bytes).map_err(truncated)?;
        ensure!(
            headers.iter().all(|header| header.p_type(Le) != PT_INTERP),
            "this is a program for Linux, not a kernel; --file puts one in the guest"
        );

        let mut loaded: Vec<_> =
            headers.iter().filter(|load| load.p_type(Le) == PT_LOAD && load.p_memsz(Le) > 0).collect();
        loaded.sort_by_key(|load| load.p_paddr(Le));
        let (mut segments, mut end, mut entry) = (Vec::<Segment>::new(), 0, None);
        for load in &loaded {
            let (address, size) = (load.p_paddr(Le), load.p_memsz(Le).max(load.p_filesz(Le)));
            let bytes = load.data(Le, bytes).map_err(|()| anyhow!("the ELF file is truncated"))?;
            end = end.max(u64::from(address) + u64::from(size));
            let offset = header.e_entry(Le).wrapping_sub(load.p_vaddr(Le));
            entry = entry.or((offset < size).then(|| address.wrapping_add(offset)));
            if !bytes.is_empty() {
                ensure!(segments.last().is_none_or(|last| last.end() <= address.into()), "the ELF's segments overlap");
                segments.push(Segment { address, bytes: bytes.to_vec() });
            }
        }
        ensure!(!segments.is_empty(), "the ELF file has nothing to load");
        // Some kernels give their entry point as a physical address.
        let physical =
            Some(header.e_entry(Le)).filter(|&entry| (segments[0].address.into()..end).contains(&entry.into()));
        let Some(entry) = entry.or(physical) else { bail!("the ELF's entry point is in none of its segments") };
        let first = loaded.iter().find(|load| load.p_filesz(Le) > 0).map_or(0, |load| load.p_vaddr(Le));
        Ok(Self { segments, end, entry, linked_at: first, position_independent: header.e_type(Le) == ET_DYN })
    }

    /// The segments as one run of bytes, with the gaps zeroed.
    pub(super) fn flatten(&self, limit: u64) -> Result<Vec<u8>> {
        let base = self.segments[0].address;
        ensure!(self.end - u64::from(base) <= limit, "the ELF does not fit: it spans more than {} MiB", limit / MIB);
        let mut flat = Vec::new();
        for segment in &self.segments {
            flat.resize((segment.address - base) as usize, 0);
            flat.extend(&segment.bytes);
        }
        Ok(flat)
    }
}
