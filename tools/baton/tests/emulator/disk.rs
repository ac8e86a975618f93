//! Disks, read and written while switching.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use baton_host::progress::output;
use baton_host::{apt, cache, emulator};

use crate::payloads::{AWKWARD, image_file};
use crate::samples::{cpio, gzip};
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
pub fn root_disk(folder: &Path, size: u64, offset: u64) -> PathBuf {
    let root = folder.join("root");
    ["bin", "sbin", "dev", "proc"].iter().for_each(|name| fs::create_dir_all(root.join(name)).unwrap());
    fs::copy(baton_host::linux::busybox().unwrap(), root.join("bin/busybox")).unwrap();
    symlink("busybox", root.join("bin/sh")).unwrap();
    fs::write(
        root.join("sbin/init"),
        "#!/bin/sh\necho init is $$ $* $word; grep ' / ' /proc/mounts; stty -echo; poweroff -f\n",
    )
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
        image.write_all_at(&0x1234_abcd_u32.to_le_bytes(), 440).unwrap();
        image.write_all_at(&[0x55, 0xaa], 510).unwrap();
    }
    path
}

#[test]
fn linux_boots_from_a_whole_disk_and_leaves_the_file_alone() {
    let folder = scratch();
    let disk = root_disk(folder.path(), 13 * MIB + 100, 0);
    let before = fs::read(&disk).unwrap();
    let line = "root=/dev/mmcblk0 single word=\"a b\" -- root=last";
    let run = baton(["run", "--cores", "1+1", "--deterministic", "--append", line, "--disk"]).arg(&disk).run();
    assert!(run.expect_clean().stdout.contains("init is 1 single root=last a b\r\n/dev/mmcblk0 / ext4 rw"), "{run}");
    assert!(run.report().switches > 0 && fs::read(&disk).unwrap() == before);
}

#[test]
fn writes_to_a_partition_are_kept_when_asked() {
    let folder = scratch();
    let disk = root_disk(folder.path(), 21 * MIB, MIB);
    let on_disk = |command| linux("1+1", command).args(["--append", "root=PARTUUID=1234ABCD-01", "--disk"]).arg(&disk);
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
    let run = linux("2+2", &and_switched(command, 50)).args(options).current_dir(&folder).run();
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

pub fn shell(folder: &Path, script: &str) {
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    output(Command::new("sh").args(["-ec", script]).env("PATH", path).current_dir(folder)).unwrap();
}

/// The file in Debian's kernel package that is called `name`.
fn debians(name: &str) -> PathBuf {
    let package = baton_host::linux::kernel().unwrap().ancestors().nth(2).unwrap().to_owned();
    cache::files_under(&package).unwrap().into_iter().find(|file| file.ends_with(name)).unwrap()
}

#[test]
fn the_tree_of_a_real_versatile_express_mounts_a_qcow2_image_and_writes_to_it() {
    let folder = scratch();
    fs::rename(root_disk(folder.path(), 13 * MIB, 0), folder.path().join("raw")).unwrap();
    shell(folder.path(), "qemu-img convert -c -O qcow2 raw disk.qcow2");
    let options = ["--disk=disk.qcow2", "--keep-writes", "--append=root=/dev/mmcblk0", "--dtb"];
    let run = linux("2+2", "nproc; cat /proc/cpuinfo >/kept; grep -c . /proc/partitions").args(options);
    let run = run.arg(debians("vexpress-v2p-ca15_a7.dtb")).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, "2\n2\n");
    assert!(run.stderr.contains("taken out of the device tree"), "{run}");
    shell(
        folder.path(),
        "qemu-img check disk.qcow2; qemu-img convert disk.qcow2 raw; debugfs -R 'cat kept' raw | grep Versatile",
    );
}

#[test]
fn qemus_own_tree_for_virt_boots_from_a_compressed_disk() {
    let folder = scratch();
    let disk = root_disk(folder.path(), 9 * MIB, MIB);
    fs::write(&disk, gzip(&fs::read(&disk).unwrap())).unwrap();
    let dump = "-M virt,secure=on,virtualization=on,dumpdtb=virt.dtb -smp 4 -nodefaults -display none".split(' ');
    output(Command::new(emulator::stock().unwrap()).args(dump).current_dir(&folder)).unwrap();
    let options = ["--board=virt", "--dtb=virt.dtb", "--append=root=/dev/vda1", "--disk", AWKWARD];
    let run = linux("1+1", "nproc; ls /sbin").args(options).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, "1\ninit\n");

    fs::write(&disk, &fs::read(&disk).unwrap()[..5000]).unwrap();
    linux("1+1", "true").arg("--disk").arg(disk).run().expect_refusal(&[AWKWARD, "truncated"]);
}

#[test]
fn every_form_of_root_finds_its_partition() {
    const PARTITION: &str = "01234567-89ab-cdef-0123-456789abcdef";
    const FILE_SYSTEM: &str = "fedcba98-7654-3210-fedc-ba9876543210";
    let folder = scratch();
    let script = format!(
        "truncate -s 8M disk
        printf 'label: gpt\nstart=2048, size=2048, uuid={FILE_SYSTEM}\nsize=4096, uuid={PARTITION}, name=\"my root\"' | sfdisk disk
        mke2fs -F -E offset=2097152 -L label -U {FILE_SYSTEM} disk 2M"
    );
    shell(folder.path(), &script);
    let forms = format!(
        "PARTUUID={PARTITION} PARTUUID={}/PARTNROFF=1 'PARTLABEL=my root' UUID={FILE_SYSTEM} LABEL=label \
         /dev/disk/by-label/label /dev/disk/by-partuuid/{PARTITION} 179:2 b302 0xb302",
        FILE_SYSTEM.to_uppercase()
    );
    let command = format!(". /baton/root; for form in {forms} PARTUUID=absent; do echo $(resolve \"$form\"); done");
    let run = linux("1+1", &command).arg("--disk=disk").current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, "/dev/mmcblk0p2\n".repeat(10) + "\n");
}

#[test]
fn a_ramdisk_is_the_root() {
    let folder = scratch();
    let ramdisk = root_disk(folder.path(), 6 * MIB, 0);
    fs::write(&ramdisk, gzip(&fs::read(&ramdisk).unwrap())).unwrap();
    let run = baton(["run", "--cores=1+1", "--initrd"]).arg(ramdisk).run();
    assert!(run.expect_clean().stdout.contains("init is 1\r\n/dev/loop0 / ext4 rw"), "{run}");
}

/// Its shape is that of Debian's: /usr is merged, the drivers are modules, and its own init is of no use to `--exec`.
#[test]
fn a_distributions_initramfs_supplies_the_drivers_for_its_kernel() {
    let folder = scratch();
    root_disk(folder.path(), 8 * MIB, 0);
    let modules = baton_host::linux::modules(&["armmmci", "crc32c_generic", "ext4"]).unwrap();
    let version =
        modules[0].ancestors().find(|it| it.parent().unwrap().ends_with("modules")).unwrap().file_name().unwrap();
    let theirs = folder.path().join("initramfs/usr/lib/modules").join(version);
    fs::create_dir_all(&theirs).unwrap();
    modules.iter().for_each(|module| _ = fs::copy(module, theirs.join(module.file_name().unwrap())).unwrap());
    let script = "cd initramfs; ln -s usr/lib lib; echo false >init
        (cd lib/modules/*; for module in *.ko*; do echo $module:; done | sed '/ext4/s/$/ jbd2.ko mbcache.ko crc16.ko/' >modules.dep)
        find . | cpio -o -H newc | gzip -1 >../initrd.img";
    shell(folder.path(), script);

    let options =
        ["--initrd=initrd.img", "--append=root=/dev/mmcblk0", "--file=root/sbin/init=/lib/ours", "--disk", AWKWARD];
    let run = linux("1+1", "ls /sbin").args(options).arg("--kernel").arg(image_file()).current_dir(&folder).run();
    assert_eq!(run.expect_clean().stdout, "init\n");
}

#[test]
#[ignore = "slow: a boot for each file system"]
fn the_usual_file_systems_can_be_the_root() {
    apt::install(&["squashfs-tools", "erofs-utils", "btrfs-progs", "f2fs-tools", "xfsprogs", "genisoimage"]).unwrap();
    let makers = [
        ("squashfs", "mksquashfs root disk"),
        ("erofs", "mkfs.erofs disk root"),
        ("iso9660", "genisoimage -R -o disk root"),
        ("btrfs", "truncate -s 128M disk; mkfs.btrfs --rootdir root disk"),
        ("f2fs", "truncate -s 128M disk; mkfs.f2fs disk; sload.f2fs -f root disk || [ $? = 1 ]"),
        ("xfs", "truncate -s 320M disk
            echo '/ 0 0 d--755 0 0 proc d--755 0 0 $ bin d--755 0 0 sh ---755 0 0 root/bin/busybox $ $' | tr ' ' '\n' >list
            mkfs.xfs -p list disk"),
    ];
    for (kind, make) in makers {
        let folder = scratch();
        root_disk(folder.path(), 8 * MIB, 0);
        shell(folder.path(), make);
        let run =
            linux("1+1", "grep ' / ' /proc/mounts").args(["--board=virt", "--disk=disk", "--append=root=/dev/vda"]);
        let run = run.current_dir(&folder).run();
        assert!(run.expect_clean().stdout.contains(&format!("/dev/vda / {kind} ")), "{run}");
    }
}

#[test]
fn debians_u_boot_boots_linux_from_a_disk_while_switching() {
    let folder = scratch();
    let u_boot = apt::armhf(&["u-boot-qemu"]).unwrap().join("usr/lib/u-boot/qemu_arm/u-boot.bin");
    let boot = folder.path().join("root/extlinux");
    fs::create_dir_all(&boot).unwrap();
    fs::copy(baton_host::linux::kernel().unwrap(), boot.join("zImage")).unwrap();
    let busybox = fs::read(baton_host::linux::busybox().unwrap()).unwrap();
    // The control page has the count of switches.
    let init = b"#!/busybox sh\necho CPUs: $(/busybox nproc)\n/busybox mknod /dev/mem c 1 1
        until [ $(($(/busybox devmem 0x0b000028))) -gt 11 ]; do /busybox sleep 1; done
        /busybox stty -echo\n/busybox poweroff -f\n";
    fs::write(boot.join("initrd"), cpio(&[("busybox", &busybox), ("init", init)])).unwrap();
    let entry = "label linux\nkernel zImage\ninitrd initrd\nappend console=ttyAMA0 cryptomgr.notests\n";
    fs::write(boot.join("extlinux.conf"), entry).unwrap();
    let disk = root_disk(folder.path(), 24 * MIB, MIB);

    let run = baton(["run", "--board=virt", "--cores=2+2", "--bios"]).arg(&u_boot).arg("--disk").arg(disk).run();
    assert!(run.expect_clean().stdout.contains("U-Boot 20") && run.stdout.contains("CPUs: 2"), "{run}");
    assert!(run.report().switches > 10, "{run}");

    let refused = |options: &[&str], cause| {
        _ = baton(["run", "--bios"]).arg(&u_boot).args(options).run().expect_refusal(&[cause])
    };
    refused(&["--mode=native"], "needs the firmware");
    refused(&["--memory=64M"], "does not fit");
    baton(["run", "--bios"]).arg(image_file()).run().expect_refusal(&["goes with --kernel"]);
}

#[test]
#[ignore = "slow: the guest runs Debian's mkinitramfs"]
fn debians_own_kernel_and_initramfs_run_a_command_in_the_root() {
    let folder = scratch();
    let tools = apt::armhf_with_dependencies(&[
        "initramfs-tools-core",
        "udev",
        "dash",
        "bash",
        "sed",
        "grep",
        "mawk",
        "findutils",
        "gzip",
        "util-linux",
        "libc-bin",
        "debianutils",
        "base-files",
    ])
    .unwrap();
    let kernel = baton_host::linux::kernel().unwrap();
    let package = kernel.ancestors().nth(2).unwrap();
    let script = format!(
        "cp -a '{}' tools; cp -a '{}'/. tools; ln -s mawk tools/usr/bin/awk; mke2fs -t ext4 -d tools tools.img 1G",
        tools.display(),
        package.display()
    );
    shell(folder.path(), &script);
    // Debian's default has these among some hundreds of modules, which take the guest a quarter of an hour to copy.
    let make = "export PATH=/usr/sbin:/usr/bin:/sbin:/bin; version=$(uname -r); depmod $version; ldconfig
        cd /etc/initramfs-tools; echo MODULES=list >> initramfs.conf
        printf '%s\\n' mmc_block armmmci virtio_mmio virtio_blk ext4 > modules
        mkinitramfs -c gzip -o /share/initrd.img $version";
    let options =
        ["--board=virt", "--mode=mp", "--disk=tools.img", "--append=root=/dev/vda", "--share=.", "--share-writable"];
    linux("1+1", make).args(options).arg("--memory=1G").current_dir(&folder).run().expect_status(0);

    root_disk(folder.path(), 8 * MIB, 0);
    for (board, root) in [("ve", "--append=root=/dev/mmcblk0"), ("virt", "--append=root=/dev/vda")] {
        let run = linux("1+1", "ls /sbin").args(["--board", board, root, "--initrd=initrd.img", "--disk", AWKWARD]);
        let run = run.arg("--kernel").arg(&kernel).current_dir(&folder).run();
        assert_eq!(run.expect_clean().stdout, "init\n");
    }
}
