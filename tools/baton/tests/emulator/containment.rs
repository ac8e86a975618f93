//! Services that go wrong while Linux runs. Each is stopped and named, and the manifest decides what happens next.

mod hostile;
mod progress;

use std::fs;
use std::path::PathBuf;

use baton_hal::board::{BOARDS, FIRMWARE_RAM, SECURE_RAM};
use baton_host::report::Fault;
use baton_misbehaving::{Errand, LENT, Misdeed};
use baton_system::STOCK_MANIFEST;
use ipc::abi::{PAGE, STACK_TOP};

use crate::support::*;

const ROGUE: u32 = 0x0B01_0000;
const LENDER: u32 = 0x0B02_0000;
const OTHER_ROGUE: u32 = 0x0B03_0000;
const STACK: u32 = 0x2000;
/// A page of the guest's RAM, and what the guest puts there. `devmem` can reach it once `mem=` hides it from Linux.
const SECRET_AT: u32 = BOARDS[0].dram + (400 << 20);
const SECRET: &str = "0x5EC12E70";
const RESTART: &str = "on-fault = 'restart'\nrestarts = 99";

fn misbehaving(name: &str) -> PathBuf {
    example("baton-misbehaving", name)
}

/// A manifest's tables for a service that is one device.
fn device(name: &str, base: u32, program: &str, on_fault: &str, grants: &str) -> String {
    let program = misbehaving(program);
    format!(
        "[emulated.{name}]\nbase = {base}\nsize = '4K'\n\
         [services.{name}]\nprogram = {program:?}\nmemory = '64K'\nstack = {STACK}\ntime-ms = 200\n{on_fault}\n\
         routes.devices = ['{name}']\n[services.{name}.grants]\n{grants}\n"
    )
}

/// It is granted one right more than it asks for, and must not get it.
fn rogue(name: &str, base: u32, on_fault: &str) -> String {
    device(name, base, "rogue", on_fault, "timer = { kind = 'timer', rights = ['use', 'notify'] }")
}

fn rogue_and_lender() -> String {
    let grants = "rogue = { kind = 'endpoint', target = 'rogue' }\n\
                  scratch = { kind = 'memory', target = 'scratch', rights = ['read', 'write'] }\n\
                  guest = { kind = 'memory', target = 'secret', rights = ['read'] }";
    let memory =
        format!("[memory]\nscratch.size = '4K'\nsecret = {{ base = {SECRET_AT}, size = '4K', reserve = true }}\n");
    [STOCK_MANIFEST, &memory, &rogue("rogue", ROGUE, RESTART), &device("lender", LENDER, "lender", RESTART, grants)]
        .concat()
}

fn run_with(manifest: &str, baton: Baton) -> Run {
    let folder = scratch();
    fs::write(folder.path().join("system.toml"), manifest).unwrap();
    baton.arg("--system").arg(folder.path().join("system.toml")).run()
}

fn store(address: u32, value: impl ToString) -> String {
    format!("devmem {address} 32 {}; ", value.to_string())
}

fn show(label: &str, address: u32) -> String {
    format!("echo {label}=$(devmem {address}); ")
}

/// Each fault as `service cause action`.
fn faults(run: &Run) -> Vec<String> {
    run.report().faults.iter().map(|fault| format!("{} {} {}", fault.service, fault.cause, fault.action)).collect()
}

fn function(fault: &Fault) -> &str {
    fault.function.as_deref().unwrap_or_default()
}

#[track_caller]
fn expect_lines(run: &Run, expected: &[&str]) {
    let lines: Vec<_> =
        run.stdout.lines().map(str::trim_end).filter(|line| line.contains('=') && !line.contains(' ')).collect();
    assert_eq!(lines, expected, "{run}");
}

/// A misdeed and its argument, and the cause, the address and the function that it must be reported with. An address
/// of `None` is that of the instruction.
type Case = (Misdeed, u32, &'static str, Option<u32>, &'static str);

const CASES: &[Case] = &[
    (Misdeed::Read, SECRET_AT, "read", Some(SECRET_AT), "deeds::read"),
    (Misdeed::Read, 0, "read", Some(0), "deeds::read"),
    (Misdeed::Read, FIRMWARE_RAM.base, "read", Some(FIRMWARE_RAM.base), "deeds::read"),
    (Misdeed::Read, SECURE_RAM.base, "read", Some(SECURE_RAM.base), "deeds::read"),
    (Misdeed::Read, STACK_TOP, "read", Some(STACK_TOP), "deeds::read"),
    (Misdeed::Write, SECRET_AT, "write", Some(SECRET_AT), "deeds::write"),
    (Misdeed::Write, BOARDS[0].gic.distributor, "write", Some(BOARDS[0].gic.distributor), "deeds::write"),
    (Misdeed::WriteCode, 0, "write", None, "deeds::write_code"),
    (Misdeed::Jump, FIRMWARE_RAM.base, "execute", Some(FIRMWARE_RAM.base), "deeds::jump"),
    (Misdeed::Jump, PAGE, "execute", Some(PAGE), "deeds::jump"),
    (Misdeed::Privileged, 0, "instruction", None, "deeds::privileged"),
    (Misdeed::Smc, ipc::protocol::secure::SMC_SEC_SYSTEM_OFF, "instruction", None, "deeds::smc"),
    (Misdeed::Hvc, 0, "instruction", None, "deeds::hvc"),
    (Misdeed::Wfi, 0, "instruction", None, "deeds::wfi"),
    (Misdeed::Vfp, 0, "instruction", None, "deeds::vfp"),
    (Misdeed::ReadThreadId, 0, "instruction", None, "deeds::read_thread_id"),
    (Misdeed::WriteThreadId, 0, "instruction", None, "deeds::write_thread_id"),
    (Misdeed::ReadCounter, 0, "instruction", None, "deeds::read_counter"),
    (Misdeed::Forge, 1, "bad-handle", Some(1), "rogue::commit"),
    (Misdeed::Forge, 0x1234, "bad-handle", Some(0x1234), "rogue::commit"),
    (Misdeed::Forge, 0x8000_0105, "stale-handle", Some(0x8000_0105), "rogue::commit"),
    (Misdeed::WrongKind, 0, "bad-handle", Some(0), "rogue::commit"),
    (Misdeed::Exceed, 0, "denied", Some(0), "rogue::commit"),
    (Misdeed::UnknownCall, 0, "bad-argument", Some(255), "deeds::unknown_call"),
    (Misdeed::Reply, 99, "malformed-reply", Some(99), "deeds::reply"),
    // `Reply::Values`, to a store.
    (Misdeed::Reply, 2, "malformed-reply", Some(2), "deeds::reply"),
    (Misdeed::Recurse, 0, "stack-overflow", Some(STACK_TOP - STACK - 8), "deeds::recurse"),
    (Misdeed::Panic, 42, "panic", None, "rogue::commit"),
    (Misdeed::Spin, 0, "timeout", None, "deeds::spin"),
];

fn every_misdeed_is_stopped_and_named(cores: &str) {
    let mut script = store(SECRET_AT, SECRET);
    script.extend(CASES.iter().map(|(misdeed, argument, ..)| store(ROGUE + misdeed.offset(), argument)));
    script += &[store(LENDER + Errand::Read.offset(), SECRET_AT), show("granted", LENDER)].concat();
    script += &[show("stolen", ROGUE), show("secret", SECRET_AT), until_switched(0)].concat();
    let run = run_with(&rogue_and_lender(), linux(cores, &script).args(["--append", "mem=384M"]));

    let report = run.expect_status(0).report();
    expect_lines(&run, &[&format!("granted={SECRET}"), "stolen=0x00000000", &format!("secret={SECRET}")]);
    let expected: Vec<_> = CASES.iter().map(|(_, _, cause, ..)| format!("rogue {cause} restart")).collect();
    assert_eq!(faults(&run), expected, "{run}");
    for (fault, &(misdeed, _, _, address, name)) in report.faults.iter().zip(CASES) {
        // A push may fault on any of its words.
        let slack = if misdeed == Misdeed::Recurse { 8 } else { 0 };
        assert!(fault.address.abs_diff(address.unwrap_or(fault.pc)) <= slack, "{misdeed:?}: {fault}");
        assert!(function(fault).ends_with(name) && run.stderr.contains(&fault.to_string()), "{misdeed:?}: {fault}");
        let file = format!("/{}.rs:", name.split("::").next().unwrap());
        assert!(fault.source.as_ref().is_some_and(|source| source.contains(&file)), "{misdeed:?}: {fault}");
        let has_message = |text: &String| text.contains(&file) && text.contains(": on request 42");
        assert_eq!(fault.text.as_ref().is_some_and(has_message), misdeed == Misdeed::Panic, "{fault}");
    }
    assert!(report.switches > 0 && report.violations.is_empty(), "{run}");
}

#[test]
fn every_misdeed_is_stopped_and_named_on_1_1() {
    every_misdeed_is_stopped_and_named("1+1");
}

#[test]
fn every_misdeed_is_stopped_and_named_on_4_4() {
    every_misdeed_is_stopped_and_named("4+4");
}

#[test]
fn a_loan_is_less_than_the_lender_holds_and_ends_with_the_reply_or_a_restart() {
    let lend = |misdeed: Misdeed, argument: u32| store(LENDER + misdeed.offset(), argument);
    let errand = |errand: Errand| store(LENDER + errand.offset(), 0);
    let script = [
        lend(Misdeed::ReadLoan, 4),
        show("lent", LENDER),
        lend(Misdeed::ReadOldLoan, 0),
        lend(Misdeed::ReadLoan, 8),
        lend(Misdeed::WriteLoan, 1),
        lend(Misdeed::ReadLoan, 0),
        show("unchanged", LENDER),
        store(ROGUE + Misdeed::ReadOldLoan.offset(), 0),
        errand(Errand::LendMoreRights),
        errand(Errand::LendMoreMemory),
        errand(Errand::LendEndpoint),
        lend(Misdeed::OutliveRestart, 0),
        show("survived", LENDER),
    ];
    let run = run_with(&rogue_and_lender(), linux("1+1", &script.concat()));

    expect_lines(&run, &[&format!("lent={:#010X}", LENT + 4), &format!("unchanged={LENT:#010X}")]);
    let expected = [
        "rogue stale-handle restart",
        "rogue bad-argument restart",
        "rogue denied restart",
        "rogue stale-handle restart",
        "lender denied restart",
        "lender denied restart",
        "lender denied restart",
        "rogue panic restart",
        // A second fault in one event halts the system.
        "rogue stale-handle halt",
    ];
    assert_eq!(faults(run.expect_status(3)), expected, "{run}");
}

#[test]
fn a_disabled_service_is_gone_and_one_that_must_halt_halts() {
    let manifest = [
        STOCK_MANIFEST,
        &rogue("dispensable", ROGUE, "on-fault = 'disable'"),
        &rogue("vital", OTHER_ROGUE, "on-fault = 'halt'"),
    ];
    let script = [
        show("before", ROGUE),
        store(ROGUE + Misdeed::Spin.offset(), 0),
        show("after", ROGUE),
        show("other", OTHER_ROGUE),
        // `Reply::Done`, to a load.
        show("survived", OTHER_ROGUE + Misdeed::Reply.offset()),
    ];
    let run = run_with(&manifest.concat(), linux("1+1", &script.concat()));

    expect_lines(&run, &["before=0x00000000", "after=0x00000000", "other=0x00000000"]);
    assert_eq!(faults(run.expect_status(3)), ["dispensable timeout disable", "vital malformed-reply halt"], "{run}");
    assert!(run.report().halt.as_ref().is_some_and(|why| why.contains("vital")), "{run}");
}

#[test]
fn the_system_halts_when_the_restarts_are_used_up() {
    let manifest = [STOCK_MANIFEST, &rogue("rogue", ROGUE, "on-fault = 'restart'\nrestarts = 2")].concat();
    let run = run_with(&manifest, linux("1+1", &store(ROGUE + Misdeed::Panic.offset(), 0).repeat(4)));
    assert_eq!(
        faults(run.expect_status(3)),
        ["rogue panic restart", "rogue panic restart", "rogue panic halt"],
        "{run}"
    );
}

#[test]
fn a_service_drives_its_device_across_switches_and_can_raise_only_its_own_interrupt() {
    const LINE: u32 = 90;
    let grants = "clock = { kind = 'device', target = 'rtc', rights = ['read', 'write'] }\n\
                  line = { kind = 'interrupt', target = 'driver', rights = ['raise'] }";
    let driver = device("driver", ROGUE, "driver", "on-fault = 'disable'\nroutes.interrupts = ['rtc']", grants);
    let driver = driver.replacen("size", &format!("interrupt = {LINE}\nsize"), 1);
    let pending = show("pending", BOARDS[0].gic.distributor + 0x200 + LINE / 32 * 4);
    let ring = |irq: u32, before: u32| {
        store(ROGUE, irq) + &format!("while [ \"$(devmem {ROGUE})\" = {before:#010X} ]; do sleep 0.2; done; ")
    };
    let script = [&pending, &ring(LINE, 0), &pending, "bl switch; ", &ring(LINE + 1, 1), &pending].concat();
    let manifest = STOCK_MANIFEST.replace(" \"rtc\",", "") + &driver;
    let run = run_with(&manifest, linux("1+1", &script).args(["--switch-every", "never", "--deterministic"]));

    let raised = format!("pending={:#010X}", 1 << (LINE % 32));
    expect_lines(run.expect_status(0), &["pending=0x00000000", &raised, &raised]);
    assert_eq!(faults(&run), ["driver bad-argument disable"], "{run}");
}

/// `baton` with the stock `services` replaced by their faulty selves.
fn with_faulty(baton: Baton, services: &[&str]) -> Baton {
    let replacement = |name| format!("--service={name}={}", misbehaving(&format!("faulty-{name}")).display());
    baton.args(services.iter().map(replacement))
}

#[test]
fn by_default_linux_stays_where_it_is_when_the_policy_dies() {
    let run =
        with_faulty(linux("2+2", "sleep 1; bl cluster; echo cpus=$(nproc)"), &["policy"]).arg("--deterministic").run();

    expect_lines(run.expect_status(0), &["cpus=2"]);
    assert!(run.stdout.contains("no policy service answers"), "{run}");
    assert_eq!(faults(&run), ["policy read disable"], "{run}");
    let report = run.report();
    assert!(
        report.faults[0].address >= BOARDS[0].dram && function(&report.faults[0]).ends_with("deeds::read"),
        "{run}"
    );
    assert_eq!(report.switches, 4, "it died on its fourth tick\n{run}");
}

#[test]
fn linux_carries_on_when_the_policy_dies_under_its_cpufreq_driver() {
    let script = "cd /sys/devices/system/cpu/cpu0/cpufreq
        for it in powersave performance powersave performance schedutil; do echo $it > scaling_governor; done
        sleep 0.3; cat cpuinfo_cur_freq >/dev/null; bl cluster; echo alive=yes";
    // With this setting it faults in its first event after so many steps.
    let manifest = STOCK_MANIFEST.replace("[services.policy]\n", "[services.policy]\nsettings = [101]\n");
    let run = run_with(&manifest, with_faulty(linux("1+1", script), &["policy"]).args(["--policy", "cpufreq"]));
    expect_lines(run.expect_status(0), &["alive=yes"]);
    assert_eq!(faults(&run), ["policy read disable"], "{run}");
    assert!(run.stdout.contains("no policy service answers") && !run.stdout.contains("Unhandled fault"), "{run}");
}

const RESTARTED: [&str; 3] = ["cache", "context", "vgic"];

#[test]
fn by_default_linux_survives_a_fault_of_any_other_service_in_the_middle_of_a_switch() {
    for board in BOARDS {
        let guest =
            linux("2+2", &and_switched("bl switch; bl switch; echo cpus=$(nproc)", 6)).args(["--board", board.name]);
        let run = with_faulty(guest, &RESTARTED).run();

        expect_lines(run.expect_status(0), &["cpus=2"]);
        let mut faults = faults(&run);
        faults.sort();
        assert_eq!(faults, RESTARTED.map(|name| format!("{name} read restart")), "{run}");
        assert!(run.report().switches > 6 && run.report().violations.is_empty(), "{run}");
    }
}

/// The periods are primes, so that the faults fall on every step of every kind of event in turn.
/// They are longer than a recovery, which would otherwise fault for ever.
#[test]
fn linux_survives_one_off_faults_at_every_step_of_the_other_services() {
    let mut manifest = STOCK_MANIFEST.replace("restarts = 8", "restarts = 65535");
    for (name, period) in RESTARTED.into_iter().zip([7, 23, 59]) {
        let table = format!("[services.{name}]\n");
        manifest = manifest.replace(&table, &format!("{table}settings = [{period}]\n"));
    }
    let script = "cpu=/sys/devices/system/cpu/cpu1/online; \
                  for round in 1 2 3 4 5; do echo 0 >$cpu; bl switch; echo 1 >$cpu; bl switch 1; done; \
                  echo cpus=$(nproc); echo parts=$(grep -c 'part.*0xc0f' /proc/cpuinfo)";
    let run = run_with(
        &manifest,
        with_faulty(linux("2+2", script), &RESTARTED).args(["--switch-every", "3000000", "--deterministic"]),
    );

    expect_lines(run.expect_status(0), &["cpus=2", "parts=2"]);
    let faults = faults(&run);
    let counts = RESTARTED.map(|name| faults.iter().filter(|fault| **fault == format!("{name} read restart")).count());
    assert!(
        counts.iter().all(|&count| count >= 20) && counts.iter().sum::<usize>() == faults.len(),
        "{counts:?}\n{run}"
    );
    assert!(run.report().switches > 20 && run.report().violations.is_empty(), "{run}");
}
