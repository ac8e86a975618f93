//! The parts that a request and its plan are made of. They are plain values, and each may gain fields.

mod devices;
mod profile;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

pub use devices::{Devices, Forward, Network};
pub(crate) use devices::{FIRST_VNC_PORT, Virtio};
pub use profile::ProfileFile;
pub(crate) use values::number;
pub use values::{Cluster, Cores, GuestFile, LogLevel, Mode, Period, Policy, Target, Topology};

/// The cores, and what the guest makes of them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cpus {
    /// How many each cluster has.
    pub cores: Cores,
    /// How the guest uses the clusters.
    pub mode: Mode,
    /// Where it starts.
    pub boot_cluster: Cluster,
    /// Which core it is shown.
    pub target: Target,
    /// What it is told of its CPUs in MP mode.
    pub topology: Topology,
}

/// Which firmware runs, and when it switches.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Firmware {
    /// The manifest, if it is not the stock one.
    pub manifest: Option<PathBuf>,
    /// The services whose programs are replaced, each by an ELF or a crate's folder.
    pub services: Vec<(String, PathBuf)>,
    /// What decides when to switch, if that is not left to the period.
    pub policy: Option<Policy>,
    /// The time between switches, or between a governor's samples.
    pub period: Period,
    /// The seed that makes each interval random.
    pub jitter: Option<u32>,
    /// The ticks for which the outbound L2 cache stays up, if not the firmware's default.
    pub flush_delay: Option<u32>,
    /// How much it logs.
    pub log_level: LogLevel,
}

impl Default for Firmware {
    fn default() -> Self {
        Self {
            manifest: None,
            services: Vec::new(),
            policy: None,
            period: Period::Ticks(12_000_000),
            jitter: None,
            flush_delay: None,
            log_level: LogLevel::Warn,
        }
    }
}

impl Firmware {
    /// The policy in force, which a period of never implies.
    pub fn effective_policy(&self) -> Policy {
        self.policy.unwrap_or(if self.period == Period::Never { Policy::Request } else { Policy::Periodic })
    }
}

/// What runs on the firmware. By default it is Debian's kernel with a BusyBox shell.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Guest {
    /// A kernel, in any format that [`payload`](crate::payload) reads.
    pub kernel: Option<PathBuf>,
    /// A boot loader, in place of a kernel.
    pub bios: Option<PathBuf>,
    /// The U-Boot that starts Baton, on a board that boots from a card.
    pub u_boot: Option<PathBuf>,
    /// Where a raw kernel is loaded and entered.
    pub load_address: Option<u32>,
    /// An initramfs or a ramdisk.
    pub initrd: Option<PathBuf>,
    /// A device tree, or its source.
    pub dtb: Option<PathBuf>,
    /// A disk image.
    pub disk: Option<PathBuf>,
    /// Whether the guest may change that.
    pub keep_writes: bool,
    /// What is added to the kernel's command line.
    pub append: Vec<String>,
    /// The bytes of its RAM, if that is not left to the payload's size.
    pub memory: Option<u32>,
    /// A shell command to run, whose status is then the run's.
    pub exec: Option<OsString>,
    /// The Debian packages that it is given.
    pub packages: Vec<String>,
    /// The host's files that it is given.
    pub files: Vec<GuestFile>,
}

impl Guest {
    /// Whether some setting needs Baton's own `/init`.
    pub(crate) fn needs_init(&self) -> bool {
        self.exec.is_some() || !self.packages.is_empty() || !self.files.is_empty()
    }
}

/// What the board's counter follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// The host's clock.
    Host,
    /// Instructions, at one tick each.
    Instructions,
    /// Modelled time.
    Modelled,
}

/// How the board is emulated.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Emulation {
    /// What its time is.
    pub clock: Clock,
    /// The parameters of modelled time. The model has their frequency levels on any clock.
    pub profile: ProfileFile,
    /// Seeds whatever is arbitrary in a run that repeats exactly.
    pub seed: u64,
    /// Where the event trace goes.
    pub trace: Option<PathBuf>,
    /// Whether breaches of coherency are looked for.
    pub check_caches: bool,
    /// Properties of the model.
    pub model: Vec<(String, String)>,
    /// Whether a reboot ends the run.
    pub no_reboot: bool,
}

impl Default for Emulation {
    fn default() -> Self {
        Self {
            clock: Clock::Host,
            profile: ProfileFile::default(),
            seed: 1,
            trace: None,
            check_caches: false,
            model: Vec::new(),
            no_reboot: false,
        }
    }
}

impl Emulation {
    /// Whether the run is in modelled time.
    pub fn is_timed(&self) -> bool {
        self.clock == Clock::Modelled
    }

    /// Whether the host's clock has no say in the run.
    pub fn is_deterministic(&self) -> bool {
        self.clock != Clock::Host
    }

    /// Sets a property of the model.
    pub fn set(&mut self, property: &str, value: impl ToString) {
        self.model.push((property.to_owned(), value.to_string()));
    }
}

/// What Baton does for a run while it lasts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Supervision {
    /// Where the report goes.
    pub report: Option<PathBuf>,
    /// How long the emulator may run.
    pub timeout: Option<Duration>,
    /// The socket that takes requests to swap a service.
    pub control: Option<PathBuf>,
    /// Whether a service's crate is built and swapped in whenever it is saved.
    pub watch: bool,
    /// Whether the board waits for a debugger.
    pub gdb: bool,
    /// Whether the guest's semihosting calls are served.
    pub semihosting: bool,
}
