//! The JSON summary of a run.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// What happened in a run. Counts come from the firmware, and are summed over reboots; `cores`, `violations` and
/// `model` come from the model, and are empty on a stock QEMU.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// [`Report::VERSION`].
    pub version: u32,
    /// The exit status.
    pub status: u8,
    /// How the run ended, as one of [`End::word`](crate::End::word)'s words.
    pub end: String,
    /// Completed switches of the whole cluster.
    pub switches: u64,
    /// Moves of one vCPU, within a switch or on its own.
    pub moves: u64,
    /// How often each service was entered.
    pub calls: BTreeMap<String, u64>,
    /// How often each service was replaced.
    #[serde(default)]
    pub swaps: BTreeMap<String, u64>,
    /// Where the guest ran.
    pub residency: Residency,
    /// How often the guest rebooted.
    pub reboots: u64,
    /// Faults in the firmware, in order.
    pub faults: Vec<Fault>,
    /// Why the firmware halted, if it did.
    pub halt: Option<String>,
    /// Breaches of the hardware's rules.
    pub violations: Vec<Value>,
    /// Every core of the board.
    pub cores: Vec<Core>,
    /// Modelled time and energy, in a timed run.
    #[serde(default)]
    pub timing: Option<baton_timing::Report>,
    /// Whatever else the model reported.
    pub model: Map<String, Value>,
}

impl Report {
    /// Changes when a field is removed or changes its meaning.
    pub const VERSION: u32 = 1;
}

/// Counter ticks that vCPUs spent on each cluster.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Residency {
    /// On Cortex-A15 cores.
    pub big: u64,
    /// On Cortex-A7 cores.
    pub little: u64,
}

/// A part of the firmware was stopped.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fault {
    /// A service's name, `kernel` or `power`.
    pub service: String,
    /// What it did, in a word.
    pub cause: String,
    /// Where it was.
    pub pc: u32,
    /// Its link register.
    pub lr: u32,
    /// The address that it touched, for causes that have one.
    pub address: u32,
    /// What was done about it: `restart`, `disable` or `halt`.
    pub action: String,
    /// The function that faulted, made the wild jump, or panicked.
    pub function: Option<String>,
    /// The file and the line in it, as `FILE:LINE`, if the ELF has debug information.
    pub source: Option<String>,
    /// A panic's file, line and message.
    pub text: Option<String>,
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { service, cause, pc, address, action, .. } = self;
        write!(formatter, "fault in {service}: {cause}, address {address:#010x}, pc {pc:#010x}")?;
        if let Some(function) = &self.function {
            write!(formatter, " in {function}")?;
        }
        if let Some(place) = self.text.as_ref().or(self.source.as_ref()) {
            write!(formatter, " at {place}")?;
        }
        write!(formatter, " (action: {action})")
    }
}

/// One physical core, as the model saw it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Core {
    /// Its MPIDR, whose bits 11:8 are the cluster.
    pub mpidr: u32,
    /// Its MIDR.
    pub midr: u32,
    /// How often it came out of reset, a cold boot included.
    pub resets: u64,
    /// Whatever else the model counted.
    #[serde(flatten)]
    pub counters: Map<String, Value>,
}
