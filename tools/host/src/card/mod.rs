//! An SD card from which U-Boot starts an image.
//!
//! | From | Holds |
//! |---|---|
//! | 0 | An MBR |
//! | 8 KiB | U-Boot |
//! | 2 MiB | Partition 1, a FAT file system with the files that U-Boot reads |
//! | After that | Partition 2, which is `--disk` |

mod boot;

use std::fs::{self, File};
use std::io::{self, Cursor, Write};
use std::path::Path;

use anyhow::{Context, Result};
use baton_hal::board::Board;
use fatfs::{FatType, FileSystem, FormatVolumeOptions, FsOptions};

use crate::payload::disk::{Extent, SECTOR};
use crate::payload::{Segment, u_boot};
pub use crate::released::card::{is_needed, u_boot, write};
use crate::scratch::Scratch;
use crate::{Blame, refuse};
pub(crate) use boot::{FAILURE, mover};

/// With this, partition 2 is `root=PARTUUID=4e544142-02` on every card.
const SIGNATURE: &[u8; 4] = b"BATN";
/// The boot partition is a whole number of these, which is a card's usual erase block.
const ALIGNMENT: usize = 4 << 20;

/// What a card holds.
pub(crate) struct Card<'a> {
    pub board: &'a Board,
    pub u_boot: Vec<u8>,
    /// The image, in order.
    pub segments: &'a [Segment],
    pub disk: Option<&'a Path>,
}

/// Where the room goes that makes the card's size a power of two.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spare {
    AtEnd,
    /// A guest then cannot grow partition 2 past the end of the user's image.
    BeforeDisk,
}

impl Card<'_> {
    /// Writes it to `path`. Its size is a power of two, as QEMU asks, and the padding takes no room.
    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let folder = Scratch::folder()?;
        let mut parts = self.parts(Spare::AtEnd, &folder)?;
        let size = parts.iter().map(|part| part.sectors * SECTOR).sum();
        parts.pop();
        if let Some(disk) = self.disk.filter(|_| parts.iter().any(|part| !part.is_raw())) {
            refuse!("{}: a qcow2 image cannot be copied to a card; use `qemu-img convert -O raw`", disk.display());
        }
        let write = || -> io::Result<()> {
            let mut card = File::create(path)?;
            for part in &parts {
                io::copy(&mut File::open(folder.join(part.name))?, &mut card)?;
            }
            if card.metadata()?.is_file() { card.set_len(size) } else { Ok(()) }
        };
        write().with_context(|| format!("writing {}", path.display()))
    }

    /// The card as files in `folder`: all up to the end of partition 1, `--disk` if there is one, and the spare room.
    pub(crate) fn parts(&self, spare: Spare, folder: &Path) -> Result<Vec<Extent>> {
        let root = self.disk.map(|path| partition(path, folder)).transpose()?;
        let mut head = vec![0; u_boot::START];
        head.extend(&self.u_boot);
        head.resize(u_boot::END, 0);
        let (kind, volume) = volume(&boot::files(self.board, self.segments)?)?;
        head.extend(volume);

        let [start, end] = [u_boot::END, head.len()].map(|bytes| bytes as u64 / SECTOR);
        let used = end + root.as_ref().map_or(0, |root| root.sectors);
        let zeros = Extent::zeros(card_size(used) / SECTOR - used, folder)?;
        let gap = if spare == Spare::BeforeDisk { zeros.sectors } else { 0 };
        const LINUX: u8 = 0x83;
        let partitions = [(true, kind, start, end - start)].into_iter();
        let partitions = partitions.chain(root.as_ref().map(|root| (false, LINUX, end + gap, root.sectors)));
        for (entry, (is_active, kind, start, length)) in head[446..510].chunks_mut(16).zip(partitions) {
            if start + length > 1 << 32 {
                refuse!("--disk: it does not fit: a card holds 2 TiB");
            }
            // The cylinders, heads and sectors say to use the block addresses.
            let fixed = [u8::from(is_active) << 7, 0xFE, 0xFF, 0xFF, kind, 0xFE, 0xFF, 0xFF];
            entry
                .copy_from_slice(&[&fixed[..], &(start as u32).to_le_bytes(), &(length as u32).to_le_bytes()].concat());
        }
        head[440..444].copy_from_slice(SIGNATURE);
        head[510..512].copy_from_slice(b"\x55\xaa");

        let first = Extent::raw("boot.img", end);
        fs::write(folder.join(first.name), head)?;
        let mut parts = Vec::from_iter([first].into_iter().chain(root));
        parts.insert(if spare == Spare::BeforeDisk { 1 } else { parts.len() }, zeros);
        Ok(parts)
    }
}

/// The bytes of the smallest card of a stock QEMU's that holds so many sectors.
fn card_size(sectors: u64) -> u64 {
    match (sectors * SECTOR).next_power_of_two() {
        // QEMU 7.2 describes a card of just this size wrongly, and the guest sees half of it.
        size if size == 2 << 30 => 4 << 30,
        size => size,
    }
}

fn partition(path: &Path, folder: &Path) -> Result<Extent> {
    let extent = Extent::of(path, folder)?;
    if extent.is_partitioned(folder).blame(path.display())? {
        refuse!(
            "{}: it has partitions, and would itself be partition 2 of the card; give one file system",
            path.display()
        );
    }
    Ok(extent)
}

/// A FAT file system that holds `files`, and its type in a partition table. Nothing in it depends on the time.
fn volume(files: &[(String, Vec<u8>)]) -> io::Result<(u8, Vec<u8>)> {
    let content: usize = files.iter().map(|(_, bytes)| bytes.len()).sum();
    // There is room for the tables, and for a larger kernel to be copied in.
    let size = (content + content / 16 + 2 * ALIGNMENT).next_multiple_of(ALIGNMENT) + ALIGNMENT - u_boot::END;
    let mut volume = vec![0; size];
    fatfs::format_volume(Cursor::new(&mut volume[..]), FormatVolumeOptions::new().volume_label(*b"BATON      "))?;
    let system = FileSystem::new(Cursor::new(&mut volume[..]), FsOptions::new())?;
    for (name, bytes) in files {
        system.root_dir().create_file(name)?.write_all(bytes)?;
    }
    let kind = if system.fat_type() == FatType::Fat32 { 0x0C } else { 0x0E };
    system.unmount()?;
    Ok((kind, volume))
}
