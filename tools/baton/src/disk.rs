//! `baton disk`: makes disk images.

use std::path::PathBuf;

use anyhow::Result;
use baton_host::{debian, options};

const EXAMPLES: &str = "\
Examples:
  baton disk new root.img --package python3,sqlite3
  baton run --disk root.img --keep-writes";

/// The subcommands of `baton disk`.
#[derive(clap::Subcommand)]
pub enum DiskCommand {
    /// Make a Debian root, which boots with `baton run --disk FILE`
    #[command(after_help = EXAMPLES)]
    New {
        /// The image to write, which must not exist yet
        file: PathBuf,
        /// Install these armhf packages as well as Debian's base
        #[arg(long = "package", value_name = "NAME,…", value_parser = options::package, value_delimiter = ',')]
        packages: Vec<String>,
        /// The size of the disk, whose free space takes no room [default: with at least 512M free]
        #[arg(long, value_parser = options::disk_size)]
        size: Option<u64>,
    },
}

/// Makes the image.
pub fn run(DiskCommand::New { file, packages, size }: &DiskCommand) -> Result<()> {
    debian::new_disk(file, &Vec::from_iter(packages.iter().map(String::as_str)), *size)?;
    eprintln!(
        "baton: wrote {}; boot it with `baton run --disk`, and keep its state with --keep-writes",
        file.display()
    );
    Ok(())
}
