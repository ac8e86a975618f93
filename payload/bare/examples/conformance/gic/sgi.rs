//! Software-generated interrupts.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use baton_bare::gic::{self, Flag, Targets, distributor, gicd, mask_of};
use baton_bare::smp::{self, MAX_CPUS};
use baton_bare::time::eventually;

use super::{expect, expect_and_end, expect_none, take};
use crate::check::Case;
use crate::stage::{amid_switches, hop, meet, rounds, together};

pub const CASES: &[Case] = &[
    Case::new("gic.sgi-self", to_self).notices(lose_one),
    Case::new("gic.sgi-filters", filters).notices(|| gic::send(3, Targets::Myself)),
    Case::new("gic.sgi-senders", senders).notices(lose_one),
    Case::new("gic.sgi-sources", sources).notices(lose_one),
    Case::new("gic.sgi-stream", stream).notices(|| gic::send(10, Targets::Myself)),
];

fn lose_one() {
    distributor().store(gicd::CPENDSGIR + 15, u8::MAX);
}

/// The number of a CPU's interface. A uniprocessor's mask may read as zero.
fn interface_of(cpu: usize) -> u32 {
    mask_of(cpu).checked_ilog2().unwrap_or(0)
}

/// What the acknowledge of an SGI from `sender` returns.
pub fn from(sender: usize, id: u32) -> u32 {
    interface_of(sender) << 10 | id
}

fn only(cpu: usize) -> Targets {
    Targets::List(1 << interface_of(cpu))
}

/// Takes exactly the SGIs in `expected`, which has a mask of ids for each sender.
#[track_caller]
fn expect_all(expected: impl Fn(usize) -> u16) {
    let mut waiting: [u16; MAX_CPUS] = core::array::from_fn(|cpu| if cpu < smp::count() { expected(cpu) } else { 0 });
    while waiting != [0; MAX_CPUS] {
        let acknowledged = take().inspect(|&acknowledged| gic::end(acknowledged));
        let id = acknowledged.unwrap_or(0) & 0xF;
        let sender = (0..smp::count()).find(|&cpu| acknowledged == Some(from(cpu, id)) && waiting[cpu] >> id & 1 == 1);
        check!(sender.is_some(), "took {acknowledged:x?} while waiting for {waiting:x?}");
        let Some(sender) = sender else { break };
        waiting[sender] &= !(1 << id);
    }
    expect_none();
}

/// All 16 are the guest's. One that is sent again while it is active comes once more.
fn to_self() {
    together(&|cpu| {
        for id in 0..16 {
            gic::send(id, if id % 2 == 0 { Targets::Myself } else { only(cpu) });
            expect_and_end(from(cpu, id));
        }
        gic::send(15, Targets::Myself);
        expect(from(cpu, 15));
        (0..3).for_each(|_| gic::send(15, Targets::Myself));
        hop();
        same!((Flag::Pending.get(15), Flag::Active.get(15)), (true, true), "pending and active");
        gic::end(from(cpu, 15));
        expect_all(|sender| u16::from(sender == cpu) << 15);
    });
}

fn filters() {
    together(&|cpu| {
        let next = (cpu + 1) % smp::count();
        let even = (0..smp::count()).step_by(2).fold(0, |mask, cpu| mask | 1 << interface_of(cpu));
        gic::send(0, Targets::Myself);
        gic::send(1, Targets::Others);
        gic::send(2, only(next));
        gic::send(3, Targets::List(0));
        gic::send(4, Targets::List(even));
        // The list means nothing with the other filters.
        distributor().write(gicd::SGIR, Targets::Myself.request(5) | 0xFF << 16);
        hop();
        expect_all(|sender| {
            let reached = [sender == cpu, sender != cpu, (sender + 1) % smp::count() == cpu, false, cpu % 2 == 0];
            reached.into_iter().chain([sender == cpu]).rev().fold(0, |ids, reached| ids << 1 | u16::from(reached))
        });
    });
}

/// Every CPU sends every SGI to every CPU, and all are pending through a switch.
fn senders() {
    together(&|_| {
        for hops in [1, 2] {
            for id in 0..16 {
                gic::send(id, Targets::Others);
                gic::send(id, Targets::Myself);
            }
            (0..hops).for_each(|_| hop());
            expect_all(|_| u16::MAX);
            meet();
        }
    });
}

/// The registers that show, set and clear an SGI's senders.
fn sources() {
    together(&|cpu| {
        let all = (0..smp::count()).fold(0u8, |mask, cpu| mask | 1 << interface_of(cpu));
        let last = smp::count() - 1;
        gic::send(14, Targets::List(all));
        distributor().store(gicd::SPENDSGIR + 15, 1u8 << interface_of(last));
        distributor().write(gicd::SPENDSGIR + 4, u32::from(all) << 8);
        hop();
        let expected = u32::from_le_bytes([0, 0, all, 1 << interface_of(last)]);
        let found = || [gicd::SPENDSGIR, gicd::CPENDSGIR].map(|base| distributor().read(base + 12));
        _ = eventually(|| found() == [expected; 2]);
        same!(found(), [expected; 2], "the senders of SGIs 12 to 15");
        same!(distributor().load::<u8>(gicd::CPENDSGIR + 5), all, "the senders of SGI 5");
        same!(distributor().read(Flag::Pending.setter(0)) & 0xFFFF, 0xC020, "the pending SGIs");

        // These two registers do not act on SGIs.
        Flag::Pending.set(1);
        Flag::Pending.clear(15);
        distributor().store(gicd::CPENDSGIR + 14, all & !(1 << interface_of(cpu)));
        distributor().write(gicd::CPENDSGIR + 4, u32::MAX);
        hop();
        expect_all(|sender| u16::from(sender == cpu) << 14 | u16::from(sender == last) << 15);
    });
}

/// Each CPU keeps one SGI in flight to every CPU, while switches come and go. None is lost or doubled.
fn stream() {
    const ID: u32 = 9;
    let table = || [const { [const { AtomicU32::new(0) }; MAX_CPUS] }; MAX_CPUS];
    let (sent, taken) = (table(), table());
    together(&|cpu| {
        let is_idle = |sender: usize, to: usize| sent[sender][to].load(SeqCst) == taken[sender][to].load(SeqCst);
        let drain = || {
            // The others can send as fast as this CPU takes.
            for acknowledged in core::iter::from_fn(gic::acknowledge).take(smp::count()) {
                let sender =
                    (0..smp::count()).find(|&sender| acknowledged == from(sender, ID) && !is_idle(sender, cpu));
                check!(sender.is_some(), "took {acknowledged:#x}, which nobody sent");
                sender.inspect(|&sender| _ = taken[sender][cpu].fetch_add(1, SeqCst));
                gic::end(acknowledged);
            }
        };
        amid_switches(rounds(16), || {
            drain();
            for to in (0..smp::count()).filter(|&to| is_idle(cpu, to)) {
                sent[cpu][to].fetch_add(1, SeqCst);
                gic::send(ID, only(to));
            }
        });
        let all_came = eventually(|| {
            drain();
            (0..smp::count()).all(|sender| is_idle(sender, cpu))
        });
        check!(all_came, "an SGI was lost");
        expect_none();
    });
}
