//! The parameters that only the detailed model has. `odroid-xu4.toml` says what each one means.

use crate::instruction::Class;

/// The most operations that can be in flight.
pub const MAX_WINDOW: usize = 256;
/// The most that can wait for one unit.
pub const MAX_QUEUE: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub struct Mechanisms {
    pub row_miss_ns: f64,
    pub dram_line_ns: f64,
    pub memory_idle_power: f64,
    pub memory_line_nj: f64,
    pub rest_power: f64,
    /// Big, then LITTLE.
    pub cores: [CoreDesign; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub struct CoreDesign {
    pub issue: Issue,
    pub window: usize,
    pub vector_bytes: u32,
    pub taken_cycles: f64,
    pub mispredict_cycles: f64,
    /// For each [`Class`].
    pub costs: Vec<Cost>,
    pub prediction: Prediction,
    pub translation: Translation,
    pub memory: MemoryDesign,
    pub work: Work,
}

impl CoreDesign {
    pub fn cost(&self, class: Class) -> Cost {
        self.costs[class as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Issue {
    InOrder { early_cycles: f64 },
    OutOfOrder { width: usize, queue: usize },
}

/// In cycles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    /// Until its result can be used.
    pub latency: f64,
    /// Until its unit can take another.
    pub busy: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prediction {
    pub counters: usize,
    pub history: usize,
    pub returns: usize,
    pub targets: usize,
    pub path_targets: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Translation {
    pub first_entries: usize,
    pub main_entries: usize,
    pub main_ways: usize,
    pub first_miss_cycles: f64,
    pub walk_cycles: f64,
    pub second_stage_cycles: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MemoryDesign {
    pub misses: usize,
    pub store_buffer: usize,
    pub prefetch_lines: usize,
    pub code_prefetch_lines: usize,
    pub stream_past_l1: usize,
    pub stream_past_l2: usize,
    pub l2_line_cycles: f64,
    pub read_line_ns: f64,
    pub write_line_ns: f64,
}

/// How a busy core's power depends on what it does. A plain instruction is one unit of work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Work {
    pub stalled_share: f64,
    pub usual: f64,
    pub access: f64,
    pub vector: f64,
    pub l2: f64,
    pub mispredict: f64,
}
