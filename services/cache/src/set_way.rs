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

/// The operands for the real data caches that stand for `operand` on the ones shown. The last level shown also stands
/// for any real ones beyond it.
pub fn map(shown: &[Geometry], real: &[Geometry], operand: u32) -> impl Iterator<Item = u32> {
    let level = level(operand);
    let line = shown.get(level).and_then(|cache| {
        let (way, set) = cache.way_and_set(operand)?;
        Some((way * cache.sets() + set, cache.lines()))
    });
    let levels = if level + 1 == shown.len() { usize::MAX } else { 1 };
    line.into_iter().flat_map(move |(first, stride)| {
        (0..).zip(real).skip(level).take(levels).flat_map(move |(level, cache)| {
            let lines = (first..cache.lines()).step_by(stride as usize);
            lines.map(move |line| cache.operand(level, line / cache.sets(), line % cache.sets()))
        })
    })
}
