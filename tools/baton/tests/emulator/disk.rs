//! Disks, read and written while switching.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::payloads::AWKWARD;
use crate::support::*;

const MIB: u64 = 1 << 20;
const OFTEN: &str = "--switch-every=1000000";

/// Bytes in which no two sectors are alike.
fn noise(length: u64) -> Vec<u8> {
    (0..length as u32 / 4)
        .flat_map(|index| index.wrapping_mul(0x9e37_79b9).rotate_left(index % 31).to_le_bytes())
        .collect()
}

/// An image of `size` bytes with a small root file system `offset` bytes in, which a partition table points to.
fn root_disk(folder: &Path, size: u64, offset: u64) -> PathBuf {
    let root = folder.join("root");
    ["bin", "sbin", "dev", "proc"].iter().for_each(|name| fs::create_dir_all(root.join(name)).unwrap());
    fs::copy(baton_host::linux::busybox().unwrap(), root.join("bin/busybox")).unwrap();
    symlink("busybox", root.join("bin/sh")).unwrap();
    fs::write(root.join("sbin/init"), "#!/bin/sh\necho init is $$; grep ' / ' /proc/mounts; stty -echo; poweroff -f\n")
        .unwrap();
    fs::set_permissions(root.join("sbin/init"), PermissionsExt::from_mode(0o755)).unwrap();

    let path = folder.join(AWKWARD);
    let image = File::create(&path).unwrap();
    image.set_len(size).unwrap();
    let mut mke2fs = Command::new("/sbin/mke2fs");
    mke2fs.args(["-q", "-F", "-t", "ext4", "-E", &format!("offset={offset}"), "-d"]).arg(root).arg(&path);
    assert!(mke2fs.arg(format!("{}k", (size - offset) / 1024)).status().unwrap().success());
    if offset > 0 {
        let entry = [0, 0x83, offset / 512, (size - offset) / 512].map(|field| (field as u32).to_le_bytes());
        image.write_all_at(&entry.concat(), 446).unwrap();
        image.write_all_at(&[0x55, 0xaa], 510).unwrap();
    }
    path
}

#[test]
fn linux_boots_from_a_whole_disk_and_leaves_the_file_alone() {
    let folder = scratch();
    let disk = root_disk(folder.path(), 13 * MIB + 100, 0);
    let before = fs::read(&disk).unwrap();
    let run = baton(["run", "--cores", "1+1", "--append", "root=/dev/mmcblk0", "--disk"]).arg(&disk).run();
    assert!(run.expect_clean().stdout.contains("init is 1\r\n/dev/mmcblk0 / ext4 rw"), "{run}");
    assert!(run.report().switches > 0 && fs::read(&disk).unwrap() == before);
}

#[test]
fn writes_to_a_partition_are_kept_when_asked() {
    let folder = scratch();
    let disk = root_disk(folder.path(), 21 * MIB, MIB);
    let on_disk = |command| linux("1+1", command).args(["--append", "root=/dev/mmcblk0p1", "--disk"]).arg(&disk);
    on_disk("echo kept > /note").arg("--keep-writes").run().expect_clean();
    assert_eq!(on_disk("cat /note").run().expect_clean().stdout, "kept\n");
    assert_eq!(fs::metadata(&disk).unwrap().len(), 21 * MIB);
}

#[test]
fn data_survives_switches_at_the_far_end_of_a_2040_mib_disk() {
    let folder = scratch();
    let (path, data) = (folder.path().join("disk"), noise(2 * MIB));
    let disk = File::options().create_new(true).read(true).write(true).open(&path).unwrap();
    disk.write_all_at(&data, 2038 * MIB).unwrap();
    fs::write(folder.path().join("data"), &data).unwrap();

    let command = "dd if=/dev/mmcblk0 of=/read bs=1M skip=2038 count=2 status=none &&
        dd if=/read of=/dev/mmcblk0 bs=1M seek=1500 conv=fsync status=none && sha1sum /read /data | cut -c 1-40 | uniq | wc -l";
    let options = [OFTEN, "--disk=disk", "--keep-writes", "--file=data=/data"];
    let run = linux("2+2", command).args(options).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, "1\n");
    let mut written = vec![0; data.len()];
    disk.read_exact_at(&mut written, 1500 * MIB).unwrap();
    assert!(written == data && run.report().switches > 50);
}

#[test]
fn a_root_that_cannot_be_mounted_is_an_error_that_lists_the_disks() {
    let folder = scratch();
    let disk = root_disk(folder.path(), 8 * MIB, 0);
    let run = linux("1+1", "true").args(["--board=virt", "--append=root=/dev/mmcblk0", "--disk"]).arg(disk).run();
    assert!(run.expect_status(4).stdout.contains("the disks are: vda"), "{run}");
}
