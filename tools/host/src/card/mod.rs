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
use fatfs::{FatType, FileSystem, FormatVolumeOptions, FsOptions};

use crate::image::Image;
use crate::options::RunOptions;
use crate::payload::disk::{Extent, SECTOR};
use crate::payload::{self, u_boot};
use crate::scratch::Scratch;
use crate::{Blame, apt, boards, refuse};
pub(crate) use boot::FAILURE;

/// Debian has no U-Boot for the Orange Pi PC. This board has the same chip, and the emulator takes any DRAM settings.
const DEBIAN_U_BOOT: &str = "usr/lib/u-boot/nanopi_neo/u-boot-sunxi-with-spl.bin";
/// With this, partition 2 is `root=PARTUUID=4e544142-02` on every card.
const SIGNATURE: &[u8; 4] = b"BATN";
/// The boot partition is a whole number of these, which is a card's usual erase block.
const ALIGNMENT: usize = 4 << 20;

/// Whether a run's board boots from a card, and not from memory that the emulator fills.
pub fn is_needed(options: &RunOptions) -> bool {
    boards::of(options.system.board).boots_from_card
}

/// The U-Boot of `--u-boot`, or else Debian's.
pub fn u_boot(options: &RunOptions) -> Result<Vec<u8>> {
    match &options.guest.u_boot {
        Some(path) => payload::read_u_boot(path),
        None if !apt::is_available() => anyhow::bail!("the default U-Boot can only be fetched with apt. Pass --u-boot"),
        None => payload::read_u_boot(&apt::armhf(&["u-boot-sunxi"])?.join(DEBIAN_U_BOOT)),
    }
}

/// Writes the card for `image` to `path`. Its size is a power of two, as QEMU asks, and the padding takes no room.
pub fn write(options: &RunOptions, image: &Image, path: &Path) -> Result<()> {
    let folder = Scratch::folder()?;
    let parts = parts(options, image, Spare::Omitted, &folder)?;
    if let Some(disk) = options.guest.disk.as_ref().filter(|_| parts.iter().any(|part| !part.is_raw())) {
        refuse!("{}: a qcow2 image cannot be copied to a card; use `qemu-img convert -O raw`", disk.display());
    }
    let write = || -> io::Result<()> {
        let mut card = File::create(path)?;
        for part in &parts {
            io::copy(&mut File::open(folder.join(part.name))?, &mut card)?;
        }
        if card.metadata()?.is_file() {
            card.set_len(card_size(parts.iter().map(|part| part.sectors).sum()))
        } else {
            Ok(())
        }
    };
    write().with_context(|| format!("writing {}", path.display()))
}

/// Where the room goes that makes the card's size a power of two.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spare {
    Omitted,
    /// A guest then cannot grow partition 2 past the end of the user's image.
    BeforeDisk,
}

/// The card as files in `folder`: all up to the end of partition 1, the spare room, and `--disk` if there is one.
pub(crate) fn parts(options: &RunOptions, image: &Image, spare: Spare, folder: &Path) -> Result<Vec<Extent>> {
    let root = options.guest.disk.as_ref().map(|path| partition(path, folder)).transpose()?;
    let mut head = vec![0; u_boot::START];
    head.extend(u_boot(options)?);
    head.resize(u_boot::END, 0);
    let (kind, volume) = volume(&boot::files(options.system.board, image)?)?;
    head.extend(volume);

    let [start, end] = [u_boot::END, head.len()].map(|bytes| bytes as u64 / SECTOR);
    let used = end + root.as_ref().map_or(0, |root| root.sectors);
    let spare = if spare == Spare::Omitted { 0 } else { card_size(used) / SECTOR - used };
    const LINUX: u8 = 0x83;
    let partitions = [(true, kind, start, end - start)].into_iter();
    let partitions = partitions.chain(root.as_ref().map(|root| (false, LINUX, end + spare, root.sectors)));
    for (entry, (is_active, kind, start, length)) in head[446..510].chunks_mut(16).zip(partitions) {
        if start + length > 1 << 32 {
            refuse!("--disk: it does not fit: a card holds 2 TiB");
        }
        // The cylinders, heads and sectors say to use the block addresses.
        let fixed = [u8::from(is_active) << 7, 0xFE, 0xFF, 0xFF, kind, 0xFE, 0xFF, 0xFF];
        entry.copy_from_slice(&[&fixed[..], &(start as u32).to_le_bytes(), &(length as u32).to_le_bytes()].concat());
    }
    head[440..444].copy_from_slice(SIGNATURE);
    head[510..512].copy_from_slice(b"\x55\xaa");

    let first = Extent::raw("boot.img", end);
    fs::write(folder.join(first.name), head)?;
    Ok([first, Extent::zeros(spare, folder)?].into_iter().chain(root).collect())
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
