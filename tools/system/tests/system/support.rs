//! Manifests from strings, ELFs from a few numbers, and a look into the linked image.

use std::fs;
use std::path::Path;

use baton_hal::board::{Board, VE};
use baton_system::{Program, Segment, System};
use baton_tables::{Fill, KERNEL_IMAGE, SETUP, Setup, TABLES, Tables, physical};
use ipc::abi::{self, Header};
use ipc::{Need, Platform};
use object::elf::{EM_ARM, ET_EXEC, PF_R, PF_W, PF_X, PT_LOAD, SHT_PROGBITS, SHT_STRTAB};
use zerocopy::{FromBytes, IntoBytes, TryFromBytes};

pub const GUEST_RAM: u32 = 512 << 20;

/// Has `read` open a file with these bytes, and takes its folder out of any error.
fn with_file<T>(name: &str, bytes: &[u8], read: impl FnOnce(&Path) -> baton_system::Result<T>) -> Result<T, String> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), bytes).unwrap();
    read(&folder.path().join(name)).map_err(tidy)
}

/// Leaves only the file's own name of each temporary path.
fn tidy(error: baton_system::Error) -> String {
    let temporary = std::env::temp_dir().join(".tmp").display().to_string();
    let mut message = error.to_string();
    while let Some(start) = message.find(&temporary) {
        let end = start + temporary.len() + message[start + temporary.len()..].find('/').unwrap();
        message.replace_range(start..=end, "");
    }
    message
}

pub fn open(manifest: impl AsRef<[u8]>) -> Result<System, String> {
    open_on(&VE, manifest)
}

pub fn open_on(board: &'static Board, manifest: impl AsRef<[u8]>) -> Result<System, String> {
    with_file("m.toml", manifest.as_ref(), |path| System::open(Some(path), board))
}

/// A service's table with the keys that it must have, all on one line, and then `rest`.
pub fn service(name: &str, rest: &str) -> String {
    let required = r#"program = "m.toml", memory = "64K", stack = "8K", time-ms = 9, on-fault = "halt""#;
    format!("services.{name} = {{ {required}, {rest} }}\n")
}

/// A segment's address, size and flags. Its first byte is its flags too, and the rest are not in the file.
pub type Load = (u32, u32, u32);

pub struct Elf {
    pub machine: u16,
    pub entry: u32,
    pub header: Vec<u8>,
    pub loads: Vec<Load>,
}

impl Elf {
    fn at(base: u32, header: Vec<u8>) -> Self {
        let loads =
            vec![(base, 0x100, PF_R | PF_X), (base + 0x1100, 0x100, PF_R), (base + 0x2200, 0x1000, PF_R | PF_W)];
        Self { machine: EM_ARM, entry: base, header, loads }
    }

    pub fn service(needs: &[Need]) -> Self {
        Self::at(abi::IMAGE.start, Header::new(needs).as_bytes().into())
    }

    pub fn secure(board: &Board) -> Self {
        let header =
            [&Header::SECURE_MAGIC, abi::VERSION.as_bytes(), format!("{:\0<8}", board.name).as_bytes()].concat();
        Self::at(board.memory.secure_rom.base, header)
    }

    pub fn bytes(&self) -> Vec<u8> {
        const NAMES: &[u8] = b"\0.baton\0.shstrtab\0\0\0";
        let (count, header_size) = (self.loads.len() as u32, self.header.len() as u32);
        let sections = 52 + 32 * count;
        let names = sections + 3 * 40;
        let header = names + NAMES.len() as u32;
        let data = header + header_size;

        let mut bytes = b"\x7FELF\x01\x01\x01\0\0\0\0\0\0\0\0\0".to_vec();
        bytes.extend([ET_EXEC, self.machine].as_bytes());
        bytes.extend([1, self.entry, 52, sections, 0].as_bytes());
        bytes.extend([52, 32, count as u16, 40, 3, 2].as_bytes());
        for (&(address, size, flags), offset) in self.loads.iter().zip(data..) {
            bytes.extend([PT_LOAD, offset, address, address, 1, size, flags, 1].as_bytes());
        }
        bytes.extend([0; 40]);
        bytes.extend([1, SHT_PROGBITS, 0, 0, header, header_size, 0, 0, 4, 0].as_bytes());
        bytes.extend([8, SHT_STRTAB, 0, 0, names, NAMES.len() as u32, 0, 0, 1, 0].as_bytes());
        bytes.extend(NAMES.iter().chain(&self.header));
        bytes.extend(self.loads.iter().map(|&(_, _, flags)| flags as u8));
        bytes
    }
}

pub fn program(name: &str, bytes: &[u8]) -> Result<Program, String> {
    with_file("p.elf", bytes, |path| Program::open(name, path))
}

/// Links `system` with the `given` ELFs. Every other service needs all that it is granted.
pub fn link(system: &System, given: &[(&str, &[u8])]) -> Result<Image, String> {
    let mut programs = Vec::new();
    for (name, _) in system.components() {
        let made_up = match system.services().iter().find(|service| service.name == name) {
            Some(service) => {
                let needs = service.grants.iter().map(|grant| Need::new(grant.kind, grant.rights, &grant.name));
                Elf::service(&needs.collect::<Vec<_>>())
            }
            None if name == "power" => Elf::secure(system.board()),
            None => Elf::at(KERNEL_IMAGE.base, Vec::new()),
        };
        let given = given.iter().find(|(theirs, _)| *theirs == name);
        programs.push(program(name, &given.map_or(made_up.bytes(), |(_, bytes)| bytes.to_vec()))?);
    }
    let segments = system.link(&programs, &Platform::DEFAULT, GUEST_RAM).map_err(tidy)?;
    let loaded = Image(segments, system.board());
    let mut segments = [loaded.0.clone(), loaded.filled()].concat();
    segments.sort_by_key(|segment| segment.address);
    let disjoint = segments.windows(2).all(|pair| pair[0].address + pair[0].size <= pair[1].address);
    assert!(disjoint && segments.iter().all(|segment| segment.data.len() <= segment.size as usize));
    Ok(Image(segments, system.board()))
}

/// Memory as it is after a cold boot.
#[derive(Debug)]
pub struct Image(Vec<Segment>, &'static Board);

impl Image {
    /// The part that the boot code makes, and that is not loaded.
    pub fn filled(&self) -> Vec<Segment> {
        let setup = Setup::read_from_bytes(&self.read(physical(self.1, SETUP), size_of::<Setup>())).unwrap();
        let list = self.read(setup.fills, (setup.fills_end - setup.fills) as usize);
        let fill = |Fill { address, source, copied, zeroed }| {
            assert!((address | source | copied | zeroed).is_multiple_of(Fill::UNIT));
            Segment { address, data: self.read(source, copied as usize), size: copied + zeroed }
        };
        list.chunks(size_of::<Fill>()).map(|bytes| fill(Fill::read_from_bytes(bytes).unwrap())).collect()
    }

    pub fn read(&self, address: u32, length: usize) -> Vec<u8> {
        let segment = self.0.iter().find(|segment| address.wrapping_sub(segment.address) < segment.size).unwrap();
        let stored = segment.data.iter().copied().chain(std::iter::repeat(0));
        stored.skip((address - segment.address) as usize).take(length).collect()
    }

    pub fn tables(&self) -> Tables {
        Tables::try_read_from_bytes(&self.read(physical(self.1, TABLES), size_of::<Tables>())).unwrap()
    }

    pub fn service(&self, name: &str) -> baton_tables::Service {
        self.tables().services.into_iter().find(|service| abi::text(&service.name) == name).unwrap()
    }
}
