//! `baton check`: builds and links a system as a run would, and says what is in it.

mod authority;
mod drawing;
mod sizes;
mod source;

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use baton_host::boards::{self, HostBoard};
use baton_host::{Blame, Refusal, Request, firmware, options, refuse};
use ipc::Platform;

const EXAMPLES: &str = "\
Examples:
  baton check                               the default system
  baton check --service policy=my-policy    with your policy in it
  baton check my.toml --draw my.svg         your own manifest, and a picture of it";

/// The options of `baton check`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct CheckArgs {
    /// The manifest [default: the one that ships]
    manifest: Option<PathBuf>,
    /// The board to check it against
    #[arg(long, default_value = boards::DEFAULT.name(), value_parser = options::host_board())]
    board: HostBoard,
    /// Replace one service by an ELF or a crate's folder
    #[arg(long = "service", value_name = "NAME=PATH", value_parser = options::assignment::<PathBuf>)]
    services: Vec<(String, PathBuf)>,
    /// Also draw the system, in a file whose name ends in .svg
    #[arg(long, value_name = "FILE")]
    draw: Option<PathBuf>,
}

/// Prints the report, or refuses the system.
pub fn run(args: &CheckArgs) -> Result<()> {
    if let Some(path) =
        args.draw.as_ref().filter(|path| path.extension().is_none_or(|it| !it.eq_ignore_ascii_case("svg")))
    {
        refuse!("--draw {}: a drawing's name must end in .svg", path.display());
    }
    let mut request = Request::on(args.board);
    (request.firmware.manifest, request.firmware.services) = (args.manifest.clone(), args.services.clone());
    request.outputs.extend(args.draw.clone());
    let plan = request.resolve()?;
    let system = plan.system();
    let programs = firmware::programs(system)?;
    system.link(&programs, &Platform::DEFAULT, system.board().memory.most_guest_ram).map_err(Refusal::of)?;

    let holders = authority::holders(system, &programs);
    if let Some(path) = &args.draw {
        fs::write(path, drawing::svg(system, &holders)).blame(path.display())?;
    }
    let sections = [
        authority::holdings(system, &holders),
        authority::routes(system),
        authority::events(system),
        authority::limits(&holders),
        sizes::components(system, &programs)?,
        format!("{} is valid on {}.\n", system.name(), args.board.name()),
    ];
    match io::stdout().write_all(sections.join("\n").as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}
