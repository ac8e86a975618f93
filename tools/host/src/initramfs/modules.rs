//! The kernel modules that a run calls for, and the script that loads them.

use std::fs;

use anyhow::Result;

use super::additions::Additions;
use crate::archive::Archive;
use crate::debian;
use crate::linux::{self, Modules};
use crate::plan::Plan;
use crate::settings::{Guest, Virtio};

const MODPROBE: &str = include_str!("../../../../payload/initramfs/modprobe");
/// ext4 reads ext2 and ext3 too, and finds its checksum by name. These are loaded at once, so that a root that has no
/// modules of its own can still mount them.
const COMMON_FILE_SYSTEMS: [&str; 6] = ["crc32c_generic", "ext4", "nls_cp437", "nls_ascii", "nls_utf8", "vfat"];
/// These are loaded when the kernel asks. The last three are checksums of F2FS and Btrfs.
const OTHER_FILE_SYSTEMS: [&str; 10] =
    ["squashfs", "erofs", "isofs", "jfs", "f2fs", "xfs", "btrfs", "crc32_generic", "xxhash_generic", "blake2b_generic"];

/// The governors that are not built in, and then the driver.
const CPUFREQ: [&str; 5] =
    ["cpufreq_powersave", "cpufreq_userspace", "cpufreq_ondemand", "cpufreq_conservative", "cpufreq_dt"];

/// A command or a script that has one of these words may want any module.
const SIGNS: [&str; 4] = ["modprobe", "insmod", "modinfo", "/lib/modules"];
/// With less memory than this there is no room for them all.
const ROOM_FOR_ALL: u32 = 256 << 20;

/// Whether the guest gets every module of the default kernel. They lengthen the boot by half, so it needs a reason:
/// some sign of their use, or a whole Debian system at which anything may be typed.
pub(super) fn are_all_wanted(guest: &Guest, memory: Option<u32>, additions: &Additions) -> bool {
    let has_sign = |text: &str| SIGNS.iter().any(|sign| text.contains(sign));
    let is_asked = match &guest.exec {
        Some(command) => has_sign(&command.to_string_lossy()),
        None => guest.disk.as_deref().is_some_and(debian::is_new_disk),
    };
    if guest.kernel.is_some() || !(is_asked || additions.scripts().any(has_sign) || additions.has_program("modprobe")) {
        return false;
    }
    let has_room = memory.is_none_or(|memory| memory >= ROOM_FOR_ALL);
    if !has_room {
        eprintln!("baton: warning: the kernel's modules are left out: they need {}M of memory", ROOM_FOR_ALL >> 20);
    }
    has_room
}

/// Adds what loads the modules, and the modules too if the kernel is Debian's. Returns init's settings for them.
pub(super) fn add(archive: &mut Archive, plan: &Plan, has_ramdisk: bool, has_all: bool) -> Result<String> {
    let guest = &plan.guest;
    let disk = guest.disk.as_ref().map(|_| plan.board.disk);
    let (device, driver) = disk.map_or(("", &[][..]), |disk| (disk.device, disk.modules));
    let (mut at_once, mut later) = (Vec::new(), Vec::new());
    if disk.is_some() || has_ramdisk {
        at_once.extend(COMMON_FILE_SYSTEMS);
        later.extend(OTHER_FILE_SYSTEMS);
        later.push("overlay");
    }
    at_once.extend((has_ramdisk || has_all).then_some("loop"));
    if has_all {
        at_once.push("squashfs");
        archive.add("baton/modules/all", fs::read(linux::all_modules()?)?);
    }
    if plan.clocks.is_some() {
        at_once.extend(CPUFREQ);
    }
    for device in plan.devices.attached() {
        at_once.extend(match device {
            Virtio::Share => &["virtio_mmio", "9pnet_virtio", "9p"][..],
            Virtio::Network => &["virtio_mmio", "virtio_net"],
            Virtio::Screen => &["virtio_mmio", "virtio_gpu"],
            Virtio::Keyboard | Virtio::Pointer => &["virtio_input", "evdev"],
        });
    }

    if !at_once.is_empty() {
        let mut index = String::new();
        if guest.kernel.is_none() {
            for module in Modules::open()?.read(&[driver, &at_once, &later].concat())? {
                for name in [&module.name].into_iter().chain(&module.aliases) {
                    index += &format!("{name} {}\n", module.load_order.join(" "));
                }
                archive.add(format!("baton/modules/{}", module.name), module.content);
            }
        }
        archive.add("baton/modules/index", index);
        archive.add("baton/modprobe", MODPROBE);
    }
    Ok(format!("disk={device} driver='{}' modules='{}'\n", driver.join(" "), at_once.join(" ")))
}
