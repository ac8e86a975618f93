//! The requests themselves: the two hypercalls and the control page.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use baton_bare::calls::control::{self, PAGE};
use baton_bare::calls::{cluster, physical_mpidr, switch_clusters};
use baton_bare::cpu::TPIDRPRW;
use baton_bare::gic::{self, Flag, Targets};
use baton_bare::machine::options;
use baton_bare::smp;
use baton_bare::time::{Timer, eventually, pause};

use crate::check::{Case, Need};
use crate::gic::sgi::from;
use crate::gic::{PRIORITY, enable_spare, expect, expect_and_end, expect_none, spare};
use crate::stage::{meet, random, rounds, together};

pub const CASES: &[Case] = &[
    Case::new("switch.alternate", alternate).needs(&[Need::Control]),
    Case::new("switch.simultaneous", simultaneous).needs(&[Need::Control, Need::Cpus(2)]),
    Case::new("switch.storm", storm).needs(&[Need::Switching]),
    Case::new("switch.control-page", control_page).needs(&[Need::Control]),
    Case::new("switch.one-vcpu", one_vcpu).needs(&[Need::Control]),
    Case::new("switch.unsupported", unsupported).needs(&[Need::BothClusters]),
    Case::new("switch.dead-core", dead_core).needs(&[Need::Control, Need::Option("dead")]),
];

fn everyone() -> u32 {
    (1 << smp::count()) - 1
}

fn on_little() -> u32 {
    PAGE.read(control::ON_LITTLE) & PAGE.read(control::ONLINE)
}

/// Every CPU asks in turn, and finds every CPU moved when its call returns.
fn alternate() {
    together(&|cpu| {
        for caller in (0..smp::count()).cycle().take(2 * smp::count()) {
            let before = physical_mpidr();
            meet();
            if cpu == caller {
                switch_clusters();
                same!(on_little(), everyone() * (1 - (before >> 8 & 1)), "the vCPUs on LITTLE when HVC #1 returns");
            }
            meet();
            same!(physical_mpidr(), before ^ 0x100, "the core after a switch");
        }
    });
}

/// Requests that overlap join or queue. Every caller returns, and the CPUs end up together.
fn simultaneous() {
    together(&|_| {
        let mut random = random();
        for round in 0..rounds(8) {
            meet();
            pause(random.below(1 + round % 4 * 3000));
            switch_clusters();
            meet();
            same!(on_little(), everyone() * cluster(), "the vCPUs on LITTLE after simultaneous requests");
        }
    });
}

/// Requests of every kind from every CPU, with no pause for the outbound cores to go down.
fn storm() {
    together(&|_| {
        let mut random = random();
        for _ in 0..rounds(10) {
            let marker = random.word();
            TPIDRPRW.set(marker);
            match random.below(4) {
                0 => PAGE.write(control::SWITCH, 1),
                1 => PAGE.write(control::MOVE, random.below(smp::count() as u32)),
                _ => _ = switch_clusters(),
            }
            same!(TPIDRPRW.get(), marker, "a register");
        }
    });
    // The cases that follow expect the CPUs that are off to come back on the boot CPU's cluster.
    switch_clusters();
}

fn control_page() {
    same!(PAGE.read(control::ID), u32::from_le_bytes(*b"BATN"), "the page's id");
    for _ in 0..2 {
        let before = cluster();
        same!(PAGE.read(control::ONLINE), 1, "the vCPUs that are on");
        same!(PAGE.read(control::CLUSTER), before, "the page's cluster");
        [smp::count() as u32, 8, 32, u32::MAX].iter().for_each(|&absent| PAGE.write(control::MOVE, absent));
        same!(cluster(), before, "the cluster after moves of vCPUs that do not exist");
        PAGE.write(control::SWITCH, 1);
        same!(cluster(), 1 - before, "the cluster after a write to the page");
    }
    together(&|_| _ = same!(PAGE.read(control::ONLINE), everyone(), "the vCPUs that are on"));
}

/// Checks that SGIs, SPIs and the timer reach this CPU wherever the vCPUs now are. Every CPU must call it.
fn interrupts_work(cpu: usize) {
    let (previous, next) = ((cpu + smp::count() - 1) % smp::count(), (cpu + 1) % smp::count());
    let mine = enable_spare(cpu as u32, PRIORITY);
    meet();
    gic::send(1, Targets::List(1 << next));
    expect_and_end(from(previous, 1));
    meet();
    Flag::Pending.set(spare() + next as u32);
    expect_and_end(mine);
    gic::enable(Timer::VIRTUAL.interrupt, PRIORITY);
    Timer::VIRTUAL.start(100);
    expect(Timer::VIRTUAL.interrupt);
    Timer::VIRTUAL.stop();
    gic::end(Timer::VIRTUAL.interrupt);
    expect_none();
    meet();
}

/// vCPUs move one at a time, at their own or another's request, and a switch gathers them again.
fn one_vcpu() {
    let shared = random();
    together(&|cpu| {
        let (mut shared, mut expected) = (shared.clone(), on_little());
        meet();
        for _ in 0..rounds(6) {
            let [asker, mover] = [(); 2].map(|()| shared.below(smp::count() as u32));
            expected ^= 1 << mover;
            if cpu as u32 == asker {
                PAGE.write(control::MOVE, mover);
            }
            check!(eventually(|| on_little() == expected), "on LITTLE: {:#x}, expected {expected:#x}", on_little());
            meet();
            same!(cluster(), expected >> cpu & 1, "the cluster after cpu {mover} moved");
            interrupts_work(cpu);
        }
        if cpu == 0 {
            switch_clusters();
        }
        meet();
        same!(cluster(), !expected & 1, "the cluster after a switch from a mix");
    });
}

fn unsupported() {
    let cores = AtomicU32::new(0);
    together(&|cpu| {
        let core = physical_mpidr();
        let bit = 1 << (cluster() * 4 + (core & 3));
        check!(cores.fetch_or(bit, SeqCst) & bit == 0, "two vCPUs are on core {core:#x}");
        check!(!switch_clusters(), "HVC #1 claims to have switched");
        PAGE.write(control::SWITCH, 1);
        PAGE.write(control::MOVE, cpu as u32);
        interrupts_work(cpu);
        same!(physical_mpidr(), core, "the core after requests to move");
    });
    let cores = cores.into_inner();
    check!(cores & 0x0F != 0 && cores & 0xF0 != 0, "the cores {cores:#x} are all in one cluster");
}

/// The inbound core of the vCPU named by `dead=` does not wake the first time that it is needed.
fn dead_core() {
    let stranded = options().number("dead").expect("the case needs it") as usize;
    together(&|cpu| {
        let (home, marker) = (cluster(), random().word());
        TPIDRPRW.set(marker);
        meet();
        if cpu == 0 {
            switch_clusters();
        }
        meet();
        if cpu == stranded {
            same!(cluster(), home, "the cluster of a vCPU whose inbound core is dead");
        }
        interrupts_work(cpu);
        if cpu == stranded {
            switch_clusters();
        }
        meet();
        same!(cluster(), 1 - home, "the cluster once the core has recovered");
        interrupts_work(cpu);
        same!(TPIDRPRW.get(), marker, "a register");
    });
}
