//! The user's files, told apart by content and checked before anything is set up.

mod bios;
mod bundle;
mod bytes;
mod compression;
mod cpio;
pub(crate) mod disk;
mod elf;
mod file;
mod fit_image;
mod foreign;
mod initrd;
mod kernel;
mod layout;
mod segment;
mod told;
pub(crate) mod u_boot;
mod uimage;
mod volume;

use std::path::Path;

use anyhow::Result;
use baton_hal::board::Board;
use baton_unpack::Format;
use dtoolkit::model::DeviceTree;

use crate::inputs::Inputs;
use crate::settings::Guest;
use crate::{Blame, refuse, tree};
pub(crate) use bios::Bios;
use bytes::MIB;
pub(crate) use cpio::{is_cpio, links, names};
pub(crate) use file::load;
use file::open;
pub(crate) use initrd::bootconfig_start;
pub use kernel::{Kernel, Placement};
pub use layout::Layout;
pub(crate) use layout::memory_limit;
pub use segment::Segment;

/// The most that ARM Linux reads of its command line.
const COMMAND_LINE_LIMIT: usize = 1023;

/// Those parts of the guest that the user brought.
pub struct Payload {
    /// From `--kernel`, or the code that starts `--bios`.
    pub kernel: Option<Kernel>,
    /// From `--initrd` or the kernel's file: plain cpio, a ramdisk, or anything at all for a guest that is not Linux.
    pub initrd: Vec<u8>,
    /// From `--dtb`, or appended to the kernel.
    pub tree: Option<DeviceTree>,
    /// The whole command line.
    pub command_line: String,
}

/// What comes to light as the files are read.
#[derive(Default)]
pub(crate) struct Findings {
    /// The files that device-tree source includes.
    pub included: Inputs,
    /// What the user should be told.
    pub warnings: Vec<String>,
}

impl Payload {
    /// Reads and checks the files of `guest`, whose `console=` is `console`. Any error is a refusal that names the file.
    pub(crate) fn read(board: &Board, console: &str, guest: &Guest, findings: &mut Findings) -> Result<Self> {
        let memory = u64::from(guest.memory.unwrap_or(board.memory.most_guest_ram));

        let parse = |bytes| Kernel::with_initrd(bytes, board.dram, guest.load_address);
        let (kernel, bundled) = guest.kernel.as_deref().map(|path| load(path, memory, parse)).transpose()?.unzip();
        let kernel = kernel.or_else(|| guest.bios.as_ref().map(|_| Bios::starter(board.dram)));
        let is_linux = kernel.as_ref().is_none_or(|kernel| kernel.is_linux);
        let tree = given_tree(board, guest, kernel.as_ref(), findings)?;
        if let Some(path) = &guest.disk {
            disk::check(path, guest.keep_writes).blame(path.display())?;
        }
        for file in guest.files.iter().filter(|file| !file.host.is_dir()) {
            open(&file.host).blame(file.host.display())?;
        }

        let limit = memory.min(initrd::LIMIT);
        let prepare = |bytes| initrd::prepare(bytes, limit, is_linux || guest.needs_init());
        let initrd = match (&guest.initrd, guest.kernel.as_ref().zip(bundled.flatten())) {
            (Some(path), _) => load(path, limit, prepare)?,
            (None, Some((path, bytes))) => prepare(bytes).blame(format!("{}: its ramdisk", path.display()))?,
            (None, None) => Vec::new(),
        };
        // A guest that is given an initramfs is Linux, whether or not it looks like it.
        let command_line = command_line(guest, console, is_linux || guest.needs_init() || is_cpio(&initrd))?;
        if let Some(kernel) = &kernel {
            Layout::of(board, guest, kernel, initrd.len())?;
        }
        Ok(Self { kernel, initrd, tree, command_line })
    }
}

/// The tree of `--dtb`, or else the one that came with the kernel if it is for this board.
fn given_tree(
    board: &Board,
    guest: &Guest,
    kernel: Option<&Kernel>,
    findings: &mut Findings,
) -> Result<Option<DeviceTree>> {
    if let Some(path) = &guest.dtb {
        let tree = load(path, MIB, |bytes| match tree::source::text(&bytes) {
            Some(text) => tree::parse(&tree::source::compile(&text, path, &mut findings.included)?),
            None => tree::parse(&bytes),
        })?;
        if kernel.is_none_or(|kernel| kernel.is_linux) && !tree::describes(&tree, board) {
            refuse!(
                "{}: this tree is another board's: it has no interrupt controller at {:#x}; \
                 `baton image --dump-dtb FILE` writes one to start from",
                path.display(),
                board.gic.distributor
            );
        }
        return Ok(Some(tree));
    }
    let Some((path, mut blob)) = guest.kernel.as_ref().zip(kernel.and_then(|it| it.appended_tree.as_deref())) else {
        return Ok(None);
    };
    let tree = match Format::of(blob) {
        Some(format) => compression::unpack(format, &mut blob, MIB).and_then(|blob| tree::parse(&blob)),
        None => tree::parse(blob),
    };
    let tree =
        Some(tree.blame(format!("{}: its device tree", path.display()))?).filter(|it| tree::describes(it, board));
    if tree.is_none() {
        findings.warnings.push(format!("{}: its device tree is another board's, and is not used", path.display()));
    }
    Ok(tree)
}

/// The boot loader of `--bios`.
pub(crate) fn bios(guest: &Guest) -> Result<Option<Bios>> {
    guest.bios.as_deref().map(|path| load(path, bios::BANK.into(), Bios::parse)).transpose()
}

/// The U-Boot of a card.
pub(crate) fn read_u_boot(path: &Path) -> Result<Vec<u8>> {
    load(path, (u_boot::END - u_boot::START) as u64, u_boot::parse)
}

/// What an ELF file of our own loads.
pub(crate) fn elf_segments(path: &Path) -> Result<Vec<Segment>> {
    load(path, u32::MAX.into(), |bytes| Ok(elf::Program::parse(&bytes)?.segments))
}

fn command_line(guest: &Guest, console: &str, is_linux: bool) -> Result<String> {
    let console = format!("console={console} earlycon");
    // With --exec, standard output is for the command. A panic or an oops still shows.
    let is_quiet = guest.exec.is_some();
    // Linux tests its ciphers for over a second at each boot. That is left out only where the user has had no say.
    let is_all_ours = guest.kernel.is_none() && guest.append.is_empty();
    let ours = [(is_quiet, "loglevel=3"), (is_linux, &console), (is_all_ours, "cryptomgr.notests")];
    let ours = ours.into_iter().filter_map(|(wanted, words)| wanted.then_some(words));
    let line = ours.chain(guest.append.iter().map(String::as_str)).collect::<Vec<_>>().join(" ");
    if line.len() > COMMAND_LINE_LIMIT {
        refuse!("--append: the command line is too long: {} bytes, where Linux takes {COMMAND_LINE_LIMIT}", line.len());
    }
    Ok(line)
}
