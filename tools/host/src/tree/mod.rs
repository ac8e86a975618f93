//! The guest's device tree. Ours and a user's both start as a description of devices, and then get the same CPUs,
//! memory, PSCI and chosen nodes.

mod cpufreq;
mod cpus;
mod devices;
pub(crate) mod flat;
mod references;
mod seed;
pub(crate) mod source;
mod trimming;
pub(crate) mod virtio;

use std::ops::Range;

use anyhow::{Result, ensure};
use baton_hal::board::{Board, Device, Span};
use baton_system::EmulatedDevice;
use dtoolkit::memreserve::MemoryReservation;
pub use dtoolkit::model::DeviceTree as Tree;
use dtoolkit::model::{DeviceTreeNode, DeviceTreeProperty};
use dtoolkit::{Node, Property, ToPropertyValue};
use ipc::Platform;

pub use crate::released::tree::build;
use crate::settings::{Cpus, Devices};
pub(crate) use cpufreq::Clocks;
pub(crate) use seed::{Seed, seed};

/// How every flattened tree starts.
pub(crate) const MAGIC: &[u8] = b"\xd0\x0d\xfe\xed";
/// The most bytes in a user's.
const LARGEST: usize = 1 << 20;

/// What the tree must say about this boot.
pub struct Boot<'a> {
    /// The size of the guest's RAM.
    pub memory: u32,
    /// The kernel's command line.
    pub command_line: &'a str,
    /// Where the initramfs lies. It may be empty.
    pub initrd: Range<u32>,
    /// What the guest is given.
    pub hardware: Hardware<'a>,
}

/// The machine that the tree describes.
#[derive(Clone, Copy)]
pub(crate) struct Computer<'a> {
    pub board: &'a Board,
    pub cpus: &'a Cpus,
    pub platform: &'a Platform,
    pub devices: &'a Devices,
}

/// What the firmware gives the guest.
pub struct Hardware<'a> {
    /// Real devices.
    pub devices: &'a [Device],
    /// Devices that services emulate.
    pub emulated: &'a [EmulatedDevice],
    /// RAM that is shared with a service, which Linux must not use as its own.
    pub reserved: Vec<Span>,
    /// Without PSCI the guest manages power itself, and its tree's account of the CPUs must stand.
    pub has_psci: bool,
}

/// Reads a flattened tree. Padding may follow it.
pub fn parse(bytes: &[u8]) -> Result<Tree> {
    ensure!(!bytes.trim_ascii_start().starts_with(b"/dts-v1/"), "this is device-tree source; compile it with dtc");
    ensure!(bytes.starts_with(MAGIC), "this is not a flattened device tree");
    let (tree, size) = flat::read(bytes, "device tree")?;
    ensure!(size <= LARGEST, "the device tree does not fit: it is larger than 1 MiB");
    for name in ["#address-cells", "#size-cells"] {
        ensure!((1..=2).contains(&cell_count(&tree.root, name)), "the device tree's {name} is neither 1 nor 2");
    }
    Ok(tree)
}

/// Whether `tree` could be for `board`: it has the interrupt controller in the right place.
pub(crate) fn describes(tree: &Tree, board: &Board) -> bool {
    trimming::has_device_at(&tree.root, board.gic.distributor)
}

/// Takes the devices that the guest does not own out of a user's tree, with all that depends on them, and returns their
/// names. A tree that says it is for our board is taken at its word.
pub fn fit(tree: &mut Tree, board: &Board, hardware: &Hardware) -> Vec<String> {
    if !hardware.has_psci || has_string(&tree.root, "compatible", &devices::compatible(board)) {
        return Vec::new();
    }
    let devices = hardware.devices.iter().map(|device| device.span);
    let owned: Vec<_> = devices.chain(hardware.emulated.iter().map(|device| device.span)).collect();
    trimming::trim(&mut tree.root, &|address| {
        address >= board.dram || address == board.gic.distributor || owned.iter().any(|span| span.contains(address))
    })
}

/// Whether `tree` describes the DCSCB, as that of a guest that manages power itself does.
pub(crate) fn has_reset_controller(tree: &Tree) -> bool {
    has_compatible(&tree.root, "arm,rtsm,dcscb")
}

/// Whether `tree` names a kernel for the guest to start in turn, as that of a hypervisor does.
pub(crate) fn has_guest_kernel(tree: &Tree) -> bool {
    has_compatible(&tree.root, "multiboot,kernel")
}

fn has_compatible(node: &DeviceTreeNode, wanted: &str) -> bool {
    has_string(node, "compatible", wanted) || node.children().any(|child| has_compatible(child, wanted))
}

/// The flattened tree for a run, from the user's if there is one. Each CPU has a clock if there are `clocks`, and a PMU
/// if it has an interrupt in `overflows`. Any `seed` is for Linux's random numbers.
pub(crate) fn flatten(
    given: Option<Tree>,
    computer: Computer,
    boot: &Boot,
    clocks: Option<&Clocks>,
    overflows: &[u8],
    seed: Option<Seed>,
) -> Vec<u8> {
    let mut tree = given.unwrap_or_else(|| devices::describe(computer.board, &boot.hardware));
    let reserved = boot.hardware.reserved.iter().map(|span| MemoryReservation::new(span.base.into(), span.size.into()));
    tree.memory_reservations.extend(reserved);
    let root = &mut tree.root;
    if boot.hardware.has_psci {
        cpus::replace(root, computer, overflows);
    }

    remove_children(root, |child| {
        has_string(child, "device_type", "memory") || child.name_without_address() == "memory"
    });
    let reg = reg(root, computer.board.dram, boot.memory);
    root.add_child(node(format!("memory@{:x}", computer.board.dram)).with("device_type", "memory").with("reg", reg));

    virtio::add(root, computer.devices, &boot.hardware);
    references::prune(root, &mut Vec::new());

    let mut chosen = root.remove_child("chosen").unwrap_or_else(|| node("chosen"));
    chosen = chosen.with("bootargs", boot.command_line);
    for (name, address) in [("linux,initrd-start", boot.initrd.start), ("linux,initrd-end", boot.initrd.end)] {
        chosen.remove_property(name);
        if !boot.initrd.is_empty() {
            chosen = chosen.with(name, address);
        }
    }
    if let Some(seed) = seed {
        chosen = chosen.with("rng-seed", seed.to_vec());
    }
    root.add_child(chosen);
    clocks.inspect(|clocks| clocks.describe(&mut tree));
    tree.to_dtb()
}

/// The `reg` of a child of `root`.
fn reg(root: &DeviceTreeNode, address: u32, size: u32) -> Vec<u32> {
    let widen = |name, value| vec![0; cell_count(root, name) - 1].into_iter().chain([value]);
    widen("#address-cells", address).chain(widen("#size-cells", size)).collect()
}

fn node(name: impl Into<String>) -> DeviceTreeNode {
    DeviceTreeNode::new_unchecked(name)
}

/// Builds a node in one expression.
trait With {
    fn with(self, name: &str, value: impl ToPropertyValue) -> Self;
    fn with_flag(self, name: &str) -> Self;
}

impl With for DeviceTreeNode {
    fn with(mut self, name: &str, value: impl ToPropertyValue) -> Self {
        self.add_property(DeviceTreeProperty::new_unchecked(name, value));
        self
    }

    fn with_flag(self, name: &str) -> Self {
        self.with(name, Vec::<u8>::new())
    }
}

fn cell(node: &DeviceTreeNode, name: &str) -> Option<u32> {
    Some(u32::from_be_bytes(node.property(name)?.value().try_into().ok()?))
}

/// Linux on ARM takes a missing count to be 1.
fn cell_count(root: &DeviceTreeNode, name: &str) -> usize {
    cell(root, name).unwrap_or(1) as usize
}

fn has_string(node: &DeviceTreeNode, name: &str, wanted: &str) -> bool {
    node.property(name).is_some_and(|list| list.value().split(|&byte| byte == 0).any(|item| item == wanted.as_bytes()))
}

/// Returns their names.
fn remove_children(parent: &mut DeviceTreeNode, unwanted: impl Fn(&DeviceTreeNode) -> bool) -> Vec<String> {
    let names: Vec<_> =
        parent.children().filter(|child| unwanted(child)).map(|child| child.name().to_owned()).collect();
    for name in &names {
        parent.remove_child(name);
    }
    names
}

fn last_handle(node: &DeviceTreeNode) -> u32 {
    node.children().map(last_handle).chain(cell(node, "phandle")).chain(cell(node, "linux,phandle")).max().unwrap_or(0)
}
