//! What the guest runs on: Baton itself, or the boot ROM of native mode.

use anyhow::Result;
use baton_hal::board::Board;
use baton_native::Flavour;
use baton_system::System;

use super::request::Request;
use crate::Refusal;
use crate::tree::{self, Hardware, Tree};

pub(crate) enum Underneath {
    Baton(Box<System>),
    Native(Flavour),
}

/// The manifest of `request`, checked, with its services replaced.
pub(super) fn declared(Request { board, firmware, .. }: &Request) -> Result<System> {
    let mut system = System::open(firmware.manifest.as_deref(), board.hardware).map_err(Refusal::of)?;
    for (name, path) in &firmware.services {
        system.replace(name, path).map_err(Refusal::of)?;
    }
    Ok(system)
}

impl Underneath {
    /// The `declared` system, with what this run takes from it and adds to it.
    pub(super) fn baton(Request { board, guest, supervision, .. }: &Request, declared: &System) -> Result<Self> {
        let mut system = declared.clone();
        board.medium.restrict(&mut system, guest);
        if supervision.control.is_some() || supervision.watch {
            system.add_loader().map_err(Refusal::of)?;
        }
        Ok(Self::Baton(Box::new(system)))
    }

    /// The ROM that suits the user's tree, if there is one.
    pub(super) fn native(given: Option<&Tree>) -> Self {
        Self::Native(match given {
            Some(tree) if tree::has_reset_controller(tree) => Flavour::Mcpm,
            Some(tree) if tree::has_guest_kernel(tree) => Flavour::Hypervisor,
            _ => Flavour::Psci,
        })
    }

    pub(crate) fn system(&self) -> Option<&System> {
        match self {
            Self::Baton(system) => Some(system),
            Self::Native(_) => None,
        }
    }

    /// What the guest's device tree should describe.
    pub(crate) fn hardware(&self, board: &Board) -> Hardware<'_> {
        match self {
            Self::Baton(system) => Hardware {
                devices: system.guest_devices(),
                emulated: system.emulated_devices(),
                reserved: system.guest_reservations(),
                has_psci: true,
            },
            Self::Native(flavour) => {
                Hardware { devices: board.devices, emulated: &[], reserved: Vec::new(), has_psci: flavour.has_psci() }
            }
        }
    }
}
