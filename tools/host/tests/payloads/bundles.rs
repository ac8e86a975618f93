//! Files that hold a kernel together with its initrd and its tree, and what else a guest may be given as an initrd.

use baton_host::RunOptions;
use baton_host::payload::Payload;
use dtoolkit::model::{DeviceTree, DeviceTreeNode, DeviceTreeProperty};

use crate::samples::*;
use crate::{DRAM, MIB, load, trees};

fn node(name: &str, properties: &[(&str, &[u8])]) -> DeviceTreeNode {
    let mut node = DeviceTreeNode::new_unchecked(name);
    for (name, value) in properties {
        node.add_property(DeviceTreeProperty::new_unchecked(*name, value.to_vec()));
    }
    node
}

/// A FIT image whose default configuration is its second. The kernel's data follows the tree.
pub fn fit(architecture: &str, kernel: &[u8], ramdisk: &[u8], tree: &[u8]) -> Vec<u8> {
    let mut fit = DeviceTree::new();
    let images = fit.root.add_child_mut(node("images", &[]));
    let (architecture, size) = (format!("{architecture}\0"), (kernel.len() as u32).to_be_bytes());
    let place = [("arch", architecture.as_bytes()), ("load", &(DRAM + MIB).to_be_bytes())];
    let data = [("data-offset", &[0; 4][..]), ("data-size", &size)];
    let hash = node("hash-1", &[("algo", b"crc32\0"), ("value", &crc32fast::hash(kernel).to_be_bytes())]);
    images.add_child_mut(node("kernel-1", &[place, data].concat())).add_child(hash);
    images.add_child(node("ramdisk-1", &[("data", ramdisk)]));
    images.add_child(node("fdt-1", &[("data", tree)]));
    let configurations = fit.root.add_child_mut(node("configurations", &[("default", b"b\0")]));
    configurations.add_child(node("a", &[("kernel", b"absent\0")]));
    configurations.add_child(node("b", &[("kernel", b"kernel-1\0"), ("ramdisk", b"ramdisk-1\0"), ("fdt", b"fdt-1\0")]));
    let mut file = fit.to_dtb();
    file.resize(file.len().next_multiple_of(4), 0);
    [&file, kernel].concat()
}

fn refusal(option: &str, bytes: &[u8]) -> String {
    load(option, bytes).err().expect("a refusal").to_string()
}

#[test]
fn a_fit_image_and_a_multi_file_uimage_bring_their_initrd_and_tree() {
    let (kernel, initrd, tree) = (zimage(258, None), cpio(&[("init", b"")]), trees::flattened(None, "--cores 1+1"));
    let fit = fit("arm", &gzip(&kernel), &gzip(&initrd), &tree);
    for file in [gzip(&fit), fit, multi_file(0, &[&kernel, &gzip(&initrd), &tree])] {
        let payload = load("--kernel", &file).unwrap();
        assert!(
            payload.kernel.unwrap().segments[0].bytes == kernel && payload.initrd == initrd && payload.tree.is_some()
        );
    }
    let payload = load("--kernel", &multi_file(0, &[&kernel, b"\0", &tree])).unwrap();
    assert!(payload.initrd.is_empty() && payload.tree.is_some());
}

#[test]
fn a_fit_image_is_checked_and_says_where_a_raw_binary_goes() {
    let image = |architecture| fit(architecture, &code(64), b"blob", &trees::flattened(None, "--cores 1+1"));
    assert_eq!(load("--kernel", &image("arm")).unwrap().kernel.unwrap().entry, DRAM + MIB);
    assert!(refusal("--kernel", &image("arm64")).contains("is for arm64"));
    assert!(refusal("--kernel", &patched(image("arm"), image("arm").len() - 1, b"x")).contains("checksum"));
    assert!(refusal("--kernel", &trees::flattened(None, "--cores 1+1")).contains("goes with --dtb"));
}

#[test]
fn linux_takes_a_ramdisk_and_a_bare_metal_guest_takes_anything_as_it_is() {
    for file in [ext2(), gzip(&ext2()), uimage(RAMDISK, 0, &gzip(&ext2()))] {
        assert_eq!(load("--initrd", &file).unwrap().initrd, ext2());
    }
    assert!(refusal("--initrd", b"some data").contains("neither a cpio archive nor a file system"));
    for blob in [b"some data".to_vec(), gzip(b"more"), gzip(&ext2()), zimage(256, None), b"070701".to_vec()] {
        let payload = load("--kernel", &multi_file(0, &[&code(8), &blob])).unwrap();
        assert_eq!(payload.initrd, blob);
    }
    assert_eq!(load("--kernel", &multi_file(0, &[&code(8), b"some data"])).unwrap().command_line, "");
}

#[test]
fn what_cannot_run_as_a_kernel_is_named() {
    let efi = patched(patched(patched(code(4096), 0, b"MZ"), 0x3c, &[0x80, 0, 0, 0]), 0x80, b"PE\0\0\xc2\x01");
    let partitioned = patched(patched(vec![0; 4096], 450, &[0x83]), 510, b"\x55\xaa");
    let cases = [
        (patched(code(4096), 0, b"ANDROID!"), "Android boot image"),
        (patched(code(8192), 0x28, b"_FVH"), "UEFI firmware"),
        (patched(code(8192), 0x1028, b"_FVH"), "UEFI firmware"),
        (efi.clone(), "UEFI application"),
        (partitioned, "disk image"),
        (patched(code(4096), 0, b"QFI\xfb"), "disk image"),
        (patched(code(4096), 0, b"hsqs"), "file system"),
    ];
    for (file, kind) in cases {
        assert!(refusal("--kernel", &file).contains(kind), "{kind}");
    }
    // A zImage with an EFI stub is a UEFI application too.
    assert!(load("--kernel", &patched(efi, 0x24, &zimage(4096, None)[0x24..0x34])).is_ok());
}

#[test]
fn no_container_is_taken_for_a_raw_disk() {
    let with = |offset, magic: &[u8]| patched(vec![0; 4096], offset, magic);
    let cases = [
        (with(0, b"KDMV"), "VMDK"),
        (with(0, b"# Disk DescriptorFile"), "VMDK"),
        (with(0x40, b"\x7f\x10\xda\xbe"), "VDI"),
        (with(0, b"conectix"), "VHD"),
        (with(0, b"vhdxfile"), "VHDX"),
        (with(0, b"\x3a\xff\x26\xed"), "Android sparse"),
        (with(0, b"PK\x03\x04"), "zip"),
        (with(257, b"ustar"), "tar"),
        (with(0, b"QFI\xfb\0\0\0\x03\0\0\0\0\0\0\x01\0"), "needs another file"),
        (patched(with(0, b"QFI\xfb\0\0\0\x03"), 79, &[4]), "needs another file"),
    ];
    for (file, kind) in cases {
        assert!(refusal("--disk", &file).contains(kind), "{kind}");
    }
}

#[test]
fn a_load_address_places_a_raw_binary_and_nothing_else() {
    let at = |address: &str, bytes: &[u8]| {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, bytes)?;
        Payload::load(&RunOptions::parse(["--load-address", address, "--kernel", file.path().to_str().unwrap()])?)
    };
    let kernel = at("0x9000_0000", &gzip(&code(8))).unwrap().kernel.unwrap();
    assert_eq!((kernel.entry, kernel.segments[0].address), (0x9000_0000, 0x9000_0000));
    let refused = [
        ("0x10000", code(8), "RAM starts at"),
        ("0xfffffffc", code(8), "does not fit"),
        ("0x80000002", code(8), "multiple of 4"),
        ("0x80000000", zimage(256, None), "runs anywhere"),
        ("0x80000000", elf(&[(DRAM, code(8))]), "says where it goes"),
    ];
    for (address, file, cause) in refused {
        assert!(at(address, &file).err().unwrap().to_string().contains(cause), "{cause}");
    }
}
