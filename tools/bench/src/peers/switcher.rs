//! Linux's in-kernel switcher on the model, with no hypervisor. Its own drivers work the reset controller and the CCI.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use baton_host::cache::{self, Key};
use baton_host::progress::{self, Step};
use baton_host::run::{self, End};
use baton_host::{Outcome, Request, linux};

use crate::meter::{self, Cost, Level, Log, Mark, Measure, Span};
use crate::rig::{self, Tuning};
use crate::symbols::Symbols;

const CONFIG: &str = include_str!("../../switcher/linux.config");
const TREE: &str = include_str!("../../switcher/board.dts");

/// The switcher borrows stack just after `thread_info`. In 6.1 that lies inside the task structure, which the first
/// switch then overwrites. This one change puts the borrowed stack back at the bottom of the thread's own.
const REPAIR: [&str; 3] =
    ["arch/arm/common/bL_switcher.c", "current_thread_info() + 1", "(struct thread_info *)current->stack + 1"];

const SWITCHES: usize = 8;
const WORKLOAD: &str =
    "for cluster in 1 0 1 0 1 0 1 0; do echo 0,$cluster >/dev/b.L_switcher || exit; sleep 0.05; done";
/// How far above its physical addresses the kernel is linked.
const VIRTUAL_OFFSET: u32 = 0x4000_0000;
const CPSID_I: u32 = 0xF10C_0080;
const CPSIE_I: u32 = 0xF108_0080;
const SEV: u32 = 0xE320_F004;

/// The shortest window with interrupts off on leaving each cluster, counted as a blackout is: in instructions, and
/// in cycles. With longer turns, the inbound core could pass its gate and run on before the mark.
pub(crate) fn measure() -> Result<([Cost; 2], [u64; 2])> {
    let folder = linux::build("switcher", CONFIG, &[REPAIR])?;
    let linux = Symbols::open(&folder.join("vmlinux"), Level::Secure)?;
    // `bL_switch_to` is inlined into its one caller. `bL_do_switch` opens the inbound core's gate and signals it.
    let marks = [
        linux.instruction("bL_switcher_thread", CPSID_I)?,
        linux.instruction("bL_do_switch", SEV)?,
        linux.instruction("bL_switcher_thread", CPSIE_I)?,
    ];
    let (tree, gate) = (device_tree(&folder)?, linux.mark("mcpm_entry_gated")?.address - VIRTUAL_OFFSET);
    let mut request = rig::request().native().cores(1).timed().lockstep();
    (request.guest.kernel, request.guest.dtb) = (Some(folder.join("Image")), Some(tree));
    request.guest.exec = Some(WORKLOAD.into());
    let _step = Step::start("Running Linux's switcher");
    let log = record(request, &marks, gate)?;
    let shortest = |unit: Measure| {
        let from = |cluster| windows(&log, marks, cluster).min_by_key(|&cost| unit(cost));
        from(0).zip(from(1)).map(<[Cost; 2]>::from).context("Linux did not switch both ways")
    };
    Ok((shortest(Cost::instructions)?, shortest(|cost| cost.cycles)?.map(|cost| cost.cycles)))
}

/// As [`Log::record`], but one violation is allowed. The inbound core polls its gate uncached, at `gate`, so it may look
/// between the outbound core's store and its clean. Linux means it to, and just looks again.
fn record(mut request: Request, marks: &[Mark], gate: u32) -> Result<Log> {
    let file = meter::attach(&mut request, marks)?;
    let Outcome { status, end, report, console, log, .. } = run::captured(&request.resolve()?)?;
    let only_polls = report.violations.iter().all(|found| found["kind"] == "uncached-read" && found["pc"] == gate)
        && report.model["violation_count"] == report.violations.len();
    ensure!(status == 0 || (matches!(end, End::Violation) && only_polls), "Linux's switcher failed:\n{console}{log}");
    let log = Log::read(BufReader::new(File::open(&file)?))?;
    ensure!(marks.iter().all(|&mark| log.all(mark).count() == SWITCHES), "Linux did not switch {SWITCHES} times");
    Ok(log)
}

fn windows(log: &Log, [off, hand_over, on]: [Mark; 3], cluster: usize) -> impl Iterator<Item = Cost> {
    let core = |event: usize| log.events[event].core;
    let switches = log.all(off).zip(log.all(hand_over)).zip(log.all(on));
    switches.filter(move |&((off, _), _)| log.cores.cluster_of(core(off)) == cluster).map(
        move |((off, hand_over), on)| {
            log.cost(&[
                Span { core: core(off), from: off, to: hand_over },
                Span { core: core(on), from: hand_over, to: on },
            ])
        },
    )
}

fn device_tree(kernel: &Path) -> Result<PathBuf> {
    let folder = cache::entry("switcher-tree", &Key::new().text(TREE), |folder| {
        fs::write(folder.join("board.dts"), TREE)?;
        progress::output(Command::new(kernel.join("dtc")).args(["-o", "board.dtb", "board.dts"]).current_dir(folder))?;
        Ok(())
    })?;
    Ok(folder.join("board.dtb"))
}
