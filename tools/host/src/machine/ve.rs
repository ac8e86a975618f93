//! The dual-cluster model.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use baton_hal::board::{Board, VE};

use super::arguments::{Properties, drive};
use super::interface::Machine;
use crate::emulator;
use crate::image::Image;
use crate::options::RunOptions;

/// The file in a run's folder where the model leaves its report.
pub(crate) const MODEL_REPORT: &str = "model.json";

pub(super) struct Ve;

impl Machine for Ve {
    fn board(&self) -> &'static Board {
        &VE
    }

    fn emulator(&self) -> Result<PathBuf> {
        emulator::model()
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
