//! `baton setup`: does ahead of time what the first `baton run` would.

use anyhow::Result;
use baton_host::boards::{self, HostBoard};
use baton_host::{Request, image, options};

/// The options of `baton setup`.
#[derive(clap::Args)]
pub struct SetupArgs {
    /// The board to set up for
    #[arg(long, default_value = boards::DEFAULT.name(), value_parser = options::host_board())]
    board: HostBoard,
    /// Also install what `baton test` needs
    #[arg(long)]
    tests: bool,
}

/// Fetches and builds for one board.
pub fn run(args: &SetupArgs) -> Result<()> {
    prepare(args.board)?;
    if args.tests {
        crate::test::prepare()?;
    }
    eprintln!("baton: ready; the cache is {}", baton_host::cache::root()?.display());
    Ok(())
}

/// Makes sure that a default run on `board` has nothing left to wait for.
pub fn prepare(board: HostBoard) -> Result<()> {
    image::prepare(&Request::on(board).resolve()?)
}
