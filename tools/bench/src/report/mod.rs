//! The figures as Markdown, in the form that `docs/performance.md` holds them.

mod delays;
mod targets;

use std::cmp::Reverse;

use baton_lab::table::{Table, grouped};

use crate::Figures;
use crate::growth::Growth;
use crate::linux::Shares;
use crate::meter::Cost;
use crate::rig::Path;
use crate::switches::Phase;
use crate::traps::Operation;
use targets::Target;
pub(crate) use targets::targets;

const PAIRS: &str = "A pair is big / LITTLE: the cluster that runs the guest, or that a switch leaves. One figure \
    stands for both.\n";

/// Figures for big and for LITTLE, or one if they are the same.
fn pair(figures: impl IntoIterator<Item = String>) -> String {
    let mut figures: Vec<_> = figures.into_iter().collect();
    figures.dedup();
    if figures.is_empty() { "-".to_owned() } else { figures.join(" / ") }
}

fn verdicts(targets: &[Target]) -> Table {
    let mut table = Table::new(["Measure", "Baton", "Peer", "No hypervisor", "Ratio", "At most", "Result"]);
    for target in targets {
        let figures = [&target.baton, &target.peer, &target.no_hypervisor];
        let figures = figures.map(|values| pair(values.iter().map(|&value| target.unit.show(value))));
        let ratio = pair(target.ratio.map(|ratio| format!("{ratio:.3}")));
        let (limit, result) = match target.met {
            _ if target.target.is_empty() => ("-", "-"),
            Some(met) => (&*target.target, if met { "met" } else { "MISSED" }),
            None => (&*target.target, "peer not run"),
        };
        table.row(&target.measure, figures.into_iter().chain([ratio, limit.to_owned(), result.to_owned()]));
    }
    table
}

fn phase_title(phase: Phase) -> &'static str {
    match phase {
        Phase::Request => "Switch 1: request, then the guest runs on",
        Phase::PowerUp => "Switch 2: inbound core powers up",
        Phase::Capture => "Switch 3: blackout, outbound",
        Phase::Load => "Switch 4: blackout, inbound",
        Phase::PowerDown => "Switch 5: outbound core flushes",
    }
}

/// Every path of Baton's that was measured, for each cluster.
fn paths(figures: &Figures) -> Vec<(&'static str, [&Path; 2])> {
    let mut paths = Vec::new();
    if let Some(traps) = &figures.traps {
        paths.extend(
            Operation::ALL.map(|operation| (operation.title(), traps.paths.each_ref().map(|on| &on[&operation]))),
        );
    }
    if let Some(switches) = &figures.switches {
        let [big, little] = &switches.phases;
        paths.push(("IPC call and reply, kernel's part", [&switches.ipc; 2]));
        paths.extend(big.iter().map(|(phase, path)| (phase_title(*phase), [path, &little[phase]])));
        paths.push(("Blackout on 4+4, worst vCPU", switches.blackout_on_four.each_ref()));
        paths.push(("HVC #1 to its return", switches.requested.each_ref()));
    }
    paths
}

fn costs(costs: &[(String, [Cost; 2])]) -> Table {
    let headings =
        ["Path", "Instructions", "Guest", "Kernel", "Services", "Secure", "Barriers", "CP15 writes", "Device accesses"];
    let mut table = Table::new(headings);
    for (title, costs) in costs {
        let [big, little] = costs.map(|cost| {
            let Cost { guest, kernel, services, secure, barriers, cp15_writes, device_accesses, .. } = cost;
            [cost.instructions(), guest, kernel, services, secure, barriers, cp15_writes, device_accesses].map(grouped)
        });
        table.row(title, big.into_iter().zip(little).map(|(big, little)| pair([big, little])));
    }
    table
}

fn growth(cases: &[Growth]) -> Table {
    let mut table = Table::new(["Switches", "Guest memory (MiB)", "Costliest blackout", "Costliest whole switch"]);
    for case in cases {
        table.row(case.switches, [case.mebibytes.into(), case.blackout, case.whole].map(grouped));
    }
    table
}

fn exits(shares: &Shares) -> Table {
    let mut table = Table::new(["Linux leaves the guest for", "During", "Times", "Mean instructions"]);
    for (during, share) in [("boot", &shares.boot), ("load", &shares.workload)] {
        for (cause, exits) in share.exits.iter().filter(|(_, exits)| exits.count > 0) {
            table.row(cause, [during.to_owned(), grouped(exits.count), grouped(exits.instructions / exits.count)]);
        }
    }
    table
}

fn profile(place: &str, title: &str, path: &Path) -> Table {
    let mut functions: Vec<_> = path.profile.iter().filter(|(_, count)| **count > 0).collect();
    functions.sort_by_key(|(_, count)| Reverse(**count));
    let mut table = Table::new([place, title]);
    functions.into_iter().for_each(|(function, &count)| table.row(grouped(count), [format!("{function:.100}")]));
    table
}

pub(crate) fn text(targets: &[Target], figures: &Figures) -> String {
    let paths = paths(figures);
    let mut all: Vec<_> = paths.iter().map(|(title, paths)| (title.to_string(), paths.map(|path| path.cost))).collect();
    if let Some(xen) = &figures.xen_paths {
        for operation in Operation::ALL {
            let below_ours =
                all.iter().position(|(title, _)| title == operation.title()).map_or(all.len(), |at| at + 1);
            let costs = xen.each_ref().map(|on| on[&operation].cost);
            all.insert(below_ours, (format!("{}: Xen", operation.title()), costs));
        }
    }
    all.extend(figures.switcher.map(|costs| ("Linux's switcher, interrupts off".to_owned(), costs)));

    let mut tables = vec![verdicts(targets), costs(&all), growth(figures.growth.as_deref().unwrap_or_default())];
    tables.extend([delays::histogram(figures), delays::runs(figures)]);
    tables.extend(figures.share.as_ref().map(exits));
    tables.extend(paths.iter().map(|(title, [big, _])| profile("On big", title, big)));
    tables.extend(delays::profiled(figures).map(|(title, path)| profile("Worst delay", &title, path)));
    let tables = tables.iter().filter(|table| !table.is_empty()).map(Table::to_string);
    [PAIRS.to_owned()].into_iter().chain(tables).collect::<Vec<_>>().join("\n")
}
