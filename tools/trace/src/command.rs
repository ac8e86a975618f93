//! `baton analyze`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use baton_hal::board::BOARDS;
use baton_host::options::is_one_file;
use baton_host::{Blame, refuse};

use crate::analyze;
use crate::output::{Json, Output, Perfetto, Text};

/// Print the phases and snoop hits of each switch in a trace
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  baton run --trace boot.trace --check-caches --deterministic --exec true
  baton analyze boot.trace
  baton analyze boot.trace --json
  baton analyze boot.trace --perfetto timeline.json")]
pub struct AnalyzeArgs {
    /// A trace from `baton run --trace` or from ARM's Fast Models; - is standard input
    trace: PathBuf,
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Also write a timeline that ui.perfetto.dev opens
    #[arg(long, value_name = "FILE")]
    perfetto: Option<PathBuf>,
    /// The counter's rate, which sets the timeline's scale
    #[arg(long, value_name = "HZ", default_value_t = BOARDS[0].counter_frequency)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    counter_rate: u32,
}

/// Runs `baton analyze`.
pub fn run(args: AnalyzeArgs) -> Result<()> {
    let path = if args.trace == Path::new("-") { Path::new("/dev/stdin") } else { &args.trace };
    let name = args.trace.display();
    let mut trace = BufReader::new(File::open(path).blame(&name)?);
    match trace.fill_buf().blame(&name)? {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => refuse!("{name} is UTF-16; convert it with `iconv -f UTF-16 -t UTF-8`"),
        [0x1F, 0x8B, ..] => refuse!("{name} is compressed; pipe it through `zcat` into `baton analyze -`"),
        _ => {}
    }

    let stdout = BufWriter::new(io::stdout().lock());
    let mut outputs: Vec<Box<dyn Output>> = Vec::new();
    if let Some(timeline) = &args.perfetto {
        if is_one_file(timeline, path) {
            refuse!("--perfetto {} would overwrite the trace", timeline.display());
        }
        let file = File::create(timeline).blame(timeline.display())?;
        outputs.push(Box::new(Perfetto::new(BufWriter::new(file), args.counter_rate)));
    }
    outputs.push(if args.json { Box::new(Json::new(stdout)?) } else { Box::new(Text::new(stdout)) });

    let written = match analyze(trace, |finding| outputs.iter_mut().try_for_each(|output| output.finding(&finding))) {
        Ok(totals) if totals.events + totals.snoop_hits == 0 => {
            refuse!("{name} has no events: no whole sw_trace_event or read_for_N_came_from_snoop line")
        }
        Ok(totals) => outputs.iter_mut().try_for_each(|output| output.finish(&totals)),
        Err(error) => Err(error),
    };
    match written {
        // A reader such as `head` has seen enough. That only matters if it leaves a timeline half written.
        Err(error) if error.kind() == ErrorKind::BrokenPipe && args.perfetto.is_none() => Ok(()),
        written => written.with_context(|| format!("analysing {name}")),
    }
}
