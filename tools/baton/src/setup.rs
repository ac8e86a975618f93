//! `baton setup`: does ahead of time what the first `baton run` would.

use anyhow::Result;
use baton_hal::board::{BOARDS, Board};
use baton_host::image::{Image, Input};
use baton_host::{RunOptions, card, machine, options};

/// The options of `baton setup`.
#[derive(clap::Args)]
pub struct SetupArgs {
    /// The board to set up for
    #[arg(long, default_value = BOARDS[0].name, value_parser = options::board())]
    board: &'static Board,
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
pub fn prepare(board: &'static Board) -> Result<()> {
    let options = RunOptions::parse(["--board", board.name])?;
    Image::build(&options, Input::None)?;
    if card::is_needed(&options) {
        card::u_boot(&options)?;
    }
    machine::of(board).emulator().map(drop)
}
