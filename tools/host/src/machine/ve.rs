//! The dual-cluster model.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use baton_hal::board::{Board, VE};

use super::{DiskDriver, MODEL_REPORT, Machine, Properties, drive};
use crate::emulator;
use crate::image::Image;
use crate::options::RunOptions;

pub(super) struct Ve;

impl Machine for Ve {
    fn board(&self) -> &'static Board {
        &VE
    }

    fn is_model(&self) -> bool {
        true
    }

    fn emulator(&self) -> Result<PathBuf> {
        emulator::model()
    }

    fn disk_driver(&self) -> DiskDriver {
        DiskDriver { modules: &["mmc_block", "armmmci"], device: "/dev/mmcblk0" }
    }

    fn configure(&self, qemu: &mut Command, options: &RunOptions, image: &Image, folder: &Path) -> Result<()> {
        let (system, settings) = (&options.system, &options.emulator);
        let mut machine = Properties::new("baton-ve")
            .set("big", system.cores.big.to_string())
            .set("little", system.cores.little.to_string())
            .set("boot-cluster", (system.boot_cluster as u8).to_string())
            .set("seed", settings.seed.to_string())
            .set("report", folder.join(MODEL_REPORT));
        if let Some(trace) = &settings.trace {
            machine = machine.set("trace", trace);
        }
        // A trace shows snoop hits, which only the cache model knows.
        if settings.check_caches || settings.trace.is_some() {
            machine = machine.set("cache-model", emulator::cache_model()?);
        }
        for (key, value) in &settings.model {
            machine = machine.set(key, value);
        }
        let file = folder.join("image.elf");
        image.write(&file)?;
        qemu.arg("-M").arg(machine.finish()).arg("-kernel").arg(file);
        if let Some(drive) = drive(options, folder)? {
            qemu.arg("-drive").arg(drive.set("if", "sd").finish());
        }
        Ok(())
    }
}
