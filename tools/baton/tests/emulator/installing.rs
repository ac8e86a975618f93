//! An installed `baton` needs no checkout. Most of these take many minutes, so only `baton test --full` runs them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use baton_host::progress::output;

use baton_host::toolchain::host_cargo;
use baton_host::{apt, sources};

use crate::hosts::as_ordinary_user;
use crate::support::*;

/// Clones the last commit into `folder`.
fn clone_into(folder: &Path) -> PathBuf {
    output(Command::new("git").arg("clone").arg(sources::root().unwrap()).arg("clone").current_dir(folder)).unwrap();
    folder.join("clone")
}

/// In an empty folder, starts a policy service and boots Linux with it.
fn scaffolds_and_boots(program: &Path) {
    let folder = scratch();
    let installed = |arguments: &[&str]| Baton::at(program).args(arguments).current_dir(&folder).run();
    installed(&["service", "new", "policy", "mine"]).expect_status(0);
    output(host_cargo("test").current_dir(folder.path().join("mine"))).unwrap();
    let run = installed(&["run", "--cores", "1+1", "--service", "policy=mine", "--exec", "nproc"]);
    assert_eq!(run.expect_clean().stdout, "1\n");
}

#[test]
#[ignore = "slow: builds baton for release"]
fn cargo_install_gives_a_baton_that_stands_alone() {
    let folder = scratch();
    let clone = clone_into(folder.path());
    let mut install = host_cargo("install");
    install.arg("--git").arg(format!("file://{}", clone.display())).arg("--root").arg(folder.path());
    let log = install.current_dir(&folder).output().unwrap();
    assert!(log.status.success(), "{}", String::from_utf8_lossy(&log.stderr));
    fs::remove_dir_all(clone).unwrap();

    let program = folder.path().join("bin/baton");
    scaffolds_and_boots(&program);
    // Cargo keeps a checkout of its own, which must not be what made that work.
    Baton::at(&program).args(["service", "new", "policy", "other"]).current_dir(&folder).run().expect_status(0);
    assert!(!fs::read_to_string(folder.path().join("other/Cargo.toml")).unwrap().contains("git/checkouts"));
}

#[test]
#[ignore = "slow: builds baton for release, and the model from nothing"]
fn the_release_archive_sets_itself_up_for_an_ordinary_user() {
    let folder = scratch();
    let clone = clone_into(folder.path());
    let mut dist = host_cargo("baton");
    dist.arg("dist").env("BATON_CACHE", clone.join("cache")).env_remove("BATON_FIRMWARE");
    let archive = output(dist.current_dir(&clone)).unwrap();
    output(Command::new("tar").args(["--strip-components=1", "-xf", &archive]).current_dir(&folder)).unwrap();
    fs::remove_dir_all(clone).unwrap();

    // Two first runs at once, with no Rust on the path and an empty cache: one sets up, and the other waits for it.
    let program = folder.path().join("bin/baton");
    let first_run = |report| {
        let baton = as_ordinary_user(&program, folder.path()).env_remove("BATON_QEMU").env_remove("BATON_FIRMWARE");
        baton.args(["run", "--cores", "1+1", "--exec", "nproc", "--report", report])
    };
    std::thread::scope(|scope| {
        for run in ["1.json", "2.json"].map(first_run) {
            scope.spawn(|| assert_eq!(run.run().expect_clean().stdout, "1\n"));
        }
    });
    scaffolds_and_boots(&program);
}

/// The other build has its sources, its compiler, its crates and its cache in other folders.
#[test]
#[ignore = "slow: builds baton and the firmware again"]
fn an_image_is_the_same_bytes_wherever_it_is_built() {
    let folder = scratch();
    let (clone, cache) = (clone_into(folder.path()), baton_host::cache::root().unwrap());
    let cargo_home = std::env::var_os("CARGO_HOME").map_or(std::env::home_dir().unwrap().join(".cargo"), PathBuf::from);
    std::os::unix::fs::symlink(cargo_home, folder.path().join("cargo")).unwrap();
    // Copies spare it the downloads. The launchers link to the first cache, and must be made again.
    let copy = "mkdir cache; for entry in \"$0\"/native-* \"$0\"/armhf-* \"$0\"/image-*; do cp -al \"$entry\" cache || cp -a \"$entry\" cache; done";
    output(Command::new("sh").args(["-ec", copy]).arg(cache).current_dir(&folder)).unwrap();

    let [here, there] = ["here.elf", "there.elf"].map(|name| folder.path().join(name));
    baton(["image", "-o"]).arg(&here).run().expect_status(0);
    let mut other = host_cargo("baton");
    other.env("BATON_CACHE", folder.path().join("cache")).env("CARGO_HOME", folder.path().join("cargo"));
    output(other.args(["image", "-o"]).arg(&there).env_remove("CARGO_TARGET_DIR").current_dir(clone)).unwrap();
    assert!(fs::read(here).unwrap() == fs::read(there).unwrap(), "is every change committed?");
}

/// That does name the host's folders.
#[test]
fn an_image_does_not_depend_on_a_service_s_debug_information() {
    let (folder, policy) = (scratch(), example("baton-policy", "policy"));
    let stripped = folder.path().join("stripped");
    output(Command::new("arm-linux-gnueabihf-objcopy").arg("--strip-debug").args([&policy, &stripped])).unwrap();
    let [whole, stripped] = [policy, stripped].map(|elf| {
        let image = baton(["image", "--kernel"]).arg(example("baton-bare", "alternate"));
        image.arg(format!("--service=policy={}", elf.display())).current_dir(&folder).run().expect_status(0);
        fs::read(folder.path().join("baton.elf")).unwrap()
    });
    assert!(whole == stripped);
}

#[test]
fn an_image_names_no_folder_of_the_host_that_built_it() {
    let folder = scratch();
    baton(["image", "--kernel"]).arg(example("baton-bare", "alternate")).current_dir(&folder).run().expect_status(0);
    let image = String::from_utf8_lossy(&fs::read(folder.path().join("baton.elf")).unwrap()).into_owned();
    assert!(image.contains("library/core/src/"));
    for own in [sources::root().unwrap(), baton_host::cache::root().unwrap(), "/registry/src".into()] {
        assert!(!image.contains(&format!("{}/", own.display())), "{own:?}");
    }
}

#[test]
#[ignore = "slow: installs Debian 13, which needs root, and runs all the other tests in it"]
fn the_two_commands_of_the_readme_work_on_a_clean_debian_13() {
    apt::install(&["debootstrap"]).unwrap();
    let root = scratch();
    fs::rename(clone_into(root.path()), root.path().join("baton")).unwrap();
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/emulator/installing/debian-13.sh");
    let inside = |command| Baton::at("timeout").args(["5400", "sh"]).arg(&script).arg(root.path()).arg(command).run();
    let run = inside("cat /etc/debian_version; cargo baton run --exec nproc");
    assert!(run.expect_status(0).stdout.starts_with("13") && run.stdout.ends_with("\n4\n"), "{run}");
    inside("cargo baton test").expect_status(0);
}
