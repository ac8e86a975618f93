//! The user's files, told apart by content and checked before anything is set up.

mod bytes;
mod compression;
mod cpio;
pub(crate) mod disk;
mod elf;
mod file;
mod foreign;
mod initrd;
mod kernel;
mod layout;
mod segment;
mod uimage;

use std::path::Path;

use anyhow::Result;
use baton_hal::board::MAX_GUEST_RAM;
use dtoolkit::model::DeviceTree;

use crate::options::{GuestOptions, RunOptions};
use crate::{Blame, refuse, tree};
use bytes::MIB;
pub(crate) use file::load;
use file::open;
pub use kernel::{Kernel, Placement};
pub use layout::Layout;
pub use segment::Segment;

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

/// What an ELF file of our own loads.
pub(crate) fn elf_segments(path: &Path) -> Result<Vec<Segment>> {
    load(path, u32::MAX.into(), |bytes| Ok(elf::Program::parse(&bytes)?.segments))
}

fn command_line(guest: &GuestOptions, is_linux: bool) -> Result<String> {
    // With --exec, standard output is for the command. A panic or an oops still shows.
    let is_quiet = guest.exec.is_some();
    // Linux tests its ciphers for over a second at each boot. That is left out only where the user has had no say.
    let is_all_ours = guest.kernel.is_none() && guest.append.is_empty();
    let ours = [(is_quiet, "loglevel=3"), (is_linux, "console=ttyAMA0 earlycon"), (is_all_ours, "cryptomgr.notests")];
    let ours = ours.into_iter().filter_map(|(wanted, words)| wanted.then_some(words));
    let line = ours.chain(guest.append.iter().map(String::as_str)).collect::<Vec<_>>().join(" ");
    if line.len() > COMMAND_LINE_LIMIT {
        refuse!("--append: the command line is too long: {} bytes, where Linux takes {COMMAND_LINE_LIMIT}", line.len());
    }
    Ok(line)
}
