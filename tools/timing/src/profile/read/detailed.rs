//! Version 2 of the format.

use std::ops::RangeInclusive;

use super::{DELAY, Result, Section, WATTS, number, problem, whole};
use crate::Cluster;
use crate::instruction::Class;
use crate::profile::mechanisms::*;
use crate::profile::{ClusterProfile, FULL_CAPACITY, MAX_DETAILED_LEVELS, Parameters, Profile};

/// Of one instruction, or of one line's turn on a bus.
const SHORT: RangeInclusive<f64> = 0.0..=500.0;
const TABLE: RangeInclusive<usize> = 1..=65536;

impl Section<'_> {
    /// A size or a count. Those are never scaled.
    fn count(self, key: &str, range: RangeInclusive<usize>) -> Result<usize> {
        Ok(whole(self.parameter(key)?.0, key, *range.start() as f64..=*range.end() as f64)? as usize)
    }

    /// A ratio. Those are never scaled either.
    fn ratio(self, key: &str, range: RangeInclusive<f64>) -> Result<f64> {
        number(self.parameter(key)?.0, key, range)
    }

    fn cost(self, key: &str) -> Result<Cost> {
        let (pair, factor) = self.parameter(key)?;
        let Some([latency, busy]) = pair.get_ref().as_array().map(|pair| &pair[..]) else {
            return problem(pair.span(), format!("`{key}` must be two numbers of cycles, as in [3, 1]"));
        };
        Ok(Cost { latency: number(latency, key, SHORT)? * factor, busy: number(busy, key, SHORT)? * factor })
    }

    fn design(self, cluster: Cluster) -> Result<CoreDesign> {
        let (pipeline, instructions) = (self.section("pipeline")?, self.section("instructions")?);
        let issue = match cluster {
            Cluster::Big => Issue::OutOfOrder {
                width: pipeline.count("width", 1..=6)?,
                queue: pipeline.count("queue", 1..=MAX_QUEUE / 2)?,
            },
            Cluster::Little => Issue::InOrder { early_cycles: pipeline.number("early-cycles", SHORT)? },
        };
        Ok(CoreDesign {
            issue,
            window: pipeline.count("window", 1..=MAX_WINDOW)?,
            vector_bytes: pipeline.count("vector-bytes", 8..=16)? as u32,
            taken_cycles: pipeline.number("taken-cycles", SHORT)?,
            mispredict_cycles: pipeline.number("mispredict-cycles", SHORT)?,
            costs: Class::ALL.iter().map(|(_, key)| instructions.cost(key)).collect::<Result<_>>()?,
            prediction: self.section("prediction")?.prediction()?,
            translation: self.section("tlb")?.translation()?,
            memory: self.section("memory")?.memory()?,
            work: self.section("work")?.work()?,
        })
    }

    fn prediction(self) -> Result<Prediction> {
        Ok(Prediction {
            counters: self.count("counters", TABLE)?,
            history: self.count("history", 0..=16)?,
            returns: self.count("returns", TABLE)?,
            targets: self.count("targets", TABLE)?,
            path_targets: self.count("path-targets", 0..=*TABLE.end())?,
        })
    }

    fn translation(self) -> Result<Translation> {
        Ok(Translation {
            first_entries: self.count("first-entries", 1..=128)?,
            main_entries: self.count("main-entries", TABLE)?,
            main_ways: self.count("main-ways", 1..=16)?,
            first_miss_cycles: self.number("first-miss-cycles", DELAY)?,
            walk_cycles: self.number("walk-cycles", DELAY)?,
            second_stage_cycles: self.number("second-stage-cycles", DELAY)?,
        })
    }

    fn memory(self) -> Result<MemoryDesign> {
        Ok(MemoryDesign {
            misses: self.count("misses", 1..=64)?,
            store_buffer: self.count("store-buffer", 1..=64)?,
            prefetch_lines: self.count("prefetch-lines", 0..=64)?,
            code_prefetch_lines: self.count("code-prefetch-lines", 0..=64)?,
            stream_past_l1: self.count("stream-past-l1", 1..=1 << 30)?,
            stream_past_l2: self.count("stream-past-l2", 1..=1 << 30)?,
            l2_line_cycles: self.number("l2-line-cycles", SHORT)?,
            read_line_ns: self.number("read-line-ns", SHORT)?,
            write_line_ns: self.number("write-line-ns", SHORT)?,
        })
    }

    fn work(self) -> Result<Work> {
        let weight = |key| self.ratio(key, 0.0..=1e3);
        Ok(Work {
            stalled_share: self.ratio("stalled-share", 0.0..=1.0)?,
            usual: self.ratio("usual", 0.01..=1e3)?,
            access: weight("access")?,
            vector: weight("vector")?,
            l2: weight("l2")?,
            mispredict: weight("mispredict")?,
        })
    }

    /// A cluster that is up draws its level's idle power whatever it does, so the slowest level's stands for all.
    fn shared_with_first_order(self, design: &CoreDesign) -> Result<ClusterProfile> {
        let levels = self.levels(MAX_DETAILED_LEVELS, "idle-power")?;
        let early_cycles = if let Issue::InOrder { early_cycles } = design.issue { early_cycles } else { 0.0 };
        Ok(ClusterProfile {
            l1_cycles: design.cost(Class::Load).latency + early_cycles,
            l2_cycles: self.number("l2-cycles", DELAY)?,
            exception_cycles: self.number("exception-cycles", DELAY)?,
            barrier_cycles: self.number("barrier-cycles", DELAY)?,
            cp15_write_cycles: self.number("cp15-write-cycles", DELAY)?,
            wfe_cycles: self.number("wfe-cycles", DELAY)?,
            core_wake_us: self.number("core-wake-us", DELAY)?,
            cluster_wake_us: self.number("cluster-wake-us", DELAY)?,
            core_wfi_power: 0.0,
            cluster_wfi_power: levels[0].cluster_power,
            cluster_off_power: self.number("cluster-off-power", WATTS)?,
            cluster_waking_power: levels[0].cluster_power,
            cluster_snooped_power: levels[0].cluster_power,
            levels,
        })
    }
}

pub(super) fn parameters(top: Section, name: String) -> Result<Parameters> {
    let (board, big, little) = (top.section("board")?, top.section("big")?, top.section("little")?);
    let cores = [big.design(Cluster::Big)?, little.design(Cluster::Little)?];
    let clusters = [big.shared_with_first_order(&cores[0])?, little.shared_with_first_order(&cores[1])?];
    let fastest = clusters[0].fastest();
    let profile = Profile {
        name,
        // A fast-forward runs one instruction in each cycle of a big core.
        instruction_ns: 1e3 / f64::from(fastest.mhz) * f64::from(fastest.capacity) / f64::from(FULL_CAPACITY),
        dram_ns: board.number("dram-ns", DELAY)?,
        snoop_ns: board.number("snoop-ns", DELAY)?,
        device_ns: board.number("device-ns", DELAY)?,
        level_change_us: board.number("level-change-us", DELAY)?,
        clusters,
    };
    let mechanisms = Mechanisms {
        row_miss_ns: board.number("row-miss-ns", DELAY)?,
        dram_line_ns: board.number("dram-line-ns", SHORT)?,
        memory_idle_power: board.number("memory-idle-power", WATTS)?,
        memory_line_nj: board.number("memory-line-nj", WATTS)?,
        rest_power: board.number("rest-power", WATTS)?,
        cores,
    };
    Ok(Parameters { profile, mechanisms: Some(mechanisms) })
}
