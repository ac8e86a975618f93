//! `baton service new`: writes a crate that works as it is, for the user to change.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use baton_hal::board::Board;
use baton_host::boards;
use baton_host::{Blame, options, refuse, sources};
use baton_system::STOCK_MANIFEST;
use clap::{Args, Subcommand, ValueEnum};

use crate::link;

const EXAMPLES: &str = "\
Examples:
  baton service new policy my-policy    then: baton run --service policy=my-policy
  baton service new blank my-device     then: baton run --system my-device/system.toml";

/// The subcommands of `baton service`.
#[derive(Subcommand)]
pub enum ServiceCommand {
    /// Write a small working service, with a test that runs on the host
    #[command(after_help = EXAMPLES)]
    New(NewArgs),
    /// Replace a service of a running `baton run --control SOCKET`
    #[command(after_help = "Example:\n  baton service swap policy my-policy --control baton.sock")]
    Swap {
        /// The service, as the manifest names it
        name: String,
        /// Its successor: an ELF, or a crate's folder
        path: PathBuf,
        /// The run's socket
        #[arg(long, value_name = "SOCKET")]
        control: PathBuf,
    },
    /// Point a service's crate at this Baton's sources, so that cargo can build it on this machine
    Link {
        /// The crate. If its Cargo.toml names Baton's crates by absolute paths, those are rewritten
        #[arg(value_name = "DIR", default_value = ".")]
        folder: PathBuf,
    },
}

/// The options of `baton service new`.
#[derive(Args)]
pub struct NewArgs {
    /// The service to replace, or `blank` for one more
    kind: Kind,
    /// Where to write the crate: a new or empty folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The board that a power service is for
    #[arg(long, default_value = boards::DEFAULT.name(), value_parser = options::board())]
    board: &'static Board,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Kind {
    /// When to switch
    Policy,
    /// The virtual interrupt distributor
    Vgic,
    /// What the guest sees of its cores and caches
    Cache,
    /// Migration and PSCI
    Context,
    /// The secure image and its power driver
    Power,
    /// A new device and hypercall, with a manifest that adds them
    Blank,
}

impl Kind {
    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
    }

    /// Its `src/lib.rs`, the type in there, and the packages that it needs besides `ipc`.
    fn template(self) -> (&'static str, &'static str, &'static [&'static str]) {
        match self {
            Self::Policy => (include_str!("../templates/policy.rs"), "Policy", &["baton-policy"]),
            Self::Vgic => (include_str!("../templates/vgic.rs"), "Vgic", &["baton-vgic"]),
            Self::Cache => (include_str!("../templates/cache.rs"), "Cache", &["baton-cache"]),
            Self::Context => (include_str!("../templates/context.rs"), "Context", &["baton-context"]),
            Self::Power => (include_str!("../templates/power.rs"), "Driver", &["baton-hal", "baton-secure"]),
            Self::Blank => (include_str!("../templates/blank.rs"), "Adder", &[]),
        }
    }
}

/// Runs `baton service`.
pub fn run(command: &ServiceCommand) -> Result<()> {
    match command {
        ServiceCommand::New(args) => new(args),
        ServiceCommand::Swap { name, path, control } => {
            baton_host::swap::control::request(control, name, path)?;
            println!("The new {name} is running.");
            Ok(())
        }
        ServiceCommand::Link { folder } => link::run(folder),
    }
}

/// Writes the crate, and says what to do with it.
fn new(args: &NewArgs) -> Result<()> {
    let shown = args.folder.display();
    if args.folder.exists() && fs::read_dir(&args.folder).blame(&shown)?.next().is_some() {
        refuse!("{shown}: the folder is not empty");
    }
    if args.kind == Kind::Power && !args.board.has_secure_image() {
        refuse!("`power` is the secure image, and {} has none", args.board.name);
    }
    let files = files(args)?;
    fs::create_dir_all(args.folder.join("src")).blame(&shown)?;
    for (name, content) in files {
        fs::write(args.folder.join(name), content).blame(&shown)?;
    }
    sources::link(&args.folder)?;

    let word = |prefix: &str, path: &Path| shell_word(&format!("{prefix}{}", path.display()));
    let mut run = match args.kind {
        Kind::Blank => format!("--system {}", word("", &args.folder.join("system.toml"))),
        kind => format!("--service {}", word(&format!("{}=", kind.name()), &args.folder)),
    };
    if args.board.name != boards::DEFAULT.name() {
        run += &format!(" --board {}", args.board.name);
    }
    println!("Wrote {shown}. Edit {}, then:", args.folder.join("src/lib.rs").display());
    println!("  cargo test --manifest-path {}", word("", &args.folder.join("Cargo.toml")));
    println!("  baton run {run}");
    Ok(())
}

fn files(args: &NewArgs) -> Result<Vec<(&'static str, String)>> {
    let (library, service, packages) = args.kind.template();
    let mut cargo_toml = include_str!("../templates/cargo.toml.in").replace("PACKAGE", &package_name(&args.folder));
    for package in packages.iter().chain(&["ipc"]) {
        cargo_toml += &format!("{package} = {{ path = \"{}\" }}\n", link::dependency_path(package)?);
    }
    let program = if args.kind == Kind::Power {
        let board = args.board.name.to_uppercase().replace('-', "_");
        let words = args.board.name.split('-').map(|word| word[..1].to_uppercase() + &word[1..]);
        let stock = format!("baton_secure::drivers::{}", words.collect::<String>());
        format!("baton_secure::main!(baton_hal::board::{board}, service::{service}<{stock}>);")
    } else {
        format!("ipc::main!(service::{service});")
    };

    let mut files = vec![
        ("Cargo.toml", cargo_toml),
        // Cargo keeps these versions, with which Baton was tested, and drops the entries that it does not need.
        ("Cargo.lock", fs::read_to_string(sources::root()?.join("Cargo.lock"))?),
        (".gitignore", format!("/target\n/{}\n", sources::LINK)),
        ("rustfmt.toml", include_str!("../../../rustfmt.toml").into()),
        ("src/lib.rs", library.into()),
        ("src/main.rs", format!("//! The library as an ARM program.\n#![no_std]\n#![no_main]\n\n{program}\n")),
    ];
    match args.kind {
        Kind::Power => files.push(("build.rs", include_str!("../templates/power-build.rs").into())),
        Kind::Blank => {
            files.push(("system.toml", [STOCK_MANIFEST, include_str!("../templates/blank.toml")].join("\n")))
        }
        _ => {}
    }
    Ok(files)
}

/// A name that cargo takes and that no dependency has, whatever the folder is called.
fn package_name(folder: &Path) -> String {
    let name = folder.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let words =
        name.trim_start_matches(|it: char| !it.is_ascii_alphabetic()).split(|it: char| !it.is_ascii_alphanumeric());
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    format!("{}-service", if words.is_empty() { "my".into() } else { words.join("-") })
}

fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|character| character.is_alphanumeric() || "-_./=".contains(character));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_folder_gives_a_valid_package_name() {
        let cases = [("a/My Policy, v2", "my-policy-v2"), ("ipc", "ipc"), ("2nd", "nd"), (".", "my"), ("政策", "my")];
        for (folder, name) in cases {
            assert_eq!(package_name(folder.as_ref()), format!("{name}-service"));
        }
    }

    #[test]
    fn a_path_stays_text() {
        let path = "/a \"b\"\\ü'\n";
        let echoed = std::process::Command::new("sh").arg("-c").arg(format!("printf %s {}", shell_word(path))).output();
        assert_eq!(echoed.unwrap().stdout, path.as_bytes());
    }
}
