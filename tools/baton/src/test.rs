//! `baton test`: everything that CI checks, the quickest first.

use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use baton_host::toolchain::{Toolchain, host_cargo};
use baton_host::{Request, apt, boards, emulator, firmware, image, sources};
use clap::ValueEnum;

/// The programs that tests run, and their Debian packages.
const TOOLS: [(&str, &str); 9] = [
    ("arm-linux-gnueabihf-objdump", "binutils-arm-linux-gnueabihf"),
    ("chromium", "chromium"),
    ("cpio", "cpio"),
    ("gdb-multiarch", "gdb-multiarch"),
    ("git", "git"),
    ("/sbin/mke2fs", "e2fsprogs"),
    ("qemu-img", "qemu-utils"),
    ("/sbin/sfdisk", "fdisk"),
    ("xz", "xz-utils"),
];

/// The sets of packages that tests give the guest.
const GUEST_PACKAGES: [&str; 4] = ["stress-ng", "linux-perf", "kexec-tools", "bash,gawk,sqlite3,xz-utils"];

/// The options of `baton test`.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  baton test\n  baton test --only style\n  baton test --only emulator switching::")]
pub struct TestArgs {
    /// Run only the tests whose names contain this
    filter: Option<String>,
    /// Run only these stages
    #[arg(long, value_enum, value_name = "STAGE", value_delimiter = ',')]
    only: Vec<Stage>,
    /// Also run the slow tests, such as the larger model checks and a set-up from nothing
    #[arg(long)]
    full: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Stage {
    /// rustfmt, and clippy for the host and for ARM
    Style,
    /// Unit and property tests
    Host,
    /// Real ARM code in the emulators
    Emulator,
    /// The quick benchmark
    Bench,
}

/// Runs the stages, and stops at the first that fails.
pub fn run(args: &TestArgs) -> Result<()> {
    let wanted = |stage| match &args.only[..] {
        [] => args.filter.is_none() || [Stage::Host, Stage::Emulator].contains(&stage),
        only => only.contains(&stage),
    };
    let started = Instant::now();
    if wanted(Stage::Style) {
        let strictly = ["--", "-D", "warnings"];
        step("rustfmt", host_cargo("fmt").args(["--all", "--check"]))?;
        step("clippy for the host", host_cargo("clippy").args(["--workspace", "--all-targets"]).args(strictly))?;
        let mut clippy = Toolchain::find()?.cargo("clippy", &firmware::target_folder()?)?;
        for package in firmware::packages()? {
            clippy.args(["--package", &package, "--features", &format!("{package}/firmware")]);
        }
        step("clippy for ARM", clippy.arg("--examples").args(strictly))?;
    }
    // Both stages build the whole workspace, so that they share one set of features and one build.
    let tests = || {
        let mut cargo = host_cargo("test");
        cargo.args(["--workspace", "--no-fail-fast"]);
        cargo
    };
    let slow = args.full.then_some("--include-ignored");
    if wanted(Stage::Host) {
        step("host tests", tests().arg("--").args(&args.filter).args(slow))?;
    }
    if wanted(Stage::Emulator) {
        prepare()?;
        step("emulator tests", tests().args(["--test", "emulator", "--"]).args(&args.filter).args(slow))?;
    }
    if wanted(Stage::Bench) {
        // In this process: building the tests has replaced the file that it was started from.
        eprintln!("baton: benchmark");
        baton_bench::run(baton_bench::BenchArgs::QUICK)?;
    }
    eprintln!("baton: all passed in {} s", started.elapsed().as_secs());
    Ok(())
}

/// Installs and builds what the emulator tests need, with progress that their captured output would hide.
pub fn prepare() -> Result<()> {
    let missing = TOOLS.iter().filter(|(program, _)| apt::which(program).is_none());
    apt::install(&missing.map(|&(_, package)| package).collect::<Vec<_>>())?;
    boards::ALL.iter().copied().try_for_each(crate::setup::prepare)?;
    apt::armhf(&["debian-installer-12-netboot-armhf"])?;
    for packages in GUEST_PACKAGES {
        let mut request = Request::default();
        request.guest.packages.extend(packages.split(',').map(String::from));
        image::prepare(&request.resolve()?)?;
    }
    emulator::cache_model().map(drop)
}

fn step(title: &str, command: &mut Command) -> Result<()> {
    eprintln!("baton: {title}");
    let status = command.current_dir(sources::root()?).stdin(Stdio::null()).status().context(title.to_owned())?;
    if !status.success() {
        bail!("{title} failed");
    }
    Ok(())
}
