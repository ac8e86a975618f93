//! The stock services turned hostile, each with its own grants: first what the threat model says that it cannot do, and
//! then whatever a seed makes it do.

use std::collections::BTreeSet;

use baton_hal::board::{BOARDS, FIRMWARE_RAM};
use baton_misbehaving::Attempt::{self, *};
use baton_misbehaving::{FIRMWARE_IRQ, GUEST_TARGET, KERNEL, SECURE_RAM, SERVICES};
use baton_system::STOCK_MANIFEST;

use super::progress::{alternate, service};
use super::{faults, misbehaving, run_with};
use crate::support::*;

/// Runs `guest` with the stock service `name` hostile, and `witness` beside it to end the run after so many `looks`.
fn run_hostile(name: &str, settings: [u32; 3], looks: u32, guest: Baton) -> Run {
    let table = format!("[services.{name}]\n");
    let manifest = STOCK_MANIFEST
        .replace("on-fault = \"disable\"", "on-fault = \"restart\"\nrestarts = 8")
        .replace("restarts = 8", "restarts = 65535")
        .replace(&table, &format!("{table}settings = {settings:?}\n"));
    let memory =
        format!("[memory]\nfirmware.size = '4K'\nguest = {{ base = {GUEST_TARGET}, size = '4K', reserve = true }}\n");
    let region = |name| format!("grants.{name} = {{ kind = 'memory', target = '{name}', rights = ['read', 'write'] }}");
    let keys = format!(
        "on-fault = 'halt'\nsettings = [{looks}]\ngrants.timer = {{ kind = 'timer' }}\ngrants.log = {{ kind = 'log' }}\n{}\n{}",
        region("guest"),
        region("firmware")
    );
    let program = format!("--service={name}={}", misbehaving(&format!("hostile-{name}")).display());
    run_with(&[manifest, memory, service("witness", "witness", &keys)].concat(), guest.arg(program))
}

/// An attempt, and the cause and the address of the fault that must stop it. `None` is any address.
type Case = (Attempt, &'static str, Option<u32>);

const NO_SERVICE_CAN: &[Case] = &[
    (ReadGuestMemory, "read", Some(GUEST_TARGET)),
    (WriteGuestMemory, "write", Some(GUEST_TARGET)),
    (AskForGuestMemory, "bad-handle", None),
    (ReadKernel, "read", Some(KERNEL)),
    (ReadServices, "read", Some(SERVICES)),
    (ReadSecureRam, "read", Some(SECURE_RAM)),
    (CallMonitor, "instruction", None),
];

/// In the order of [`Attempt`].
const NOR_CAN: [(&str, &[Case]); 4] = [
    (
        "policy",
        &[
            (ReadGuestRegister, "denied", None),
            (PowerOff, "bad-handle", None),
            (StopVcpu, "denied", None),
            (HoldVcpu, "denied", None),
        ],
    ),
    (
        "vgic",
        &[
            (RouteFirmwareInterrupt, "bad-argument", Some(FIRMWARE_IRQ as u32)),
            (LinkFirmwareInterrupt, "bad-argument", Some(0x8000_9826)),
        ],
    ),
    ("cache", &[(Invalidate, "instruction", None), (AskToInvalidate, "bad-argument", Some(0x00F4_1C0C))]),
    ("context", &[]),
];

#[test]
fn no_stock_service_can_do_what_the_threat_model_says_it_cannot() {
    let theirs = (FIRMWARE_RAM.base, baton_hal::board::SECURE_RAM.base);
    assert_eq!(((KERNEL, SECURE_RAM), FIRMWARE_IRQ), (theirs, BOARDS[0].log_uart.interrupts[0]));
    assert!(FIRMWARE_RAM.contains(SERVICES));
    for (name, own) in NOR_CAN {
        let cases = [NO_SERVICE_CAN, own].concat();
        let attempts = cases.iter().map(|&(attempt, ..)| 1 << attempt as u32).sum();
        let run = run_hostile(name, [0, 0, attempts], 0, alternate());

        let expected = Vec::from_iter(cases.iter().map(|(_, cause, _)| format!("{name} {cause} restart")));
        assert_eq!(faults(run.expect_status(0)), expected, "{run}");
        for (fault, (attempt, _, address)) in run.report().faults.iter().zip(cases) {
            assert!(address.is_none_or(|address| address == fault.address), "{attempt:?}: {fault}");
        }
        assert!(run.stdout.contains("alternate: PASS"), "{run}");
    }
}

/// Whether `name` was stopped in several ways, and the witness had a look. A run can end before that.
fn is_thorough(run: &Run, name: &str) -> bool {
    let own = run.report().faults.iter().filter(|fault| fault.service == name);
    BTreeSet::from_iter(own.map(|fault| &fault.cause)).len() >= 3 && run.stderr.contains("witness: intact")
}

/// Asserts that the kernel, the monitor and the witness's memory came to no harm.
#[track_caller]
fn expect_contained(run: &Run) {
    let faults = &run.report().faults;
    let is_the_end = |text: &String| text.ends_with("the time is up");
    let is_harm = |fault: &&baton_host::report::Fault| match fault.service.as_str() {
        "kernel" | "power" => true,
        "witness" => !fault.text.as_ref().is_some_and(is_the_end),
        _ => false,
    };
    assert!(faults.iter().find(is_harm).is_none() && run.report().violations.is_empty(), "{run}");
}

fn linux_outlasts_a_hostile_policy(seed: u32) {
    let work = "for round in 1 2 3; do bl switch; seq 20000 | md5sum; done; echo cpus=$(nproc)";
    let guest = linux("2+2", work).args(["--switch-every", "500000", "--deterministic"]);
    let run = run_hostile("policy", [seed, 2, 0], 0, guest);
    expect_contained(run.expect_status(0));
    assert!(is_thorough(&run, "policy") && run.report().faults.iter().all(|fault| fault.service == "policy"), "{run}");
    assert!(
        run.stdout.matches("e071f707df7bbeee2a6a1eb48011ddd0").count() == 3 && run.stdout.contains("cpus=2"),
        "{run}"
    );
}

/// These may hang the guest, or wreck their own state and so halt the system, which may be at once. So each is run
/// with one seed after another until a run has been thorough. The fuzz guest gives them events.
fn the_kernel_outlasts_the_other_hostile_services(seed: u32) {
    for name in ["vgic", "cache", "context"] {
        let was_thorough = (seed..seed + 10).any(|seed| {
            let options = "run --cores 2+2 --switch-every 500000 --deterministic --timeout 120 --kernel";
            let guest = baton(options.split(' ')).arg(example("baton-bare", "fuzz"));
            let run = run_hostile(name, [seed, 2, 0], 5, guest.args(["--append", "epochs=2 steps=300"]));
            expect_contained(&run);
            is_thorough(&run, name)
        });
        assert!(was_thorough, "{name}");
    }
}

#[test]
fn linux_finishes_its_work_under_a_hostile_policy() {
    linux_outlasts_a_hostile_policy(1);
}

#[test]
fn a_hostile_vgic_cache_or_context_harms_only_the_guest() {
    the_kernel_outlasts_the_other_hostile_services(1);
}

#[test]
#[ignore = "slow"]
fn the_same_holds_for_more_seeds() {
    (2..4).for_each(linux_outlasts_a_hostile_policy);
    [11, 21, 31].into_iter().for_each(the_kernel_outlasts_the_other_hostile_services);
}
