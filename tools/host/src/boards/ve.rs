//! The dual-cluster model.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use baton_hal::board::{self, SECURE_ROM};
use baton_timing::profile::Level;

use super::description::{Console, DiskDriver, Feature, HostBoard, Launch};
use super::medium::Memory;
use crate::payload::disk::{Extent, SECTOR};
use crate::qemu::{self, Properties};
use crate::settings::{Cores, Emulation, Target};
use crate::{Blame, emulator};

pub(super) const VE: HostBoard = HostBoard {
    hardware: &board::VE,
    cores: Cores { big: 4, little: 4 },
    most_cores: 8,
    target: Target::A15,
    features: &[Feature::Model, Feature::CortexA15, Feature::Flash, Feature::Virtio, Feature::FirmwareInput],
    native_rom: Some("native-ve"),
    console: Console { device: "ttyAMA0", options: "", resizer: Some(0x1C0B_0000) },
    disk: DiskDriver { modules: &["mmc_block", "armmmci"], device: "/dev/mmcblk0" },
    medium: &Memory { entry: SECURE_ROM.base },
    emulator: emulator::model,
    launch,
};

/// The file in a run's folder where the model leaves its report.
pub(crate) const MODEL_REPORT: &str = "model.json";

fn launch(qemu: &mut Command, &Launch { content, cpus, devices, emulation: settings, folder }: &Launch) -> Result<()> {
    let mut machine = Properties::new("baton-ve")
        .set("big", cpus.cores.big.to_string())
        .set("little", cpus.cores.little.to_string())
        .set("boot-cluster", (cpus.boot_cluster as u8).to_string())
        .set("seed", settings.seed.to_string())
        .set("report", folder.join(MODEL_REPORT));
    if let Some(trace) = &settings.trace {
        machine = machine.set("trace", trace);
    }
    machine = clocks(machine, settings, folder)?;
    // A trace shows snoop hits, and modelled time prices misses, which only the cache model knows.
    if settings.check_caches || settings.trace.is_some() || settings.is_timed() {
        machine = machine.set("cache-model", emulator::cache_model()?);
    }
    if settings.check_caches {
        machine = machine.set("fetches", "1");
    }
    for (key, value) in &settings.model {
        machine = machine.set(key, value);
    }
    let file = folder.join("image.elf");
    VE.medium.write(content, &file)?;
    if let Some(home) = devices.display.and(emulator::model()?.parent()) {
        // The VNC server's key map lies beside the program.
        qemu.arg("-L").arg(home);
    }
    qemu.arg("-M").arg(machine.finish()).arg("-kernel").arg(file);
    let guest = content.guest;
    if let Some(disk) = &guest.disk {
        qemu::insert_card(qemu, guest, fitted(disk, guest.keep_writes, folder)?, folder)?;
    }
    Ok(())
}

/// The `image` as a card, which can only state its size in certain units.
fn fitted(image: &Path, keep_writes: bool, folder: &Path) -> Result<Vec<Extent>> {
    let mut extent = Extent::of(image, folder)?;
    let unit: u64 = if extent.sectors * SECTOR > 1 << 30 { 512 << 10 } else { 256 << 10 };
    if keep_writes && let Some(change) = extent.fit_to(unit, folder).blame(image.display())? {
        eprintln!("baton: {}: {change}", image.display());
    }
    let padding = Extent::zeros(extent.sectors.next_multiple_of(unit / SECTOR) - extent.sectors, folder)?;
    Ok(vec![extent, padding])
}

/// Gives the board its frequency levels, which it has in any run, and in a timed one the whole profile.
fn clocks(machine: Properties, settings: &Emulation, folder: &Path) -> Result<Properties> {
    let file = &settings.profile;
    // The board rejects a factor that is not a number.
    let factor = settings.model.iter().rfind(|(key, _)| key == "assumed").and_then(|(_, value)| value.parse().ok());
    let parameters = file.parameters(factor.unwrap_or(1.0));
    // A rating is in whole numbers, so watts become microwatts.
    let (profile, scale) = (parameters.profile(), if parameters.is_detailed() { 1e6 } else { 1.0 });
    let rating =
        |it: &Level| format!("{}/{}/{:.0}/{:.0}", it.mhz, it.capacity, it.core_power * scale, it.cluster_power * scale);
    let [big, little] =
        profile.clusters.each_ref().map(|cluster| Vec::from_iter(cluster.levels.iter().map(rating)).join(":"));
    let change = format!("{:.0}", profile.level_change_us * 1000.0);
    let machine = machine.set("big-levels", big).set("little-levels", little).set("level-change-ns", change);
    if !settings.is_timed() {
        return Ok(machine);
    }
    let copy = folder.join("timing.toml");
    fs::write(&copy, file.text())?;
    let machine = machine.set("timing", copy);
    if !parameters.is_detailed() {
        return Ok(machine);
    }
    // The detailed model ends turns by its own clock. It also has caches of its own, so the ones that check coherency
    // run only if something needs them.
    let checks = settings.check_caches || settings.trace.is_some();
    Ok(machine.set("quantum", "20000").set("coherency", u8::from(checks).to_string()))
}
