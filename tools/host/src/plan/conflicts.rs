//! Settings that are each valid, but not together.

use anyhow::Result;

use super::request::Request;
use crate::boards::Feature;
use crate::refuse;
use crate::settings::{Mode, Period, Policy, Target, Topology};

/// Refuses a combination that cannot work, or in which a setting would be ignored.
pub(super) fn check(request: &Request) -> Result<()> {
    let Request { board, cpus, firmware, guest, emulation, supervision, .. } = request;
    if firmware.period == Period::Never && ![Policy::Request, Policy::Cpufreq].contains(&firmware.effective_policy()) {
        refuse!("--switch-every never: this --policy needs a period");
    }

    let (switching, has_firmware, model) =
        (cpus.mode == Mode::Switch, cpus.mode != Mode::Native, board.has(Feature::Model));
    let needs_model = format!("the model, and --board {} is a stock QEMU", board.name());
    let needs_firmware = "the firmware, which --mode native leaves out";
    let rules = [
        ("--policy", firmware.policy.is_some(), switching, "--mode switch"),
        ("--switch-jitter", firmware.jitter.is_some(), switching, "--mode switch"),
        ("--topology real", cpus.topology == Topology::Real, cpus.mode == Mode::Mp, "--mode mp"),
        ("--system", firmware.manifest.is_some(), has_firmware, needs_firmware),
        ("--bios", guest.bios.is_some(), has_firmware, needs_firmware),
        ("--service", !firmware.services.is_empty(), has_firmware, needs_firmware),
        ("--control", supervision.control.is_some(), has_firmware, needs_firmware),
        ("--watch", supervision.watch, request.crates().next().is_some(), "a crate's folder in --service"),
        ("--semihosting", supervision.semihosting, !supervision.gdb, "the debugger's port, which --gdb takes"),
        ("--trace", emulation.trace.is_some(), model, &needs_model),
        ("--check-caches", emulation.check_caches, model, &needs_model),
        ("--timing", emulation.is_timed(), model, &needs_model),
        ("--model", !emulation.model.is_empty(), model, &needs_model),
    ];
    if let Some((option, .., need)) = rules.iter().find(|(_, given, possible, _)| *given && !possible) {
        refuse!("{option} needs {need}");
    }
    check_board(request)
}

/// Refuses what the board lacks.
fn check_board(Request { board, cpus, guest, devices, supervision, .. }: &Request) -> Result<()> {
    let most_ram = board.hardware.memory.most_guest_ram;
    let cores = format!("has {} cores in all", board.most_cores);
    let memory = format!("has {}M for the guest", most_ram >> 20);
    let deaf = "has one UART, whose input is the guest's, so nothing can be sent to the firmware";
    let flash = if board.medium.has_loader() {
        "has no flash; --u-boot names the U-Boot that starts Baton"
    } else {
        "has no flash"
    };
    let lacks = |feature| !board.has(feature);
    let rules = [
        ("--cores", cpus.cores.total() > board.most_cores, &*cores),
        ("--memory", guest.memory.is_some_and(|size| size > most_ram), &memory),
        (
            "--u-boot",
            guest.u_boot.is_some() && !board.medium.has_loader(),
            "boots from no card; --bios runs U-Boot as the guest",
        ),
        ("--target a15", cpus.target == Target::A15 && lacks(Feature::CortexA15), "has only Cortex-A7s"),
        ("--mode native", cpus.mode == Mode::Native && lacks(Feature::Native), "has no boot ROM of ours"),
        ("--bios", guest.bios.is_some() && lacks(Feature::Flash), flash),
        ("--share, --net or --display", devices.attached().next().is_some() && lacks(Feature::Virtio), "has no virtio"),
        ("--control", supervision.control.is_some() && lacks(Feature::FirmwareInput), deaf),
        ("--watch", supervision.watch && lacks(Feature::FirmwareInput), deaf),
    ];
    match rules.iter().find(|(_, is_broken, _)| *is_broken) {
        Some((option, _, fact)) => refuse!("{option}: --board {} {fact}", board.name()),
        None => Ok(()),
    }
}
