//! The values that settings take, and their names in text.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use clap::ValueEnum;

/// How many cores each cluster has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cores {
    /// Cortex-A15 cores.
    pub big: u8,
    /// Cortex-A7 cores.
    pub little: u8,
}

impl Cores {
    /// The number in one cluster.
    pub fn of(self, cluster: Cluster) -> u8 {
        [self.big, self.little][cluster as usize]
    }

    /// The number in both.
    pub fn total(self) -> u8 {
        self.big + self.little
    }
}

impl FromStr for Cores {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let count = |text: &str| text.trim().parse().ok().filter(|count| (1..=4).contains(count));
        let cores =
            text.split_once('+').and_then(|(big, little)| Some(Self { big: count(big)?, little: count(little)? }));
        cores.ok_or("expected BIG+LITTLE with 1 to 4 cores in each cluster, such as 2+2")
    }
}

impl fmt::Display for Cores {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}+{}", self.big, self.little)
    }
}

/// One of the two clusters, numbered as in MPIDR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Cluster {
    /// The Cortex-A15 cluster
    Big,
    /// The Cortex-A7 cluster
    Little,
}

/// How the guest uses the clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Mode {
    /// On one cluster at a time
    Switch,
    /// On both clusters at once
    Mp,
    /// On the boot cluster with no hypervisor, as a baseline
    Native,
}

/// The kind of core that the guest is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Target {
    /// Cortex-A15
    A15,
    /// Cortex-A7
    A7,
}

impl Target {
    /// The core's name, in QEMU and in device trees.
    pub fn core(self) -> &'static str {
        ["cortex-a15", "cortex-a7"][self as usize]
    }
}

/// What decides when to switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Policy {
    /// Switch every period
    Periodic,
    /// Switch only when the guest or the console asks
    Request,
    /// Move a busy guest to big and an idle one to LITTLE
    Governor,
    /// The governor, for each CPU on its own
    GovernorPerCpu,
    /// Choose the cluster and the frequency that keep up with the load for the least energy
    Frugal,
    /// Let the guest's own cpufreq governors choose the cluster and the frequency of each CPU
    Cpufreq,
}

/// What the guest is told of its CPUs in MP mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Topology {
    /// One cluster of the target core
    Uniform,
    /// Two clusters, with their own ids and capacities
    Real,
}

/// How much the firmware logs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[expect(missing_docs, reason = "the names are the `log` crate's, and a comment would be repeated by --help")]
pub enum LogLevel {
    Off,
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

/// The time between switches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Period {
    /// So many counter ticks.
    Ticks(u32),
    /// Only on request.
    Never,
}

impl Period {
    /// With less, the guest would get almost no time between switches.
    pub const LEAST: u32 = 10_000;
}

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text, number(text)) {
            ("never", _) => Ok(Self::Never),
            (_, Ok(ticks @ Self::LEAST..)) => Ok(Self::Ticks(ticks)),
            _ => Err(format!("expected `never`, or {} to {} counter ticks", Self::LEAST, u32::MAX)),
        }
    }
}

/// A file or a folder of the host's to put in the guest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GuestFile {
    /// Where it is now.
    pub host: PathBuf,
    /// Its absolute path in the guest. If that ends in `/`, a file goes inside it under its own name.
    pub guest: String,
}

impl FromStr for GuestFile {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_plain = |guest: &str| guest.split_terminator('/').all(|part| !["", ".", ".."].contains(&part));
        match text.rsplit_once("=/") {
            Some((host, guest)) if !host.is_empty() && is_plain(guest) => {
                Ok(Self { host: host.into(), guest: format!("/{guest}") })
            }
            _ => Err("expected HOST=GUEST, where GUEST is an absolute path, such as ./probe=/bin/probe"),
        }
    }
}

/// A decimal or `0x` number, which may hold underscores.
pub(crate) fn number<T: TryFrom<u64>>(text: &str) -> Result<T, &'static str> {
    let digits = text.replace('_', "");
    let value = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16));
    value.map_err(|_| "expected a whole number")?.try_into().map_err(|_| "the number is too large")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cores_are_one_to_four_a_cluster() {
        assert_eq!("2+3".parse(), Ok(Cores { big: 2, little: 3 }));
        for impossible in ["0+4", "4+0", "5+1", "4", "", "+", "1+1+1", "-1+1", "257+1", "a+b"] {
            assert!(impossible.parse::<Cores>().is_err(), "{impossible}");
        }
    }

    #[test]
    fn periods_have_a_floor_and_a_ceiling() {
        assert_eq!("12_000_000".parse(), Ok(Period::Ticks(12_000_000)));
        assert_eq!("never".parse(), Ok(Period::Never));
        for bad in ["0", "9999", "4294967296", "soon"] {
            assert!(bad.parse::<Period>().is_err(), "{bad}");
        }
    }

    #[test]
    fn a_guest_file_needs_an_absolute_destination() {
        assert_eq!("a=b=/bin/c".parse(), Ok(GuestFile { host: "a=b".into(), guest: "/bin/c".into() }));
        assert_eq!("a=/".parse(), Ok(GuestFile { host: "a".into(), guest: "/".into() }));
        for bad in ["a", "a=b", "=/b", "a=//", "a=/b/../c"] {
            assert!(bad.parse::<GuestFile>().is_err(), "{bad}");
        }
    }
}
