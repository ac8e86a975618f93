//! The CPUs as the guest will find them, and how it starts them.

use baton_hal::board::Clusters;
use dtoolkit::model::DeviceTreeNode;
use ipc::{ClusterId, CoreId};

use super::devices::{EDGE_RISING, interrupts};
use super::{Computer, With, has_string, last_handle, node, remove_children};
use crate::settings::{Mode, Target, Topology};

/// Work done per cycle by a big and a LITTLE core, as Linux's tree for ARM's TC2 board rates them.
const CAPACITY: [u32; 2] = [1024, 516];
/// An emulated core has no clock rate, but Linux logs an error for a CPU without one.
const NOMINAL_HERTZ: u32 = 1_000_000_000;
/// The kind of core in each cluster.
const KINDS: [Target; 2] = [Target::A15, Target::A7];
const AFFINITY: u32 = 0x00ff_ffff;

struct Cpu {
    /// The affinity fields of the MPIDR that the guest reads.
    id: u32,
    kind: Target,
    /// Its cluster, if the guest is to know.
    cluster: Option<ClusterId>,
}

/// The guest's CPUs, the boot CPU first.
fn list(Computer { board, cpus, platform, .. }: Computer) -> Vec<Cpu> {
    let kind_in = |cluster: ClusterId| match board.clusters {
        Clusters::Real => KINDS[cluster.index()],
        Clusters::Split => cpus.target,
    };
    if cpus.mode == Mode::Native {
        let cluster = platform.boot_cluster;
        let id = |place| match board.clusters {
            Clusters::Real => CoreId::new(cluster, place).mpidr() & AFFINITY,
            Clusters::Split => u32::from(cluster as u8 * cpus.cores.big + place),
        };
        let places = 0..cpus.cores.of(cpus.boot_cluster);
        return places.map(|place| Cpu { id: id(place), kind: kind_in(cluster), cluster: None }).collect();
    }
    let cpu = |vcpu| {
        let cluster =
            (cpus.topology == Topology::Real).then(|| platform.core_for(vcpu, platform.boot_cluster).cluster());
        Cpu { id: platform.mpidr(vcpu) & AFFINITY, kind: cluster.map_or(cpus.target, kind_in), cluster }
    };
    platform.vcpus().iter().map(cpu).collect()
}

/// Puts this run's `cpus`, `psci` and PMU nodes in place of any that `root` has. `overflows` is each CPU's interrupt.
pub(super) fn replace(root: &mut DeviceTreeNode, computer: Computer, overflows: &[u8]) {
    // No new node may take the handle of an old one, or what referred to that would now refer to it.
    let handles = last_handle(root).saturating_add(1)..=u32::MAX;
    let is_psci =
        |child: &_| ["arm,psci", "arm,psci-0.2", "arm,psci-1.0"].iter().any(|id| has_string(child, "compatible", id));
    let is_pmu = |child: &_| KINDS.iter().any(|kind| has_string(child, "compatible", &pmu_of(*kind)));
    remove_children(root, |child| is_psci(child) || (is_pmu(child) && !overflows.is_empty()));
    root.add_child(node("psci").with("compatible", vec!["arm,psci-1.0", "arm,psci-0.2"]).with("method", "smc"));

    let mut cpus = node("cpus").with("#address-cells", 1u32).with("#size-cells", 0u32);
    let mut clusters = [node("cluster0"), node("cluster1")];
    let listed = Vec::from_iter(list(computer).into_iter().zip(handles));
    for &(Cpu { id, kind, cluster }, handle) in &listed {
        let mut cpu = node(format!("cpu@{id:x}"))
            .with("device_type", "cpu")
            .with("compatible", format!("arm,{}", kind.core()))
            .with("reg", id)
            .with("clock-frequency", NOMINAL_HERTZ)
            .with("enable-method", "psci")
            .with("phandle", handle);
        if let Some(cluster) = cluster {
            cpu = cpu.with("capacity-dmips-mhz", CAPACITY[cluster.index()]);
            clusters[cluster.index()].add_child(node(format!("core{}", id & 0xff)).with("cpu", handle));
        }
        cpus.add_child(cpu);
    }
    if computer.cpus.topology == Topology::Real {
        let map = cpus.add_child_mut(node("cpu-map"));
        clusters.into_iter().for_each(|cluster| map.add_child(cluster));
    }
    root.add_child(cpus);

    for kind in KINDS {
        let of_kind = listed.iter().zip(overflows).filter(|((cpu, _), _)| cpu.kind == kind);
        let (handles, ids): (Vec<_>, Vec<_>) = of_kind.map(|((_, handle), &id)| (*handle, u16::from(id))).unzip();
        if !ids.is_empty() {
            let pmu = node(format!("pmu-{}", kind.core())).with("compatible", pmu_of(kind));
            root.add_child(pmu.with("interrupts", interrupts(&ids, EDGE_RISING)).with("interrupt-affinity", handles));
        }
    }
}

fn pmu_of(kind: Target) -> String {
    format!("arm,{}-pmu", kind.core())
}
