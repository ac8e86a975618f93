//! The values that options take, and how each is read from text.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use baton_hal::board::{BOARDS, Board, MAX_GUEST_RAM};
use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};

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
pub(super) fn number<T: TryFrom<u64>>(text: &str) -> Result<T, &'static str> {
    let digits = text.replace('_', "");
    let value = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16));
    value.map_err(|_| "expected a whole number")?.try_into().map_err(|_| "the number is too large")
}

/// The address of an ARM instruction.
pub(super) fn address(text: &str) -> Result<u32, &'static str> {
    Some(number(text)?).filter(|address| address % 4 == 0).ok_or("expected a multiple of 4")
}

/// A size such as `512M` or `1GiB`, in MiB, or else not a number. A bare number is in MiB, as for QEMU.
fn mebibytes(text: &str) -> f64 {
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let mebibytes_per_unit = match unit.to_lowercase().as_str() {
        "k" | "kb" | "kib" => 1.0 / 1024.0,
        "" | "m" | "mb" | "mib" => 1.0,
        "g" | "gb" | "gib" => 1024.0,
        _ => f64::NAN,
    };
    amount.trim().parse().unwrap_or(f64::NAN) * mebibytes_per_unit
}

/// Reads the size of a disk, in bytes.
pub fn disk_size(text: &str) -> Result<u64, &'static str> {
    const MOST: f64 = (1 << 20) as f64;
    let size = Some(mebibytes(text)).filter(|size| (1.0..=MOST).contains(size) && size.fract() == 0.0);
    size.map(|size| (size as u64) << 20).ok_or("expected a whole number of MiB up to 1024G, such as 512M or 4G")
}

/// The size of the guest's RAM, in bytes.
pub(super) fn memory(text: &str) -> Result<u32, String> {
    let mebibytes = mebibytes(text);
    let most = MAX_GUEST_RAM >> 20;
    if mebibytes > most.into() {
        Err(format!("the most is {most}M, which is 2 GiB less the firmware"))
    } else if mebibytes >= 1.0 && mebibytes.fract() == 0.0 {
        Ok((mebibytes as u32) << 20)
    } else {
        Err("expected a whole number of MiB, such as 512M or 1G".to_owned())
    }
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a number of seconds above 0")
}

/// `KEY=VALUE`, split at the first `=`.
pub(super) fn assignment<T: for<'a> From<&'a str>>(text: &str) -> Result<(String, T), &'static str> {
    let is_key =
        |key: &str| !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    match text.split_once('=') {
        Some((key, value)) if is_key(key) && !value.is_empty() => Ok((key.to_owned(), value.into())),
        _ => Err("expected a name, `=` and a value"),
    }
}

/// Reads a Debian package's name, which apt could not take for an option or a pattern.
pub fn package(text: &str) -> Result<String, &'static str> {
    let plain = |character: char| character.is_ascii_lowercase() || character.is_ascii_digit();
    let valid = text.starts_with(plain) && text.chars().all(|character| plain(character) || "+-.".contains(character));
    valid.then(|| text.to_owned()).ok_or("expected the name of a Debian package")
}

/// Reads the name of a board.
pub fn board() -> impl TypedValueParser<Value = &'static Board> {
    PossibleValuesParser::new(BOARDS.map(|board| board.name))
        .try_map(|name| BOARDS.into_iter().find(|board| board.name == name).ok_or("no such board"))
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
    fn sizes_are_read_as_people_write_them() {
        for text in ["1536", "1536M", "1536m", "1536 MiB", "1.5G", "1.5GB", "1572864K"] {
            assert_eq!(memory(text), Ok(1536 << 20), "{text}");
        }
        assert_eq!(memory("2040M"), Ok(MAX_GUEST_RAM));
        assert!(memory("2G").unwrap_err().contains("2040M"));
        for bad in ["", "0", "-1M", "M", "1.3M", "12Q", "inf", "NaN", "4096G"] {
            assert!(memory(bad).is_err(), "{bad}");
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
