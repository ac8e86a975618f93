//! Modelled time, and the profile that it is run with.

use std::path::PathBuf;

use baton_system::Text;
use baton_timing::{Profile, profile};

/// A timing profile that is known to be valid. It is read once, with the options, so it may come from a pipe.
#[derive(Clone, Debug)]
pub struct ProfileFile {
    /// None for TC2's.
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

    /// Its text, in UTF-8.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its parameters, with the assumed ones multiplied by `assumed`.
    pub fn profile(&self, assumed: f64) -> Profile {
        Profile::parse(&self.text, assumed).expect("it was checked when it was opened")
    }
}

impl Default for ProfileFile {
    fn default() -> Self {
        Self { path: None, text: profile::TC2.into() }
    }
}
