//! A boot loader, which starts as it would on QEMU's `virt`: from flash at address 0, with the tree at the start of RAM.
//!
//! Address 0 is the secure world's here. So the flash is the top of the guest's RAM, which the tree leaves out and the
//! firmware shows at the flash's addresses.

use anyhow::{Result, bail, ensure};
use baton_hal::board::Span;

use super::bytes::{MIB, has};
use super::kernel::{Kernel, linux_text_offset};
use super::layout::Layout;
use super::segment::Segment;
use super::{elf, foreign, uimage};
use crate::{refuse, tree};

/// Where the second bank of flash starts. U-Boot looks there for its saved environment, and finds it blank.
pub(super) const BANK: u32 = 64 << 20;
const BLANK: u32 = 1 << 20;
/// From the start of RAM, and clear of the largest tree.
const STARTER_OFFSET: u32 = 2 << 20;

/// Moves the tree to the start of RAM, whose address follows these instructions, and jumps to the flash. The tree
/// cannot be loaded there, since a stock QEMU keeps that place for one of its own.
const STARTER: [u32; 10] = [
    0xe59f_3020, //    ldr  r3, ram
    0xe592_4004, //    ldr  r4, [r2, #4]   @ the tree's size
    0xe6bf_4f34, //    rev  r4, r4
    0xe1a0_5003, //    mov  r5, r3
    0xe492_6004, // 1: ldr  r6, [r2], #4
    0xe485_6004, //    str  r6, [r5], #4
    0xe254_4004, //    subs r4, r4, #4
    0xcaff_fffb, //    bgt  1b
    0xe1a0_2003, //    mov  r2, r3
    0xe3a0_f000, //    mov  pc, #0
];

/// The content of the first bank.
#[derive(Clone)]
pub(crate) struct Bios(Vec<u8>);

/// The flash, placed in RAM.
pub(crate) struct Flash {
    pub segment: Segment,
    /// Where the guest finds each bank, and where that really is.
    pub banks: [(u32, Span); 2],
}

impl Bios {
    pub(super) fn parse(bytes: Vec<u8>) -> Result<Self> {
        let is_wrapped = [elf::MAGIC, uimage::MAGIC, tree::MAGIC].iter().any(|magic| has(&bytes, 0, magic));
        if let Some(cause) = foreign::identify(&bytes) {
            bail!(cause);
        }
        ensure!(
            !foreign::is_zimage(&bytes) && linux_text_offset(&bytes).is_none(),
            "this is a kernel; it goes with --kernel"
        );
        ensure!(
            !is_wrapped && baton_unpack::Format::of(&bytes).is_none(),
            "this is not a raw image of flash, as u-boot.bin is"
        );
        Ok(Self(bytes))
    }

    /// What the firmware starts.
    pub(super) fn starter(dram: u32) -> Kernel {
        let code = STARTER.into_iter().chain([dram]).flat_map(u32::to_le_bytes).collect();
        Kernel::flat(code, dram + STARTER_OFFSET, false)
    }

    pub(crate) fn place(mut self, layout: Layout, dram: u32) -> Result<Flash> {
        let size = self.0.len().next_multiple_of(MIB as usize) as u32;
        let start = (dram + layout.memory).checked_sub(size + BLANK).filter(|&start| start >= layout.initrd);
        let Some(address) = start else {
            refuse!("--bios: it does not fit: it needs {} MiB above the first 130; see --memory", (size + BLANK) >> 20);
        };
        self.0.resize((size + BLANK) as usize, 0xff);
        let banks = [(0, Span::new(address, size)), (BANK, Span::new(address + size, BLANK))];
        Ok(Flash { segment: Segment { address, bytes: self.0 }, banks })
    }
}
