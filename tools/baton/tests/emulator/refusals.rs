//! Bad input exits 2, with the file and the cause, before anything is set up.

use std::fs;

use crate::payloads::AWKWARD;
use crate::samples::*;
use crate::support::*;

/// Runs with an empty cache in a folder that holds `bytes` as a file, and checks that both stay as they were.
fn refused(arguments: &[&str], bytes: &[u8], words: &[&str]) {
    let (folder, cache) = (scratch(), scratch());
    fs::write(folder.path().join(AWKWARD), bytes).unwrap();
    baton(["run"]).args(arguments).current_dir(&folder).env("BATON_CACHE", cache.path()).run().expect_refusal(words);
    assert_eq!(fs::read_dir(&cache).unwrap().count(), 0, "{arguments:?} began to set up");
    assert_eq!(fs::read(folder.path().join(AWKWARD)).unwrap(), bytes);
}

fn file_refused(option: &str, bytes: &[u8], cause: &str) {
    refused(&[option, AWKWARD], bytes, &[AWKWARD, cause]);
}

#[test]
fn a_missing_or_empty_file_or_a_folder() {
    for option in ["--kernel", "--initrd", "--dtb", "--disk"] {
        refused(&[option, "absent"], b"", &["absent: no such file"]);
        refused(&[option, "."], b"", &["folder"]);
        file_refused(option, b"", "empty");
    }
}

#[test]
fn a_truncated_file() {
    let half = |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec();
    let (kernel, initrd) = (zimage(4096, None), cpio(&[("init", &code(4096))]));
    for whole in [uimage(KERNEL, 0, &kernel), gzip(&kernel), elf(&[(0x8000_8000, code(4096))]), kernel] {
        file_refused("--kernel", &half(whole), "truncated");
    }
    for whole in [gzip(&initrd), b"\xfd7zXZ\0\0\x04\xe6\xd6\xb4\x46\x02\0\x21\x01".to_vec(), initrd] {
        file_refused("--initrd", &half(whole), "truncated");
    }
    file_refused("--dtb", b"\xd0\x0d\xfe\xed\0\0\x10\0", "truncated");
}

#[test]
fn a_kernel_for_another_architecture() {
    let arm64 = patched(code(4096), 0x38, b"ARM\x64");
    file_refused("--kernel", &arm64, "arm64");
    file_refused("--kernel", &gzip(&arm64), "arm64");
    file_refused("--kernel", &patched(code(4096), 0x202, b"HdrS"), "x86");
    for (machine, name) in [(183, "arm64"), (62, "x86")] {
        file_refused("--kernel", &patched(elf(&[(0, code(8))]), 18, &[machine]), name);
    }
}

#[test]
fn a_file_for_another_option() {
    let initrd = cpio(&[("init", b"")]);
    for initrd in [gzip(&initrd), uimage(RAMDISK, 0, &initrd), initrd] {
        file_refused("--kernel", &initrd, "swapped");
    }
    let kernel = zimage(4096, None);
    for kernel in [gzip(&kernel), uimage(KERNEL, 0, &kernel), kernel] {
        file_refused("--initrd", &kernel, "swapped");
    }
    file_refused("--kernel", b"<html>Not found</html>\n", "text");
    file_refused("--kernel", &patched(code(4096), 0, b"ANDROID!"), "Android boot image");
    file_refused("--disk", b"KDMV\x01\0\0\0", "VMDK");
    refused(&["--keep-writes", "--disk", AWKWARD], &gzip(&ext2()), &[AWKWARD, "compressed"]);
}

#[test]
fn a_payload_that_does_not_fit() {
    let small =
        |option, bytes: &[u8]| refused(&["--memory", "16M", option, AWKWARD], bytes, &[AWKWARD, "does not fit"]);
    small("--kernel", &zimage(4096, Some([8 << 20, 8 << 20, 0x8000])));
    small("--kernel", &elf(&[(0x8100_0000, code(8))]));
    small("--kernel", &elf(&[(0x1_0000, code(8))]));
    small("--initrd", &cpio(&[("large", &vec![0; 17 << 20])]));
}

#[test]
fn a_file_that_unpacks_past_the_limit() {
    let bomb = gzip(&vec![0; 65 << 20]);
    file_refused("--kernel", &bomb, "past the limit of 64 MiB");
    refused(&["--memory", "32M", "--initrd", AWKWARD], &bomb, &[AWKWARD, "past the limit of 32 MiB"]);
    // The size that a gzip file claims is not trusted to be the whole story.
    file_refused("--kernel", &patched(bomb.clone(), bomb.len() - 4, &[0; 4]), "past the limit");
}

#[test]
fn options_that_cannot_work() {
    let cases: [(&[&str], &str); 11] = [
        (&["--append", &"x".repeat(1024)], "command line is too long"),
        (&["--cores", "5+4"], "1 to 4"),
        (&["--cores", "0+1"], "1 to 4"),
        (&["--memory", "2G"], "2040M"),
        (&["--switch-every", "10"], "10000"),
        (&["--switch-every", "never", "--policy", "governor"], "needs a period"),
        (&["--topology", "real"], "--mode mp"),
        (&["--board", "virt", "--check-caches"], "needs the model"),
        (&["--report", "absent/report.json"], "absent/report.json"),
        (&["--kernel", AWKWARD, "--report", AWKWARD], "overwritten"),
        (&["--trace", "out", "--report", "./out"], "same file"),
    ];
    for (arguments, cause) in cases {
        refused(arguments, &code(8), &[cause]);
    }
}

#[test]
fn no_output_of_any_command_can_be_any_of_its_inputs() {
    let folder = scratch();
    let stock = "[services.policy]\nprogram = \"built-in\"";
    let manifest = |program| baton_system::STOCK_MANIFEST.replace(stock, &stock.replace("built-in", program));
    let files = [
        ("elf.toml", manifest("policy.svg")),
        ("crate.toml", manifest("mine")),
        ("manifest.svg", baton_system::STOCK_MANIFEST.into()),
        ("policy.svg", "a program".into()),
        ("mp.json", "version = 1".into()),
        ("tree.dts", "/dts-v1/;\n#include \"by cpp\"\n/include/ \"by dtc\"".into()),
        ("by cpp", "/ { };".into()),
        ("by dtc", "/ { };".into()),
        ("mine/Cargo.toml", "[package]".into()),
        ("mine/src/lib.rs", "// mine".into()),
    ];
    fs::create_dir_all(folder.path().join("mine/src")).unwrap();
    files.iter().for_each(|(name, content)| fs::write(folder.path().join(name), content).unwrap());
    fs::write(folder.path().join("code"), code(8)).unwrap();
    for (file, link) in [("policy.svg", "alias"), ("by cpp", "cpp"), ("by dtc", "dtc")] {
        fs::hard_link(folder.path().join(file), folder.path().join(link)).unwrap();
    }
    for command in [
        "run --system elf.toml --report policy.svg",
        "run --system elf.toml --trace alias",
        "run --system crate.toml --display=5988 --screenshot mine/src/lib.rs",
        "run --service policy=mine --report mine/Cargo.toml",
        "run --file alias=/file --model meter=policy.svg",
        "run --file alias=/file --disk policy.svg --keep-writes",
        "run --file mine=/work --report mine/src/lib.rs",
        "image --kernel code --dtb tree.dts -o cpp",
        "image --kernel code --dtb tree.dts -o dtc",
        "image --system elf.toml -o policy.svg",
        "image --system crate.toml --dump-dtb mine/src/lib.rs",
        "check elf.toml --draw policy.svg",
        "check manifest.svg --draw manifest.svg",
        "soak --system elf.toml --report policy.svg",
        "experiment policy --policy policy.svg --out .",
        "experiment mp --timing-profile mp.json --out .",
    ] {
        baton(command.split(' ')).current_dir(&folder).run().expect_refusal(&["also an input"]);
    }
    files
        .iter()
        .for_each(|(name, content)| assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), *content));
}
