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
    let in_thumb = patched(code(4096), 0x52, &[0xf5a8_u16, 0x1802].map(u16::to_le_bytes).concat());
    assert_eq!(kernel(in_thumb).entry, DRAM + 0x20_8000);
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
fn an_initrd_may_start_with_zeros_lack_its_trailer_and_end_in_a_bootconfig() {
    let whole = cpio(&[("a", b"one")]);
    let open = whole[..116].to_vec();
    let settings = [&b"a = 1\n\0\0"[..], &8u32.to_le_bytes(), b"sum!#BOOTCONFIG\n"].concat();
    let (zeros, padded) = (vec![0; 512], [&settings[..], b"\0\0"].concat());
    type Parts<'a> = &'a [&'a [u8]];
    let cases: [(Parts, Parts); 9] = [
        (&[&zeros, &whole], &[&whole]),
        (&[&zeros, &gzip(&whole)], &[&whole]),
        (&[&gzip(&[&zeros[..], &whole].concat())], &[&whole]),
        (&[&open], &[&open]),
        (&[&gzip(&open), &whole], &[&open, &whole]),
        (&[&open, &gzip(&whole)], &[&open, &whole]),
        (&[&whole, &settings], &[&whole, &settings]),
        (&[&gzip(&open), &padded], &[&open, &padded]),
        (&[&gzip(&ext2()), &settings], &[&ext2(), &settings]),
    ];
    for (index, (given, expected)) in cases.into_iter().enumerate() {
        assert_eq!(load("--initrd", &given.concat()).unwrap().initrd, expected.concat(), "case {index}");
    }
    assert!(load("--initrd", &[&open[..], b"junk"].concat()).is_err() && load("--initrd", &zeros).is_err());
}

/// A flattened tree of these tokens, whose one property name is `name`.
fn flat_tree(tokens: &[u32], name: &str) -> Vec<u8> {
    let (length, names) = (4 * tokens.len() as u32 + 4, name.len() as u32 + 1);
    let header = [0xd00d_feed, 56 + length + names, 56, 56 + length, 40, 17, 16, 0, names, length, 0, 0, 0, 0];
    let words = header.iter().chain(tokens).chain(&[9]).flat_map(|word| word.to_be_bytes());
    words.chain(name.bytes()).chain([0]).collect()
}

#[test]
fn a_tree_is_held_to_its_limits_wherever_it_comes() {
    let nested = |depth: usize| [vec![1, 0], [1, 0x6100_0000].repeat(depth - 1), vec![2; depth]].concat();
    assert!(baton_host::tree::parse(&flat_tree(&nested(64), "a")).is_ok());
    let properties = |count| [vec![1, 0], [3, 0, 0].repeat(count), vec![2]].concat();
    let (deep, long) = (flat_tree(&nested(20_000), "a"), flat_tree(&properties(50_000), &"a".repeat(400_000)));
    let appended = [zimage(256, None), flat_tree(&nested(65), "a")].concat();
    for (option, bytes, cause) in [
        ("--dtb", &deep, "more than 64 nodes deep"),
        ("--kernel", &deep, "more than 64 nodes deep"),
        ("--kernel", &appended, "more than 64 nodes deep"),
        ("--dtb", &long, "more than 255 bytes"),
        ("--kernel", &flat_tree(&properties(100_000), "a"), "more than 100000 nodes"),
        ("--kernel", &[zimage(256, None), flat_tree(&properties(90_000), "a")].concat(), "larger than 1 MiB"),
    ] {
        let error = load(option, bytes).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn self_tests_are_left_out_only_of_a_kernel_and_a_command_line_that_are_both_ours() {
    let ours = |arguments: &[&str]| Payload::load(&RunOptions::parse(arguments).unwrap()).unwrap().command_line;
    assert_eq!(ours(&[]), "console=ttyAMA0 earlycon cryptomgr.notests");
    assert_eq!(ours(&["--append", "fips=1"]), "console=ttyAMA0 earlycon fips=1");
    assert_eq!(load("--kernel", &zimage(256, None)).unwrap().command_line, "console=ttyAMA0 earlycon");
}
