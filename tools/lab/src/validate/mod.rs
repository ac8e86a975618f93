//! `baton validate`: the timing model's error against measurements of real silicon.

mod guest;
mod measurements;
mod results;
mod script;

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use baton_host::Blame;
use baton_host::inputs::Inputs;
use baton_host::options::ProfileFile;
use clap::value_parser;

use crate::findings::Findings;
use results::Comparison;

const NAME: &str = "validate";
/// What `--quick` runs: latency, reading, writing and computing.
const QUICK: [&str; 5] = ["chase1-128k", "memcpy", "memset", "memchr", "aes-256"];

/// Run real programs in modelled time, and compare the results with measurements of real silicon
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  baton validate
  baton validate --script > measure.sh       then, on your board: sh measure.sh > mine.toml
  baton validate --measurements mine.toml")]
pub struct ValidateArgs {
    /// Only a few of the published cases
    #[arg(long, conflicts_with = "measurements")]
    quick: bool,
    /// Compare with these, and not with the published measurements of the Exynos 5422
    #[arg(long, value_name = "FILE")]
    measurements: Option<PathBuf>,
    /// Print a script that makes such measurements on a board
    #[arg(long, exclusive = true)]
    script: bool,
    /// The profile to check: a stock one's name, or a file
    #[arg(long, value_name = "NAME|FILE", default_value = "odroid-xu4")]
    timing_profile: ProfileFile,
    /// Give up on a run after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, value_parser = value_parser!(u32).range(1..))]
    timeout: u32,
    /// The folder for the JSON, CSV, SVG and HTML files
    #[arg(long, value_name = "FOLDER", default_value = "baton-results")]
    out: PathBuf,
}

/// Runs `baton validate`. A missed target is reported, and is not an error.
pub fn run(args: ValidateArgs) -> Result<()> {
    if args.script {
        return Ok(io::stdout().write_all(script::for_a_board()?.as_bytes())?);
    }
    let parameters = args.timing_profile.parameters(1.0);
    let mut rows = match &args.measurements {
        Some(path) => measurements::open(path, &parameters)?,
        None => measurements::published(&parameters)?,
    };
    rows.retain(|row| !args.quick || QUICK.contains(&&*row.case));
    args.check_outputs()?;

    let outcomes = guest::run(&rows, &args.timing_profile, args.timeout)?;
    let comparisons = Vec::from_iter(rows.iter().map(|row| Comparison::new(row.clone(), outcomes.modelled(row))));
    results::findings(&parameters.profile().name, &comparisons).publish(NAME, &args.out)
}

impl ValidateArgs {
    /// The runs are long, so whatever would keep their results from being written is found first.
    fn check_outputs(&self) -> Result<()> {
        fs::create_dir_all(&self.out).blame(self.out.display())?;
        let mut inputs = Inputs::default();
        inputs.add(self.measurements.as_deref().into_iter().chain(self.timing_profile.path()));
        inputs.check_outputs(Findings::files(NAME, &self.out))
    }
}
