//! Groups intervals and snoop hits into switches.
//!
//! Baton marks each switch with `Switch Start`. ARM's Virtualizer does not, so in its traces a switch is one cluster
//! enabling coherency, followed by the other flushing its L2.

use std::collections::{BTreeMap, VecDeque};

use serde::{Serialize, Serializer};

use crate::intervals::Interval;
use crate::line::Event;

/// The CCI port of cluster 0. Cluster 1 is on the next.
const FIRST_CLUSTER_PORT: u8 = 3;
/// An outbound cluster may still be flushing when the next switch starts, but not the one after, which needs it back.
const DRAFTS: usize = 2;

/// A part of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    /// From the request until every vCPU has moved.
    Switch,
    /// From the release of an inbound core until it is ready.
    PowerUp,
    /// The inbound cluster joins the interconnect.
    CoherencyEnable,
    /// An outbound core captures its vCPU.
    ContextSave,
    /// An inbound core loads it.
    ContextRestore,
    /// An outbound core cleans its L1.
    L1Flush,
    /// The outbound L2 stays up to be snooped.
    FlushDelay,
    /// The last outbound core cleans the L2.
    L2Flush,
}

impl Phase {
    /// Every phase, in the order in which they begin.
    pub const ALL: [Self; 8] = [
        Self::Switch,
        Self::PowerUp,
        Self::CoherencyEnable,
        Self::ContextSave,
        Self::ContextRestore,
        Self::L1Flush,
        Self::FlushDelay,
        Self::L2Flush,
    ];

    /// The name of its interval in a trace.
    pub fn name(self) -> &'static str {
        match self {
            Self::Switch => "Switch",
            Self::PowerUp => "Power Up",
            Self::CoherencyEnable => "Secure Coherency Enable",
            Self::ContextSave => "Context Save",
            Self::ContextRestore => "Context Restore",
            Self::L1Flush => "L1 Flush",
            Self::FlushDelay => "Flush Delay",
            Self::L2Flush => "L2 Flush",
        }
    }

    /// The phase whose interval is called `name`.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|phase| phase.name() == name)
    }

    /// Whether it can end on another core than the one that began it.
    pub(crate) fn crosses_cores(self) -> bool {
        matches!(self, Self::Switch | Self::PowerUp)
    }

    fn runs_on_inbound(self) -> bool {
        matches!(self, Self::CoherencyEnable | Self::ContextRestore)
    }
}

impl Serialize for Phase {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// One move from a cluster to the other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Switch {
    /// The counter at its first event.
    pub start: u64,
    /// The cluster that the guest left.
    pub outbound_cluster: u8,
    /// The ticks of each phase that ended; the longest, where several cores went through it.
    pub phases: BTreeMap<Phase, u64>,
    /// Reads that the outbound cluster's caches served before its L2 flush began.
    pub snoop_hits_before_flush: u64,
    /// Reads that they served during it.
    pub snoop_hits_during_flush: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Flush {
    Ahead,
    Running,
    Done,
}

struct Draft {
    serial: u64,
    switch: Switch,
    announced: bool,
    flush: Flush,
}

/// The latest switches, to which events may still belong.
#[derive(Default)]
pub(crate) struct Drafts {
    drafts: VecDeque<Draft>,
    opened: u64,
    /// The trace has a `Switch Start`, so nothing else starts a switch.
    announces: bool,
    /// The cluster that last enabled coherency outside a switch.
    woken: Option<u8>,
}

impl Drafts {
    /// Notes that `phase` begins, and returns the serial number of the switch that it belongs to.
    pub(crate) fn begin(&mut self, phase: Phase, event: &Event) -> Option<u64> {
        let cluster = event.core.cluster();
        let outbound = if phase.runs_on_inbound() { cluster ^ 1 } else { cluster };
        if self.starts_switch(phase, cluster, outbound) {
            let switch = Switch { start: event.tick, outbound_cluster: outbound, ..Switch::default() };
            self.opened += 1;
            self.drafts.push_back(Draft {
                serial: self.opened,
                switch,
                announced: self.announces,
                flush: Flush::Ahead,
            });
        }
        let draft = self.drafts.iter_mut().rfind(|draft| draft.switch.outbound_cluster == outbound)?;
        if phase == Phase::L2Flush && draft.flush == Flush::Ahead {
            draft.flush = Flush::Running;
        }
        Some(draft.serial)
    }

    fn starts_switch(&mut self, phase: Phase, cluster: u8, outbound: u8) -> bool {
        let under_way = |draft: &Draft| draft.switch.outbound_cluster == outbound && draft.flush == Flush::Ahead;
        match phase {
            Phase::Switch => {
                self.announces = true;
                true
            }
            _ if self.announces => false,
            Phase::CoherencyEnable => {
                self.woken = Some(cluster);
                !self.drafts.back().is_some_and(under_way)
            }
            // A cluster that wakes and goes down again, as at boot or on hotplug, has not taken part in a switch.
            Phase::L2Flush if self.woken == Some(cluster) => {
                self.drafts.retain(|draft| draft.flush != Flush::Ahead);
                false
            }
            Phase::L2Flush => !self.drafts.back().is_some_and(under_way),
            _ => false,
        }
    }

    pub(crate) fn end(&mut self, interval: &Interval) {
        let draft = self.drafts.iter_mut().find(|draft| Some(draft.serial) == interval.opening.draft);
        let (Some(draft), Some(phase)) = (draft, Phase::named(&interval.opening.name)) else { return };
        let longest = draft.switch.phases.entry(phase).or_default();
        *longest = interval.ticks.max(*longest);
        if phase == Phase::L2Flush {
            draft.flush = Flush::Done;
        }
    }

    pub(crate) fn snoop_hit(&mut self, port: u8) {
        let reader = port.wrapping_sub(FIRST_CLUSTER_PORT);
        let mut serving = self.drafts.iter_mut().rev().filter(|draft| draft.switch.outbound_cluster != reader);
        match serving.next() {
            Some(Draft { flush: Flush::Ahead, switch, .. }) => switch.snoop_hits_before_flush += 1,
            Some(Draft { flush: Flush::Running, switch, .. }) => switch.snoop_hits_during_flush += 1,
            _ => {}
        }
    }

    /// Takes out a switch that is too old to change.
    pub(crate) fn settled(&mut self) -> Option<Switch> {
        (self.drafts.len() > DRAFTS).then(|| self.drafts.pop_front()?.confirm()).flatten()
    }

    pub(crate) fn finish(self) -> impl Iterator<Item = Switch> {
        self.drafts.into_iter().filter_map(Draft::confirm)
    }
}

impl Draft {
    fn confirm(self) -> Option<Switch> {
        (self.announced || self.flush != Flush::Ahead).then_some(self.switch)
    }
}
