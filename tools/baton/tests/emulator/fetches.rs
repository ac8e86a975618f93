//! The checker's instruction caches: code that is written must be cleaned and invalidated before it runs.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::live::Live;
use crate::patch::{Cut, Patched, violations};
use crate::support::*;

const DCCMVAC: [u32; 4] = [0, 7, 10, 1];
const ICIALLUIS: [u32; 4] = [0, 7, 1, 0];

fn rewriter(folder: &Path, clean: u8, invalidate: u8) -> PathBuf {
    let steps = format!(".equ CLEAN, {clean}\n.equ INVALIDATE, {invalidate}\n");
    assemble(folder, &(steps + include_str!("fetches/rewrite.s")))
}

/// A bare-metal guest.
fn assemble(folder: &Path, source: &str) -> PathBuf {
    assemble_with(folder, source, &["-n", "-Ttext=0x80100000"])
}

fn assemble_with(folder: &Path, source: &str, layout: &[&str]) -> PathBuf {
    let execute = |command: &mut Command| assert!(command.current_dir(folder).status().unwrap().success());
    std::fs::write(folder.join("guest.s"), source).unwrap();
    execute(Command::new("arm-linux-gnueabihf-as").args(["guest.s", "-o", "guest.o"]));
    execute(Command::new("arm-linux-gnueabihf-ld").args(layout).args(["guest.o", "-o", "guest"]));
    folder.join("guest")
}

fn checked(guest: &Path) -> Baton {
    baton(["run", "--cores", "1+1", "--switch-every", "never", "--check-caches", "--kernel"]).arg(guest)
}

#[test]
fn a_guest_that_rewrites_its_code_must_clean_and_invalidate_it() {
    let folder = scratch();
    for (clean, invalidate, cluster, expected) in [
        (1, 1, "little", None),
        (1, 2, "big", None),
        (0, 1, "big", Some("code-not-cleaned")),
        (1, 0, "little", Some("code-not-invalidated")),
    ] {
        let run = checked(&rewriter(folder.path(), clean, invalidate)).args(["--boot-cluster", cluster]).run();
        match expected {
            Some(kind) => assert_eq!(violations(&run), [kind].into(), "{run}"),
            None => drop(run.expect_clean()),
        }
    }
}

#[test]
fn a_jit_under_linux_must_ask_for_that() {
    let folder = scratch();
    let mut file = assemble_with(folder.path(), include_str!("fetches/jit.s"), &[]).into_os_string();
    file.push("=/jit");
    let script = "/jit; echo $?; /jit without-asking; echo $?";
    let run = linux("1+1", script).args(["--switch-every", "never", "--check-caches", "--file"]).arg(file).run();
    let [only] = &run.expect_status(3).report().violations[..] else { panic!("{run}") };
    assert_eq!((&*run.stdout, only["kind"].as_str()), ("42\n42\n", Some("code-not-cleaned")), "{run}");
}

#[test]
fn fetches_cost_modelled_time_only_on_request() {
    let folder = scratch();
    let guest = rewriter(folder.path(), 1, 1);
    let [unseen, seen, priced] = [0, 1, 2].map(|level| {
        let run = checked(&guest).args(["--timing", "--model", &format!("fetches={level}")]).run();
        run.expect_clean().report().cores[0].counters["meter"]["cycles"].as_u64().unwrap()
    });
    assert!(unseen == seen && seen < priced, "{unseen} {seen} {priced}");
}

/// The kinds of violation when a service is replaced `count` times. From the third, a bank has had a tenant before.
fn swaps(count: u64, kernel: Option<Cut>) -> Vec<String> {
    let folder = scratch();
    let (socket, report) = (folder.path().join("control"), folder.path().join("report.json"));
    let sleeper = assemble(folder.path(), ".arch armv7ve\n.global _start\n_start: wfi\nb _start\n");
    let mut run = checked(&sleeper).args(["--log-level=info", "--control"]).arg(&socket);
    let patched = kernel.map(|cut| Patched::new("baton-kernel", "kernel", cut));
    if let Some(patched) = &patched {
        run = patched.in_place(run);
    }
    let mut live = Live::start(run.arg("--report").arg(&report));
    live.expect("the guest starts");
    for _ in 0..count {
        let swap = baton(["service", "swap", "policy"]).arg(example("baton-policy", "policy"));
        swap.arg("--control").arg(&socket).run().expect_status(0);
    }
    live.send("\x01x");
    live.wait();
    let report: Report = serde_json::from_slice(&std::fs::read(report).unwrap()).unwrap();
    assert_eq!(report.swaps["policy"], count);
    let mut kinds = Vec::from_iter(report.violations.iter().map(|it| it["kind"].as_str().unwrap().to_owned()));
    kinds.dedup();
    kinds
}

#[test]
fn a_live_swap_needs_the_kernels_clean_and_its_invalidation() {
    assert_eq!(swaps(3, None), [""; 0]);
    assert!(swaps(1, Some(Cut::Writes(DCCMVAC))).contains(&"code-not-cleaned".to_owned()));
    assert_eq!(swaps(3, Some(Cut::Writes(ICIALLUIS))), ["code-not-invalidated"]);
}
