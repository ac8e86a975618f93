//! Small files in each format that a user may bring.

use std::io::Write;

use baton_host::image::{self, Segment};
use flate2::Compression;
use flate2::write::GzEncoder;

pub const KERNEL: u8 = 2;
pub const RAMDISK: u8 = 3;

/// Instructions that are neither text nor any header.
pub fn code(length: usize) -> Vec<u8> {
    [0xfe, 0xff, 0xff, 0xea].into_iter().cycle().take(length).collect()
}

/// `bytes` with `patch` written at `offset`.
pub fn patched(mut bytes: Vec<u8>, offset: usize, patch: &[u8]) -> Vec<u8> {
    bytes[offset..][..patch.len()].copy_from_slice(patch);
    bytes
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A zImage, whose size table if any gives the unpacked size, the BSS size and the text offset.
pub fn zimage(length: usize, table: Option<[u32; 3]>) -> Vec<u8> {
    let plain = patched(code(length), 0, &words(&[0xe1a0_0000; 8]));
    let plain = patched(plain, 0x24, &words(&[0x016f_2818, 0, length as u32, 0x0403_0201]));
    let Some([unpacked, bss, offset]) = table else { return plain };
    let located = patched(plain, 0x34, &words(&[0x4545_4545, 0x40]));
    patched(located, 0x40, &words(&[5, 0x5a53_4c4b, 0x60, bss, offset, 0, 0, 0, unpacked]))
}

pub fn uimage(kind: u8, load: u32, data: &[u8]) -> Vec<u8> {
    const LINUX: u8 = 5;
    const ARM: u8 = 2;
    let kinds = u32::from_be_bytes([LINUX, ARM, kind, 0]);
    let fields = [0x2705_1956, 0, 0, data.len() as u32, load, load, crc32fast::hash(data), kinds];
    let mut header: Vec<u8> = fields.iter().flat_map(|field| field.to_be_bytes()).collect();
    header.resize(64, 0);
    let checksum = crc32fast::hash(&header).to_be_bytes();
    [&patched(header, 4, &checksum), data].concat()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// An ELF that starts at its first segment.
pub fn elf(segments: &[(u32, Vec<u8>)]) -> Vec<u8> {
    let segments: Vec<_> =
        segments.iter().map(|(address, bytes)| Segment { address: *address, bytes: bytes.clone() }).collect();
    let mut file = Vec::new();
    image::elf::write(&segments.iter().collect::<Vec<_>>(), segments[0].address, &mut file).unwrap();
    file
}

/// An archive of executable files, all at the top.
pub fn cpio(files: &[(&str, &[u8])]) -> Vec<u8> {
    let entries = files
        .iter()
        .map(|&(name, content)| (cpio::NewcBuilder::new(name).mode(0o100_755), std::io::Cursor::new(content)));
    cpio::write_cpio(entries, Vec::new()).unwrap()
}

/// A uImage of several files.
pub fn multi_file(load: u32, files: &[&[u8]]) -> Vec<u8> {
    let mut data: Vec<u8> = files.iter().map(|file| file.len() as u32).chain([0]).flat_map(u32::to_be_bytes).collect();
    for file in files {
        data.resize(data.len().next_multiple_of(4), 0);
        data.extend(*file);
    }
    uimage(4, load, &data)
}

/// The start of an ext2 file system.
pub fn ext2() -> Vec<u8> {
    patched(vec![0; 4096], 0x438, b"\x53\xef")
}
