//! `baton image`: writes what `baton run` would load.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_host::RunOptions;
use baton_host::image::{Image, Input};
use baton_host::options::{GuestOptions, SystemOptions};

/// The options of `baton image`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  baton image --cores 2+2 --kernel zImage -o baton.elf")]
pub struct ImageArgs {
    /// Where to write the ELF
    #[arg(short, long, value_name = "FILE", default_value = "baton.elf")]
    output: PathBuf,
    /// Also write the guest's device tree, as a start for one of your own
    #[arg(long, value_name = "FILE")]
    dump_dtb: Option<PathBuf>,
    #[command(flatten)]
    system: SystemOptions,
    #[command(flatten)]
    guest: GuestOptions,
}

/// Builds and writes the image.
pub fn run(args: ImageArgs) -> Result<()> {
    let options = RunOptions { system: args.system, guest: args.guest, ..RunOptions::default() };
    options.check_outputs(args.dump_dtb.iter().chain([&args.output]))?;
    let image = Image::build(&options, Input::Terminal { rows: 24, columns: 80 })?;
    image.write(&args.output)?;
    if let Some(path) = &args.dump_dtb {
        fs::write(path, &image.tree).with_context(|| format!("writing {}", path.display()))?;
    }
    eprintln!("baton: wrote {}", args.output.display());
    Ok(())
}
