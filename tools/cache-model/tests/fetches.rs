//! Code that is written and then run: each missing step is reported, and the whole sequence is not.

use std::cell::RefCell;

use baton_cache_model::BadFetch::{self, NotCleaned, NotInvalidated};
use baton_cache_model::Maintenance::{Clean, CleanInvalidate, CleanToUnification};
use baton_cache_model::{
    Attributes, Caches, Cluster, ClusterGeometry, CodeGeometry, Core, Geometry, Observer, Source, Violation,
};

const BIG: Core = Core::new(Cluster::Big, 0);
const SIBLING: Core = Core::new(Cluster::Big, 1);
const LITTLE: Core = Core::new(Cluster::Little, 0);
const CORES: [Core; 3] = [BIG, SIBLING, LITTLE];

const SHARED: Attributes = Attributes { cached: true, shareable: true, secure: false, smp: true, guest: true };
const LOCAL: Attributes = Attributes { shareable: false, ..SHARED };
const UNCACHED: Attributes = Attributes { cached: false, ..SHARED };
const CODE: u64 = 0x8000_1000;
/// The size of one way of either instruction cache.
const WAY: u64 = 0x4000;

#[derive(Default)]
struct Log {
    bad: RefCell<Option<BadFetch>>,
    misses: RefCell<Vec<Source>>,
}

impl Observer for Log {
    fn violation(&self, _: Core, violation: Violation, _: u64) {
        panic!("{violation:?}");
    }

    fn snoop_hit(&self, _: Core, _: u64, _: bool) {}

    fn miss(&self, _: Core, source: Source) {
        self.misses.borrow_mut().push(source);
    }

    fn bad_fetch(&self, _: Core, why: BadFetch, _: u64) {
        self.bad.replace(Some(why));
    }
}

fn board() -> Caches<Log> {
    let data = [[0x701F_E00A, 0x70FF_E07A], [0x700F_E01A, 0x707F_E03A]].map(|ccsidr| {
        let [l1, l2] = ccsidr.map(|value| Geometry::from_ccsidr(value).unwrap());
        ClusterGeometry { l1, l2 }
    });
    let code = [0x201F_E00A, 0x203F_E009].map(|value| CodeGeometry::from_ccsidr(value).unwrap());
    let caches = Caches::new(data, Log::default()).with_code(code);
    for core in CORES {
        caches.core_on(core);
        caches.set_port(core.cluster(), true);
    }
    caches
}

fn run(caches: &Caches<Log>, core: Core, address: u64) -> Option<BadFetch> {
    caches.fetch(core, address, 4, SHARED, true);
    caches.observer().bad.take()
}

/// Every core has run the old code, and [`BIG`] has written new code and cleaned it.
fn rewritten(address: u64) -> Caches<Log> {
    let caches = board();
    assert_eq!(CORES.map(|core| run(&caches, core, address)), [None; 3]);
    caches.write(BIG, address, 4, SHARED);
    caches.maintain_address(BIG, address, CleanToUnification, SHARED);
    caches
}

#[test]
fn new_code_needs_a_clean_and_then_an_invalidation() {
    for core in CORES {
        let caches = board();
        caches.write(BIG, CODE, 4, SHARED);
        assert_eq!(run(&caches, core, CODE + 4), None, "the bytes beside it were not written");
        assert_eq!(run(&caches, core, CODE), Some(NotCleaned));
        caches.invalidate_code(BIG, CODE, SHARED);
        assert_eq!(run(&caches, core, CODE), Some(NotCleaned));
        caches.maintain_address(BIG, CODE, CleanToUnification, SHARED);
        assert_eq!(run(&caches, core, CODE), Some(NotInvalidated));
        caches.invalidate_code(BIG, CODE, SHARED);
        assert_eq!(run(&caches, core, CODE), None);
        caches.write(BIG, CODE, 4, SHARED);
        assert_eq!(run(&caches, core, CODE), Some(NotCleaned), "a second write counts too");
    }
}

#[test]
fn an_invalidation_reaches_only_as_far_as_it_is_broadcast() {
    let old = Some(NotInvalidated);
    for (attributes, port, expected) in [
        (SHARED, true, [None, None, None]),
        (SHARED, false, [None, None, old]),
        (LOCAL, true, [None, old, old]),
        (Attributes { smp: false, ..SHARED }, true, [None, old, old]),
    ] {
        for whole in [false, true] {
            let caches = rewritten(CODE);
            caches.set_port(Cluster::Little, port);
            if whole {
                caches.invalidate_all_code(BIG, attributes)
            } else {
                caches.invalidate_code(BIG, CODE, attributes)
            }
            assert_eq!(CORES.map(|core| run(&caches, core, CODE)), expected, "{attributes:?} {port} {whole}");
        }
    }
}

#[test]
fn the_a15s_stride_skips_every_other_line_of_the_a7() {
    let caches = rewritten(CODE + 32);
    caches.invalidate_code(BIG, CODE, SHARED);
    assert_eq!(CORES.map(|core| run(&caches, core, CODE + 32)), [None, None, Some(NotInvalidated)]);
}

#[test]
fn old_code_goes_with_a_reset_or_when_it_is_least_recently_used() {
    let caches = rewritten(CODE);
    caches.core_off(LITTLE);
    caches.core_on(LITTLE);
    assert_eq!(run(&caches, LITTLE, CODE), None);
    let seen = [1, 0, 2, 0, 1, 2, 0].map(|way| run(&caches, BIG, CODE + way * WAY).is_some());
    assert_eq!(seen, [false, true, false, true, false, false, false]);
}

#[test]
fn a_patch_may_be_run_at_once_but_excuses_no_other_write() {
    let caches = board();
    assert_eq!(run(&caches, BIG, CODE), None);
    caches.patch(BIG, CODE, SHARED);
    assert_eq!(CORES.map(|core| run(&caches, core, CODE)), [None; 3]);
    caches.write(BIG, CODE, 4, SHARED);
    caches.patch(BIG, CODE, SHARED);
    assert_eq!(CORES.map(|core| run(&caches, core, CODE)), [Some(NotCleaned); 3]);
}

#[test]
fn a_lucky_eviction_is_no_clean() {
    for by_address in [false, true] {
        let caches = board();
        (0..4).for_each(|way| caches.write(BIG, CODE + way * WAY, 4, SHARED));
        assert_eq!(run(&caches, BIG, CODE), Some(NotCleaned));
        if by_address {
            caches.maintain_address(BIG, CODE, CleanToUnification, SHARED);
        } else {
            let l1 = Geometry::from_ccsidr(0x701F_E00A).unwrap();
            l1.sweep(1).for_each(|operand| caches.maintain_set_way(BIG, operand, Clean, false));
        }
        assert_eq!(run(&caches, SIBLING, CODE), None);
    }
}

#[test]
fn an_uncached_fetch_needs_a_clean_to_memory() {
    for is_on in [false, true] {
        let caches = rewritten(CODE);
        for (clean, expected) in [(CleanToUnification, Some(NotCleaned)), (Clean, None)] {
            caches.maintain_address(BIG, CODE, clean, SHARED);
            caches.invalidate_all_code(BIG, SHARED);
            caches.fetch(BIG, CODE, 4, UNCACHED, is_on);
            assert_eq!(caches.observer().bad.take(), expected);
        }
    }
}

#[test]
fn an_uncached_write_outdates_the_l2_and_the_instruction_cache() {
    let caches = board();
    caches.read(BIG, CODE, 4, SHARED);
    assert_eq!(run(&caches, BIG, CODE), None);
    caches.write(BIG, CODE, 4, UNCACHED);
    assert_eq!(run(&caches, BIG, CODE), Some(NotCleaned));
    caches.maintain_address(BIG, CODE, CleanInvalidate, SHARED);
    assert_eq!(run(&caches, BIG, CODE), Some(NotInvalidated));
}

#[test]
fn cleaned_code_stays_good_when_another_core_writes_beside_it() {
    let caches = rewritten(CODE);
    caches.invalidate_all_code(BIG, SHARED);
    caches.write(LITTLE, CODE + 8, 4, SHARED);
    assert_eq!(CORES.map(|core| run(&caches, core, CODE)), [None; 3]);
}

#[test]
fn misses_are_told_only_on_request_and_leave_the_data_counts_alone() {
    let misses = |caches: Caches<Log>| {
        // One line of an A15 is two of an A7.
        for core in [BIG, BIG, SIBLING, LITTLE] {
            caches.fetch(core, CODE, 64, SHARED, true);
        }
        Cluster::ALL.into_iter().for_each(|cluster| caches.cluster_off(cluster));
        caches.invalidate_all_code(BIG, SHARED);
        caches.fetch(BIG, CODE, 4, SHARED, true);
        assert_eq!(CORES.map(|core| caches.counts(core)), [Default::default(); 3]);
        caches.observer().misses.take()
    };
    assert_eq!(misses(board()), []);
    let expected = [Source::Memory, Source::Cluster, Source::Snoop, Source::Cluster, Source::Memory];
    assert_eq!(misses(board().with_code_misses()), expected);
}
