//! Places the device tree and the initramfs where the kernel will not unpack itself over them.

use anyhow::Result;
use baton_hal::board::{Board, MAX_GUEST_RAM};

use super::bytes::MIB;
use super::kernel::Kernel;
use super::told::Told;
use crate::refuse;
use crate::settings::Guest;

/// The sizes that `--memory` defaults to: the first with room for the payload.
const DEFAULT_SIZES: [u32; 3] = [512 << 20, 1 << 30, MAX_GUEST_RAM];
/// Linux's boot protocol suggests this offset, which is safe even from a kernel whose BSS we cannot know.
const PREFERRED_OFFSET: u64 = 128 * MIB;
/// A user's tree is at most 1 MiB, and patching adds a little.
const TREE_ROOM: u64 = MIB + 0x1_0000;

/// Where the parts of the guest lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The size of the guest's RAM.
    pub memory: u32,
    /// The address of the device tree.
    pub tree: u32,
    /// The address of the initramfs.
    pub initrd: u32,
}

impl Layout {
    /// Lays out `kernel` and an initramfs of `initrd` bytes, or refuses them for not fitting.
    pub(crate) fn of(board: &Board, guest: &Guest, kernel: &Kernel, initrd: usize) -> Result<Self> {
        let dram = u64::from(board.dram);
        let (kernel_end, initrd) = (kernel.end - dram, initrd as u64);
        let above_kernel = kernel_end.next_multiple_of(MIB);
        let needed = above_kernel + TREE_ROOM + initrd;
        // Linux copies the initramfs into a file system that may fill only half of the RAM left free.
        let comfortable = |&size: &u32| u64::from(size) >= needed + 3 * initrd;
        let told = Told::by(if kernel.is_linux { &guest.append } else { &[] }, dram)?;
        let suits = |size: &u32| comfortable(size) && u64::from(*size) >= told.end;
        let memory = guest.memory.or_else(|| DEFAULT_SIZES.into_iter().find(suits)).unwrap_or(MAX_GUEST_RAM);
        let memory = memory.min(board.memory.most_guest_ram);
        if told.end > memory.into() {
            refuse!("--append: mem= reaches past the guest's {} MiB of RAM; see --memory", memory >> 20);
        }
        let room = if kernel.is_linux { told.low_memory().min(memory.into()) } else { memory.into() };

        let candidates = [above_kernel.max(PREFERRED_OFFSET), room.saturating_sub(TREE_ROOM + initrd) / MIB * MIB];
        let fits = |&offset: &u64| offset >= above_kernel && offset + TREE_ROOM + initrd <= room;
        let Some(offset) = candidates.into_iter().find(fits) else {
            let (file, default) = if above_kernel + TREE_ROOM > room {
                (&guest.kernel, "the default kernel")
            } else {
                (&guest.initrd, "the initramfs")
            };
            let option = if room == told.first_bank { "mem= in --append" } else { "--memory" };
            refuse!(
                "{}: it does not fit: the payload needs {} MiB with the kernel unpacked, and has {} MiB; see {option}",
                file.as_ref().map_or(default.into(), |path| path.to_string_lossy()),
                needed.div_ceil(MIB),
                room / MIB,
            );
        };
        Ok(Self { memory, tree: (dram + offset) as u32, initrd: (dram + offset + TREE_ROOM) as u32 })
    }
}

/// The most RAM that Linux will use, if the user has limited it in either way.
pub(crate) fn memory_limit(board: &Board, guest: &Guest) -> Result<Option<u32>> {
    let told = u32::try_from(Told::by(&guest.append, board.dram.into())?.first_bank).ok();
    Ok(guest.memory.into_iter().chain(told).min())
}
