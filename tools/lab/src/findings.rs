//! What an experiment or a validation has to show.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::page::{self, Page};
use crate::table::Table;

pub(crate) struct Findings {
    /// The answer, in a sentence or two.
    pub result: String,
    /// For people.
    pub table: Table,
    /// For spreadsheets: plain numbers.
    pub data: Table,
    pub json: String,
    pub plot: String,
    pub page: Page,
}

impl Findings {
    /// The files that [`Findings::publish`] writes.
    pub fn files(name: &str, folder: &Path) -> [PathBuf; 4] {
        ["json", "csv", "svg", "html"].map(|extension| folder.join(name).with_extension(extension))
    }

    pub fn publish(self, name: &str, folder: &Path) -> Result<()> {
        let Self { result, table, data, json, plot, page } = self;
        for (path, text) in Self::files(name, folder).into_iter().zip([json + "\n", data.csv(), plot, page.finish()]) {
            fs::write(&path, text).with_context(|| format!("writing {}", path.display()))?;
        }
        print!("{}", page::summary(&table, &result));
        eprintln!("baton: wrote {}.html, and .json, .csv and .svg beside it", folder.join(name).display());
        Ok(())
    }
}
