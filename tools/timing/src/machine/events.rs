//! What a core counts, for its PMU, for the report and for its energy.

use std::ops::{Index, IndexMut};

use crate::Cluster;
use crate::profile::mechanisms::Work;

#[derive(Clone, Copy)]
pub(super) enum Event {
    Instruction,
    /// A floating-point or vector operation.
    Vector,
    Load,
    Store,
    Unaligned,
    LoadRefill,
    StoreRefill,
    L1WriteBack,
    Fetch,
    FetchRefill,
    L2Read,
    L2Write,
    L2ReadRefill,
    L2WriteRefill,
    L2WriteBack,
    /// A refill of L1 for data that the cluster could not serve.
    LeftCluster,
    /// One of those that the other cluster served.
    SnoopHit,
    /// A line or a device access that leaves the cluster.
    Bus,
    LoadTlbRefill,
    StoreTlbRefill,
    FetchTlbRefill,
    Branch,
    Taken,
    FixedBranch,
    Return,
    Mispredicted,
    Exception,
    ExceptionReturn,
    ContextWrite,
    TableBaseWrite,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Events([u64; Event::TableBaseWrite as usize + 1]);

impl Index<Event> for Events {
    type Output = u64;

    fn index(&self, event: Event) -> &u64 {
        &self.0[event as usize]
    }
}

impl IndexMut<Event> for Events {
    fn index_mut(&mut self, event: Event) -> &mut u64 {
        &mut self.0[event as usize]
    }
}

impl Events {
    /// The count of the PMU's event `number`, if a core of `cluster` has that event and the model knows it.
    pub fn numbered(&self, cluster: Cluster, number: u32) -> Option<u64> {
        use Event::*;
        let parts: &[Event] = match number {
            0x01 => &[FetchRefill],
            0x02 => &[FetchTlbRefill],
            0x03 => &[LoadRefill, StoreRefill],
            0x04 | 0x13 => &[Load, Store],
            0x05 => &[LoadTlbRefill, StoreTlbRefill],
            0x06 => &[Load],
            0x07 => &[Store],
            0x09 => &[Exception],
            0x0A => &[ExceptionReturn],
            0x0B => &[ContextWrite],
            0x0C => &[Taken],
            0x0D => &[FixedBranch],
            0x0E => &[Return],
            0x0F => &[Unaligned],
            0x10 => &[Mispredicted],
            0x12 => &[Branch],
            0x14 => &[Fetch],
            0x15 => &[L1WriteBack],
            0x16 => &[L2Read, L2Write],
            0x17 => &[L2ReadRefill, L2WriteRefill],
            0x18 => &[L2WriteBack],
            0x19 => &[Bus],
            0x1C => &[TableBaseWrite],
            // The rest are the Cortex-A15's own, which Linux asks for in place of the common ones.
            _ if cluster == Cluster::Little => return None,
            0x40 => &[Load],
            0x41 => &[Store],
            0x42 => &[LoadRefill],
            0x43 => &[StoreRefill],
            0x4C => &[LoadTlbRefill],
            0x4D => &[StoreTlbRefill],
            0x50 => &[L2Read],
            0x51 => &[L2Write],
            0x52 => &[L2ReadRefill],
            0x53 => &[L2WriteRefill],
            0x76 => &[Branch],
            _ => return None,
        };
        Some(parts.iter().map(|&event| self[event]).sum())
    }

    /// All that takes energy, in units of a plain instruction's.
    pub fn work(&self, weights: &Work) -> f64 {
        use Event::*;
        self[Instruction] as f64
            + (self[Load] + self[Store]) as f64 * weights.access
            + self[Vector] as f64 * weights.vector
            + (self[L2Read] + self[L2Write]) as f64 * weights.l2
            + self[Mispredicted] as f64 * weights.mispredict
    }
}
