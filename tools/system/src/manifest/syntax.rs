//! The shape of a manifest, with the place of everything that a later check may have to point at.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, DeserializeOwned, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use toml::Spanned;

use super::Text;
use crate::{Numbers, Result, Size};

/// The version of this format.
const VERSION: u32 = 1;

pub type Name = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    pub guest: Guest,
    pub power: Option<Power>,
    #[serde(default)]
    pub memory: Table<Memory>,
    #[serde(default)]
    pub emulated: Table<Emulated>,
    #[serde(default)]
    pub events: Table<Vec<Name>>,
    #[serde(default)]
    pub services: Table<Service>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Guest {
    pub devices: Vec<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Power {
    pub program: Name,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
pub struct Memory {
    pub size: Spanned<Size>,
    pub base: Option<Spanned<u32>>,
    pub guest_offset: Option<Spanned<Size>>,
    pub reserve: Option<Spanned<bool>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Emulated {
    pub base: Spanned<u32>,
    pub size: Spanned<Size>,
    pub interrupt: Option<Spanned<u16>>,
    pub compatible: Option<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
pub struct Service {
    pub program: Name,
    pub memory: Spanned<Size>,
    pub stack: Spanned<Size>,
    pub time_ms: Spanned<u32>,
    pub share_percent: Option<Spanned<u32>>,
    pub on_fault: Name,
    pub restarts: Option<Spanned<u16>>,
    #[serde(default)]
    pub settings: Vec<Spanned<u32>>,
    #[serde(default)]
    pub routes: Routes,
    #[serde(default)]
    pub grants: Table<Grant>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default, expecting = "a table")]
pub struct Routes {
    pub hvc: Vec<Spanned<Numbers>>,
    pub functions: Vec<Spanned<Numbers>>,
    pub devices: Vec<Name>,
    pub registers: Vec<Name>,
    pub classes: Vec<Name>,
    pub interrupts: Vec<Name>,
    pub keys: Option<Spanned<bool>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"timer\" }")]
pub struct Grant {
    pub kind: Name,
    pub target: Option<Name>,
    #[serde(default)]
    pub rights: Vec<Name>,
}

impl Manifest {
    /// The version is read first, so that a later format is refused as such and not for its first new key.
    pub fn parse(text: &Text) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<Spanned<u32>>,
        }
        let Some(version) = deserialize::<Versioned>(text)?.version else {
            return Err(text.error(0..0, format!("a manifest starts with `version = {VERSION}`")));
        };
        let cause = format!("this is a version {version} manifest, and this baton reads version {VERSION}");
        text.require(*version.get_ref() == VERSION, version.span(), cause)?;
        deserialize(text)
    }
}

fn deserialize<T: DeserializeOwned>(text: &Text) -> Result<T> {
    toml::from_str(&text.content).map_err(|error| {
        let cause =
            error.message().replacen("unknown field", "unknown key", 1).replacen("missing field", "missing key", 1);
        text.error(error.span().unwrap_or_default(), cause)
    })
}

/// Named entries, in the order in which they were written.
pub struct Table<T>(pub Vec<(Name, T)>);

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Table<T> {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.get_ref().as_str())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Table<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut entries: Vec<_> = BTreeMap::<Name, T>::deserialize(deserializer)?.into_iter().collect();
        entries.sort_by_key(|(name, _)| name.span().start);
        Ok(Self(entries))
    }
}

fn word<E: de::Error>(number: i64) -> Result<u32, E> {
    number.try_into().map_err(|_| E::custom(format!("{number} is not between 0 and 0xFFFF_FFFF")))
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct BytesOrText;
        impl Visitor<'_> for BytesOrText {
            type Value = Size;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.write_str("a size such as \"64K\"")
            }

            fn visit_i64<E: de::Error>(self, bytes: i64) -> Result<Size, E> {
                word(bytes).map(Size)
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Size, E> {
                text.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_any(BytesOrText)
    }
}

impl<'de> Deserialize<'de> for Numbers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Range {
            first: u32,
            last: Option<u32>,
            #[serde(default)]
            arguments: bool,
        }
        struct NumberOrRange;
        impl<'de> Visitor<'de> for NumberOrRange {
            type Value = Numbers;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.write_str("a number, or a table such as { first = 8, last = 9, arguments = true }")
            }

            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Numbers, E> {
                word(number).map(|first| Numbers { first, last: first, arguments: false })
            }

            fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<Numbers, M::Error> {
                let Range { first, last, arguments } = Range::deserialize(MapAccessDeserializer::new(map))?;
                Ok(Numbers { first, last: last.unwrap_or(first), arguments })
            }
        }
        deserializer.deserialize_any(NumberOrRange)
    }
}
