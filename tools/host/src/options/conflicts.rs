//! Options that are each valid, but not together.

use std::path::PathBuf;

use anyhow::Result;
use baton_hal::board::ORANGEPI_PC;
use baton_system::System;

use super::{Mode, Period, Policy, RunOptions, Target, Topology};
use crate::inputs::{Inputs, is_one_file};
use crate::{boards, refuse};

/// The properties of the model that name a file that it writes, and one that it reads.
const MODEL_OUTPUTS: [&str; 3] = ["meter", "report", "trace"];
const MODEL_INPUTS: [&str; 2] = ["cache-model", "timing"];

impl RunOptions {
    /// Refuses a combination that cannot work, or in which an option would be ignored.
    pub(crate) fn check(&self) -> Result<()> {
        let (system, emulator) = (&self.system, &self.emulator);
        if system.switch_every == Period::Never
            && ![Policy::Request, Policy::Cpufreq].contains(&system.effective_policy())
        {
            refuse!("--switch-every never: this --policy needs a period");
        }

        let (switching, firmware) = (system.mode == Mode::Switch, system.mode != Mode::Native);
        let model = boards::of(system.board).is_model;
        let needs_model = format!("the model, and --board {} is a stock QEMU", system.board.name);
        let needs_firmware = "the firmware, which --mode native leaves out";
        let rules = [
            ("--policy", system.policy.is_some(), switching, "--mode switch"),
            ("--switch-jitter", system.switch_jitter.is_some(), switching, "--mode switch"),
            ("--topology real", system.topology == Topology::Real, system.mode == Mode::Mp, "--mode mp"),
            ("--system", system.manifest.is_some(), firmware, needs_firmware),
            ("--bios", self.guest.bios.is_some(), firmware, needs_firmware),
            ("--service", !system.services.is_empty(), firmware, needs_firmware),
            ("--control", emulator.control.is_some(), firmware, needs_firmware),
            ("--watch", emulator.watch, system.crates().next().is_some(), "a crate's folder in --service"),
            ("--trace", emulator.trace.is_some(), model, &needs_model),
            ("--check-caches", emulator.check_caches, model, &needs_model),
            ("--timing", emulator.is_timed(), model, &needs_model),
            ("--model", !emulator.model.is_empty(), model, &needs_model),
        ];
        if let Some((option, .., need)) = rules.iter().find(|(_, given, possible, _)| *given && !possible) {
            refuse!("{option} needs {need}");
        }
        if emulator.deterministic && emulator.is_timed() {
            refuse!("--deterministic counts one tick per instruction, and --timing does not; it is deterministic too");
        }
        self.check_board()?;
        self.devices.check()?;
        self.check_own_outputs()
    }

    /// Refuses what the board lacks.
    fn check_board(&self) -> Result<()> {
        let (system, guest, emulator) = (&self.system, &self.guest, &self.emulator);
        let (board, facts) = (system.board, boards::of(system.board));
        let (has_card, is_deaf) = (facts.boots_from_card, board.shares_uart());
        let cores = format!("has {} cores in all", facts.most_cores);
        let memory = format!("has {}M for the guest", board.memory.most_guest_ram >> 20);
        let deaf = "has one UART, whose input is the guest's, so nothing can be sent to the firmware";
        let rules = [
            ("--cores", system.cores.total() > facts.most_cores, &*cores),
            ("--memory", guest.memory.is_some_and(|size| size > board.memory.most_guest_ram), &memory),
            ("--u-boot", !has_card && guest.u_boot.is_some(), "boots from no card; --bios runs U-Boot as the guest"),
            ("--target a15", board.name == ORANGEPI_PC.name && system.target == Target::A15, "has only Cortex-A7s"),
            ("--mode native", has_card && system.mode == Mode::Native, "has no boot ROM of ours"),
            ("--bios", has_card && guest.bios.is_some(), "has no flash; --u-boot names the U-Boot that starts Baton"),
            ("--share, --net or --display", has_card && self.devices.attached().next().is_some(), "has no virtio"),
            ("--control", is_deaf && emulator.control.is_some(), deaf),
            ("--watch", is_deaf && emulator.watch, deaf),
        ];
        match rules.iter().find(|(_, is_broken, _)| *is_broken) {
            Some((option, _, fact)) => refuse!("{option}: --board {} {fact}", board.name),
            None => Ok(()),
        }
    }

    /// Refuses an output file that could not be written, that is one of the inputs, or that is named twice.
    pub fn check_outputs<'a>(&self, outputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
        let mut inputs = self.read_only();
        inputs.add(&self.guest.disk);
        inputs.check_outputs(outputs)
    }

    /// Every file that a run writes.
    fn check_own_outputs(&self) -> Result<()> {
        let emulator = &self.emulator;
        let models = emulator.model.iter().filter(|(key, _)| MODEL_OUTPUTS.contains(&&**key));
        let models = Vec::from_iter(models.map(|(_, file)| PathBuf::from(file)));
        let outputs = Vec::from_iter(
            [&self.devices.screenshot, &emulator.report, &emulator.trace].into_iter().flatten().chain(&models),
        );
        if let Some(socket) =
            emulator.control.as_ref().filter(|socket| outputs.iter().any(|it| is_one_file(socket, it)))
        {
            refuse!("{}: two outputs name this same file", socket.display());
        }
        if let Some(disk) =
            self.guest.disk.as_ref().filter(|disk| self.guest.keep_writes && self.read_only().contains(disk))
        {
            refuse!("{}: this is also an input, and --keep-writes would change it", disk.display());
        }
        self.check_outputs(outputs)
    }

    /// Every input but the disk.
    fn read_only(&self) -> Inputs {
        let (guest, mut inputs) = (&self.guest, Inputs::default());
        let profile = self.emulator.timing_profile.as_ref().map_or(&None, |file| &file.path);
        let single =
            [&guest.kernel, &guest.bios, &guest.u_boot, &guest.initrd, &guest.dtb, &self.system.manifest, profile];
        inputs.add(single.into_iter().flatten());
        inputs.add(self.system.services.iter().map(|(_, path)| path));
        inputs.add(guest.files.iter().map(|file| &file.host));
        inputs.add(self.emulator.model.iter().filter(|(key, _)| MODEL_INPUTS.contains(&&**key)).map(|(_, file)| file));
        // A manifest that is wrong is refused in its turn. One in a pipe can only be read once.
        if let Some(manifest) = self.system.manifest.as_deref().filter(|path| path.is_file()) {
            System::open(Some(manifest), self.system.board).iter().for_each(|system| inputs.add_programs(system));
        }
        inputs
    }
}
