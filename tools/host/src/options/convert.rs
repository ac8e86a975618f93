//! From each group of options to the settings that it stands for.

use super::{DeviceOptions, EmulatorOptions, GuestOptions, SystemOptions};
use crate::settings::{Clock, Cpus, Devices, Emulation, Firmware, Guest, Supervision};

impl From<&SystemOptions> for Cpus {
    fn from(&SystemOptions { cores, mode, boot_cluster, target, topology, .. }: &SystemOptions) -> Self {
        Self { cores, mode, boot_cluster, target, topology }
    }
}

impl From<&SystemOptions> for Firmware {
    fn from(options: &SystemOptions) -> Self {
        let SystemOptions { manifest, services, policy, switch_every, switch_jitter, flush_delay, log_level, .. } =
            options.clone();
        Self { manifest, services, policy, period: switch_every, jitter: switch_jitter, flush_delay, log_level }
    }
}

impl From<&GuestOptions> for Guest {
    fn from(options: &GuestOptions) -> Self {
        Self {
            kernel: options.kernel.clone(),
            bios: options.bios.clone(),
            u_boot: options.u_boot.clone(),
            load_address: options.load_address,
            initrd: options.initrd.clone(),
            dtb: options.dtb.clone(),
            disk: options.disk.clone(),
            keep_writes: options.keep_writes,
            append: options.append.clone(),
            memory: options.memory,
            exec: options.exec.clone(),
            packages: options.packages.clone(),
            files: options.files.clone(),
        }
    }
}

impl From<&EmulatorOptions> for Emulation {
    fn from(options: &EmulatorOptions) -> Self {
        let clock = match (options.is_timed(), options.deterministic) {
            (true, _) => Clock::Modelled,
            (false, true) => Clock::Instructions,
            (false, false) => Clock::Host,
        };
        let EmulatorOptions { timing_profile, seed, trace, check_caches, model, no_reboot, .. } = options.clone();
        Self { clock, profile: timing_profile.unwrap_or_default(), seed, trace, check_caches, model, no_reboot }
    }
}

impl From<&EmulatorOptions> for Supervision {
    fn from(options: &EmulatorOptions) -> Self {
        let EmulatorOptions { report, timeout, control, watch, gdb, .. } = options.clone();
        Self { report, timeout, control, watch, gdb, semihosting: false }
    }
}

impl From<&DeviceOptions> for Devices {
    fn from(options: &DeviceOptions) -> Self {
        let DeviceOptions { share, share_writable, net, forwards, display, screenshot } = options.clone();
        Self { share, share_writable, net, forwards, display, screenshot }
    }
}
