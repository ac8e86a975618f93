//! Packages and files in a root on a disk, and the roots that `baton disk new` makes.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use baton_host::apt;

use crate::disk::{root_disk, shell};
use crate::payloads::AWKWARD;
use crate::programs::{PACKAGES, THEIRS, WHOSE, write_program};
use crate::support::*;

/// A root as Buildroot would make it, in `folder/root`, and the user's files beside it.
fn busybox_root(folder: &Path) {
    let root = folder.join("root");
    for name in ["etc/a,b:c", "sys", "tmp", "usr/bin", "usr/local/bin"] {
        fs::create_dir_all(root.join(name)).unwrap();
    }
    for applet in ["awk", "env", "xz"] {
        symlink("../../bin/busybox", root.join("usr/bin").join(applet)).unwrap();
    }
    fs::write(root.join("etc/setting"), "the root's\n").unwrap();
    fs::write(folder.join("setting"), "the host's\n").unwrap();
    write_program(&folder.join("work/run"), "#!/bin/bash\necho ${BASH_VERSINFO[0]}\n");
}

const FILES: [&str; 3] = ["--file=setting=/etc/setting", "--file=setting=/etc/a,b:c/", "--file=work=/my work"];
const LOOK: &str = "cat /etc/setting /etc/a,b:c/setting; '/my work/run'; bl status | cut -c 1-4";
const SEEN: &str = "the host's\nthe host's\n5\ncpu0\n";

/// Every name in the ext4 image, and what its /etc/setting holds.
fn content(folder: &Path) -> String {
    fs::copy(folder.join(AWKWARD), folder.join("copy")).unwrap();
    let script = "e2fsck -fn copy; rm -rf dump; mkdir dump; debugfs -R 'rdump / dump' copy
        find dump | LC_ALL=C sort | cat - dump/etc/setting >listing";
    shell(folder, script);
    fs::read_to_string(folder.join("listing")).unwrap()
}

#[test]
fn a_root_that_keeps_its_writes_keeps_nothing_that_was_added() {
    let folder = scratch();
    busybox_root(folder.path());
    root_disk(folder.path(), 8 << 20, 0);
    let before = content(folder.path());
    let command = format!(
        "{WHOSE}; {LOOK}; modprobe dummy && ls -1 /sys/class/net
        echo >/etc/written; echo >/written; echo >>/etc/setting; echo >'/my work/lost'; chmod 600 /etc/bash.bashrc 2>&-; :"
    );
    let options = [PACKAGES, "--append=root=/dev/mmcblk0", "--keep-writes", "--disk", AWKWARD];
    let run = linux("1+1", &command).args(options).args(FILES).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, format!("{THEIRS}{SEEN}dummy0\nlo\n"));
    let after = content(folder.path());
    assert_eq!(after.replace("dump/etc/written\n", "").replace("dump/written\n", ""), before);
    assert_eq!(after.matches("written").count(), 2);
}

#[test]
#[ignore = "slow: a boot for each kind of root"]
fn packages_and_files_work_in_any_root_on_any_board() {
    apt::install(&["squashfs-tools"]).unwrap();
    let merge = "cd root; mv bin/* usr/bin; mv sbin usr; rmdir bin; mkdir usr/lib; ln -s /usr/bin usr/sbin usr/lib .
        ln -sf busybox usr/bin/xz; ln -sf busybox usr/bin/awk; cd ..; mke2fs -F -t ext4 -d root disk 8M";
    for (make, options) in [
        ("mksquashfs root disk", &["--board=virt", "--disk=disk", "--append=root=/dev/vda"][..]),
        ("mke2fs -F -t ext4 -d root disk 8M", &["--disk=disk", "--keep-writes", "--append=ro root=/dev/mmcblk0"]),
        ("mke2fs -F -t ext2 -d root disk 8M", &["--initrd=disk"]),
        (merge, &["--board=orangepi-pc", "--disk=disk", "--append=root=/dev/mmcblk0p2"]),
    ] {
        let folder = scratch();
        busybox_root(folder.path());
        root_disk(folder.path(), 8 << 20, 0);
        shell(folder.path(), make);
        let before = fs::read(folder.path().join("disk")).unwrap();
        let run = linux("1+1", &format!("{WHOSE}; {LOOK}")).arg(PACKAGES).args(options).args(FILES);
        assert_eq!(run.current_dir(&folder).run().expect_clean().stdout, format!("{THEIRS}{SEEN}"), "{options:?}");
        assert!(fs::read(folder.path().join("disk")).unwrap() == before, "{options:?}");
    }
}

#[test]
#[ignore = "slow: two boots"]
fn a_roots_own_init_has_bl_and_whatever_was_added() {
    let folder = scratch();
    busybox_root(folder.path());
    write_program(&folder.path().join("root/bare"), "#!/bin/sh\n/usr/local/bin/bl status; stty -echo; poweroff -f\n");
    write_program(&folder.path().join("root/full"), &format!("#!/bin/sh\n{LOOK}; stty -echo; poweroff -f\n"));
    root_disk(folder.path(), 8 << 20, 0);
    let boot = |init| baton(["run", "--cores=1+1", "--disk", AWKWARD, "--append=root=/dev/mmcblk0 quiet", init]);
    let run = boot("--append=init=/bare").current_dir(&folder).run();
    assert!(run.expect_clean().stdout.contains("cpu0 "), "{run}");
    let run = boot("--append=init=/full").arg(PACKAGES).args(FILES).current_dir(&folder).run();
    assert!(run.expect_clean().stdout.replace('\r', "").contains(SEEN), "{run}");
}

/// Debian 12 has no other glibc than its own, so that is made to claim another version.
#[test]
#[ignore = "slow: two boots"]
fn the_newer_of_the_roots_glibc_and_the_packages_is_used() {
    let glibc = apt::armhf(&["libc6"]).unwrap();
    for (roots, used) in [("2.31", "2.36"), ("2.41", "2.41")] {
        let folder = scratch();
        busybox_root(folder.path());
        let script = format!(
            "cp -a '{}/lib' root; cd root/lib/arm-linux-gnueabihf
            sed -i 's/release version 2.36/release version {roots}/' libc.so.6 ld-linux-armhf.so.3
            mv libc.so.6 libc-{roots}.so; ln -s libc-{roots}.so libc.so.6",
            glibc.display()
        );
        shell(folder.path(), &script);
        root_disk(folder.path(), 16 << 20, 0);
        let command = format!("{WHOSE}; /lib/arm-linux-gnueabihf/libc.so.6 | grep -o 'release version ....'");
        let run = linux("1+1", &command).args([PACKAGES, "--append=root=/dev/mmcblk0", "--disk", AWKWARD]);
        assert_eq!(run.current_dir(&folder).run().expect_clean().stdout, format!("{THEIRS}release version {used}\n"));
    }
}

#[test]
fn a_new_disk_replaces_no_file_and_a_refusal_leaves_none() {
    let folder = scratch();
    fs::write(folder.path().join("mine"), "mine").unwrap();
    symlink("absent", folder.path().join("link")).unwrap();
    for (arguments, cause) in [
        (&["mine"][..], "mine: it exists already"),
        (&["link"], "link: it exists already"),
        (&["absent/disk"], "absent/disk: the file cannot be made"),
        (&["absent/"], "not the name of a file"),
        (&["disk", "--size=lots"], "--size"),
        (&["disk", "--package=no-such-thing"], "--package no-such-thing:"),
    ] {
        baton(["disk", "new"]).args(arguments).current_dir(&folder).run().expect_refusal(&[cause]);
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    assert_eq!(fs::read_to_string(folder.path().join("mine")).unwrap(), "mine");
}

#[test]
#[ignore = "slow: installs Debian"]
fn a_new_disk_is_a_debian_root_that_keeps_its_state_on_every_board() {
    let folder = scratch();
    baton(["disk", "new", AWKWARD, "--package=sqlite3"]).current_dir(&folder).run().expect_status(0);
    let on_disk = |run: Baton| run.args(["--disk", AWKWARD]).current_dir(&folder);

    let typed = "sqlite3 /root/db 'create table t as select 6 * 7'; modprobe dummy
        mount -t tmpfs tmpfs /mnt && echo got $(dpkg --audit | wc -l) $(stat -c %U:%G:%a /usr/bin/chage) $(ls /sys/class/net)\n";
    let run = on_disk(baton(["run", "--cores=1+1", "--keep-writes"])).stdin(typed).run();
    assert!(run.expect_clean().stdout.contains("got 0 root:shadow:2755 dummy0 lo\n"), "{run}");
    for board in ["--board=ve", "--board=virt", "--board=orangepi-pc"] {
        let command = "xz --version | cut -c 1-7; gawk 'BEGIN { print 1 }'; readlink /etc/alternatives/awk
            sqlite3 /root/db 'select * from t; drop table t'; bl status | cut -c 1-4";
        let run = on_disk(linux("1+1", command)).args([board, PACKAGES]).run();
        // The root's own choice among alternatives stands.
        let expected = "xz (XZ \nliblzma\n1\n/usr/bin/mawk\n42\ncpu0\n";
        assert_eq!(run.expect_clean().stdout, expected, "{board}");
    }
    fs::rename(folder.path().join(AWKWARD), folder.path().join("disk")).unwrap();
    shell(folder.path(), "e2fsck -fn disk");
}
