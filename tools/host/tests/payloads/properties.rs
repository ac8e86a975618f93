//! What holds for every file, however it was made or damaged.

use baton_host::payload::{Kernel, Layout};
use baton_host::{Refusal, RunOptions};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::samples::*;
use crate::{DRAM, MIB, bundles, load, trees};

/// Files whose headers say how long they are, and the option that takes each.
fn whole_files() -> impl Strategy<Value = (&'static str, Vec<u8>)> {
    let (kernel, archive) = (zimage(256, Some([MIB, MIB, 0x8000])), cpio(&[("init", b"content")]));
    select(vec![
        ("--kernel", uimage(KERNEL, DRAM, &kernel)),
        ("--kernel", gzip(&kernel)),
        ("--kernel", elf(&[(DRAM, code(32)), (DRAM + 64, code(32))])),
        ("--kernel", elf(&[(0, kernel.clone())])),
        ("--kernel", multi_file(0, &[&kernel, &archive])),
        ("--kernel", bundles::fit("arm", &kernel, &archive, &trees::flattened(None, "--cores 1+1"))),
        ("--kernel", kernel),
        ("--initrd", gzip(&archive)),
        ("--initrd", uimage(RAMDISK, 0, &archive)),
        ("--initrd", archive),
        ("--dtb", trees::flattened(None, "--cores 1+1")),
    ])
}

fn damage() -> impl Strategy<Value = Vec<(Index, u32)>> {
    let word = prop_oneof![any::<u32>(), 0..256u32, select(vec![u32::MAX, 1 << 31, 1 << 24, DRAM - 4])];
    vec((any::<Index>(), word), 1..4)
}

proptest! {
    #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_file_is_used_or_refused_but_never_panics((option, mut bytes) in whole_files(), damage in damage()) {
        for (place, word) in damage {
            let offset = place.index(bytes.len() / 4) * 4;
            bytes = patched(bytes, offset, &word.to_le_bytes());
        }
        match load(option, &bytes) {
            Ok(payload) => {
                let segments = payload.kernel.iter().flat_map(|kernel| kernel.segments.iter().map(move |part| (kernel, part)));
                for (kernel, segment) in segments {
                    prop_assert!(segment.address >= DRAM && segment.end() <= kernel.end);
                }
                payload.tree.map(|tree| trees::flattened(Some(tree), "--mode mp --topology real"));
            }
            Err(error) => prop_assert!(error.is::<Refusal>(), "{error:#}"),
        }
    }

    #[test]
    fn a_file_cut_short_is_refused_as_truncated((option, bytes) in whole_files(), cut: Index) {
        // Shorter than 16 bytes a kernel is a raw binary, and a cpio archive may do without its last 3 of padding.
        let length = 16 + cut.index(bytes.len() - 16 - 3);
        // Linux needs no trailer after an archive's last file.
        prop_assume!(!(bytes.starts_with(b"0707") && bytes[length..].starts_with(b"0707")));
        let error = load(option, &bytes[..length]).err().map(|error| error.to_string()).unwrap_or_default();
        prop_assert!(error.contains("truncated"), "{length} bytes for {option}: {error}");
    }

    #[test]
    fn wrappers_do_not_change_a_kernel(length in 128..2000usize, wrappers in vec(any::<bool>(), 0..3)) {
        let plain = zimage(length, None);
        let wrap = |inner: Vec<u8>, &packs| if packs { gzip(&inner) } else { uimage(KERNEL, 0x8000, &inner) };
        let wrapped = wrappers.iter().fold(plain.clone(), wrap);
        prop_assert_eq!(Kernel::parse(wrapped, DRAM).unwrap().segments, Kernel::parse(plain, DRAM).unwrap().segments);
    }

    #[test]
    fn a_kernel_never_unpacks_over_its_tree_or_initramfs(
        unpacked in 0..200 * MIB, bss in 0..100 * MIB, initrd in 0..600 * MIB, memory in 1..=2040u32,
    ) {
        let kernel = Kernel::parse(zimage(4096, Some([unpacked, bss, 0x20_8000])), DRAM).unwrap();
        let options = RunOptions::parse(["--memory", &memory.to_string()]).unwrap();
        let room = memory.min(768) * MIB;
        match Layout::plan(&options, &kernel, initrd as usize) {
            Ok(layout) => {
                prop_assert!(layout.tree >= DRAM + 0x20_8000 + unpacked + bss + 4096);
                prop_assert!(layout.initrd >= layout.tree + MIB && layout.initrd % 4096 == 0);
                prop_assert!(layout.initrd + initrd <= DRAM + room);
            }
            Err(_) => prop_assert!(unpacked + bss + initrd + 8 * MIB > room),
        }
    }
}
