//! A component's ELF: what to load, what it needs, and the names of its functions.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use baton_hal::board::Span;
use ipc::abi::{self, Header};
use ipc::{Kind, Need};
use object::read::elf::{ElfFile32, FileHeader, ProgramHeader};
use object::{LittleEndian, Object, ObjectSection, ObjectSymbol, SymbolKind, elf};
use zerocopy::TryFromBytes;

use crate::{Error, KERNEL, PAGE, POWER, Result, Size};

/// Enough for the largest image that could fit, with its debug information.
const MAX_FILE: Size = Size(64 << 20);

/// A 32-bit ARM executable that was built for this ABI.
#[derive(Clone, Debug)]
pub struct Program {
    /// The component that it is to be.
    pub name: String,
    /// Where it was read from.
    pub path: PathBuf,
    pub(crate) entry: u32,
    /// In the order of their addresses.
    pub(crate) loads: Vec<Load>,
    /// The board that a secure image is for.
    pub(crate) board: String,
    needs: Vec<Need>,
    functions: Vec<(Span, String)>,
}

/// A loadable segment.
#[derive(Clone, Debug)]
pub(crate) struct Load {
    pub span: Span,
    pub physical: u32,
    pub data: Vec<u8>,
    pub writable: bool,
    pub executable: bool,
}

impl Load {
    /// The pages that it touches. The caller has made sure that it lies in a range of whole pages.
    pub fn pages(&self) -> Span {
        let offset = self.span.base % PAGE;
        Span::new(self.span.base - offset, (offset + self.span.size).next_multiple_of(PAGE))
    }
}

impl Program {
    /// Reads the ELF at `path` as the component `name`.
    pub fn open(name: &str, path: &Path) -> Result<Self> {
        let mut program = Self {
            name: name.into(),
            path: path.into(),
            entry: 0,
            loads: Vec::new(),
            board: String::new(),
            needs: Vec::new(),
            functions: Vec::new(),
        };
        // Opening a pipe would wait for a writer, and a program is read more than once.
        if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return Err(program.refusal("this is a pipe, a socket or a device, and not a file"));
        }
        let mut bytes = Vec::new();
        let read = File::open(path).and_then(|file| file.take(u64::from(MAX_FILE.0) + 1).read_to_end(&mut bytes));
        read.map_err(|cause| program.refusal(cause))?;
        program.parse(&bytes).map_err(|cause| program.refusal(cause))?;
        Ok(program)
    }

    /// What a service asks for, in the order of its handles.
    pub fn needs(&self) -> &[Need] {
        &self.needs
    }

    /// The bytes of its executable segments.
    pub fn code_bytes(&self) -> u64 {
        self.loads.iter().filter(|load| load.executable).map(|load| u64::from(load.span.size)).sum()
    }

    /// The bytes of its other segments: constants and variables.
    pub fn data_bytes(&self) -> u64 {
        self.loads.iter().filter(|load| !load.executable).map(|load| u64::from(load.span.size)).sum()
    }

    /// The addresses of its code.
    pub fn code(&self) -> impl Iterator<Item = Range<u32>> {
        let loads = self.loads.iter().filter(|load| load.executable);
        loads.map(|load| load.span.base..load.span.base.saturating_add(load.data.len() as u32))
    }

    /// The function whose symbol holds `address`.
    pub fn function_at(&self, address: u32) -> Option<String> {
        let (_, name) = self.functions.iter().find(|(span, _)| span.contains(address & !1))?;
        Some(function_name(name))
    }

    /// Says that this file cannot be this component, and why.
    pub(crate) fn refusal(&self, cause: impl Display) -> Error {
        Error(format!("{}: refused as `{}`: {cause}", self.path.display(), self.name))
    }

    fn parse(&mut self, bytes: &[u8]) -> Result<(), String> {
        require_arm(bytes)?;
        if bytes.len() > MAX_FILE.0 as usize {
            return Err(format!("it is too large: the file is over {MAX_FILE}"));
        }
        let file = ElfFile32::<LittleEndian>::parse(bytes).map_err(damaged)?;
        if self.name != KERNEL {
            let section = file.section_by_name(Header::SECTION);
            let section = section.ok_or("it is not a Baton service, as it has no .baton section")?;
            self.parse_header(section.data().map_err(damaged)?)?;
        }
        if file.elf_header().e_type(LittleEndian) != elf::ET_EXEC {
            return Err("it is not a statically linked executable".into());
        }
        self.entry = file.elf_header().e_entry(LittleEndian);

        let mut unclaimed = bytes.len();
        for header in file.elf_program_headers() {
            let span = Span::new(header.p_vaddr(LittleEndian), header.p_memsz(LittleEndian));
            if header.p_type(LittleEndian) != elf::PT_LOAD || span.size == 0 {
                continue;
            }
            let data =
                header.data(LittleEndian, bytes).ok().filter(|data| data.len() <= unclaimed.min(span.size as usize));
            let data = data.ok_or_else(|| damaged("a segment does not fit in the file"))?;
            unclaimed -= data.len();
            let mut data = data.to_vec();
            if header.p_offset(LittleEndian) == 0 {
                forget_sections(&mut data);
            }
            let flags = header.p_flags(LittleEndian);
            let (writable, executable) = (flags & elf::PF_W != 0, flags & elf::PF_X != 0);
            self.loads.push(Load { span, physical: header.p_paddr(LittleEndian), data, writable, executable });
        }
        self.loads.sort_by_key(|load| load.span.base);

        for symbol in file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text) {
            let span = Span::new(symbol.address() as u32 & !1, symbol.size() as u32);
            self.functions.extend(symbol.name().map(|name| (span, name.into())));
        }
        Ok(())
    }

    fn parse_header(&mut self, section: &[u8]) -> Result<(), String> {
        let malformed = || damaged("its .baton section is malformed");
        let ([magic, version, ..], _) = section.as_chunks::<4>() else { return Err(malformed()) };
        match (*magic, self.name == POWER) {
            (Header::MAGIC, false) | (Header::SECURE_MAGIC, true) => {}
            (Header::MAGIC, true) => return Err("it is a non-secure service, not a secure image".into()),
            (Header::SECURE_MAGIC, false) => return Err(format!("it is a secure image, which only `{POWER}` can be")),
            _ => return Err(malformed()),
        }
        let version = u32::from_le_bytes(*version);
        if version != abi::VERSION {
            return Err(format!(
                "it was built for ABI version {version}, and this kernel has version {}",
                abi::VERSION
            ));
        }
        if self.name == POWER {
            self.board = abi::text(&section[8..]).into();
        } else {
            let header = Header::try_read_from_bytes(section).map_err(|_| malformed())?;
            self.needs = header.needs.into_iter().take_while(|need| need.kind != Kind::None).collect();
        }
        Ok(())
    }
}

/// A symbol as it is written in Rust, without its generic arguments.
pub fn function_name(symbol: &str) -> String {
    let name = format!("{:#}", rustc_demangle::demangle(symbol));
    name.split_once("::<").map_or(&*name, |(path, _)| path).into()
}

fn damaged(cause: impl Display) -> String {
    format!("the ELF is truncated or damaged: {cause}")
}

/// A segment may start with the file's own header. Its section table lies past the debug information, which names the
/// builder's folders, so the fields that lead there would make each host's image differ.
fn forget_sections(segment: &mut [u8]) {
    if let Ok((header, _)) = object::from_bytes_mut::<elf::FileHeader32<LittleEndian>>(segment) {
        (header.e_shoff, header.e_shnum, header.e_shstrndx) = Default::default();
    }
}

/// Looks only at the fields that ELFs of every class share, so that it can say what a wrong one is.
fn require_arm(bytes: &[u8]) -> Result<(), String> {
    if !bytes.starts_with(&elf::ELFMAG) {
        return Err(if bytes.is_empty() { "the file is empty" } else { "it is not an ELF file" }.into());
    }
    let Some(&[_, _, _, _, class, order, .., first, second]) = bytes.first_chunk::<20>() else {
        return Err(damaged("it ends in its header"));
    };
    let is_big_endian = order == elf::ELFDATA2MSB;
    let machine = if is_big_endian { u16::from_be_bytes([first, second]) } else { u16::from_le_bytes([first, second]) };
    let architecture = match machine {
        elf::EM_ARM if is_big_endian => "big-endian ARM".into(),
        elf::EM_ARM if class == elf::ELFCLASS32 => return Ok(()),
        elf::EM_AARCH64 => "AArch64".into(),
        elf::EM_X86_64 => "x86-64".into(),
        elf::EM_386 => "x86".into(),
        elf::EM_RISCV => "RISC-V".into(),
        other => format!("ELF machine {other}"),
    };
    Err(format!("it was built for another architecture: {architecture}, not 32-bit little-endian ARM"))
}
