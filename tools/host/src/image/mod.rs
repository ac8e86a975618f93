//! Everything that is in memory when the board comes out of reset: the firmware and the guest.

mod component;
mod firmware;

/// Writes segments as an ELF file that has nothing else in it.
pub mod elf {
    pub use crate::elf::write;
}

use std::path::{Path, PathBuf};

use anyhow::Result;

pub use crate::initramfs::Input;
pub use crate::payload::Segment;
use crate::payload::{self, Kernel, Layout};
use crate::plan::Plan;
use crate::swap::Running;
use crate::tree::Computer;
use crate::{initramfs, linux, refuse, tree};
pub use component::Component;

/// A bootable image.
pub struct Image {
    /// Its content.
    pub segments: Vec<Segment>,
    /// The programs in it.
    pub components: Vec<Component>,
    /// The guest's device tree, which is also one of the segments.
    pub tree: Vec<u8>,
    /// Whether the guest runs Baton's own init, and so will say when it is ready and how it ended.
    pub has_init: bool,
    /// What a successor must be linked against, if the image has a loader.
    pub running: Option<Running>,
}

/// The guest of an image.
pub(crate) struct Guest {
    /// Its code and data, unless it is Linux, which does not run where it is loaded.
    pub program: Vec<Segment>,
    pub ram_end: u32,
    pub command_line: String,
}

impl Image {
    /// Fetches and builds what `plan` needs, and lays it out.
    pub fn of(plan: &Plan, input: Input) -> Result<Self> {
        Ok(Self::with_guest(plan, input, None)?.0)
    }

    /// The same, with what a debugger can tell the guest. An image that is stored, and booted again, must have no `seed`.
    pub(crate) fn with_guest(plan: &Plan, input: Input, seed: Option<tree::Seed>) -> Result<(Self, Guest)> {
        let Plan { cpus, platform, devices, underneath, payload, has_init, .. } = plan;
        let (board, dram) = (plan.board.hardware, plan.board.hardware.dram);
        let kernel = payload.kernel.clone().map_or_else(|| default_kernel(dram), Ok)?;
        let mut initrd = payload.initrd.clone();
        if *has_init {
            let settings = initrd.split_off(payload::bootconfig_start(&initrd));
            initramfs::append(&mut initrd, plan, input)?;
            initrd.extend(settings);
        }
        let layout = Layout::of(board, &plan.guest, &kernel, initrd.len())?;
        let flash = plan.bios.clone().map(|bios| bios.place(layout, dram)).transpose()?;
        let boot = tree::Boot {
            memory: flash.as_ref().map_or(layout.memory, |flash| flash.segment.address - dram),
            command_line: &payload.command_line,
            initrd: layout.initrd..layout.initrd + initrd.len() as u32,
            hardware: underneath.hardware(board),
        };
        let overflows = underneath.system().and_then(|system| system.overflows(platform));
        let overflows = overflows.as_ref().map_or(&[][..], |overflows| &overflows.shown);
        // A bare-metal guest has no use for a seed, and so runs the very image that would be stored.
        let seed = seed.filter(|_| kernel.is_linux || payload::is_cpio(&initrd) || flash.is_some());
        let computer = Computer { board, cpus, platform, devices };
        let tree = tree::flatten(payload.tree.clone(), computer, &boot, plan.clocks.as_ref(), overflows, seed);
        if tree.len() > (layout.initrd - layout.tree) as usize {
            refuse!("the device tree does not fit: with this run's nodes it is larger than 1 MiB");
        }

        let rom = flash.as_ref().map_or(&[][..], |flash| &flash.banks);
        let (mut segments, mut components) = firmware::build(plan, kernel.entry, layout, rom)?;
        segments.extend(flash.map(|flash| flash.segment));
        if let Some((elf, placement)) = plan.guest.kernel.clone().zip(kernel.symbols) {
            components.push(Component { name: "guest".to_owned(), elf, placement });
        }
        let program = if kernel.is_linux { Vec::new() } else { kernel.segments.clone() };
        let guest = Guest { program, ram_end: dram + boot.memory, command_line: payload.command_line.clone() };
        segments.extend(kernel.segments);
        segments.push(Segment { address: layout.tree, bytes: tree.clone() });
        segments.push(Segment { address: layout.initrd, bytes: initrd });
        segments.retain(|segment| !segment.bytes.is_empty());
        segments.sort_by_key(|segment| segment.address);
        let system = underneath.system().filter(|system| system.has_loader()).cloned();
        let running = system.map(|system| Running { system, memory: layout.memory });
        Ok((Self { segments, components, tree, has_init: *has_init, running }, guest))
    }

    /// Writes it in the form that the board of its `plan` boots from.
    pub fn store(&self, plan: &Plan, path: &Path) -> Result<()> {
        plan.board.medium.write(plan.content(&self.segments), path)
    }
}

/// Fetches and builds all that a run of `plan` would wait for.
pub fn prepare(plan: &Plan) -> Result<()> {
    Image::of(plan, Input::None)?;
    if plan.loader.is_none() {
        plan.board.medium.default_loader()?;
    }
    plan.board.medium.program()?;
    (plan.board.emulator)().map(drop)
}

/// Debian's kernel, ready unpacked. Only the zImage says how much memory it needs.
fn default_kernel(dram: u32) -> Result<Kernel> {
    let load = |path: PathBuf| payload::load(&path, u32::MAX.into(), |bytes| Kernel::parse(bytes, dram));
    Ok(Kernel { end: load(linux::kernel()?)?.end, ..load(linux::image()?)? })
}
