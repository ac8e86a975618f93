//! Cache maintenance across switches. An emulator has no caches, so these cases only bite under the cache model, which
//! reports the uncached read of a line that is still dirty.

use core::ops::Range;

use baton_bare::calls::control;
use baton_bare::cpu::{self, CLIDR, DCCISW, DCCSW, DCISW, Register};
use baton_bare::gic::{self, Targets};
use baton_bare::memory::{self, SCRATCH};
use baton_bare::smp;

use crate::check::{Case, Need};
use crate::identity::cache_size;
use crate::stage::{hop, is_in_control, meet, random, together};

pub const CASES: &[Case] = &[
    Case::new("cache.coherent", coherent).notices(|| fill(SCRATCH, LINE, 0)),
    Case::new("cache.sweep.start", || sweep(DCCSW, Order::Upwards, |index, _| index == 0)),
    Case::new("cache.sweep.l1", || sweep(DCCISW, Order::Upwards, |index, _| index == 200)),
    Case::new("cache.sweep.l2", || sweep(DCCSW, Order::Downwards, |index, total| index == total / 2)),
    Case::new("cache.sweep.end", || sweep(DCCISW, Order::Downwards, |index, total| index == total - 1)),
    Case::new("cache.sweep.often", || sweep(DCCISW, Order::Downwards, |index, _| index % 1500 == 300)),
    Case::new("cache.sweep.invalidate", invalidate).needs(&[Need::Hypervisor]),
    Case::new("cache.sweep.shared", shared).needs(&[Need::Cpus(2)]),
    Case::new("cache.unswept", unswept).needs(&[Need::Naming]),
];

const LINE: u32 = 64;
/// Enough to dirty every way of the larger L2.
const SIZE: u32 = 2 << 20;
/// One CPU's part, when all write: twice an L1.
const SHARE: u32 = 64 << 10;

#[derive(Clone, Copy)]
enum Order {
    Upwards,
    /// From the last set and way, as Linux goes.
    Downwards,
}

fn lines(base: u32, size: u32) -> impl Iterator<Item = (*mut u32, u32)> {
    (0..size).step_by(LINE as usize).map(move |offset| ((base + offset) as *mut u32, offset))
}

fn fill(base: u32, size: u32, key: u32) {
    // SAFETY: callers pass scratch memory, which holds no Rust object.
    lines(base, size).for_each(|(word, offset)| unsafe { word.write_volatile(key ^ offset) });
}

#[track_caller]
fn verify(base: u32, size: u32, key: u32) {
    // SAFETY: as for `fill`.
    let wrong = lines(base, size).filter(|&(word, offset)| unsafe { word.read_volatile() } != key ^ offset);
    same!(wrong.count(), 0, "stale lines from {base:#x}");
}

/// What one CPU writes before a switch, its neighbour reads after it.
fn coherent() {
    memory::map_scratch();
    let key = random().word();
    together(&|cpu| {
        let next = (cpu + 1) % smp::count();
        for round in 0..3 {
            fill(SCRATCH + cpu as u32 * SHARE, SHARE, key.wrapping_add(round));
            hop();
            verify(SCRATCH + next as u32 * SHARE, SHARE, key.wrapping_add(round));
            meet();
        }
    });
}

/// The operand of each set/way operation in a sweep of these levels, as the guest is shown them.
fn operands(levels: Range<u32>, order: Order) -> impl Iterator<Item = u32> {
    levels.flat_map(move |level| {
        let size = cache_size(level << 1);
        let (ways, sets) = ((size >> 3 & 0x3FF) + 1, (size >> 13 & 0x7FFF) + 1);
        (0..ways * sets).map(move |step| {
            let (way, set) = match order {
                Order::Upwards => (step / sets, step % sets),
                Order::Downwards => (ways - 1 - step % ways, sets - 1 - step / ways),
            };
            way.unbounded_shl((ways - 1).leading_zeros()) | set << ((size & 7) + 4) | level << 1
        })
    })
}

/// Dirties the caches, sweeps them with a switch before each chosen operation, and reads memory uncached.
fn sweep(operation: Register, order: Order, switch_before: fn(usize, usize) -> bool) {
    let (uncached, key) = (memory::map_scratch(), random().word());
    let levels = 0..CLIDR.get() >> 24 & 7;
    let total = operands(levels.clone(), order).count();
    fill(SCRATCH, SIZE, key);
    cpu::synchronize();
    for (index, operand) in operands(levels, order).enumerate() {
        if switch_before(index, total) {
            hop();
        }
        operation.set(operand);
    }
    cpu::synchronize();
    verify(uncached, SIZE, key);
}

/// A sweep that only invalidates must not discard the firmware's data, which shares the caches.
fn invalidate() {
    // SAFETY: a hypervisor has to clean as well, so nothing of the guest's is lost either.
    sweep(unsafe { DCISW.unlock() }, Order::Upwards, |index, total| index == total / 3);
    hop();
}

/// The guest is shown one L2. So when each CPU has swept its own L1, one CPU's sweep of L2 must finish the job, even
/// for CPUs that are really on the other cluster.
fn shared() {
    let (uncached, key) = (memory::map_scratch(), random().word());
    let clean = |level| {
        cpu::synchronize();
        operands(level..level + 1, Order::Downwards).for_each(|operand| DCCSW.set(operand));
        cpu::synchronize();
    };
    let move_second_cpu = |cpu| {
        if cpu == 0 && is_in_control() {
            control::PAGE.write(control::MOVE, 1);
        }
        meet();
    };
    together(&|cpu| {
        move_second_cpu(cpu);
        fill(SCRATCH + cpu as u32 * SHARE, SHARE, key);
        clean(0);
        meet();
        if cpu == 0 {
            clean(1);
            (0..smp::count() as u32).for_each(|cpu| verify(uncached + cpu * SHARE, SHARE, key));
            gic::send(0, Targets::Others);
        } else {
            // Asleep, so that an emulator need not run this CPU between every two operations.
            while gic::acknowledge().inspect(|&sgi| gic::end(sgi)).is_none() {
                cpu::wait_for_interrupt();
            }
        }
        move_second_cpu(cpu);
    });
}

/// The mistake that the cache model must catch.
fn unswept() {
    let (uncached, key) = (memory::map_scratch(), random().word());
    fill(SCRATCH, SIZE, key);
    verify(uncached, SIZE, key);
}
