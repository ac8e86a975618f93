//! The user's files, told apart by content and checked before anything is set up.

mod compression;
pub(crate) mod disk;
mod elf;
mod foreign;
mod initrd;
mod kernel;
mod layout;
mod uimage;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use baton_hal::board::MAX_GUEST_RAM;
use dtoolkit::model::DeviceTree;

use crate::image::Segment;
use crate::options::{GuestOptions, RunOptions};
use crate::{Blame, refuse, tree};
pub use kernel::{Kernel, Placement};
pub use layout::Layout;

const MIB: u64 = 1 << 20;
/// The most that ARM Linux reads of its command line.
const COMMAND_LINE_LIMIT: usize = 1023;

/// Those parts of the guest that the user brought.
pub struct Payload {
    /// From `--kernel`.
    pub kernel: Option<Kernel>,
    /// From `--initrd`, unpacked to plain cpio.
    pub initrd: Vec<u8>,
    /// From `--dtb`, or appended to the kernel.
    pub tree: Option<DeviceTree>,
    /// The whole command line.
    pub command_line: String,
}

impl Payload {
    /// Reads and checks every file that `options` name. Any error is a refusal that names the file.
    pub fn load(options: &RunOptions) -> Result<Self> {
        let (board, guest) = (options.system.board, &options.guest);
        let memory = u64::from(guest.memory.unwrap_or(MAX_GUEST_RAM));

        let kernel = guest.kernel.as_deref().map(|path| load(path, memory, |bytes| Kernel::parse(bytes, board.dram)));
        let kernel = kernel.transpose()?;
        let is_linux = kernel.as_ref().is_none_or(|kernel| kernel.is_linux);
        let command_line = command_line(guest, is_linux || guest.needs_init() || guest.initrd.is_some())?;

        let mut tree = guest.dtb.as_deref().map(|path| load(path, MIB, |bytes| tree::parse(&bytes))).transpose()?;
        if let (Some(path), Some(blob), None) =
            (&guest.kernel, kernel.as_ref().and_then(|k| k.appended_tree.as_ref()), &tree)
        {
            tree = Some(tree::parse(blob).blame(format!("{}: its appended device tree", path.display()))?)
                .filter(|appended| tree::describes(appended, board));
            if tree.is_none() {
                eprintln!("baton: {}: the appended device tree is another board's, and is not used", path.display());
            }
        }
        if let Some(path) =
            guest.dtb.as_ref().filter(|_| is_linux && !tree.iter().all(|tree| tree::describes(tree, board)))
        {
            refuse!(
                "{}: this tree is another board's: it has no interrupt controller at {:#x}; \
                 `baton image --dump-dtb FILE` writes one to start from",
                path.display(),
                board.gic.distributor
            );
        }
        if let Some(path) = &guest.disk {
            disk::check(path, guest.keep_writes).blame(path.display())?;
        }
        for file in &guest.files {
            open(&file.host).blame(file.host.display())?;
        }

        let limit = memory.min(initrd::LIMIT);
        let initrd = guest.initrd.as_deref().map(|path| load(path, limit, |bytes| initrd::unpack(bytes, limit)));
        let initrd = initrd.transpose()?.unwrap_or_default();
        if let Some(kernel) = &kernel {
            Layout::plan(options, kernel, initrd.len())?;
        }
        Ok(Self { kernel, initrd, tree, command_line })
    }
}

fn open(path: &Path) -> Result<File> {
    match File::open(path) {
        Ok(file) if file.metadata()?.is_dir() => bail!("this is a folder, not a file"),
        Ok(file) => Ok(file),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => bail!("no such file"),
        Err(error) => Err(error.into()),
    }
}

/// Reads and parses a file of at most `limit` bytes, and blames any error on it.
pub(crate) fn load<T>(path: &Path, limit: u64, parse: impl FnOnce(Vec<u8>) -> Result<T>) -> Result<T> {
    let read = || {
        let file = open(path)?;
        let too_large = format!("the file does not fit: it is larger than {} MiB", limit / MIB);
        ensure!(file.metadata()?.len() <= limit, too_large);
        let mut bytes = Vec::with_capacity(file.metadata()?.len() as usize);
        file.take(limit + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= limit, too_large);
        ensure!(!bytes.is_empty(), "the file is empty");
        Ok(bytes)
    };
    read().and_then(parse).blame(path.display())
}

/// What an ELF file of our own loads.
pub(crate) fn elf_segments(path: &Path) -> Result<Vec<Segment>> {
    load(path, u32::MAX.into(), |bytes| Ok(elf::Program::parse(&bytes)?.segments))
}

fn command_line(guest: &GuestOptions, is_linux: bool) -> Result<String> {
    // With --exec, standard output is for the command. A panic or an oops still shows.
    let ours = [(guest.exec.is_some(), "loglevel=3"), (is_linux, "console=ttyAMA0 earlycon")];
    let ours = ours.into_iter().filter_map(|(wanted, words)| wanted.then_some(words));
    let line = ours.chain(guest.append.iter().map(String::as_str)).collect::<Vec<_>>().join(" ");
    if line.len() > COMMAND_LINE_LIMIT {
        refuse!("--append: the command line is too long: {} bytes, where Linux takes {COMMAND_LINE_LIMIT}", line.len());
    }
    Ok(line)
}

/// The little-endian word at `offset`, if it is all there.
fn word(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(offset..)?.first_chunk()?))
}

/// Whether `magic` stands at `offset`.
fn has(bytes: &[u8], offset: usize, magic: &[u8]) -> bool {
    bytes.get(offset..).is_some_and(|rest| rest.starts_with(magic))
}
