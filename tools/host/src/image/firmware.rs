//! The part of an image that is not the guest: Baton itself, or the boot ROM of native mode.

use anyhow::Result;
use baton_hal::board::{SECURE_ROM, Span};
use baton_native::{Flavour, HANDOFF_OFFSET, Handoff};
use baton_system::System;
use ipc::Platform;
use zerocopy::IntoBytes;

use super::component::Component;
use crate::options::{Mode, RunOptions};
use crate::payload::{self, Layout, Placement, Segment};
use crate::tree::{self, Hardware};
use crate::{Refusal, boards, firmware};

pub(super) enum Firmware {
    Baton(Box<System>),
    Native(Flavour),
}

impl Firmware {
    /// Reads and checks the manifest, but builds nothing yet.
    pub(super) fn choose(options: &RunOptions, given_tree: Option<&tree::Tree>) -> Result<Self> {
        let settings = &options.system;
        if settings.mode == Mode::Native {
            return Ok(Self::Native(match given_tree {
                Some(tree) if tree::has_reset_controller(tree) => Flavour::Mcpm,
                Some(tree) if tree::has_guest_kernel(tree) => Flavour::Hypervisor,
                _ => Flavour::Psci,
            }));
        }
        let mut system = System::open(settings.manifest.as_deref(), settings.board).map_err(Refusal::of)?;
        for (name, path) in &settings.services {
            system.replace(name, path).map_err(Refusal::of)?;
        }
        // The card's controller does DMA, which nothing fences.
        if boards::of(settings.board).boots_from_card && options.guest.disk.is_none() {
            system.withhold("disk");
        }
        if options.emulator.control.is_some() || options.emulator.watch {
            system.add_loader().map_err(Refusal::of)?;
        }
        Ok(Self::Baton(Box::new(system)))
    }

    pub(super) fn system(&self) -> Option<&System> {
        match self {
            Self::Baton(system) => Some(system),
            Self::Native(_) => None,
        }
    }

    /// What the guest's device tree should describe.
    pub(super) fn hardware(&self, options: &RunOptions) -> Hardware<'_> {
        match self {
            Self::Baton(system) => Hardware {
                devices: system.guest_devices(),
                emulated: system.emulated_devices(),
                reserved: system.guest_reservations(),
                has_psci: true,
            },
            Self::Native(flavour) => Hardware {
                devices: options.system.board.devices,
                emulated: &[],
                reserved: Vec::new(),
                has_psci: flavour.has_psci(),
            },
        }
    }

    /// Builds the firmware, set to start the guest at `entry`.
    pub(super) fn build(
        &self,
        options: &RunOptions,
        entry: u32,
        layout: Layout,
        rom: &[(u32, Span)],
    ) -> Result<(Vec<Segment>, Vec<Component>)> {
        let platform = Platform { entry, device_tree: layout.tree, ..options.platform() };
        match self {
            Self::Baton(system) => {
                let programs = firmware::programs(system)?;
                let linked = system.link_with_rom(&programs, &platform, layout.memory, rom).map_err(Refusal::of)?;
                let segments = linked.into_iter().map(|baton_system::Segment { address, mut data, size }| {
                    data.resize(size as usize, 0);
                    Segment { address, bytes: data }
                });
                let components = programs.iter().map(|program| Component {
                    name: program.name.clone(),
                    elf: program.path.clone(),
                    placement: Placement::AsLinked,
                });
                Ok((segments.collect(), components.collect()))
            }
            &Self::Native(flavour) => {
                let elf = firmware::native_rom(options.system.board)?;
                let mut segments = payload::elf_segments(&elf)?;
                let handoff = Handoff {
                    format: Handoff::FORMAT,
                    entry,
                    device_tree: layout.tree,
                    cores: platform.cores.map(u32::from),
                    boot_cluster: platform.boot_cluster as u32,
                    flavour,
                };
                segments
                    .push(Segment { address: SECURE_ROM.base + HANDOFF_OFFSET, bytes: handoff.as_bytes().to_vec() });
                Ok((segments, vec![Component { name: "rom".to_owned(), elf, placement: Placement::AsLinked }]))
            }
        }
    }
}
