//! Resolves a [`Request`] into a [`Plan`]. Every default, conflict and warning is settled here, before anything is
//! built, and all that follows reads only the plan.

mod conflicts;
mod files;
mod platform;
mod request;
mod underneath;

use std::path::PathBuf;

use anyhow::Result;
use baton_hal::board::Clusters;
use baton_system::System;
use ipc::Platform;

use crate::boards::{Content, Feature, HostBoard};
use crate::payload::{self, Bios, Findings, Payload, Segment};
use crate::settings::{Cpus, Devices, Emulation, Guest, Mode, Policy, Supervision, Target, Topology};
use crate::tree::{self, Clocks};
pub(crate) use platform::platform;
pub use request::Request;
pub(crate) use underneath::Underneath;

/// What will run. The user's files are in it, read once and checked.
pub struct Plan {
    pub(crate) board: HostBoard,
    pub(crate) cpus: Cpus,
    pub(crate) underneath: Underneath,
    /// What the firmware is told, but for the guest's addresses.
    pub(crate) platform: Platform,
    /// The clocks that the guest sets, if its own governors decide.
    pub(crate) clocks: Option<Clocks>,
    pub(crate) guest: Guest,
    /// Any tree in it has been trimmed to the guest's devices.
    pub(crate) payload: Payload,
    pub(crate) bios: Option<Bios>,
    /// The user's own boot loader for the board's medium.
    pub(crate) loader: Option<Vec<u8>>,
    /// Whether the guest gets Baton's own init.
    pub(crate) has_init: bool,
    pub(crate) devices: Devices,
    pub(crate) emulation: Emulation,
    pub(crate) supervision: Supervision,
    /// The services whose crates are watched, and their folders.
    pub(crate) watched: Vec<(String, PathBuf)>,
    declared: System,
    warnings: Vec<String>,
}

impl Request {
    /// Checks the settings and the user's files, and settles all that they leave open. Of the set-up, it only fetches
    /// the compiler for device-tree source.
    pub fn resolve(&self) -> Result<Plan> {
        conflicts::check(self)?;
        self.devices.check()?;
        let Self { board, cpus, firmware, guest, devices, emulation, supervision, .. } = self.clone();
        let hardware = board.hardware;

        let (declared, mut inputs) = (underneath::declared(self)?, self.inputs());
        inputs.add_programs(&declared);
        self.check_outputs(inputs)?;

        let mut findings = Findings::default();
        let mut payload = Payload::read(hardware, &board.console.argument(), &guest, &mut findings)?;
        let (bios, loader) = (payload::bios(&guest)?, guest.u_boot.as_deref().map(payload::read_u_boot).transpose()?);
        let Findings { included, mut warnings } = findings;
        if !included.is_empty() {
            self.check_outputs(included)?;
        }

        let underneath = match cpus.mode {
            Mode::Native => Underneath::native(payload.tree.as_ref()),
            Mode::Switch | Mode::Mp => Underneath::baton(self, &declared)?,
        };
        let clocks = underneath.system().filter(|_| firmware.policy == Some(Policy::Cpufreq));
        let clocks =
            clocks.map(|it| Clocks::of(it, &emulation.profile.profile(1.0), board.has(Feature::Model))).transpose()?;

        let given = underneath.hardware(hardware);
        tree::virtio::check(&devices, &given)?;
        warnings.extend(hidden_a15(self));
        let removed = payload.tree.as_mut().map(|tree| tree::fit(tree, hardware, &given)).unwrap_or_default();
        if !removed.is_empty() {
            let removed = removed.join(" ");
            warnings.push(format!("taken out of the device tree, since the guest has no such devices: {removed}"));
        }

        Ok(Plan {
            platform: platform(hardware, &cpus, &firmware, emulation.trace.is_some()),
            has_init: has_init(&guest, &payload),
            watched: self.crates().filter(|_| supervision.watch).cloned().collect(),
            board,
            cpus,
            underneath,
            clocks,
            guest,
            payload,
            bios,
            loader,
            devices,
            emulation,
            supervision,
            declared,
            warnings,
        })
    }
}

fn has_init(guest: &Guest, Payload { kernel, initrd, .. }: &Payload) -> bool {
    match kernel {
        _ if guest.needs_init() => true,
        Some(own) => own.is_linux && initrd.is_empty(),
        // Debian's kernel has no ramdisk driver built in, so init mounts a ramdisk for it.
        None => !payload::is_cpio(initrd),
    }
}

/// A guest chooses some workarounds by MIDR, and the firmware cannot make them in its place.
fn hidden_a15(Request { board, cpus, .. }: &Request) -> Option<String> {
    const WARNING: &str = "warning: with --target a7 the guest skips the Cortex-A15's workarounds for Spectre v2, \
        Spectre-BHB and erratum 798181, though it runs on one. On real hardware use --target a15";
    let shows_an_a7 = cpus.target == Target::A7 && cpus.topology == Topology::Uniform && cpus.mode != Mode::Native;
    (shows_an_a7 && board.hardware.clusters == Clusters::Real).then(|| WARNING.to_owned())
}

impl Plan {
    /// The manifest as it was declared, with its services replaced.
    pub fn system(&self) -> &System {
        &self.declared
    }

    /// Prints what the user should know before it runs. A command with many runs that are alike does so once.
    pub fn warn(&self) {
        self.warnings.iter().for_each(|warning| eprintln!("baton: {warning}"));
    }

    /// What someone should know who puts its image in a real board.
    pub fn caveat(&self) -> Option<&'static str> {
        self.board.medium.loader_caveat().filter(|_| self.loader.is_none())
    }

    /// What goes on the board's medium, for an image of these `segments`.
    pub(crate) fn content<'a>(&'a self, segments: &'a [Segment]) -> Content<'a> {
        Content { board: self.board.hardware, segments, guest: &self.guest, loader: self.loader.as_deref() }
    }
}
