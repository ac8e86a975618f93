//! A sweep of any geometry covers any other.

use std::collections::BTreeSet;

use baton_cache::set_way::map;
use baton_hal::{Geometry, LineMap};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Up to three levels. The counts of sets and ways need not be powers of two.
fn hierarchies() -> impl Strategy<Value = Vec<Geometry>> {
    let cache = (0..4u32, 0..17u32, 0..70u32)
        .prop_map(|(line, way, set)| Geometry::new().with_line_size(line).with_last_way(way).with_last_set(set));
    prop::collection::vec(cache, 1..=3)
}

/// Every operand, encoded as the architecture has it and without the code under test.
fn sweep(caches: &[Geometry]) -> Vec<u32> {
    let mut operands = Vec::new();
    for (level, cache) in (0..).zip(caches) {
        let way_bits = (cache.last_way() + 1).next_power_of_two().ilog2();
        for (way, set) in (0..=cache.last_way()).flat_map(|way| (0..=cache.last_set()).map(move |set| (way, set))) {
            operands.push((u64::from(way) << (32 - way_bits)) as u32 | set << (cache.line_size() + 4) | level << 1);
        }
    }
    operands.sort_unstable();
    operands
}

fn mapped(shown: &[Geometry], real: &[Geometry], operands: &[u32]) -> Vec<u32> {
    let mut lines = Vec::new();
    operands.iter().for_each(|&operand| map(shown, real, operand, |line| lines.push(line)));
    lines.sort_unstable();
    lines
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_full_sweep_reaches_every_real_line_once(shown in hierarchies(), real in hierarchies()) {
        prop_assert_eq!(mapped(&shown, &real, &sweep(&shown)), sweep(&real));
    }

    #[test]
    fn so_does_one_by_masks_where_they_apply(sizes in prop::array::uniform4(0..4u32), line in 0..2u32) {
        let cache = |line, ways: u32, sets: u32| {
            Geometry::new().with_line_size(line).with_last_way((1 << ways) - 1).with_last_set((8 << sets) - 1)
        };
        let (shown, real) = (cache(line, sizes[0], sizes[1]), cache(1, sizes[2], sizes[3]));
        let spread = sizes[2].saturating_sub(sizes[0]) + sizes[3].saturating_sub(sizes[1]);
        let map = LineMap::between(0, shown, real);
        prop_assert_eq!(map.is_some(), line == 1 && spread <= 3);
        prop_assert_eq!(LineMap::between(0, shown.with_last_way(2), real), None);
        if let Some(map) = map {
            let mut lines = BTreeSet::new();
            sweep(&[shown]).iter().for_each(|&operand| map.for_each(operand, |line| _ = lines.insert(line)));
            prop_assert_eq!(Vec::from_iter(lines), sweep(&[real]));
            prop_assert_eq!(Vec::from_iter(sweep(&[shown]).into_iter().filter(|&it| !map.covers(it))), [0]);
            prop_assert_eq!(LineMap::from_last_lines(map.last_lines()), Some(map));
        }
    }

    #[test]
    fn no_operand_reaches_a_line_that_is_not_there(shown in hierarchies(), real in hierarchies(), operand: u32) {
        let lines = sweep(&real);
        prop_assert!(mapped(&shown, &real, &[operand & !0b1000]).iter().all(|line| lines.binary_search(line).is_ok()));
    }
}

#[test]
fn the_real_cores_cover_each_other_and_would_not_without_the_mapping() {
    let (a15, a7) = ([0x701F_E00A, 0x70FF_E07A].map(Geometry::from), [0x700F_E01A, 0x707F_E03A].map(Geometry::from));
    assert_eq!(mapped(&a15, &a7, &sweep(&a15)), sweep(&a7));
    assert_eq!(mapped(&a7, &a15, &sweep(&a7)), sweep(&a15));
    assert_ne!(mapped(&a15, &a15, &sweep(&a7)), sweep(&a15));
}
