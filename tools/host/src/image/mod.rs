//! Everything that is in memory when the board comes out of reset: the firmware and the guest.

mod component;
pub mod elf;
mod firmware;

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use baton_hal::board::{Clusters, SECURE_ROM};

pub use crate::initramfs::Input;
use crate::options::{Mode, RunOptions, SystemOptions, Target, Topology};
pub use crate::payload::Segment;
use crate::payload::{self, Kernel, Layout, Payload};
use crate::swap::Running;
use crate::{initramfs, linux, refuse, tree};
pub use component::Component;
use firmware::Firmware;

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
    /// Checks the options and the user's files, and only then fetches and builds what else the image needs.
    pub fn build(options: &RunOptions, input: Input) -> Result<Self> {
        Ok(Self::with_guest(options, input, None)?.0)
    }

    /// The same, with what a debugger can tell the guest. An image that is stored, and booted again, must have no `seed`.
    pub(crate) fn with_guest(options: &RunOptions, input: Input, seed: Option<tree::Seed>) -> Result<(Self, Guest)> {
        options.check()?;
        let Payload { kernel, mut initrd, mut tree, command_line } = Payload::load(options)?;
        let bios = payload::bios(&options.guest)?;
        let firmware = Firmware::choose(options, tree.as_ref())?;
        let clocks = firmware.system().map(|system| tree::Clocks::of(options, system)).transpose()?.flatten();
        tree::virtio::check(options, &firmware.hardware(options))?;

        warn_of_a_hidden_a15(&options.system);

        let dram = options.system.board.dram;
        let kernel = match kernel {
            Some(kernel) => kernel,
            None => default_kernel(dram)?,
        };
        // Debian's kernel has no ramdisk driver built in, so init mounts a ramdisk for it.
        let needs_mounting = kernel.is_linux && options.guest.kernel.is_none() && !payload::is_cpio(&initrd);
        let has_init = options.guest.needs_init() || (kernel.is_linux && initrd.is_empty()) || needs_mounting;
        if has_init {
            let settings = initrd.split_off(payload::bootconfig_start(&initrd));
            initramfs::append(&mut initrd, options, input)?;
            initrd.extend(settings);
        }
        let layout = Layout::plan(options, &kernel, initrd.len())?;
        let flash = bios.map(|bios| bios.place(layout, dram)).transpose()?;
        let hardware = firmware.hardware(options);
        let removed = tree.as_mut().map(|tree| tree::fit(tree, options.system.board, &hardware)).unwrap_or_default();
        if !removed.is_empty() {
            eprintln!(
                "baton: taken out of the device tree, since the guest has no such devices: {}",
                removed.join(" ")
            );
        }
        let boot = tree::Boot {
            memory: flash.as_ref().map_or(layout.memory, |flash| flash.segment.address - dram),
            command_line: &command_line,
            initrd: layout.initrd..layout.initrd + initrd.len() as u32,
            hardware,
        };
        let overflows = firmware.system().and_then(|system| system.overflows(&options.platform()));
        let overflows = overflows.as_ref().map_or(&[][..], |overflows| &overflows.shown);
        let tree = tree::build_with(tree, options, &boot, clocks.as_ref(), overflows, seed);
        if tree.len() > (layout.initrd - layout.tree) as usize {
            refuse!("the device tree does not fit: with this run's nodes it is larger than 1 MiB");
        }

        let rom = flash.as_ref().map_or(&[][..], |flash| &flash.banks);
        let (mut segments, mut components) = firmware.build(options, kernel.entry, layout, rom)?;
        segments.extend(flash.map(|flash| flash.segment));
        if let Some((elf, placement)) = options.guest.kernel.clone().zip(kernel.symbols) {
            components.push(Component { name: "guest".to_owned(), elf, placement });
        }
        let program = if kernel.is_linux { Vec::new() } else { kernel.segments.clone() };
        let guest = Guest { program, ram_end: dram + boot.memory, command_line: command_line.clone() };
        segments.extend(kernel.segments);
        segments.push(Segment { address: layout.tree, bytes: tree.clone() });
        segments.push(Segment { address: layout.initrd, bytes: initrd });
        segments.retain(|segment| !segment.bytes.is_empty());
        segments.sort_by_key(|segment| segment.address);
        let system = firmware.system().filter(|system| system.has_loader()).cloned();
        let running = system.map(|system| Running { system, memory: layout.memory });
        Ok((Self { segments, components, tree, has_init, running }, guest))
    }

    /// Writes the image as one ELF file, which starts at the reset vector.
    pub fn write(&self, path: &Path) -> Result<()> {
        write_elf(&self.segments.iter().collect::<Vec<_>>(), path)
    }
}

/// A guest chooses some workarounds by MIDR, and the firmware cannot make them in its place.
fn warn_of_a_hidden_a15(system: &SystemOptions) {
    let shows_an_a7 =
        system.target == Target::A7 && system.topology == Topology::Uniform && system.mode != Mode::Native;
    if shows_an_a7 && system.board.clusters == Clusters::Real {
        eprintln!(
            "baton: warning: with --target a7 the guest skips the Cortex-A15's workarounds for Spectre v2, \
             Spectre-BHB and erratum 798181, though it runs on one. On real hardware use --target a15"
        );
    }
}

/// Debian's kernel, ready unpacked. Only the zImage says how much memory it needs.
fn default_kernel(dram: u32) -> Result<Kernel> {
    let load = |path: PathBuf| payload::load(&path, u32::MAX.into(), |bytes| Kernel::parse(bytes, dram));
    Ok(Kernel { end: load(linux::kernel()?)?.end, ..load(linux::image()?)? })
}

pub(crate) fn write_elf(segments: &[&Segment], path: &Path) -> Result<()> {
    File::create(path)
        .and_then(|file| elf::write(segments, SECURE_ROM.base, &mut BufWriter::new(file)))
        .with_context(|| format!("writing {}", path.display()))
}
