//! Each violation with the mistake that causes it, and the right sequence that does not.

use std::cell::RefCell;

use baton_cache_model::Maintenance::{Clean, CleanInvalidate, CleanToUnification, Invalidate};
use baton_cache_model::Violation::*;
use baton_cache_model::{
    Attributes, Caches, Cluster, ClusterGeometry, Core, Counts, Geometry, LINE, Maintenance, Observer, Violation,
};

const BIG: Core = Core::new(Cluster::Big, 0);
const SIBLING: Core = Core::new(Cluster::Big, 1);
const LITTLE: Core = Core::new(Cluster::Little, 0);

const GUEST: Attributes = Attributes { cached: true, shareable: true, secure: false, smp: true, guest: true };
const FIRMWARE: Attributes = Attributes { guest: false, ..GUEST };
const UNCACHED: Attributes = Attributes { cached: false, ..GUEST };
const DATA: u64 = 0x8000_1000;
const LOST: u64 = DATA + 32;

#[derive(Default)]
struct Log {
    violations: RefCell<Vec<(Core, Violation, u64)>>,
    snoops: RefCell<Vec<(Core, u64)>>,
}

impl Observer for Log {
    fn violation(&self, core: Core, violation: Violation, address: u64) {
        self.violations.borrow_mut().push((core, violation, address));
    }

    fn snoop_hit(&self, core: Core, address: u64, _secure: bool) {
        self.snoops.borrow_mut().push((core, address));
    }
}

fn geometry(cluster: Cluster) -> ClusterGeometry {
    let ccsidr = [[0x701F_E00A, 0x70FF_E07A], [0x700F_E01A, 0x707F_E03A]][cluster as usize];
    let [l1, l2] = ccsidr.map(|value| Geometry::from_ccsidr(value).unwrap());
    ClusterGeometry { l1, l2 }
}

/// Three cores and both ports on.
fn board() -> Caches<Log> {
    let caches = Caches::new(Cluster::ALL.map(geometry), Log::default());
    for core in [BIG, SIBLING, LITTLE] {
        caches.core_on(core);
        caches.set_port(core.cluster(), true);
    }
    caches
}

fn sweep(caches: &Caches<Log>, core: Core, level: u32, operation: Maintenance) {
    let own = geometry(core.cluster());
    for operand in [own.l1, own.l2][level as usize - 1].sweep(level) {
        caches.maintain_set_way(core, operand, operation, false);
    }
}

/// The violations since the last call.
fn seen(caches: &Caches<Log>) -> Vec<(Core, Violation, u64)> {
    caches.observer().violations.take()
}

#[test]
fn power_off_needs_both_levels_flushed() {
    for levels in [&[][..], &[1], &[2], &[2, 1], &[1, 2]] {
        let caches = board();
        caches.write(LITTLE, DATA + 8, 4, GUEST);
        levels.iter().for_each(|&level| sweep(&caches, LITTLE, level, CleanInvalidate));
        caches.core_off(LITTLE);
        caches.cluster_off(Cluster::Little);
        let lost = (levels != [1, 2]).then_some((LITTLE, DirtyLineLost, DATA + 8));
        assert_eq!(seen(&caches), Vec::from_iter(lost), "after flushing levels {levels:?}");
    }
}

#[test]
fn a_sweep_of_the_smaller_geometry_misses_lines() {
    let caches = board();
    (0..2 << 20).step_by(LINE as usize).for_each(|offset| caches.write(BIG, DATA + offset, 4, GUEST));
    sweep(&caches, BIG, 1, CleanInvalidate);
    for operand in geometry(Cluster::Little).l2.sweep(2) {
        caches.maintain_set_way(BIG, operand, CleanInvalidate, false);
    }
    caches.cluster_off(Cluster::Big);
    assert_eq!(seen(&caches).len() as u64, ((2 << 20) - (512 << 10)) / LINE);
}

#[test]
fn a_write_takes_the_dirty_line_along_and_a_read_does_not() {
    let caches = board();
    caches.write(BIG, DATA, 4, GUEST);
    caches.write(BIG, DATA + LINE, 4, GUEST);
    caches.write(LITTLE, DATA + 4, 4, GUEST);
    caches.read(LITTLE, DATA + LINE, 4, GUEST);
    caches.core_off(BIG);
    assert_eq!(seen(&caches), [(BIG, DirtyLineLost, DATA + LINE)]);
    caches.read(SIBLING, DATA, 4, UNCACHED);
    assert_eq!(seen(&caches), [(SIBLING, UncachedRead, DATA)]);
}

#[test]
fn a_port_may_be_off_only_while_the_other_cluster_is() {
    let caches = board();
    caches.set_port(Cluster::Big, false);
    caches.core_off(LITTLE);
    caches.read(BIG, DATA, 4, GUEST);
    caches.core_on(LITTLE);
    caches.read(BIG, DATA, 4, UNCACHED);
    assert_eq!(seen(&caches), []);
    caches.read(BIG, DATA, 4, GUEST);
    caches.read(BIG, DATA, 4, GUEST);
    assert_eq!(seen(&caches), [(BIG, PortOff, DATA)]);
}

#[test]
fn a_cached_core_needs_the_smp_bit() {
    let caches = board();
    caches.read(BIG, DATA, 4, Attributes { smp: false, ..GUEST });
    assert_eq!(seen(&caches), [(BIG, SmpOff, DATA)]);
}

#[test]
fn an_uncached_read_misses_just_the_dirty_bytes_until_they_reach_memory() {
    let caches = board();
    caches.write(BIG, DATA + LINE - 2, 4, GUEST);
    caches.read(LITTLE, DATA + LINE - 6, 4, UNCACHED);
    assert_eq!(seen(&caches), []);
    caches.maintain_address(LITTLE, DATA, Clean, GUEST);
    caches.maintain_address(LITTLE, DATA + LINE, CleanToUnification, GUEST);
    caches.read(LITTLE, DATA + LINE - 4, 8, UNCACHED);
    assert_eq!(seen(&caches), [(LITTLE, UncachedRead, DATA + LINE)]);
}

#[test]
fn a_cached_read_misses_writes_that_are_not_coherent_with_it() {
    let private = Attributes { shareable: false, ..GUEST };
    let secure = Attributes { secure: true, ..FIRMWARE };
    for (writer, cached_before) in [(UNCACHED, true), (private, true), (secure, true), (secure, false)] {
        let caches = board();
        if cached_before {
            caches.read(BIG, DATA, 4, GUEST);
        }
        caches.write(LITTLE, DATA, 4, writer);
        caches.read(BIG, DATA + 4, 4, GUEST);
        assert_eq!(seen(&caches), []);
        caches.read(BIG, DATA, 4, GUEST);
        assert_eq!(seen(&caches), [(BIG, StaleRead, DATA)], "{writer:?}");

        caches.maintain_address(LITTLE, DATA, Clean, writer);
        caches.maintain_address(BIG, DATA, Invalidate, GUEST);
        caches.read(BIG, DATA, 4, GUEST);
        assert_eq!(seen(&caches), [], "{writer:?}");
    }
}

/// Writes a dirty line back over an uncached write to [`LOST`].
fn after_a_lost_write(owner: Attributes) -> Caches<Log> {
    let caches = board();
    caches.write(BIG, DATA, 4, owner);
    caches.write(BIG, LOST, 4, UNCACHED);
    caches.maintain_address(BIG, DATA, CleanInvalidate, owner);
    caches
}

#[test]
fn the_firmware_may_not_lose_a_write() {
    assert_eq!(seen(&after_a_lost_write(FIRMWARE)), [(BIG, LostWrite, LOST)]);
}

#[test]
fn the_guest_may_not_read_a_write_that_it_lost() {
    for reader in [GUEST, UNCACHED] {
        let caches = after_a_lost_write(GUEST);
        // The rest of the line is good, and a trip through another cache mends nothing.
        caches.write(SIBLING, DATA, 4, GUEST);
        caches.maintain_address(SIBLING, DATA, CleanInvalidate, GUEST);
        caches.read(LITTLE, LOST - 4, 4, reader);
        assert_eq!(seen(&caches), []);
        caches.read(LITTLE, LOST, 4, reader);
        assert_eq!(seen(&caches), [(LITTLE, LostWrite, LOST)], "{reader:?}");
    }
}

#[test]
fn a_new_write_mends_just_the_lost_bytes_that_it_covers() {
    for (writer, reader) in [(GUEST, GUEST), (GUEST, UNCACHED), (UNCACHED, GUEST), (UNCACHED, UNCACHED)] {
        let caches = after_a_lost_write(GUEST);
        caches.write(LITTLE, LOST, 2, writer);
        caches.maintain_address(LITTLE, DATA, CleanInvalidate, GUEST);
        caches.read(BIG, LOST, 4, reader);
        assert_eq!(seen(&caches), [(BIG, LostWrite, LOST + 2)], "{writer:?}, {reader:?}");
    }
}

#[test]
fn an_invalidating_sweep_may_drop_only_the_guests_data() {
    let caches = board();
    caches.write(BIG, DATA, 4, GUEST);
    caches.write(BIG, DATA + LINE, 4, FIRMWARE);
    caches.write(BIG, DATA + 2 * LINE, 4, FIRMWARE);
    caches.maintain_address(BIG, DATA + 2 * LINE, Clean, FIRMWARE);
    sweep(&caches, BIG, 1, Invalidate);
    assert_eq!(seen(&caches), [(BIG, FirmwareDataDiscarded, DATA + LINE)]);
}

#[test]
fn counts_say_where_each_line_was_found() {
    let caches = board();
    for core in [BIG, BIG, SIBLING, LITTLE] {
        caches.read(core, DATA, 4, GUEST);
    }
    caches.read(BIG, DATA + LINE, 4, GUEST);
    caches.set_port(Cluster::Big, false);
    caches.read(LITTLE, DATA + LINE, 4, GUEST);

    let none = Counts::default();
    assert_eq!(caches.counts(BIG), Counts { l1_hits: 1, l1_misses: 2, l2_misses: 2, ..none });
    assert_eq!(caches.counts(SIBLING), Counts { l1_misses: 1, l2_hits: 1, ..none });
    assert_eq!(caches.counts(LITTLE), Counts { l1_misses: 2, l2_misses: 2, snoop_hits: 1, ..none });
    assert_eq!(caches.observer().snoops.take(), [(LITTLE, DATA)]);
}

#[test]
fn each_level_holds_exactly_its_size() {
    for (core, l1, l2) in [(BIG, 32 << 10, 2 << 20), (LITTLE, 32 << 10, 512 << 10)] {
        let second_pass = |size: u64| {
            let caches = board();
            let pass = || (0..size).step_by(LINE as usize).for_each(|offset| caches.read(core, offset, 4, GUEST));
            pass();
            pass();
            let counts = caches.counts(core);
            (counts.l1_hits * LINE, counts.l2_hits * LINE)
        };
        assert_eq!([l1, 2 * l1, l2, 2 * l2].map(second_pass), [(l1, 0), (0, 2 * l1), (0, l2), (0, 0)]);
    }
}

#[test]
fn coherent_traffic_is_never_a_violation_and_a_full_flush_leaves_nothing_dirty() {
    // Addresses in a few sets, so that lines are shared, migrate and are evicted from both levels.
    let address = |random: u64| DATA + random % 40 * (128 << 10) + (random >> 8) % (2 * LINE);
    let caches = board();
    let mut state = 1_u64;
    for _ in 0..50_000 {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        let (core, address) = ([BIG, SIBLING, LITTLE][(state >> 16) as usize % 3], address(state >> 32));
        match state >> 60 {
            0 => caches.maintain_address(core, address, Clean, GUEST),
            1 => caches.maintain_address(core, address, CleanInvalidate, GUEST),
            2..8 => caches.write(core, address, 8, GUEST),
            _ => caches.read(core, address, 8, GUEST),
        }
    }
    assert_eq!(seen(&caches), []);

    let missed = || {
        (0..40).for_each(|block| caches.read(BIG, DATA + block * (128 << 10), 3 * LINE as u32, UNCACHED));
        seen(&caches).len()
    };
    assert_ne!(missed(), 0);
    for (core, level) in [(BIG, 1), (SIBLING, 1), (LITTLE, 1), (BIG, 2), (LITTLE, 2)] {
        sweep(&caches, core, level, Clean);
    }
    assert_eq!(missed(), 0);
}
