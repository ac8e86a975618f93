//! What an ELF file asks of the dynamic loader.

use std::path::PathBuf;

use object::LittleEndian as Le;
use object::elf::{DT_NEEDED, DT_RPATH, DT_RUNPATH, DT_STRTAB, EM_ARM, FileHeader32, PT_LOAD};
use object::read::StringTable;
use object::read::elf::{Dyn, FileHeader, ProgramHeader};

/// A static program has none of these.
#[derive(Default)]
pub(super) struct Needs {
    /// The loader itself, which a library does not name.
    pub loader: Option<PathBuf>,
    pub libraries: Vec<String>,
    /// Where to look for them first. A folder may start with `$ORIGIN`.
    pub folders: Vec<String>,
}

impl Needs {
    /// Those of `file`, if it is an ELF file for 32-bit ARM. Like the loader, this reads no section header.
    pub(super) fn of(file: &[u8]) -> Option<Self> {
        let header =
            FileHeader32::<Le>::parse(file).ok().filter(|it| it.is_little_endian() && it.e_machine(Le) == EM_ARM)?;
        let segments = header.program_headers(Le, file).ok()?;
        let Some(entries) = segments.iter().find_map(|segment| segment.dynamic(Le, file).ok()?) else {
            return Some(Self::default());
        };
        let tagged = |tag| entries.iter().filter(move |entry| entry.tag32(Le) == Some(tag));
        let address = tagged(DT_STRTAB).next()?.d_val(Le);
        let mut loaded = segments.iter().filter(|segment| segment.p_type(Le) == PT_LOAD);
        let table =
            loaded.find_map(|segment| segment.data_range(Le, file, address.into(), 1).ok()?.map(|_| segment))?;
        let start = u64::from(table.p_offset(Le)) + u64::from(address - table.p_vaddr(Le));
        let table = StringTable::new(file, start, file.len() as u64);

        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        let strings = |tag| tagged(tag).filter_map(|entry| entry.string(Le, table).ok()).map(text);
        let lists = strings(DT_RUNPATH).chain(strings(DT_RPATH)).map(|list| list.replace("${ORIGIN}", "$ORIGIN"));
        Some(Self {
            loader: segments.iter().find_map(|segment| segment.interpreter(Le, file).ok()?).map(|it| text(it).into()),
            libraries: strings(DT_NEEDED).collect(),
            folders: lists.flat_map(|list| Vec::from_iter(list.split(':').map(String::from))).collect(),
        })
    }
}
