//! The part of an image that is not the guest: Baton itself, or the boot ROM of native mode.

use anyhow::{Context, Result};
use baton_hal::board::{SECURE_ROM, Span};
use baton_native::{HANDOFF_OFFSET, Handoff};
use ipc::Platform;
use zerocopy::IntoBytes;

use super::component::Component;
use crate::payload::{self, Layout, Placement, Segment};
use crate::plan::{Plan, Underneath};
use crate::{Refusal, firmware};

/// Builds the firmware, set to start the guest at `entry`.
pub(super) fn build(
    plan: &Plan,
    entry: u32,
    layout: Layout,
    rom: &[(u32, Span)],
) -> Result<(Vec<Segment>, Vec<Component>)> {
    let platform = Platform { entry, device_tree: layout.tree, ..plan.platform };
    match &plan.underneath {
        Underneath::Baton(system) => {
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
        &Underneath::Native(flavour) => {
            let elf = plan.board.native_rom()?.context("the board has no ROM for native mode")?;
            let mut segments = payload::elf_segments(&elf)?;
            let handoff = Handoff {
                format: Handoff::FORMAT,
                entry,
                device_tree: layout.tree,
                cores: platform.cores.map(u32::from),
                boot_cluster: platform.boot_cluster as u32,
                flavour,
            };
            segments.push(Segment { address: SECURE_ROM.base + HANDOFF_OFFSET, bytes: handoff.as_bytes().to_vec() });
            Ok((segments, vec![Component { name: "rom".to_owned(), elf, placement: Placement::AsLinked }]))
        }
    }
}
