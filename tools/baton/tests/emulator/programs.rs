//! Debian's programs and the user's own in the default guest; its modules; and its random numbers.

use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use baton_host::apt;

use crate::disk::shell;
use crate::payloads::AWKWARD;
use crate::samples::cpio;
use crate::support::*;

/// Most tests name these same packages, and so share one installation.
pub const PACKAGES: &str = "--package=bash,gawk,sqlite3,xz-utils";
/// BusyBox has an `xz`, an `awk` and an `lzma` too. The packages' second and third come through alternatives.
pub const WHOSE: &str = "xz --version | sed -n '1s/ [0-9].*//p'; env awk --version | cut -c 1-7 | head -n 1
    /bin/sh -c 'timeout 60 lzma --version' | grep -c XZ";
pub const THEIRS: &str = "xz (XZ Utils)\nGNU Awk\n1\n";

pub fn write_program(path: &Path, text: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
    fs::set_permissions(path, Permissions::from_mode(0o755)).unwrap();
}

#[test]
fn packages_are_whole_hide_busybox_and_work_while_switching() {
    let folder = scratch();
    for (name, first) in [("a", "/bin/bash"), ("b", "/usr/bin/env bash"), ("c", "/usr/bin/bash")] {
        write_program(&folder.path().join(name), &format!("#!{first}\nwords=(x {name}); printf ${{words[1]}}\n"));
    }
    let command = format!(
        "{WHOSE}; /scripts/a; /scripts/b; /scripts/c; echo
        sqlite3 /tmp/db 'create table t as select value from generate_series(1, 20000); select sum(value) from t'
        xz -1 -k /tmp/db && xz -dc /tmp/db.xz | cmp - /tmp/db && echo same
        ls /usr/bin/xz /usr/local/bin/xz /lib/liblzma.so.5 /usr/share/awk/join.awk /etc/bash.bashrc | wc -l
        find /usr/share -path '*/doc/*' -o -path '*/man/*' -o -path '*/info/*' | wc -l"
    );
    let run = linux("1+1", &and_switched(&command, 5)).args([PACKAGES, "--file=.=/scripts"]).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, format!("{THEIRS}abc\n200010000\nsame\n5\n0\n"));
    assert!(run.report().switches > 5, "{run}");
}

#[test]
#[ignore = "slow: installs Python"]
fn python_works_while_switching_in_memory_that_was_sized_for_it_and_its_data() {
    let script = "#!/usr/bin/env python3
import hashlib, json, multiprocessing, os, sqlite3
with multiprocessing.Pool(2) as pool: squares = pool.starmap(pow, [(n, 2) for n in range(1000)])
print(json.dumps(sum(squares)), hashlib.sha256(b'abc').hexdigest()[:8], os.path.getsize('/work/data') >> 20)
print(*sqlite3.connect(':memory:').execute('select 6 * 7').fetchone())
";
    let folder = scratch();
    write_program(&folder.path().join("main"), script);
    fs::File::create(folder.path().join("data")).unwrap().set_len(150 << 20).unwrap();
    // The compiled modules are made by the package's script.
    let command = "/work/main; python3 -B -v -c 'import csv' 2>&1 | grep -c '__pycache__/csv.* matches'
        awk '/MemTotal/ { print ($2 > 600000) }' /proc/meminfo";
    let run = linux("2+2", &and_switched(command, 10))
        .args(["--package=python3", "--file=.=/work"])
        .current_dir(&folder)
        .run();
    assert_eq!(run.expect_clean().stdout, "332833500 ba7816bf 150\n42\n1\n1\n");
    assert!(run.report().switches > 10, "{run}");
}

#[test]
#[ignore = "slow: installs gdb"]
fn gdb_stops_a_program_and_changes_it_while_switching() {
    let command = r#"gdb -q -batch -ex 'set breakpoint pending on' -ex 'break write' -ex run -ex 'x/s $r1' \
        -ex 'set {char}$r1 = 74' -ex delete -ex continue --args /usr/bin/getconf PAGESIZE"#;
    let run = linux("2+2", &and_switched(command, 10)).arg("--package=gdb").run();
    assert!(run.expect_clean().stdout.contains("\"4096\\n\"\nJ096\n") && run.report().switches > 10, "{run}");
}

#[test]
#[ignore = "slow: a boot for each board, and one over an initramfs"]
fn packages_and_modules_work_on_every_board_and_over_the_users_initramfs() {
    let folder = scratch();
    let busybox = fs::read(baton_host::linux::busybox().unwrap()).unwrap();
    fs::write(folder.path().join("initrd"), cpio(&[("sh", &busybox)])).unwrap();
    let command = format!("{WHOSE}; modprobe dummy && ls -1 /sys/class/net");
    for option in ["--board=virt", "--board=orangepi-pc", "--initrd=initrd", "--mode=native"] {
        let run = linux("1+1", &command).args([PACKAGES, option]).current_dir(&folder).run();
        assert_eq!(run.expect_clean().stdout, format!("{THEIRS}dummy0\nlo\n"), "{option}");
    }
}

#[test]
fn a_package_that_cannot_be_had_is_named_and_so_is_too_little_memory() {
    let refused = |options: &[&str], words: &[&str]| _ = linux("1+1", "true").args(options).run().expect_refusal(words);
    refused(&["--package=bash", "--package=no-such-thing"], &["--package no-such-thing:", "no package"]);
    // To apt, this would mean that bash is to be removed.
    refused(&["--package=bash-"], &["--package bash-:", "no package"]);
    refused(&["--package=awk"], &["--package awk:", "mawk"]);
    refused(&[PACKAGES, "--memory=64M"], &["--memory", "do not fit"]);
}

/// Builds `bin/program`, which exits with the 42 that it gets from `lib/libanswer.so.1`.
fn build_program_and_library(folder: &Path, linker_options: &str) {
    let script = format!(
        "mkdir -p bin lib
        hard_float='.eabi_attribute Tag_ABI_VFP_args, 1;'
        echo $hard_float '.global answer; .type answer, %function; answer: mov r0, #42; bx lr' | arm-linux-gnueabihf-as -o a.o
        echo $hard_float '.global _start; _start: bl answer; mov r7, #1; svc 0' | arm-linux-gnueabihf-as -o p.o
        arm-linux-gnueabihf-ld -shared -soname libanswer.so.1 a.o -o lib/libanswer.so.1
        arm-linux-gnueabihf-ld -I /lib/ld-linux-armhf.so.3 {linker_options} p.o lib/libanswer.so.1 -o bin/program"
    );
    shell(folder, &script);
}

#[test]
fn a_folder_arrives_as_it_is_and_a_program_brings_its_libraries() {
    let folder = scratch();
    let path = |name: &str| folder.path().join(name);
    write_program(&path(AWKWARD).join("in here/run"), "#!/usr/bin/env sh\necho ran\n");
    write_program(&path("xz"), "#!/bin/sh\necho mine\n");
    fs::write(path(AWKWARD).join(OsStr::from_bytes(b".\xff\n")), "odd\n").unwrap();
    symlink("in here/run", path(AWKWARD).join("link")).unwrap();
    build_program_and_library(folder.path(), "");
    fs::create_dir(path("other")).unwrap();
    build_program_and_library(&path("other"), "-rpath '$ORIGIN/private'");
    fs::rename(path("other/lib"), path("other/bin/private")).unwrap();
    fs::copy(apt::armhf(&["bzip2"]).unwrap().join("bin/bzip2"), path("squeeze")).unwrap();

    let files =
        [&format!("{AWKWARD}=/opt/a b"), "xz=/usr/local/bin/", "other/bin/program=/opt/two", "squeeze=/squeeze"];
    let command = "cd '/opt/a b'; ./link; readlink link; cat .??; [ -x .?? ]; echo $?; xz
        /opt/two; echo $?; echo text | /squeeze | bunzip2";
    let run = linux("1+1", command).args(files.map(|file| format!("--file={file}"))).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, "ran\nin here/run\nodd\n1\nmine\n42\ntext\n");

    let image =
        || baton(["image", "--exec=true", "--file=bin/program=/one", "--dump-dtb=tree"]).current_dir(&folder).run();
    image().expect_status(0);
    let has = |file, text: &[u8]| fs::read(path(file)).unwrap().split(|&byte| byte == 0).any(|it| it.ends_with(text));
    assert!(has("baton.elf", b"usr/lib/libanswer.so.1"));
    // A stored image would give every boot the same seed.
    assert!(has("tree", b"bootargs") && !has("tree", b"rng-seed"));
    fs::remove_dir_all(path("lib")).unwrap();
    image().expect_refusal(&["bin/program", "needs libanswer.so.1"]);
}

const LOAD_MODULES: &str = "modprobe virtio-rng && modprobe dummy numdummies=2 && ip link add type veth
    echo got $(grep -c ^virtio_rng /proc/modules) $(ls /sys/class/net)\n";
const LOADED: &str = "got 1 dummy0 dummy1 lo veth0 veth1\n";

#[test]
fn any_module_loads_and_linux_starts_with_a_random_seed() {
    let run = linux("1+1", &format!("{LOAD_MODULES} dmesg | grep crng")).run();
    assert_eq!(run.expect_clean().stdout, format!("{LOADED}[    0.000000] random: crng init done\n"));
}

#[test]
#[ignore = "slow: installs kmod"]
fn a_shell_says_how_to_get_the_modules_and_then_has_them() {
    let run = baton(["run", "--cores=1+1"]).stdin(LOAD_MODULES).run();
    assert!(run.expect_clean().stdout.contains("--package kmod") && run.stdout.contains("got 0 lo\n"), "{run}");
    let run = baton(["run", "--cores=1+1", "--package=kmod"]).stdin(LOAD_MODULES).run();
    assert!(run.expect_clean().stdout.contains(LOADED), "{run}");
}

#[test]
#[ignore = "slow: five boots"]
fn random_numbers_follow_the_seed_only_in_a_run_that_repeats() {
    let random = |options: &[&str]| {
        let run = linux("1+1", "od -An -N 16 -t x1 /dev/random").arg("--board=virt").args(options).run();
        run.expect_clean().stdout.clone()
    };
    let [first, again, other] = ["--seed=7", "--seed=7", "--seed=8"].map(|seed| random(&["--deterministic", seed]));
    assert!(first == again && first != other, "{first}{again}{other}");
    assert_ne!(random(&[]), random(&[]));
}
