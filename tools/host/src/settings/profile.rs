//! Modelled time, and the profile that it is run with.

use std::path::{Path, PathBuf};

use baton_system::Text;
use baton_timing::{Parameters, Profile, profile};

/// A timing profile that is known to be valid. It is read once, with the options, so it may come from a pipe.
#[derive(Clone, Debug)]
pub struct ProfileFile {
    /// None for a stock one.
    pub(crate) path: Option<PathBuf>,
    text: String,
}

impl ProfileFile {
    /// Reads and checks a profile.
    pub fn open(path: PathBuf) -> baton_system::Result<Self> {
        let text = Text::open_as("a timing profile", &path)?;
        Profile::parse(&text.content, 1.0).map_err(|problem| text.error(problem.at, problem.cause))?;
        Ok(Self { path: Some(path), text: text.content })
    }

    /// The profile of this name that comes with Baton.
    pub fn stock(name: &str) -> Option<Self> {
        profile::STOCK.iter().find(|stock| stock.0 == name).map(|stock| Self { path: None, text: stock.1.into() })
    }

    /// A file, or if there is none of that name, a stock profile.
    pub(crate) fn named(path: PathBuf) -> Result<Self, String> {
        let stock = path.to_str().filter(|_| !path.is_file()).and_then(Self::stock);
        let is_bare_word = !path.exists() && path.extension().is_none() && path.iter().count() == 1;
        let names = Vec::from_iter(profile::STOCK.iter().map(|stock| stock.0)).join(" and ");
        let hint = if is_bare_word { format!("; the stock profiles are {names}") } else { String::new() };
        stock.map_or_else(|| Self::open(path).map_err(|error| format!("{error}{hint}")), Ok)
    }

    /// The file that it came from.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Its text, in UTF-8.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its parameters, with the assumed ones multiplied by `assumed`.
    pub fn profile(&self, assumed: f64) -> Profile {
        self.parameters(assumed).profile().clone()
    }

    /// The same, with those that only the detailed model has.
    pub fn parameters(&self, assumed: f64) -> Parameters {
        Parameters::parse(&self.text, assumed).expect("it was checked when it was opened")
    }
}

impl Default for ProfileFile {
    fn default() -> Self {
        Self { path: None, text: profile::TC2.into() }
    }
}
