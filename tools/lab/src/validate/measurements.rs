//! Measurements of real silicon: the published ones, or a user's own.

use std::fmt;
use std::path::Path;

use anyhow::Result;
use baton_host::Refusal;
use baton_system::Text;
use baton_timing::{Cluster, Parameters};
use serde::{Deserialize, Serialize};
use toml::Spanned;

const VERSION: u32 = 1;
pub(super) const IDLE: &str = "idle";
const CHASE_KIB: [u32; 9] = [16, 64, 128, 256, 512, 1024, 2048, 4096, 16384];
/// The cases that need nothing but the C library.
const BANDWIDTHS: [&str; 10] = [
    "byte-scan",
    "word-scan",
    "neon-read",
    "neon-read-pld",
    "neon-copy",
    "neon-copy-pld",
    "neon-fill",
    "memcpy",
    "memset",
    "memchr",
];
/// The programs that the other cases run: each with its Debian package, and its cases.
pub(super) const PROGRAMS: [(&str, &str, &[&str]); 3] = [
    ("openssl", "openssl", &["aes-16", "aes-256", "aes-16384"]),
    ("sha256sum", "coreutils", &["sha256sum"]),
    ("gzip", "gzip", &["gzip-1", "gzip-9"]),
];

/// The cases that the probe runs by itself.
pub(super) fn own_cases() -> impl Iterator<Item = String> {
    let chases = [1, 8].into_iter().flat_map(|chains| CHASE_KIB.map(|kib| format!("chase{chains}-{kib}k")));
    chases.chain(BANDWIDTHS.map(String::from))
}

/// What is measured of a case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub(super) enum Unit {
    #[serde(rename = "ns")]
    Nanoseconds,
    #[serde(rename = "MB/s")]
    Speed,
    /// The big core's speed over the LITTLE one's, at one clock.
    #[serde(rename = "times LITTLE")]
    Ratio,
    /// What the case adds to its cluster's idle power, or for `idle` that power.
    #[serde(rename = "W")]
    Watts,
    /// All that memory draws.
    #[serde(rename = "memory W")]
    MemoryWatts,
}

impl Unit {
    pub fn is_power(self) -> bool {
        matches!(self, Self::Watts | Self::MemoryWatts)
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(out)
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Measurement {
    pub case: String,
    pub cluster: Cluster,
    pub mhz: u32,
    #[serde(rename(serialize = "measured"))]
    pub value: f64,
    pub unit: Unit,
    #[serde(default)]
    pub source: Option<String>,
    /// Whether the profile was fitted to it.
    #[serde(default)]
    pub fitted: bool,
}

impl Measurement {
    /// The clusters on which the case must run.
    pub fn clusters(&self) -> impl Iterator<Item = Cluster> {
        [self.cluster].into_iter().chain((self.unit == Unit::Ratio).then_some(Cluster::Little))
    }

    /// Why it cannot be compared with a run under `parameters`.
    fn objection(&self, parameters: &Parameters) -> Option<String> {
        let (Self { case, mhz, unit, .. }, profile) = (self, parameters.profile());
        let of_programs = PROGRAMS.iter().flat_map(|(_, _, cases)| cases.iter().map(|&case| case.to_owned()));
        let cases = Vec::from_iter(own_cases().chain(of_programs).chain([IDLE.to_owned()]));
        let own_unit = if case.starts_with("chase") { Unit::Nanoseconds } else { Unit::Speed };
        let lacks_level = |cluster: &Cluster| profile.cluster(*cluster).levels.iter().all(|level| level.mhz != *mhz);
        Some(if !cases.contains(case) {
            format!("there is no case `{case}`; there are {}", cases.join(", "))
        } else if !(self.value > 0.0 && self.value.is_finite()) {
            "`value` must be above 0".to_owned()
        } else if !unit.is_power() && (case == IDLE || ![own_unit, Unit::Ratio].contains(unit)) {
            format!("`{case}` is not measured in {unit}")
        } else if *unit == Unit::Ratio && self.cluster != Cluster::Big {
            format!("a figure in `{unit}` is the big cluster's")
        } else if unit.is_power() && !parameters.is_detailed() {
            format!("the profile {} has no watts; one of version 2 has", profile.name)
        } else {
            let cluster = self.clusters().find(lacks_level)?.name();
            format!(
                "the profile {} has no level of {mhz} MHz for {cluster}; give --timing-profile one that has",
                profile.name
            )
        })
    }
}

pub(super) fn published(parameters: &Parameters) -> Result<Vec<Measurement>> {
    let (name, content) = ("the published measurements".to_owned(), include_str!("published.toml").to_owned());
    read(&Text { name, content, ..Text::stock() }, parameters)
}

pub(super) fn open(path: &Path, parameters: &Parameters) -> Result<Vec<Measurement>> {
    read(&Text::open_as("a file of measurements", path).map_err(Refusal::of)?, parameters)
}

fn read(text: &Text, parameters: &Parameters) -> Result<Vec<Measurement>> {
    #[derive(Deserialize)]
    struct Header {
        version: Spanned<u32>,
    }
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct File {
        #[serde(rename = "version")]
        _version: u32,
        measurements: Spanned<Vec<Spanned<Measurement>>>,
    }
    let refusal = |at, cause: &str| Refusal::of(text.error(at, cause));
    let malformed = |error: toml::de::Error| refusal(error.span().unwrap_or(0..0), error.message());
    // The version comes first: a later format may have keys that this one does not know.
    let Header { version } = toml::from_str(&text.content).map_err(malformed)?;
    if *version.get_ref() != VERSION {
        return Err(refusal(version.span(), &format!("this Baton reads measurements of version {VERSION}")).into());
    }
    let File { measurements, .. } = toml::from_str(&text.content).map_err(malformed)?;
    if measurements.get_ref().is_empty() {
        return Err(refusal(measurements.span(), "there are no measurements").into());
    }
    let checked = |row: Spanned<Measurement>| match row.get_ref().objection(parameters) {
        Some(cause) => Err(refusal(row.span(), &cause).into()),
        None => Ok(row.into_inner()),
    };
    measurements.into_inner().into_iter().map(checked).collect()
}

#[cfg(test)]
mod tests {
    use baton_timing::profile::{ODROID_XU4, TC2};

    use super::*;

    const ONE: &str = r#"version = 1
measurements = [{ case = "memcpy", cluster = "big", mhz = 1000, value = 2000, unit = "MB/s" }]"#;

    fn read_with(profile: &str, content: &str) -> Result<Vec<Measurement>> {
        let text = Text { name: "mine.toml".into(), content: content.into(), ..Text::stock() };
        read(&text, &Parameters::parse(profile, 1.0).unwrap())
    }

    #[test]
    fn a_file_of_version_1_reads_whole() {
        let [row] = &read_with(TC2, ONE).unwrap()[..] else { panic!() };
        assert_eq!((&*row.case, row.cluster, row.mhz, row.value), ("memcpy", Cluster::Big, 1000, 2000.0));
        assert_eq!((row.unit, row.fitted), (Unit::Speed, false));
        assert!(published(&Parameters::parse(ODROID_XU4, 1.0).unwrap()).unwrap().iter().any(|row| row.fitted));
    }

    #[test]
    fn each_mistake_is_refused_at_its_place() {
        for (old, new, cause) in [
            ("version = 1", "version = 2\nlater = 1", "mine.toml:1:11: this Baton reads measurements of version 1"),
            ("version = 1", "", "missing field `version`"),
            ("memcpy", "memmove", "mine.toml:2:17: there is no case `memmove`"),
            ("value", "valeu", "unknown field `valeu`"),
            ("2000", "0", "must be above 0"),
            ("2000", "nan", "must be above 0"),
            ("MB/s", "ns", "`memcpy` is not measured in ns"),
            ("memcpy", "idle", "`idle` is not measured in MB/s"),
            ("MB/s", "W", "TC2 has no watts"),
            ("1000", "1296", "no level of 1296 MHz for big"),
            (
                r#"1000, value = 2000, unit = "MB/s""#,
                r#"1200, value = 2, unit = "times LITTLE""#,
                "1200 MHz for LITTLE",
            ),
        ] {
            let error = read_with(TC2, &ONE.replace(old, new)).unwrap_err();
            assert!(error.is::<Refusal>() && error.to_string().contains(cause), "{new}: {error}");
        }
    }
}
