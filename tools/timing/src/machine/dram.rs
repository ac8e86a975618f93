//! Memory, and each cluster's way to it.

use super::calendar::Calendar;
use super::clock::{Picoseconds, picoseconds};
use crate::Cluster;
use crate::profile::Parameters;
use crate::profile::mechanisms::Mechanisms;

/// Two channels of eight banks, each with one row open.
const BANKS: usize = 16;
/// A row is 4 KiB.
const LINES_IN_A_ROW: u64 = 64;

pub(super) struct Dram {
    latency: Picoseconds,
    row_miss: Picoseconds,
    open_rows: [u64; BANKS],
    /// What all reads and writes share.
    channel: Calendar,
    reads: [Calendar; 2],
    writes: [Calendar; 2],
    /// How many have been read or written.
    pub lines: u64,
}

impl Dram {
    pub fn new(parameters: &Parameters, mechanisms: &Mechanisms) -> Self {
        let calendar = |nanoseconds| Calendar::new(picoseconds(nanoseconds));
        Self {
            latency: picoseconds(parameters.profile().dram_ns),
            row_miss: picoseconds(mechanisms.row_miss_ns),
            open_rows: [u64::MAX; BANKS],
            channel: calendar(mechanisms.dram_line_ns),
            reads: mechanisms.cores.each_ref().map(|core| calendar(core.memory.read_line_ns)),
            writes: mechanisms.cores.each_ref().map(|core| calendar(core.memory.write_line_ns)),
            lines: 0,
        }
    }

    /// Returns when the line arrives.
    pub fn read(&mut self, cluster: Cluster, line: u64, at: Picoseconds) -> Picoseconds {
        self.lines += 1;
        let row = line / LINES_IN_A_ROW;
        let is_open = std::mem::replace(&mut self.open_rows[row as usize % BANKS], row) == row;
        self.channel.book(self.reads[cluster as usize].book(at))
            + self.latency
            + if is_open { 0 } else { self.row_miss }
    }

    /// Returns when the write starts to leave the cluster, and when it has left. The controller holds writes back
    /// until they suit it, so they close no row.
    pub fn write(&mut self, cluster: Cluster, at: Picoseconds) -> (Picoseconds, Picoseconds) {
        self.lines += 1;
        let port = &mut self.writes[cluster as usize];
        let start = self.channel.book(port.book(at));
        (start, start + port.length())
    }
}
