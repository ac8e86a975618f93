//! Reads a disk image, and joins it with other files into one disk for the emulator.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use baton_unpack::Format;

use super::bytes::has;
use super::file::open;
use super::volume;
use crate::Blame;
use crate::progress::Step;

pub(crate) const SECTOR: u64 = 512;
/// The largest SDXC card.
const LIMIT: u64 = 2 << 40;

/// How an image holds its disk.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Raw,
    Qcow2 { size: u64 },
    Compressed(Format),
}

impl Kind {
    fn of(path: &Path) -> Result<Self> {
        let is_stream = fs::metadata(path).is_ok_and(|it| it.file_type().is_fifo() || it.file_type().is_socket());
        ensure!(!is_stream, "this is a pipe, and a disk is read in any order; save it as a file first");
        let mut head = Vec::new();
        open(path)?.take(volume::HEAD).read_to_end(&mut head)?;
        ensure!(!head.is_empty(), "the file is empty");
        if let Some(format) = Format::of(&head) {
            return Ok(Self::Compressed(format));
        } else if let Some(advice) = volume::container(&head) {
            bail!(advice);
        } else if !has(&head, 0, volume::QCOW) {
            return Ok(Self::Raw);
        }
        ensure!(head.len() >= 104, "the qcow2 image is truncated");
        let field = |offset: usize| u64::from_be_bytes(head[offset..].as_chunks().0[0]);
        // A guest that may write to a raw image could give it such a header, and so name any file of the host's.
        const DATA_FILE: u64 = 1 << 2;
        let needs_others = field(8) != 0 || (field(0) as u32 >= 3 && field(72) & DATA_FILE != 0);
        ensure!(
            !needs_others,
            "this qcow2 image needs another file; make a whole one with `qemu-img convert -O qcow2`"
        );
        ensure!(field(32) >> 32 == 0, "this qcow2 image is encrypted; make a plain one with `qemu-img convert`");
        Ok(Self::Qcow2 { size: field(24) })
    }

    fn size(self, path: &Path) -> Result<u64> {
        let size = match self {
            Self::Qcow2 { size } => size,
            // A block device has no length in its metadata.
            _ => open(path)?.seek(SeekFrom::End(0))?,
        };
        ensure!(size > 0, "the disk is empty");
        ensure!(size <= LIMIT, "the disk does not fit: a card holds at most 2 TiB");
        Ok(size)
    }
}

pub(super) fn check(path: &Path, keep_writes: bool) -> Result<()> {
    let kind = Kind::of(path)?;
    kind.size(path)?;
    if keep_writes {
        ensure!(
            !matches!(kind, Kind::Compressed(_)),
            "--keep-writes cannot write to a compressed image; unpack it first"
        );
        OpenOptions::new().append(true).open(path).context("--keep-writes cannot write to it")?;
    }
    Ok(())
}

/// A file in which blocks of zeros take no room. Most of a disk image usually is.
struct Sparse(File);

impl Write for Sparse {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        const ZEROS: &[u8] = &[0; 1 << 16];
        let block = &bytes[..bytes.len().min(ZEROS.len())];
        if ZEROS.starts_with(block) { self.0.seek_relative(block.len() as i64) } else { self.0.write_all(block) }?;
        Ok(block.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let length = self.0.stream_position()?;
        self.0.set_len(length)
    }
}

fn unpack(format: Format, image: &Path, copy: &Path) -> Result<()> {
    let _step = Step::if_slow(format!("Unpacking {}", image.display()));
    let (mut input, mut output) = (BufReader::new(open(image)?), Sparse(File::create(copy)?));
    format.unpack(&mut input, &mut output).map_err(|error| match error.raw_os_error() {
        Some(_) => anyhow::anyhow!("cannot unpack it to {} ({error}); TMPDIR names another folder", copy.display()),
        None => anyhow::anyhow!("the {format} data is truncated or corrupt ({error})"),
    })?;
    ensure!(input.fill_buf()?.iter().all(|&byte| byte == 0), "something else follows the {format} data");
    Ok(output.flush()?)
}

/// A file, in a run's folder, that is a stretch of a card.
pub(crate) struct Extent {
    pub name: &'static str,
    pub sectors: u64,
    /// QEMU's name for its format.
    pub format: &'static str,
}

impl Extent {
    pub(crate) fn raw(name: &'static str, sectors: u64) -> Self {
        Self { name, sectors, format: "raw" }
    }

    /// So many sectors of zeros, which take no room.
    pub(crate) fn zeros(sectors: u64, folder: &Path) -> Result<Self> {
        let zeros = Self::raw("zeros.img", sectors);
        File::create(folder.join(zeros.name))?.set_len(sectors * SECTOR)?;
        Ok(zeros)
    }

    /// The user's `image`, linked or unpacked into `folder`.
    pub(crate) fn of(image: &Path, folder: &Path) -> Result<Self> {
        // The descriptor has no way to quote a name, so the image goes by a plain one.
        let name = "disk.img";
        let plain = folder.join(name);
        let examine = || {
            match Kind::of(image)? {
                Kind::Compressed(format) => unpack(format, image, &plain)?,
                _ => std::os::unix::fs::symlink(image.canonicalize()?, &plain)?,
            }
            let kind = Kind::of(&plain)?;
            ensure!(!matches!(kind, Kind::Compressed(_)), "it is compressed twice over; unpack it first");
            let format = if kind == Kind::Raw { "raw" } else { "qcow2" };
            Ok(Self { name, sectors: kind.size(&plain)?.div_ceil(SECTOR), format })
        };
        examine().blame(image.display())
    }

    /// Makes the image itself a whole number of `unit` bytes, so that nothing the guest writes falls outside it. Returns
    /// what the user should know, if that took a change.
    pub(crate) fn fit_to(&mut self, unit: u64, folder: &Path) -> Result<Option<String>> {
        let (path, kibibytes) = (folder.join(self.name), unit >> 10);
        let size = Kind::of(&path)?.size(&path)?;
        if size.is_multiple_of(unit) {
            Ok(None)
        } else if self.is_raw() && path.is_file() {
            let grown = size.next_multiple_of(unit);
            OpenOptions::new().write(true).open(&path)?.set_len(grown)?;
            self.sectors = grown / SECTOR;
            Ok(Some(format!(
                "it has grown by {} zeros, as this card's size is a multiple of {kibibytes} KiB",
                grown - size
            )))
        } else {
            ensure!(size > unit, "--keep-writes needs at least {kibibytes} KiB on this board; see `qemu-img resize`");
            self.sectors = size / unit * unit / SECTOR;
            let hidden = size % unit;
            Ok(Some(format!(
                "the guest does not see its last {hidden} bytes, as this card's size is a multiple of {kibibytes} KiB"
            )))
        }
    }

    pub(crate) fn is_raw(&self) -> bool {
        self.format == "raw"
    }

    /// Whether it is known to start with a partition table.
    pub(crate) fn is_partitioned(&self, folder: &Path) -> Result<bool> {
        let mut head = Vec::new();
        open(&folder.join(self.name))?.take(volume::HEAD).read_to_end(&mut head)?;
        Ok(volume::is_partitioned(&head) && !volume::is_file_system(&head))
    }
}

/// Writes a VMDK descriptor, which joins `extents` end to end, and gives its path.
pub(crate) fn join(extents: &[Extent], folder: &Path) -> Result<PathBuf> {
    let mut descriptor = "version=1\nCID=00000001\nparentCID=ffffffff\ncreateType=\"monolithicFlat\"\n".to_owned();
    for Extent { name, sectors, .. } in extents {
        descriptor += &format!("RW {sectors} FLAT \"{name}\" 0\n");
    }
    let path = folder.join("card.vmdk");
    fs::write(&path, descriptor)?;
    Ok(path)
}
