//! Recognises files that are certainly not an ARMv7 kernel. Anything else may be a raw binary.

use super::bytes::{has, word};
use super::cpio::is_cpio;
use crate::tree;

/// What `bytes` are, if that rules them out.
pub(super) fn identify(bytes: &[u8]) -> Option<&'static str> {
    let efi_machine = || {
        let header = word(bytes, 0x3c).filter(|_| has(bytes, 0, b"MZ"))? as usize;
        Some(word(bytes, header.checked_add(4)?).filter(|_| has(bytes, header, b"PE\0\0"))? as u16)
    };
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
    } else if has(bytes, 0, tree::MAGIC) {
        "this is a device tree or a FIT image, not a kernel; a device tree goes with --dtb"
    } else if has(bytes, 0, b"!<arch>\n") || has(bytes, 257, b"ustar") {
        "this is a package or an archive; take the kernel out of it first"
    } else if has(bytes, 0x438, b"\x53\xef") && bytes[..0x400].iter().all(|&byte| byte == 0) {
        "this is a file system, not a kernel; it goes with --disk"
    } else if bytes.len() >= 8 && bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()) {
        "this is text, not a kernel"
    } else {
        return None;
    })
}

pub(super) const SWAPPED: &str = "this is an initrd, not a kernel; are --kernel and --initrd swapped?";
