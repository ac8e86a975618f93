//! Each format is recognised, and placed where it needs to be.

use baton_host::RunOptions;
use baton_host::payload::{Kernel, Payload};

use crate::samples::*;
use crate::{DRAM, MIB, load};

fn kernel(bytes: Vec<u8>) -> Kernel {
    Kernel::parse(bytes, DRAM).unwrap()
}

#[test]
fn a_zimage_lies_above_what_it_unpacks_to_with_its_bss() {
    let parsed = kernel(zimage(4096, Some([20 * MIB, 9 * MIB, 0x20_8000])));
    assert_eq!((parsed.entry, parsed.is_linux), (DRAM + 32 * MIB, true));
}

#[test]
fn a_huge_zimage_stays_in_the_window_from_which_it_can_find_ram() {
    let parsed = kernel(zimage(4096, Some([100 * MIB, 60 * MIB, 0x8000])));
    assert_eq!(parsed.entry, DRAM + 0x8000);
    assert!(parsed.end > u64::from(DRAM + 160 * MIB));
}

#[test]
fn an_image_goes_to_the_offset_that_its_first_instructions_expect() {
    let subtracts = patched(code(4096), 0x50, &0xe248_8982_u32.to_le_bytes());
    assert_eq!(kernel(subtracts).entry, DRAM + 0x20_8000);
    let literals = [0xc030_8070_u32, 0xc000_0000].map(u32::to_le_bytes).concat();
    assert_eq!(kernel(patched(code(4096), 0x70, &literals)).entry, DRAM + 0x30_8000);
}

#[test]
fn a_raw_binary_goes_where_boot_loaders_put_it_or_its_uimage_asks() {
    let raw = kernel(code(64));
    assert_eq!((raw.entry, raw.is_linux), (DRAM + 0x8000, false));
    assert_eq!(kernel(uimage(KERNEL, DRAM + MIB, &gzip(&code(64)))).entry, DRAM + MIB);
}

#[test]
fn an_elf_keeps_its_addresses_unless_it_can_start_anywhere() {
    let fixed = kernel(elf(&[(DRAM + MIB, code(8)), (DRAM + 3 * MIB, code(8))]));
    assert_eq!((fixed.entry, fixed.segments[1].address), (DRAM + MIB, DRAM + 3 * MIB));
    let movable = kernel(elf(&[(0x3000_0000, zimage(256, None)), (0x3000_1000, code(8))]));
    assert_eq!((movable.entry, movable.segments[0].bytes.len()), (DRAM + 0x8000, 0x1008));
}

#[test]
fn a_kernel_may_be_packed_in_any_format_that_linux_knows() {
    let samples = concat!(env!("CARGO_MANIFEST_DIR"), "/../unpack/tests/samples");
    for sample in baton_host::cache::files_under(samples.as_ref()).unwrap() {
        // The samples hold text, which can only be seen once they are unpacked.
        let error = Kernel::parse(std::fs::read(&sample).unwrap(), DRAM).unwrap_err();
        assert_eq!(error.to_string(), "this is text, not a kernel", "{sample:?}");
    }
}

#[test]
fn initrds_may_be_joined_in_any_mix_of_plain_and_compressed() {
    let (first, second) = (cpio(&[("a", b"one")]), cpio(&[("b", b"two")]));
    let both = [first.clone(), second.clone()].concat();
    let mixes = [
        both.clone(),
        [gzip(&first), second.clone()].concat(),
        [first.clone(), gzip(&second)].concat(),
        [gzip(&first), vec![0; 7], gzip(&second), vec![0; 512]].concat(),
        uimage(RAMDISK, 0, &gzip(&both)),
    ];
    for (index, mix) in mixes.iter().enumerate() {
        assert_eq!(load("--initrd", mix).unwrap().initrd, both, "mix {index}");
    }
}

#[test]
fn self_tests_are_left_out_only_of_a_kernel_and_a_command_line_that_are_both_ours() {
    let ours = |arguments: &[&str]| Payload::load(&RunOptions::parse(arguments).unwrap()).unwrap().command_line;
    assert_eq!(ours(&[]), "console=ttyAMA0 earlycon cryptomgr.notests");
    assert_eq!(ours(&["--append", "fips=1"]), "console=ttyAMA0 earlycon fips=1");
    assert_eq!(load("--kernel", &zimage(256, None)).unwrap().command_line, "console=ttyAMA0 earlycon");
}
