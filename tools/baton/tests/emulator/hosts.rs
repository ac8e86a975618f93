//! Other users, other systems, and two runs at once.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use baton_host::{emulator, firmware, linux};

use crate::support::*;

/// The user and group `nobody`.
const NOBODY: u32 = 65534;

/// Runs `program` at home in `folder`, as a user who is not root.
pub fn as_ordinary_user(program: &Path, folder: &Path) -> Baton {
    assert!(Command::new("chmod").args(["-R", "a+rX"]).arg(folder).status().unwrap().success());
    fs::set_permissions(folder, PermissionsExt::from_mode(0o777)).unwrap();
    let baton = Baton::at(program).current_dir(folder).env("HOME", folder).env("PATH", "/usr/bin:/bin");
    // SAFETY: geteuid has no preconditions.
    let is_root = unsafe { libc::geteuid() } == 0;
    baton.env("BATON_CACHE", folder.join(".cache")).user(is_root.then_some(NOBODY))
}

/// A folder with `baton`, its firmware and a guest, on a system that says it is not Debian.
fn elsewhere() -> tempfile::TempDir {
    let folder = scratch();
    fs::write(folder.path().join("os-release"), "ID=fedora\nVERSION_ID=42\n").unwrap();
    for elf in firmware::for_every_board().unwrap() {
        fs::copy(&elf, folder.path().join(elf.file_name().unwrap())).unwrap();
    }
    fs::copy(linux::kernel().unwrap(), folder.path().join("zImage")).unwrap();
    fs::copy(linux::busybox().unwrap(), folder.path().join("busybox")).unwrap();
    folder
}

#[test]
fn another_system_is_told_what_to_install_or_pass() {
    let folder = elsewhere();
    let run = |arguments: &[&str], variables: &[(&str, &str)]| {
        let bare = baton(["run"]).args(arguments).current_dir(&folder).env("PATH", "/nonexistent");
        let bare = ["BATON_QEMU", "BATON_FIRMWARE"].into_iter().fold(bare, Baton::env_remove);
        let host = [("BATON_OS_RELEASE", "os-release"), ("BATON_CACHE", ".cache")];
        host.iter().chain(variables).fold(bare, |baton, (name, value)| baton.env(name, value)).run()
    };
    let (kernel, busybox, built) = (["--kernel", "zImage"], ("BATON_BUSYBOX", "busybox"), ("BATON_FIRMWARE", "."));
    let advice = [
        (run(&[], &[]), "Pass --kernel"),
        (run(&kernel, &[]), "Pass --initrd, or set BATON_BUSYBOX"),
        (run(&kernel, &[busybox]), "rustup target add armv7a-none-eabi"),
        (run(&kernel, &[busybox, built]), "set BATON_QEMU_SOURCE"),
        (run(&kernel, &[busybox, built]), "--board virt"),
        (run(&["--kernel", "zImage", "--board", "virt"], &[busybox, built]), "needs qemu-system-arm"),
    ];
    for (run, words) in advice {
        assert!(run.expect_status(1).stderr.contains(words), "{run}");
    }
    let all = run(&["--board", "virt"], &[]);
    let remedies = ["lacks 4 things", "Pass --kernel", "BATON_BUSYBOX", "rustup target add", "needs qemu-system-arm"];
    assert!(remedies.iter().all(|words| all.expect_status(1).stderr.contains(words)), "{all}");
}

#[test]
fn an_ordinary_user_on_another_system_can_boot_with_what_they_bring() {
    let folder = elsewhere();
    let program = folder.path().join("baton");
    // A copy made by this process could still be open for writing in another test's forked child.
    let mut copy = Command::new("cp");
    assert!(
        copy.arg(env!("CARGO_BIN_EXE_baton"))
            .arg(emulator::model().unwrap())
            .arg(folder.path())
            .status()
            .unwrap()
            .success()
    );
    let variables = [
        ("BATON_OS_RELEASE", "os-release"),
        ("BATON_QEMU", "qemu-system-arm"),
        ("BATON_FIRMWARE", "."),
        ("BATON_BUSYBOX", "busybox"),
    ];
    let baton =
        variables.iter().fold(as_ordinary_user(&program, folder.path()), |baton, (name, value)| baton.env(name, value));
    let run =
        baton.args(["run", "--cores", "1+1", "--kernel", "zImage", "--exec", "nproc", "--report", "r.json"]).run();
    assert_eq!(run.expect_clean().stdout, "1\n");
}

#[test]
fn two_runs_at_once_keep_to_themselves() {
    std::thread::scope(|scope| {
        for status in [5, 6] {
            scope.spawn(move || {
                let run = linux("1+1", &format!("echo {status}; exit {status}")).run();
                assert_eq!(run.expect_status(status).stdout, format!("{status}\n"));
            });
        }
    });
}
