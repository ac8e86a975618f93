//! From a set and way of the cache that the guest is shown to lines of the cache that is really there.
//!
//! Software cannot know which line holds which address, so a single operation promises nothing. What must hold is that
//! a sweep of every line shown reaches every real line. Number the lines of both caches: line `n` stands for the real
//! lines `n`, `n + shown`, `n + 2 × shown` and so on.

use baton_hal::Geometry;

/// The level that `operand` names, where 0 is L1.
pub fn level(operand: u32) -> usize {
    operand as usize >> 1 & 7
}

/// Calls `visit` with each operand for the real data caches that stands for `operand` on the ones shown. The last level
/// shown also stands for any real ones beyond it.
#[allow(clippy::needless_range_loop, reason = "`skip` on an iterator costs a call for each of a sweep's operations")]
pub fn map(shown: &[Geometry], real: &[Geometry], operand: u32, mut visit: impl FnMut(u32)) {
    let first_level = level(operand);
    let Some(&cache) = shown.get(first_level) else { return };
    let Some((way, set)) = cache.way_and_set(operand) else { return };
    let last_level = if first_level + 1 == shown.len() { real.len() } else { real.len().min(first_level + 1) };
    for level in first_level..last_level {
        let target = real[level];
        let mut line = way * cache.sets() + set;
        while line < target.lines() {
            // Dividing takes a subroutine, and real caches need only a shift.
            let sets = target.sets();
            let way = if sets.is_power_of_two() { line >> sets.trailing_zeros() } else { line / sets };
            visit(target.operand(level as u32, way, line - way * sets));
            line += cache.lines();
        }
    }
}
