//! From TOML to [`Parameters`], with the place of whatever is wrong.

mod detailed;

use std::ops::{Range, RangeInclusive};

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{
    ClusterProfile, DETAILED_VERSION, Level, MAX_LEVELS, ODROID_XU4, Parameters, Problem, Profile, TC2, VERSION,
};

type Item<'a> = Spanned<DeValue<'a>>;
type Result<T> = std::result::Result<T, Problem>;

// Wide enough for any board, and narrow enough to catch a value in the wrong unit. Time must pass when a core runs.
const INSTRUCTION_NS: RangeInclusive<f64> = 0.01..=1e3;
const DELAY: RangeInclusive<f64> = 0.0..=1e5;
const POWER: RangeInclusive<f64> = 0.0..=1e7;
const WATTS: RangeInclusive<f64> = 0.0..=500.0;
const RATE: RangeInclusive<f64> = 1.0..=1e4;

fn problem<T>(at: Range<usize>, cause: impl Into<String>) -> Result<T> {
    Err(Problem { at, cause: cause.into() })
}

fn document(text: &str) -> Result<Item<'_>> {
    match DeTable::parse(text) {
        Ok(table) => Ok(Spanned::new(0..0, DeValue::Table(table.into_inner()))),
        Err(error) => problem(error.span().unwrap_or(0..0), error.message()),
    }
}

/// Makes sure that `item` is a table, and that it has no keys but `known`.
fn require_keys(item: &Item, known: &[&str]) -> Result<()> {
    let expected = || known.iter().map(|key| format!("`{key}`")).collect::<Vec<_>>().join(", ");
    let Some(table) = item.get_ref().as_table() else {
        return problem(item.span(), format!("expected a table, whose keys are {}", expected()));
    };
    match table.keys().find(|key| !known.contains(&&**key.get_ref())) {
        Some(key) => problem(key.span(), format!("unknown key `{}`, expected one of {}", key.get_ref(), expected())),
        None => Ok(()),
    }
}

fn member<'a>(table: &'a Item<'a>, key: &str) -> Result<&'a Item<'a>> {
    table.get_ref().get(key).map_or_else(|| problem(table.span(), format!("`{key}` is missing")), Ok)
}

fn number(item: &Item, name: &str, range: RangeInclusive<f64>) -> Result<f64> {
    let value = match item.get_ref() {
        DeValue::Integer(whole) => i64::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole as f64),
        DeValue::Float(float) => float.as_str().parse().ok(),
        other => return problem(item.span(), format!("`{name}` must be a number, not a {}", other.type_str())),
    };
    match value.filter(|value| range.contains(value)) {
        Some(value) => Ok(value),
        None => problem(item.span(), format!("`{name}` must be from {} to {}", range.start(), range.end())),
    }
}

fn whole(item: &Item, name: &str, range: RangeInclusive<f64>) -> Result<u32> {
    match number(item, name, range)? {
        value if value.fract() == 0.0 => Ok(value as u32),
        _ => problem(item.span(), format!("`{name}` must be a whole number")),
    }
}

fn words<'a>(item: &'a Item, name: &str) -> Result<&'a str> {
    match item.get_ref().as_str() {
        Some(text) if !text.trim().is_empty() => Ok(text),
        _ => problem(item.span(), format!("`{name}` must be some text, in quotes")),
    }
}

/// One table of the user's profile, over the same table of the default one, which says what keys there are.
#[derive(Clone, Copy)]
struct Section<'a> {
    own: Option<&'a Item<'a>>,
    stock: &'a Item<'a>,
    assumed: f64,
    is_detailed: bool,
}

impl<'a> Section<'a> {
    fn checked(self) -> Result<Self> {
        let known = self.stock.get_ref().as_table().into_iter().flat_map(|table| table.keys());
        let known: Vec<&str> = known.map(|key| &**key.get_ref()).collect();
        self.own.map_or(Ok(()), |own| require_keys(own, &known)).and(Ok(self))
    }

    fn own(self, key: &str) -> Option<&'a Item<'a>> {
        self.own?.get_ref().get(key)
    }

    fn section(self, key: &str) -> Result<Self> {
        Self { own: self.own(key), stock: member(self.stock, key)?, ..self }.checked()
    }

    /// A parameter's value, and what to multiply it by.
    fn parameter(self, key: &str) -> Result<(&'a Item<'a>, f64)> {
        let parameter = self.own(key).map_or_else(|| member(self.stock, key), Ok)?;
        let (keys, choice): (&[&str], _) = if self.is_detailed {
            (&["value", "source", "fitted", "assumed"], "`source`, `fitted` and `assumed`")
        } else {
            (&["value", "source", "assumed"], "`source` and `assumed`")
        };
        require_keys(parameter, keys)?;
        let mut given = keys[1..].iter().filter_map(|&origin| Some((origin, parameter.get_ref().get(origin)?)));
        let (Some((origin, text)), None) = (given.next(), given.next()) else {
            return problem(parameter.span(), format!("`{key}` needs one of {choice}"));
        };
        words(text, origin)?;
        Ok((member(parameter, "value")?, if origin == "assumed" { self.assumed } else { 1.0 }))
    }

    fn number(self, key: &str, range: RangeInclusive<f64>) -> Result<f64> {
        let (value, factor) = self.parameter(key)?;
        Ok(number(value, key, range)? * factor)
    }

    /// There may be `most` of them, and `cluster_power` is the key of the cluster's own power.
    fn levels(self, most: usize, cluster_power: &str) -> Result<Vec<Level>> {
        let (list, factor) = self.parameter("levels")?;
        let Some(rows) = list.get_ref().as_array().filter(|rows| (1..=most).contains(&rows.len())) else {
            return problem(list.span(), format!("`levels` must be a list of 1 to {most} levels"));
        };
        let mut levels: Vec<Level> = Vec::new();
        for row in rows.iter() {
            require_keys(row, &["mhz", "capacity", "core-power", cluster_power])?;
            let power =
                |key| Ok(number(member(row, key)?, key, if self.is_detailed { WATTS } else { POWER })? * factor);
            let rate = |key| whole(member(row, key)?, key, RATE);
            let (mhz, capacity) = (rate("mhz")?, rate("capacity")?);
            if levels.last().is_some_and(|last| last.mhz >= mhz || last.capacity >= capacity) {
                return problem(row.span(), "each level must have a higher `mhz` and `capacity` than the one before");
            }
            levels.push(Level {
                mhz,
                capacity,
                core_power: power("core-power")?,
                cluster_power: power(cluster_power)?,
            });
        }
        Ok(levels)
    }

    fn cluster(self) -> Result<ClusterProfile> {
        Ok(ClusterProfile {
            l1_cycles: self.number("l1-cycles", DELAY)?,
            l2_cycles: self.number("l2-cycles", DELAY)?,
            exception_cycles: self.number("exception-cycles", DELAY)?,
            barrier_cycles: self.number("barrier-cycles", DELAY)?,
            cp15_write_cycles: self.number("cp15-write-cycles", DELAY)?,
            wfe_cycles: self.number("wfe-cycles", DELAY)?,
            core_wake_us: self.number("core-wake-us", DELAY)?,
            cluster_wake_us: self.number("cluster-wake-us", DELAY)?,
            core_wfi_power: self.number("core-wfi-power", POWER)?,
            cluster_wfi_power: self.number("cluster-wfi-power", POWER)?,
            cluster_off_power: self.number("cluster-off-power", POWER)?,
            cluster_waking_power: self.number("cluster-waking-power", POWER)?,
            cluster_snooped_power: self.number("cluster-snooped-power", POWER)?,
            levels: self.levels(MAX_LEVELS, "cluster-power")?,
        })
    }
}

pub(super) fn parameters(text: &str, assumed: f64) -> Result<Parameters> {
    let own = document(text)?;
    // The version comes first: a later format may have keys that this one does not know.
    let Some(version) = own.get_ref().get("version") else {
        return problem(0..0, format!("a timing profile starts with `version = {VERSION}`, or {DETAILED_VERSION}"));
    };
    let is_detailed = match number(version, "version", 0.0..=f64::MAX)? {
        number if number == f64::from(VERSION) => false,
        number if number == f64::from(DETAILED_VERSION) => true,
        _ => {
            let cause = format!("this Baton reads timing profiles of version {VERSION} and {DETAILED_VERSION}");
            return problem(version.span(), cause);
        }
    };
    let stock = document(if is_detailed { ODROID_XU4 } else { TC2 })?;
    let top = Section { own: Some(&own), stock: &stock, assumed, is_detailed }.checked()?;
    let name = top.own("name").map_or(Ok("unnamed"), |name| words(name, "name"))?.to_owned();
    if is_detailed { detailed::parameters(top, name) } else { first_order(top, name).map(Parameters::from) }
}

fn first_order(top: Section, name: String) -> Result<Profile> {
    let board = top.section("board")?;
    Ok(Profile {
        name,
        instruction_ns: board.number("instruction-ns", INSTRUCTION_NS)?,
        dram_ns: board.number("dram-ns", DELAY)?,
        snoop_ns: board.number("snoop-ns", DELAY)?,
        device_ns: board.number("device-ns", DELAY)?,
        level_change_us: board.number("level-change-us", DELAY)?,
        clusters: [top.section("big")?.cluster()?, top.section("little")?.cluster()?],
    })
}
