//! Every kind of kernel, initrd and device tree boots while switching.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::live::Live;
use crate::samples::{self, KERNEL, cpio, gzip, patched, uimage};
use crate::support::*;

/// A name that a shell, QEMU or an ASCII-only program would each get wrong.
pub const AWKWARD: &str = "it's a, b=c é";

fn zimage() -> Vec<u8> {
    fs::read(baton_host::linux::kernel().unwrap()).unwrap()
}

fn xz(arguments: &[&str], input: &[u8]) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    let output = Command::new("xz").args(arguments).stdin(file.reopen().unwrap()).output().unwrap();
    assert!(output.status.success());
    output.stdout
}

/// The uncompressed kernel, from inside the zImage.
pub fn image() -> Vec<u8> {
    fs::read(image_file()).unwrap()
}

/// A file of [`image`].
pub fn image_file() -> PathBuf {
    baton_host::linux::image().unwrap()
}

/// Runs `baton` with `option` naming a file of `bytes`.
fn with_file(baton: Baton, option: &str, bytes: &[u8]) -> Run {
    let folder = scratch();
    let file = folder.path().join(AWKWARD);
    fs::write(&file, bytes).unwrap();
    baton.arg(option).arg(file).run()
}

fn boots(kernel: &[u8]) {
    let run = with_file(linux("1+1", &and_switched("uname -m", 0)), "--kernel", kernel);
    assert_eq!(run.expect_clean().stdout, "armv7l\n");
    assert!(run.report().switches > 0);
}

#[test]
fn the_default_kernel_is_what_xz_finds_in_debians_zimage() {
    let zimage = zimage();
    let start = zimage.windows(6).rposition(|window| window == b"\xfd7zXZ\0").unwrap();
    assert!(image() == xz(&["--decompress", "--single-stream"], &zimage[start..]));
}

#[test]
fn a_uimage_around_a_zimage_with_no_size_table_boots() {
    boots(&uimage(KERNEL, 0x8000, &patched(zimage(), 0x34, &[0; 8])));
}

#[test]
fn a_gzipped_image_boots() {
    boots(&gzip(&image()));
}

#[test]
fn a_kernel_as_an_elf_boots() {
    boots(&samples::elf(&[(0xc020_8000, image())]));
}

#[test]
fn a_raw_binary_runs() {
    // movw r0, #8; movt r0, #0x8400; smc #0; b .: PSCI SYSTEM_OFF.
    let power_off = [0xe300_0008_u32, 0xe348_0400, 0xe160_0070, 0xeaff_fffe].map(u32::to_le_bytes).concat();
    let run = with_file(baton(["run", "--cores", "1+1"]), "--kernel", &power_off);
    assert_eq!(run.expect_clean().report().end, "power-off");
}

#[test]
fn a_users_tree_is_patched_whether_given_or_appended() {
    let folder = scratch();
    baton(["image", "--cores", "4+4", "--dump-dtb", "ours.dtb"]).current_dir(&folder).run().expect_status(0);
    let tree = fs::read(folder.path().join("ours.dtb")).unwrap();
    let model = tree.windows(8).position(|window| window == b"Baton on").unwrap();
    let tree = patched(tree, model, b"Built by");

    let command = "nproc; cat /proc/device-tree/model; grep -c '^80000000-85ffffff : System RAM' /proc/iomem";
    for (option, file) in [("--dtb", tree.clone()), ("--kernel", [zimage(), tree].concat())] {
        let run = with_file(linux("1+1", command).args(["--memory", "96M"]), option, &file);
        assert_eq!(run.expect_clean().stdout, "1\nBuilt by ve\x001\n");
    }
}

#[test]
fn device_tree_source_is_compiled_and_its_errors_are_placed() {
    let folder = scratch();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    let compile = || baton(["image", "--dump-dtb=out.dtb", "--dtb", AWKWARD]).current_dir(&folder).run();
    write("gic.dtsi", "/ { #address-cells = <1>; #size-cells = <1>; gic { reg = <0x2c001000 0x1000>; }; };");
    for head in ["/include/ \"gic.dtsi\"", "#include \"gic.dtsi\"\r\n#define UNUSED"] {
        write(AWKWARD, &format!("\u{feff}// A comment\r\n/dts-v1/;\r\n{head}\r\n/ {{ model = \"From source\"; }};"));
        compile().expect_status(0);
        assert!(String::from_utf8_lossy(&fs::read(folder.path().join("out.dtb")).unwrap()).contains("From source"));
    }
    write(AWKWARD, "/dts-v1/;\n/ {\n  model = ;\n};\n");
    compile().expect_refusal(&[&format!("{AWKWARD}:3"), "syntax error"]);
}

#[test]
fn a_multi_file_uimage_boots_with_its_own_initrd() {
    let file = samples::multi_file(0, &[&image(), &gzip(&cpio(&[("note", b"bundled\n")]))]);
    assert_eq!(with_file(linux("1+1", "cat /note"), "--kernel", &file).expect_clean().stdout, "bundled\n");
}

#[test]
fn a_users_initrd_runs_its_own_init() {
    let busybox = fs::read(baton_host::linux::busybox().unwrap()).unwrap();
    let init = b"#!/busybox sh\necho their init\n/busybox stty -echo\n/busybox poweroff -f\n";
    let initrd = [gzip(&cpio(&[("busybox", &busybox)])), xz(&[], &cpio(&[("init", init)]))].concat();
    let run = with_file(baton(["run", "--cores", "1+1"]), "--initrd", &initrd);
    assert!(run.expect_clean().stdout.contains("their init"), "{run}");
}

#[test]
#[ignore = "slow: a large initrd"]
fn a_256_mib_initrd_arrives_whole_in_the_largest_memory() {
    let large = [vec![0; 256 << 20], b"the end\n".to_vec()].concat();
    let command = "tail -c 8 /large; grep -c '^80000000-ff7fffff : System RAM' /proc/iomem";
    let run = with_file(linux("1+1", command).args(["--memory", "2040M"]), "--initrd", &cpio(&[("large", &large)]));
    assert_eq!(run.expect_clean().stdout, "the end\n1\n");
}

#[test]
fn files_and_packages_are_added_and_there_is_no_network() {
    let folder = scratch();
    fs::write(folder.path().join(AWKWARD), "#!/bin/sh\necho from the host\n").unwrap();
    let options = ["--package", "stress-ng", "--file", &format!("{AWKWARD}=/opt/new folder/script")];
    let command = "'/opt/new folder/script'; stress-ng --version | cut -c 1-9; ls /sys/class/net";
    let run = linux("1+1", command).args(options).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, "from the host\nstress-ng\nlo\n");
}

#[test]
fn the_image_runs_in_the_model_with_no_help_from_baton() {
    let folder = scratch();
    let options = ["image", "--cores", "1+1", "--exec", "echo on its own", "-o", AWKWARD];
    baton(options).current_dir(&folder).run().expect_status(0);
    let mut qemu = Command::new("timeout");
    qemu.arg(TIMEOUT).arg(baton_host::emulator::model().unwrap()).arg("-kernel").arg(folder.path().join(AWKWARD));
    let output =
        qemu.args("-M baton-ve,big=1,little=1 -nodefaults -display none -serial stdio".split(' ')).output().unwrap();
    assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains("on its own"), "{output:?}");
}

#[test]
#[ignore = "slow: boots the installer"]
fn debians_installer_reaches_its_first_screen() {
    let package = baton_host::apt::armhf(&["debian-installer-12-netboot-armhf"]).unwrap();
    let images = package.join("usr/lib/debian-installer/images/12/armhf/text/debian-installer/armhf");
    let run = baton(["run", "--cores", "2+2", "--kernel", "vmlinuz", "--initrd", "initrd.gz"]).current_dir(images);
    let mut live = Live::start(run);
    live.expect("Select a language");
    live.send("\x01x");
    assert_eq!(live.wait().code(), Some(0));
}
