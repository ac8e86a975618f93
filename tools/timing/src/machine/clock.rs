//! A core counts in parts of its own cycle, and what the cores share counts in picoseconds.

/// A time on one core's clock.
pub(super) type Tick = u64;
/// A time on the board's.
pub(super) type Picoseconds = u64;

/// The ticks in a cycle.
pub(super) const CYCLE: Tick = 64;

pub(super) fn ticks(cycles: f64) -> Tick {
    (cycles * CYCLE as f64).round() as Tick
}

pub(super) fn picoseconds(nanoseconds: f64) -> Picoseconds {
    (nanoseconds * 1e3).round() as Picoseconds
}

/// One moment on both clocks, and the rate between them.
#[derive(Clone, Copy, Default)]
pub(super) struct Anchor {
    tick: Tick,
    time: Picoseconds,
    tick_length: f64,
}

impl Anchor {
    pub fn new(tick: Tick, time: Picoseconds, mhz: u32) -> Self {
        Self { tick, time, tick_length: 1e6 / (f64::from(mhz) * CYCLE as f64) }
    }

    pub fn time_of(self, tick: Tick) -> Picoseconds {
        self.time.saturating_add_signed((tick.wrapping_sub(self.tick) as i64 as f64 * self.tick_length) as i64)
    }

    pub fn tick_of(self, time: Picoseconds) -> Tick {
        self.tick.saturating_add_signed((time.wrapping_sub(self.time) as i64 as f64 / self.tick_length) as i64)
    }
}
