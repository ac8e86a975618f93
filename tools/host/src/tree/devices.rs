//! Describes a board's interrupt controller, timer and devices.

use baton_hal::board::{Board, Device, Model};
use baton_system::EmulatedDevice;
use dtoolkit::model::{DeviceTree, DeviceTreeNode};
use ipc::IrqId;

use super::{Hardware, With, node};
use crate::settings::Virtio;

pub(super) const PERIPHERAL_HERTZ: u32 = 24_000_000;
const GIC_HANDLE: u32 = 1;
const CLOCK_HANDLE: u32 = 2;
const SUPPLY_HANDLE: u32 = 3;
const TIMER_CLOCK_HANDLE: u32 = 4;
const CARD_PLL_HANDLE: u32 = 5;
const CARD_CLOCK_HANDLE: u32 = 6;
const SLOW_CLOCK_HANDLE: u32 = 7;
pub(super) const EDGE_RISING: u32 = 1;
pub(super) const LEVEL_HIGH: u32 = 4;

pub(super) fn compatible(board: &Board) -> String {
    format!("baton,{}", board.name)
}

pub(super) fn describe(board: &Board, hardware: &Hardware) -> DeviceTree {
    let mut root = node("")
        .with("model", format!("Baton on {}", board.name))
        .with("compatible", vec![&*compatible(board), "linux,dummy-virt"])
        .with("#address-cells", 1u32)
        .with("#size-cells", 1u32)
        .with("interrupt-parent", GIC_HANDLE);

    let gic = board.gic;
    root.add_child(
        node(format!("interrupt-controller@{:x}", gic.distributor))
            .with("compatible", "arm,cortex-a15-gic")
            .with("#interrupt-cells", 3u32)
            .with("#address-cells", 0u32)
            .with_flag("interrupt-controller")
            .with("reg", [gic.distributor, 0x1000, gic.cpu, 0x2000])
            .with("phandle", GIC_HANDLE),
    );
    let timers = [IrqId::SECURE_TIMER, IrqId::PHYSICAL_TIMER, IrqId::VIRTUAL_TIMER, IrqId::HYP_TIMER];
    root.add_child(
        node("timer")
            .with("compatible", "arm,armv7-timer")
            .with("interrupts", interrupts(&timers.map(|timer| timer.index() as u16), LEVEL_HIGH))
            .with_flag("always-on"),
    );
    root.add_child(clock("peripheral-clock", PERIPHERAL_HERTZ, CLOCK_HANDLE));
    root.add_child(clock("timer-clock", 1_000_000, TIMER_CLOCK_HANDLE));
    root.add_child(
        node("regulator-3v3")
            .with("compatible", "regulator-fixed")
            .with("regulator-name", "3V3")
            .with("regulator-min-microvolt", 3_300_000u32)
            .with("regulator-max-microvolt", 3_300_000u32)
            .with_flag("regulator-always-on")
            .with("phandle", SUPPLY_HANDLE),
    );
    let has = |model| hardware.devices.iter().any(|device| device.model == model);
    if has(Model::SunxiClocks) {
        // U-Boot leaves PLL_PERIPH0 at this rate, and the card's bus clock running.
        root.add_child(clock("pll-clock", 600_000_000, CARD_PLL_HANDLE));
    }
    if has(Model::SunxiRtc) {
        root.add_child(clock("slow-clock", 32_768, SLOW_CLOCK_HANDLE));
    }
    let devices = hardware.devices.iter().filter_map(device).chain(hardware.emulated.iter().map(emulated));
    devices.for_each(|device| root.add_child(device));

    let uarts =
        hardware.devices.iter().filter(|device| matches!(device.model, Model::Pl011 | Model::Ns16550)).enumerate();
    let alias = |aliases: DeviceTreeNode, (number, uart): (usize, &Device)| {
        aliases.with(&format!("serial{number}"), format!("/serial@{:x}", uart.span.base))
    };
    root.add_child(uarts.fold(node("aliases"), alias));
    root.add_child(node("chosen").with("stdout-path", format!("/serial@{:x}", board.devices[0].span.base)));
    let mut tree = DeviceTree::new();
    tree.root = root;
    tree
}

pub(super) fn clock(name: &str, hertz: u32, handle: u32) -> DeviceTreeNode {
    node(name)
        .with("compatible", "fixed-clock")
        .with("#clock-cells", 0u32)
        .with("clock-frequency", hertz)
        .with("phandle", handle)
}

pub(super) fn interrupts(ids: &[u16], trigger: u32) -> Vec<u32> {
    const ALL_CPUS: u32 = 0xff00;
    let specifier = |&id: &u16| match u32::from(id) {
        shared @ 32.. => [0, shared - 32, trigger],
        private => [1, private - 16, ALL_CPUS | trigger],
    };
    ids.iter().flat_map(specifier).collect()
}

fn device(device: &Device) -> Option<DeviceTreeNode> {
    let named = |name: &str| node(format!("{name}@{:x}", device.span.base));
    let primecell = |name, part, own_clocks: &[(&str, u32)]| {
        let (names, handles): (Vec<_>, Vec<_>) = own_clocks.iter().copied().chain([("apb_pclk", CLOCK_HANDLE)]).unzip();
        named(name).with("compatible", vec![part, "arm,primecell"]).with("clocks", handles).with("clock-names", names)
    };
    let described = match device.model {
        Model::Pl011 => primecell("serial", "arm,pl011", &[("uartclk", CLOCK_HANDLE)]),
        Model::Pl031 => primecell("rtc", "arm,pl031", &[]),
        Model::Sp804 => {
            primecell("timer", "arm,sp804", &[("timclken1", TIMER_CLOCK_HANDLE), ("timclken2", TIMER_CLOCK_HANDLE)])
        }
        Model::Pl181 => primecell("mmc", "arm,pl180", &[("mclk", CLOCK_HANDLE)])
            .with("vmmc-supply", SUPPLY_HANDLE)
            .with("max-frequency", 12_000_000u32)
            .with_flag("non-removable"),
        Model::VirtioMmio => named("virtio").with("compatible", "virtio,mmio").with_flag("dma-coherent"),
        Model::Ns16550 => named("serial")
            .with("compatible", "snps,dw-apb-uart")
            .with("reg-shift", 2u32)
            .with("reg-io-width", 4u32)
            .with("clocks", CLOCK_HANDLE),
        Model::SunxiMmc => named("mmc")
            .with("compatible", "allwinner,sun7i-a20-mmc")
            .with("clocks", [CLOCK_HANDLE, CARD_CLOCK_HANDLE, 0, CARD_CLOCK_HANDLE, 1, CARD_CLOCK_HANDLE, 2])
            .with("clock-names", vec!["ahb", "mmc", "output", "sample"])
            .with("vmmc-supply", SUPPLY_HANDLE)
            .with("bus-width", 4u32)
            .with_flag("non-removable"),
        Model::SunxiClocks => return Some(card_clock(device)),
        Model::SunxiRtc => named("rtc")
            .with("compatible", "allwinner,sun8i-h3-rtc")
            .with("clocks", SLOW_CLOCK_HANDLE)
            .with("#clock-cells", 1u32)
            .with("clock-output-names", vec!["osc32k", "osc32k-out", "iosc"]),
        Model::PowerGpio | Model::SystemRegisters | Model::Dcscb | Model::Cci400 | Model::Spc => return None,
        Model::SunxiCpuConfig | Model::SunxiPrcm | Model::SunxiWatchdog => return None,
    };
    // The page holds the other transports too.
    let size = if device.model == Model::VirtioMmio { Virtio::STRIDE } else { device.span.size };
    Some(described.with("reg", [device.span.base, size]).with("interrupts", interrupts(device.interrupts, LEVEL_HIGH)))
}

/// The one register that divides the card's clock. Given the whole controller, Linux would turn off every clock that it
/// knows no user of.
fn card_clock(controller: &Device) -> DeviceTreeNode {
    let register = controller.span.base + 0x88;
    node(format!("clock@{register:x}"))
        .with("compatible", "allwinner,sun4i-a10-mmc-clk")
        .with("reg", [register, 4])
        .with("#clock-cells", 1u32)
        .with("clocks", [CLOCK_HANDLE, CARD_PLL_HANDLE])
        .with("clock-output-names", vec!["mmc0", "mmc0_output", "mmc0_sample"])
        .with("phandle", CARD_CLOCK_HANDLE)
}

fn emulated(device: &EmulatedDevice) -> DeviceTreeNode {
    let described = node(format!("{}@{:x}", device.name, device.span.base))
        .with("compatible", device.compatible.iter().map(String::as_str).collect::<Vec<_>>())
        .with("reg", [device.span.base, device.span.size]);
    match &device.interrupts[..] {
        [] => described,
        ids => described.with("interrupts", interrupts(ids, EDGE_RISING)),
    }
}
