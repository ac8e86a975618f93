//! Tells kernel formats apart by content, and works out where each must lie and how much memory it will use.

use anyhow::{Context, Result, bail, ensure};
use baton_unpack::Format;

use super::bundle::Bundle;
use super::bytes::{MIB, has, word};
use super::elf::{self, Program};
use super::foreign::is_zimage;
use super::segment::Segment;
use super::uimage::{self, UImage};
use super::{compression, fit_image, foreign};
use crate::tree;

/// The most that a compressed kernel may unpack to. ARM Linux's own branches reach half as far.
pub(super) const LIMIT: u64 = 64 * MIB;
/// Where ARM boot loaders have always put a kernel, from the start of RAM.
const LOAD_OFFSET: u32 = 0x8000;
/// The largest offset from the start of RAM that a multi-platform Linux unpacks itself to.
const MOST_TEXT_OFFSET: u64 = 0x30_8000;
/// A zImage finds the start of RAM by rounding its own address down to this.
const ZIMAGE_WINDOW: u64 = 128 * MIB;
/// Room for the decompressor's BSS, stack and heap, and for its copy of itself to be aligned.
const DECOMPRESSOR_SCRATCH: u64 = MIB;
/// With no size table, the unpacked kernel and its BSS are taken to be at most this many times the zImage.
const ASSUMED_RATIO: u64 = 5;
/// How many wrappers may be around a kernel. Two are usual: gzip inside a uImage.
const MOST_WRAPPERS: usize = 4;

/// A kernel, placed for one board.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// What to load.
    pub segments: Vec<Segment>,
    /// Where to start.
    pub entry: u32,
    /// One past the last address that it is known to use, once unpacked and with its BSS.
    pub end: u64,
    /// Whether it looks like Linux, and so wants a console argument and an initramfs.
    pub is_linux: bool,
    /// The device tree that followed a zImage, or came in one image with the kernel.
    pub appended_tree: Option<Vec<u8>>,
    /// How an ELF's symbols relate to memory. Other formats have none.
    pub symbols: Option<Placement>,
}

/// Where an ELF's code runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// At the addresses that it was linked for, by being loaded there or by mapping itself there.
    AsLinked,
    /// This far above them.
    Shifted(u32),
}

impl Kernel {
    /// Reads a kernel of any format, for a board whose RAM starts at `dram`.
    pub fn parse(bytes: Vec<u8>, dram: u32) -> Result<Self> {
        Ok(Self::with_initrd(bytes, dram, None)?.0)
    }

    /// Also returns the initrd that came in the same file. A raw binary goes to `address`, if there is one.
    pub(super) fn with_initrd(bytes: Vec<u8>, dram: u32, address: Option<u32>) -> Result<(Self, Option<Vec<u8>>)> {
        let Bundle { kernel: bytes, place, initrd, tree } = unwrap(bytes)?;
        let mut kernel = if has(&bytes, 0, elf::MAGIC) {
            ensure!(address.is_none(), "--load-address is for a raw binary, and an ELF file says where it goes");
            Self::elf(Program::parse(&bytes)?, dram)?
        } else if let Some(cause) = foreign::identify(&bytes) {
            bail!(cause);
        } else if let Some(address) = address {
            ensure!(address >= dram, "it does not fit: --load-address is {address:#x}, and RAM starts at {dram:#x}");
            ensure!(!is_zimage(&bytes), "--load-address is for a raw binary, and a zImage runs anywhere");
            let is_linux = linux_text_offset(&bytes).is_some();
            Self::flat(bytes, address, is_linux)
        } else if is_zimage(&bytes) {
            Self::zimage(bytes, dram)?
        } else {
            Self::raw(bytes, dram, place)?
        };
        kernel.appended_tree = kernel.appended_tree.or(tree);
        Ok((kernel, initrd))
    }

    pub(super) fn flat(bytes: Vec<u8>, address: u32, is_linux: bool) -> Self {
        let segment = Segment { address, bytes };
        Self {
            end: segment.end(),
            segments: vec![segment],
            entry: address,
            is_linux,
            appended_tree: None,
            symbols: None,
        }
    }

    /// A raw binary. Linux's own `Image` says where it must lie, and a uImage may say so for any other.
    fn raw(bytes: Vec<u8>, dram: u32, requested: Option<(u32, u32)>) -> Result<Self> {
        ensure!(bytes.len() >= 4, "the file is truncated: it is shorter than one instruction");
        ensure!(!is_cut_zimage(&bytes), "the zImage is truncated in its header");
        if let Some(offset) = linux_text_offset(&bytes) {
            return Ok(Self::flat(bytes, dram + offset, true));
        }
        let default = dram + LOAD_OFFSET;
        let (load, entry) = requested.filter(|&(load, _)| load != 0).unwrap_or((default, default));
        ensure!(load >= dram, "it does not fit: the image loads at {load:#x}, and RAM starts at {dram:#x}");
        ensure!((entry.wrapping_sub(load) as usize) < bytes.len(), "the image's entry point is outside its data");
        Ok(Self { entry, ..Self::flat(bytes, load, false) })
    }

    fn zimage(mut bytes: Vec<u8>, dram: u32) -> Result<Self> {
        let (start, end) =
            word(&bytes, 0x28).zip(word(&bytes, 0x2c)).context("the zImage is truncated in its header")?;
        ensure!(start == 0, "this zImage only runs from ROM at {start:#x}");
        let length = end as usize;
        ensure!(length <= bytes.len(), "the zImage is truncated: it has {} of its {length} bytes", bytes.len());
        // Left in place, the tree would be preferred to ours, which has the CPUs and the memory right.
        let appended_tree = (length > 0x30 && has(&bytes, length, tree::MAGIC)).then(|| bytes.split_off(length));

        let packed = bytes.len() as u64;
        let unpacked_end =
            unpacked_end(&bytes).unwrap_or(MOST_TEXT_OFFSET + packed * ASSUMED_RATIO).next_multiple_of(MIB);
        // Above what it unpacks to, a zImage need not move itself out of the way first. Anywhere else it moves there.
        let offset = if unpacked_end + packed < ZIMAGE_WINDOW { unpacked_end as u32 } else { LOAD_OFFSET };
        let end = u64::from(dram) + unpacked_end + packed + DECOMPRESSOR_SCRATCH;
        Ok(Self { end, appended_tree, ..Self::flat(bytes, dram + offset, true) })
    }

    fn elf(program: Program, dram: u32) -> Result<Self> {
        let (base, head) = (program.segments[0].address, &program.segments[0].bytes);
        let text_offset = linux_text_offset(head);
        // Linux, and anything with a zImage's header, can start anywhere, whatever addresses it was linked for.
        if !(program.position_independent || text_offset.is_some() || is_zimage(head)) {
            ensure!(base >= dram, "it does not fit: the ELF loads at {base:#x}, and RAM starts at {dram:#x}");
            let Program { segments, entry, end, .. } = program;
            let symbols = Some(Placement::AsLinked);
            return Ok(Self { segments, entry, end, is_linux: false, appended_tree: None, symbols });
        }
        let flat = program.flatten(ZIMAGE_WINDOW)?;
        if is_zimage(&flat) && unpacked_end(&flat).is_some() {
            return Self::zimage(flat, dram);
        }
        let address = dram + text_offset.unwrap_or(LOAD_OFFSET);
        let shifted = Placement::Shifted(address.wrapping_sub(program.linked_at));
        Ok(Self {
            entry: address.wrapping_add(program.entry.wrapping_sub(base)),
            end: u64::from(address) + (program.end - u64::from(base)),
            symbols: Some(if program.position_independent { shifted } else { Placement::AsLinked }),
            ..Self::flat(flat, address, text_offset.is_some())
        })
    }
}

/// Takes off any compression and boot loader's images.
fn unwrap(file: Vec<u8>) -> Result<Bundle> {
    let mut found = Bundle { kernel: file, ..Bundle::default() };
    for _ in 0..=MOST_WRAPPERS {
        let bytes = &*found.kernel;
        let inner = if let Some(format) = Format::of(bytes) {
            Bundle { kernel: compression::unpack(format, &mut &*bytes, LIMIT)?, ..Bundle::default() }
        } else if has(bytes, 0, uimage::MAGIC) {
            let image = UImage::parse(bytes)?;
            ensure!(!image.is_ramdisk, foreign::SWAPPED);
            image.bundle()?
        } else if has(bytes, 0, tree::MAGIC) {
            fit_image::parse(bytes)?
        } else {
            return Ok(found);
        };
        found = Bundle {
            kernel: inner.kernel,
            place: inner.place.or(found.place),
            initrd: inner.initrd.or(found.initrd),
            tree: inner.tree.or(found.tree),
        };
    }
    bail!("the kernel is packed more than {MOST_WRAPPERS} times over")
}

/// Whether `bytes` end within the no-ops or the EFI signature that come before a zImage's magic number.
fn is_cut_zimage(bytes: &[u8]) -> bool {
    const MOV_R0_R0: u32 = 0xe1a0_0000;
    bytes.len() < 0x28 && (has(bytes, 0, b"MZ") || (0..4).all(|n| word(bytes, 4 * n) == Some(MOV_R0_R0)))
}

/// From a zImage's size table: how far above the start of RAM the unpacked kernel's BSS ends.
fn unpacked_end(zimage: &[u8]) -> Option<u64> {
    const TABLE_MAGIC: u32 = 0x4545_4545;
    const SIZE_TAG: u32 = 0x5a53_4c4b;
    let mut tag = word(zimage, 0x38).filter(|_| word(zimage, 0x34) == Some(TABLE_MAGIC))? as usize;
    loop {
        let words = word(zimage, tag).filter(|&words| words >= 2)? as usize;
        let field = |index: usize| word(zimage, tag + 4 * index).filter(|_| index < words);
        if field(1)? == SIZE_TAG {
            let (image, bss) = (word(zimage, field(2)? as usize)?, field(3)?);
            return Some(field(4).map_or(MOST_TEXT_OFFSET, u64::from) + u64::from(image) + u64::from(bss));
        }
        tag += 4 * words;
    }
}

/// How far above the start of RAM an uncompressed ARM Linux expects to be. `Image` has no header, but its first
/// instructions work out the start of RAM from their own address, in one of two ways.
pub(super) fn linux_text_offset(image: &[u8]) -> Option<u32> {
    let is_offset = |offset: &u32| offset & 0xffff == LOAD_OFFSET && u64::from(*offset) < 16 * MIB;
    (0..0x100).step_by(2).find_map(|position| {
        let (this, next) = (word(image, position)?, word(image, position + 4)?);
        // Since 5.11 the offset is subtracted from r8 as an immediate.
        let in_thumb = thumb_subtrahend(this.rotate_left(16));
        if position % 4 != 0 {
            return in_thumb.filter(is_offset);
        }
        // Before that, a word that holds its own virtual address is followed by the virtual start of RAM.
        let literal =
            (next != 0 && next & 0x0fff_ffff == 0).then(|| this.wrapping_sub(next).wrapping_sub(position as u32));
        arm_subtrahend(this).or(in_thumb).or(literal).filter(is_offset)
    })
}

/// The constant of `sub r8, r8, #constant`, if that is the ARM `instruction`.
fn arm_subtrahend(instruction: u32) -> Option<u32> {
    (instruction & !0xfff == 0xe248_8000).then(|| (instruction & 0xff).rotate_right((instruction >> 8 & 0xf) * 2))
}

/// The same in Thumb-2, with the first halfword as the upper, for a constant that is a byte rotated.
fn thumb_subtrahend(instruction: u32) -> Option<u32> {
    let rotation = (instruction >> 26 & 1) << 4 | (instruction >> 12 & 7) << 1 | instruction >> 7 & 1;
    (instruction & 0xfbff_8f00 == 0xf1a8_0800 && rotation >= 8)
        .then(|| (0x80 | instruction & 0x7f).rotate_right(rotation))
}
