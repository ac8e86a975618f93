//! `baton image`: writes what `baton run` would load.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_hal::board::ORANGEPI_PC;
use baton_host::image::{Image, Input};
use baton_host::options::{GuestOptions, SystemOptions};
use baton_host::{RunOptions, card};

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
    #[arg(default_value_if("board", ORANGEPI_PC.name, "sd.img"))]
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
    if card::is_needed(&options) {
        card::write(&options, &image, &args.output)?;
        if options.guest.u_boot.is_none() {
            eprintln!(
                "baton: this U-Boot has the NanoPi NEO's DRAM settings; for a real board, pass its own as --u-boot"
            );
        }
    } else {
        image.write(&args.output)?;
    }
    if let Some(path) = &args.dump_dtb {
        fs::write(path, &image.tree).with_context(|| format!("writing {}", path.display()))?;
    }
    eprintln!("baton: wrote {}", args.output.display());
    Ok(())
}
