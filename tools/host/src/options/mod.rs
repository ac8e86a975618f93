//! The command line of `baton run`, whose parts other commands share. All that it does is make a [`Request`].

mod convert;
mod devices;
mod parsers;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use baton_hal::board::Board;
use clap::{Args, Command, FromArgMatches, ValueEnum};

use crate::boards::{self, HostBoard};
pub use crate::inputs::is_one_file;
use crate::plan::Request;
pub use crate::settings::{
    Cluster, Cores, Forward, GuestFile, LogLevel, Mode, Network, Period, Policy, ProfileFile, Target, Topology,
};
use crate::settings::{Firmware, number};
use crate::{Refusal, refuse};
pub use devices::DeviceOptions;
use parsers::{address, memory, seconds};
pub use parsers::{assignment, board, by_board, disk_size, host_board, package};

/// Everything about a run.
#[derive(Args, Clone, Debug)]
pub struct RunOptions {
    /// The hardware and the firmware.
    #[command(flatten)]
    pub system: SystemOptions,
    /// The guest.
    #[command(flatten)]
    pub guest: GuestOptions,
    /// The devices that it only has when asked for.
    #[command(flatten)]
    pub devices: DeviceOptions,
    /// The emulator, and what is recorded.
    #[command(flatten)]
    pub emulator: EmulatorOptions,
}

/// The arguments of `baton run`. [`RunOptions`] can be built from outside, so it cannot grow, and this can.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunArgs {
    /// Those of the first release.
    #[command(flatten)]
    pub options: RunOptions,
    /// Give the guest output and an exit status through ARM's semihosting calls, and no file of the host's
    #[arg(long, help_heading = "Emulator")]
    pub semihosting: bool,
}

/// The hardware, and how the firmware uses it.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "System")]
pub struct SystemOptions {
    /// Our dual-cluster model, or a machine of a stock QEMU
    #[arg(long, default_value = boards::DEFAULT.name(), value_parser = board())]
    pub board: &'static Board,
    /// Cores in the big and the LITTLE cluster, 1 to 4 each; 2+2 by default on orangepi-pc
    #[arg(long, value_name = "BIG+LITTLE", default_value = "4+4", allow_hyphen_values = true)]
    #[arg(default_value_ifs = by_board(|board| board.cores.to_string()))]
    pub cores: Cores,
    /// How the guest uses the clusters
    #[arg(long, value_enum, default_value_t = Mode::Switch)]
    pub mode: Mode,
    /// The switching period in counter ticks, or `never`
    #[arg(long, value_name = "TICKS", default_value = "12000000")]
    pub switch_every: Period,
    /// What decides when to switch [default: periodic]
    #[arg(long, value_enum)]
    pub policy: Option<Policy>,
    /// Make each interval random, up to twice the period
    #[arg(long, value_name = "SEED", value_parser = clap::value_parser!(u32).range(1..))]
    pub switch_jitter: Option<u32>,
    /// Where the guest starts
    #[arg(long, value_enum, value_name = "CLUSTER", default_value_t = Cluster::Big)]
    pub boot_cluster: Cluster,
    /// Which core the guest is shown; only a7 on orangepi-pc
    #[arg(long, value_enum, value_name = "CORE", default_value_t = Target::A15)]
    #[arg(default_value_ifs = by_board(|board| name_of(board.target)))]
    pub target: Target,
    /// What the guest is told of its CPUs in MP mode
    #[arg(long, value_enum, default_value_t = Topology::Uniform)]
    pub topology: Topology,
    /// How long the outbound L2 cache stays up to be snooped, in counter ticks
    #[arg(long, value_name = "TICKS", value_parser = number::<u32>)]
    pub flush_delay: Option<u32>,
    /// Use another manifest
    #[arg(long = "system", value_name = "FILE")]
    pub manifest: Option<PathBuf>,
    /// Replace one service by an ELF or a crate's folder
    #[arg(long = "service", value_name = "NAME=PATH", value_parser = assignment::<PathBuf>)]
    pub services: Vec<(String, PathBuf)>,
    /// How much the firmware logs to standard error
    #[arg(long, value_enum, value_name = "LEVEL", default_value_t = LogLevel::Warn)]
    pub log_level: LogLevel,
}

/// The guest.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Guest")]
pub struct GuestOptions {
    /// A zImage, Image, uImage, FIT image, ELF or raw binary, which may be compressed [default: Debian's kernel]
    #[arg(long, value_name = "FILE")]
    pub kernel: Option<PathBuf>,
    /// Start a boot loader from flash at address 0, in place of a kernel
    #[arg(long, value_name = "FILE", conflicts_with_all = ["kernel", "initrd", "exec", "packages", "files"])]
    pub bios: Option<PathBuf>,
    /// The u-boot-sunxi-with-spl.bin for the card of orangepi-pc [default: Debian's for the NanoPi NEO]
    #[arg(long, value_name = "FILE")]
    pub u_boot: Option<PathBuf>,
    /// Where to load and enter a raw binary [default: the start of RAM + 0x8000]
    #[arg(long, value_name = "ADDRESS", value_parser = address, requires = "kernel")]
    pub load_address: Option<u32>,
    /// A cpio archive or a ramdisk, which may be compressed; any file, for a bare-metal guest [default: a BusyBox shell]
    #[arg(long, value_name = "FILE")]
    pub initrd: Option<PathBuf>,
    /// A device tree or its source, whose CPUs, memory, PSCI and chosen nodes are replaced
    #[arg(long, value_name = "FILE")]
    pub dtb: Option<PathBuf>,
    /// Attach a raw, qcow2 or compressed disk image; writes are discarded
    #[arg(long, value_name = "FILE")]
    pub disk: Option<PathBuf>,
    /// Let the guest change the disk image
    #[arg(long, requires = "disk")]
    pub keep_writes: bool,
    /// Add to the kernel's command line
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub append: Vec<String>,
    /// The guest's RAM, up to 2040M [default: 512M, or more for a large payload]
    #[arg(long, value_name = "SIZE", value_parser = memory)]
    pub memory: Option<u32>,
    /// Run a shell command, then power off and exit with its status
    #[arg(long, value_name = "COMMAND")]
    pub exec: Option<OsString>,
    /// Give the guest Debian's armhf packages, and all that they depend on
    #[arg(long = "package", value_name = "NAME,…", value_parser = package, value_delimiter = ',')]
    pub packages: Vec<String>,
    /// Give the guest a file or a folder, and the libraries that its programs need
    #[arg(long = "file", value_name = "HOST=GUEST")]
    pub files: Vec<GuestFile>,
}

/// The emulator, and what is recorded.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Emulator")]
pub struct EmulatorOptions {
    /// Count one tick per instruction, so that every run is the same
    #[arg(long)]
    pub deterministic: bool,
    /// Run deterministically in modelled time, where big is fast and LITTLE is frugal, and report the energy
    #[arg(long)]
    pub timing: bool,
    /// The parameters of modelled time: tc2, odroid-xu4 or a file; implies --timing [default: tc2]
    #[arg(long, value_name = "NAME|FILE")]
    pub timing_profile: Option<ProfileFile>,
    /// Seeds the junk in a core that comes out of reset, and Linux's random numbers in a run that repeats exactly
    #[arg(long, value_name = "N", default_value = "1", value_parser = number::<u64>)]
    pub seed: u64,
    /// Write an event trace, for `baton analyze`
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Model the caches, and report breaches of coherency
    #[arg(long)]
    pub check_caches: bool,
    /// Set a property of the model, to inject a fault or take a measurement
    #[arg(long = "model", value_name = "KEY=VALUE", value_parser = assignment::<String>)]
    pub model: Vec<(String, String)>,
    /// Write a JSON summary
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Give up with status 124; set-up does not count
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Take a reboot for a power-off
    #[arg(long)]
    pub no_reboot: bool,
    /// Listen on this socket for `baton service swap`
    #[arg(long, value_name = "SOCKET")]
    pub control: Option<PathBuf>,
    /// Build each crate of --service whenever it is saved, and swap it in
    #[arg(long)]
    pub watch: bool,
    /// Wait for a debugger on loopback, and print the command that attaches one
    #[arg(long)]
    pub gdb: bool,
}

impl RunOptions {
    /// Reads the arguments that would follow `baton run`.
    pub fn parse(arguments: impl IntoIterator<Item: Into<OsString> + Clone>) -> Result<Self> {
        let command = Self::augment_args(Command::new("run").no_binary_name(true).args_override_self(true));
        let options = command.try_get_matches_from(arguments).and_then(|matches| Self::from_arg_matches(&matches));
        Ok(options.map_err(Refusal::of)?)
    }

    /// What they ask for.
    pub fn request(&self) -> Result<Request> {
        if self.emulator.deterministic && self.emulator.is_timed() {
            refuse!("--deterministic counts one tick per instruction, and --timing does not; it is deterministic too");
        }
        Ok(self.unchecked_request())
    }

    pub(crate) fn unchecked_request(&self) -> Request {
        let (guest, devices) = ((&self.guest).into(), (&self.devices).into());
        let (emulation, supervision) = ((&self.emulator).into(), (&self.emulator).into());
        Request { guest, devices, emulation, supervision, ..self.system.request() }
    }
}

impl Default for RunOptions {
    fn default() -> Self {
        Self::parse([""; 0]).expect("every option has a valid default")
    }
}

impl RunArgs {
    /// What they ask for.
    pub fn request(&self) -> Result<Request> {
        let mut request = self.options.request()?;
        request.supervision.semihosting = self.semihosting;
        Ok(request)
    }
}

impl SystemOptions {
    /// The policy in force, which `--switch-every never` implies.
    pub fn effective_policy(&self) -> Policy {
        Firmware::from(self).effective_policy()
    }

    /// A request for this system, with the default guest.
    pub fn request(&self) -> Request {
        Request { cpus: self.into(), firmware: self.into(), ..Request::on(HostBoard::of(self.board)) }
    }
}

impl EmulatorOptions {
    /// Whether the run is in modelled time.
    pub fn is_timed(&self) -> bool {
        self.timing || self.timing_profile.is_some()
    }

    /// Whether the host's clock has no say in the run.
    pub fn is_deterministic(&self) -> bool {
        self.deterministic || self.is_timed()
    }
}

fn name_of(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|it| it.get_name().to_owned()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_no_options_a_board_gets_its_own_defaults() {
        for board in boards::ALL {
            let parsed = RunOptions::parse(["--board", board.name()]).unwrap().request().unwrap();
            assert_eq!(format!("{parsed:?}"), format!("{:?}", Request::on(*board)));
        }
        assert_eq!(format!("{:?}", RunArgs::default().request().unwrap()), format!("{:?}", Request::default()));
    }
}
