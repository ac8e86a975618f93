//! The machine, as its device tree describes it.

use dtoolkit::fdt::{Fdt, FdtNode};
use dtoolkit::standard::{NodeStandard, Status};
use dtoolkit::{Node, Property};
use heapless::{String, Vec};
use spin::Once;

use crate::calls::Conduit;
use crate::console::{self, Console};
use crate::cpu::MPIDR;
use crate::mmio::Device;
use crate::options::Options;
use crate::smp::MAX_CPUS;

/// The affinity fields of an MPIDR.
pub const AFFINITY: u32 = 0x00FF_FFFF;

/// What a guest needs to know. It is a copy, so the tree itself may be overwritten.
pub struct Machine {
    /// The affinity of each CPU, the boot CPU first.
    pub cpus: Vec<u32, MAX_CPUS>,
    /// One past the last byte of the first bank of RAM.
    pub memory_end: u64,
    /// The GIC distributor.
    pub distributor: Device,
    /// The GIC CPU interface.
    pub interface: Device,
    /// The console's UART and its interrupt id.
    pub uart: Option<(Device, u32)>,
    /// How PSCI is called.
    pub conduit: Conduit,
    command_line: String<1024>,
}

static MACHINE: Once<Machine> = Once::new();

/// The machine that this is running on.
pub fn machine() -> &'static Machine {
    MACHINE.wait()
}

/// The guest's command line.
pub fn options() -> Options<'static> {
    Options(&machine().command_line)
}

/// How PSCI is called, even if the tree could not be read.
pub(crate) fn conduit() -> Conduit {
    MACHINE.get().map_or(Conduit::Smc, |machine| machine.conduit)
}

/// Reads the tree, the console first so that a fault in the rest can be reported.
///
/// # Safety
///
/// `address` must hold a true description of the machine.
pub(crate) unsafe fn discover(address: u32) {
    // SAFETY: the caller vouches for the tree, which is mapped one to one.
    let tree = unsafe { Fdt::from_raw(address as *const u8) }.expect("r2 does not point to a device tree");
    let device = |node, index| {
        // SAFETY: the tree says that a device is there.
        unsafe { Device::new(region(node, index).0 as u32) }
    };

    let pl011 = find(tree.root(), "arm,pl011");
    let uart = pl011.or_else(|| find(tree.root(), "snps,dw-apb-uart"));
    let uart = uart.map(|node| (device(node, 0), 32 + cell(node, "interrupts", 1)));
    match uart {
        Some((uart, _)) if pl011.is_some() => console::attach(Console::Pl011(uart)),
        Some((uart, _)) => console::attach(Console::Ns16550(uart)),
        None if find(tree.root(), "xen,xen").is_some() => console::attach(Console::Xen),
        None => {}
    }

    let gic = ["arm,cortex-a15-gic", "arm,gic-400"].into_iter().find_map(|name| find(tree.root(), name));
    let gic = gic.expect("the device tree has no GICv2");
    let (memory, size) = region(tree.find_node("/memory").expect("the device tree has no memory"), 0);
    let text = |path, name| tree.find_node(path)?.property(name)?.value_as::<&str>().ok();

    let listed = tree.find_node("/cpus").expect("the device tree has no CPUs").children();
    let listed = listed.filter(|node| node.name_without_address() == "cpu").map(|node| region(node, 0).0 as u32);
    let boot = MPIDR.get() & AFFINITY;

    MACHINE.call_once(|| Machine {
        cpus: [boot].into_iter().chain(listed.filter(|&cpu| cpu != boot)).take(MAX_CPUS).collect(),
        memory_end: memory + size,
        distributor: device(gic, 0),
        interface: device(gic, 1),
        uart,
        conduit: if text("/psci", "method") == Some("hvc") { Conduit::Hvc } else { Conduit::Smc },
        command_line: text("/chosen", "bootargs").unwrap_or("").try_into().expect("the command line is too long"),
    });
}

/// The first enabled node that is compatible with `name`. Buses are taken not to translate addresses.
fn find<'a>(node: FdtNode<'a>, name: &str) -> Option<FdtNode<'a>> {
    if node.is_compatible(name) && matches!(node.status(), Ok(Status::Okay)) {
        return Some(node);
    }
    node.children().find_map(|child| find(child, name))
}

/// The address and size of one entry of a node's `reg`.
fn region(node: FdtNode, index: usize) -> (u64, u64) {
    let entry = || {
        let entry = node.reg().ok()??.nth(index)?;
        Some((entry.address().ok()?, entry.size().ok()?))
    };
    entry().unwrap_or_else(|| panic!("{} has no reg entry {index}", node.name()))
}

fn cell(node: FdtNode, name: &str, index: usize) -> u32 {
    let cell = node.property(name).and_then(|property| property.value().as_chunks().0.get(index).copied());
    u32::from_be_bytes(cell.unwrap_or_else(|| panic!("{} has no {name}", node.name())))
}
