//! Recognises file systems, disks, and the containers that disks come in, by their first bytes.

use super::bytes::has;

/// How much of a file it takes to tell.
pub(super) const HEAD: u64 = 0x1_1000;
pub(super) const QCOW: &[u8] = b"QFI\xfb";

const FILE_SYSTEMS: [(usize, &[u8]); 12] = [
    (0x438, b"\x53\xef"),         // ext2, ext3 and ext4
    (0, b"hsqs"),                 // SquashFS
    (0, b"\x45\x3d\xcd\x28"),     // cramfs
    (0, b"-rom1fs-"),             // romfs
    (0, b"XFSB"),                 // XFS
    (0x400, b"\xe2\xe1\xf5\xe0"), // EROFS
    (0x400, b"\x10\x20\xf5\xf2"), // F2FS
    (0x8000, b"JFS1"),            // JFS
    (0x8001, b"CD001"),           // ISO 9660
    (0x1_0040, b"_BHRfS_M"),      // Btrfs
    (0x36, b"FAT1"),              // FAT12 and FAT16
    (0x52, b"FAT32"),
];

/// Disk formats that `qemu-img` reads.
const CONVERTIBLE: [(usize, &[u8], &str); 10] = [
    (0, b"KDMV", "VMDK"),
    (0, b"COWD", "VMDK"),
    (0, b"# Disk DescriptorFile", "VMDK"),
    (0x40, b"\x7f\x10\xda\xbe", "VDI"),
    (0, b"conectix", "VHD"),
    (0, b"vhdxfile", "VHDX"),
    (0, b"QED\0", "QED"),
    (0, b"QFI\xfb\0\0\0\x01", "qcow"),
    (0, b"WithoutFreeSpace", "Parallels"),
    (0, b"WithouFreSpacExt", "Parallels"),
];
const ARCHIVES: [(usize, &[u8], &str); 7] = [
    (0, b"PK\x03\x04", "zip"),
    (0, b"7z\xbc\xaf\x27\x1c", "7z"),
    (0, b"Rar!\x1a\x07", "RAR"),
    (0, b"LZIP", "lzip"),
    (257, b"ustar", "tar"),
    (0, b"!<arch>\n", "ar or deb"),
    (0, b"07070", "cpio"),
];

pub(super) fn is_file_system(bytes: &[u8]) -> bool {
    // The magic number of ext2 is short enough to turn up in code, but ext2 leaves its first kilobyte empty.
    let is_chance = |offset| offset == FILE_SYSTEMS[0].0 && bytes[512..0x400].iter().any(|&byte| byte != 0);
    FILE_SYSTEMS.iter().any(|&(offset, magic)| has(bytes, offset, magic) && !is_chance(offset))
}

/// Whether `bytes` start with a GPT, or with an MBR that has a partition.
pub(super) fn is_partitioned(bytes: &[u8]) -> bool {
    let entries = bytes.get(446..510).unwrap_or_default().chunks(16);
    has(bytes, 510, b"\x55\xaa")
        && entries.clone().all(|entry| entry[0] & 0x7f == 0)
        && entries.clone().any(|entry| entry[4] != 0)
}

/// If `bytes` are a container that Baton does not read, what it is and what to do with it.
pub(super) fn container(bytes: &[u8]) -> Option<String> {
    let find = |kinds: &[(usize, &[u8], &'static str)]| {
        kinds.iter().find(|(offset, magic, _)| has(bytes, *offset, magic)).map(|(.., name)| *name)
    };
    if let Some(name) = find(&CONVERTIBLE) {
        Some(format!("this is a {name} disk image; make a raw one with `qemu-img convert -O raw`"))
    } else if has(bytes, 0, b"\x3a\xff\x26\xed") {
        Some("this is an Android sparse image; make a raw one with `simg2img`".to_owned())
    } else {
        find(&ARCHIVES).map(|name| format!("this is a {name} archive; unpack it first"))
    }
}
