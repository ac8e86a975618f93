//! Recognises files that are certainly not an ARMv7 kernel. Anything else may be a raw binary.

use super::bytes::{has, word};
use super::cpio::is_cpio;
use super::volume;

/// What `bytes` are, if that rules them out.
pub(super) fn identify(bytes: &[u8]) -> Option<&'static str> {
    let efi_machine = || {
        let header = word(bytes, 0x3c).filter(|_| has(bytes, 0, b"MZ"))? as usize;
        Some(word(bytes, header.checked_add(4)?).filter(|_| has(bytes, header, b"PE\0\0"))? as u16)
    };
    let is_zimage = is_zimage(bytes);
    Some(if has(bytes, 0x38, b"ARM\x64") || efi_machine() == Some(0xaa64) {
        "this is an arm64 kernel, and Baton runs 32-bit ARM (armhf)"
    } else if has(bytes, 0x202, b"HdrS") || matches!(efi_machine(), Some(0x8664 | 0x14c)) {
        "this is an x86 kernel, and Baton runs 32-bit ARM (armhf)"
    } else if has(bytes, 0x38, b"RSC\x05") {
        "this is a RISC-V kernel, and Baton runs 32-bit ARM (armhf)"
    } else if has(bytes, 0x24, b"\x01\x6f\x28\x18")
        || has(bytes, 0x24, b"\x18\x28\x6f\x01\0\0\0\0") && has(bytes, 0x30, b"\x04\x03\x02\x01")
    {
        "this is a big-endian kernel, and Baton runs little-endian guests"
    } else if is_cpio(bytes) {
        SWAPPED
    } else if has(bytes, 0, b"ANDROID!") || has(bytes, 0, b"VNDRBOOT") {
        "this is an Android boot image; take its kernel and ramdisk out with `unpack_bootimg`"
    } else if !is_zimage && [0x28, 0x1028].iter().any(|&offset| has(bytes, offset, b"_FVH")) {
        "this is UEFI firmware, not a kernel, and Baton cannot run it"
    } else if !is_zimage && matches!(efi_machine(), Some(0x1c0 | 0x1c2 | 0x1c4)) {
        "this is a UEFI application, not a kernel, and Baton has no UEFI to run it"
    } else if has(bytes, 0, b"!<arch>\n") || has(bytes, 257, b"ustar") || has(bytes, 0, b"PK\x03\x04") {
        "this is a package or an archive; take the kernel out of it first"
    } else if !is_zimage && volume::is_file_system(bytes) {
        "this is a file system, not a kernel; it goes with --disk"
    } else if volume::is_partitioned(bytes) || has(bytes, 0, volume::QCOW) || volume::container(bytes).is_some() {
        "this is a disk image or an archive, not a kernel; a disk goes with --disk"
    } else if bytes.len() >= 8 && bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()) {
        "this is text, not a kernel"
    } else {
        return None;
    })
}

pub(super) const SWAPPED: &str = "this is an initrd, not a kernel; are --kernel and --initrd swapped?";

pub(super) fn is_zimage(bytes: &[u8]) -> bool {
    word(bytes, 0x24) == Some(0x016f_2818)
}
