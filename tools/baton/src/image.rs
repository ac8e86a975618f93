//! `baton image`: writes what `baton run` would load.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_host::image::{Image, Input};
use baton_host::options::{GuestOptions, SystemOptions, by_board};

const EXAMPLES: &str = "\
Examples:
  baton image --cores 2+2 --kernel zImage -o baton.elf
  baton image --board orangepi-pc --u-boot u-boot-sunxi-with-spl.bin -o sd.img";

/// The options of `baton image`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ImageArgs {
    /// Where to write the ELF, or the SD card of orangepi-pc, which is sd.img by default
    #[arg(short, long, value_name = "FILE", default_value = "baton.elf")]
    #[arg(default_value_ifs = by_board(|board| board.image_name().into()))]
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
    let mut request = args.system.request();
    request.guest = (&args.guest).into();
    request.outputs.extend(args.dump_dtb.iter().chain([&args.output]).cloned());
    let plan = request.resolve()?;
    plan.warn();
    let image = Image::of(&plan, Input::Terminal { rows: 24, columns: 80 })?;
    image.store(&plan, &args.output)?;
    if let Some(caveat) = plan.caveat() {
        eprintln!("baton: {caveat}");
    }
    if let Some(path) = &args.dump_dtb {
        fs::write(path, &image.tree).with_context(|| format!("writing {}", path.display()))?;
    }
    eprintln!("baton: wrote {}", args.output.display());
    Ok(())
}
