//! A manifest that has passed every check, with its names resolved for one board.

use std::path::{Path, PathBuf};

use baton_hal::board::{Board, Device, Span};
use baton_tables::{Lifecycle, OnFault};
use ipc::{Kind, Rights};

use crate::error::unknown;
use crate::manifest::{self, At, Text};
use crate::{Error, Result, Route};

/// The name of the kernel among the components.
pub const KERNEL: &str = "kernel";
/// The name of the secure image among the components.
pub const POWER: &str = "power";
/// The byte on the firmware's UART that asks the kernel for its counts.
pub const COUNTS_KEY: u8 = b'?';
/// The names of the [`Lifecycle`] events, in their order.
pub const EVENTS: [&str; Lifecycle::COUNT] = ["core-up", "vcpu-started", "vcpu-moved", "vcpu-stopping", "vcpu-stopped"];

/// Everything that a manifest declares.
#[derive(Clone, Debug)]
pub struct System {
    pub(crate) text: Text,
    pub(crate) board: &'static Board,
    pub(crate) kernel: Source,
    pub(crate) power: Source,
    pub(crate) services: Vec<Service>,
    pub(crate) routes: Vec<Route>,
    pub(crate) subscribers: [Vec<String>; Lifecycle::COUNT],
    pub(crate) regions: Vec<Region>,
    pub(crate) guest_devices: Vec<Device>,
    pub(crate) emulated_devices: Vec<EmulatedDevice>,
}

/// Where a component's program comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// An ARM example of this workspace.
    BuiltIn {
        /// Its package.
        package: String,
        /// Its name.
        example: String,
    },
    /// The folder of a crate.
    Crate(PathBuf),
    /// A ready ELF.
    Elf(PathBuf),
}

/// A non-secure service.
#[derive(Clone, Debug)]
pub struct Service {
    /// Its name.
    pub name: String,
    /// Its program.
    pub source: Source,
    /// The most bytes that its image, stack and message page may take.
    pub memory: u32,
    /// The bytes of its stack.
    pub stack: u32,
    /// The milliseconds that it may spend on one event.
    pub time: u32,
    /// The percentage of each core that it may take for events that the guest did not ask for.
    pub share: u8,
    /// What happens when it faults.
    pub on_fault: OnFault,
    /// How often it may be restarted.
    pub restarts: u16,
    /// Words that mean something to it alone.
    pub settings: [u32; 4],
    /// The most that it can hold.
    pub grants: Vec<Grant>,
    pub(crate) at: At,
    pub(crate) memory_at: At,
}

/// A capability that a service may have, if its program asks for it.
#[derive(Clone, Debug)]
pub struct Grant {
    /// The name that the program asks by.
    pub name: String,
    /// What it is for.
    pub kind: Kind,
    /// The most that it allows.
    pub rights: Rights,
    /// What it applies to.
    pub target: Target,
    pub(crate) at: At,
}

/// What a capability applies to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// Its kind says it all.
    Implied,
    /// The service of this name.
    Service(String),
    /// The [`Region`] of this name.
    Region(String),
    /// Addresses or interrupt ids, and their name.
    Range(String, Span),
}

/// Memory that can be granted.
#[derive(Clone, Debug)]
pub struct Region {
    /// Its name.
    pub name: String,
    /// Where it is.
    pub place: Place,
    pub(crate) at: At,
}

/// Where a [`Region`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// So many zeroed bytes of firmware RAM.
    Fresh(u32),
    /// Part of the guest's RAM.
    Guest {
        /// Its physical addresses.
        span: Span,
        /// Whether the guest's device tree tells it to keep off.
        reserve: bool,
    },
    /// All the guest's RAM, however much a run has.
    AllGuest,
}

/// A device that a service provides, and that the guest's device tree describes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EmulatedDevice {
    /// Its name.
    pub name: String,
    /// The `compatible` strings of its node.
    pub compatible: Vec<String>,
    /// Its guest-physical addresses.
    pub span: Span,
    /// Its GIC interrupt ids, all edge-triggered.
    pub interrupts: Vec<u16>,
}

impl System {
    /// Reads and checks the manifest at `path`, or else the stock one.
    pub fn open(path: Option<&Path>, board: &'static Board) -> Result<Self> {
        manifest::resolve(path.map_or_else(|| Ok(Text::stock()), Text::open)?, board)
    }

    /// Takes the program of the service `name` from the crate folder or the ELF at `path`. Its grants stay the same.
    pub fn replace(&mut self, name: &str, path: &Path) -> Result<()> {
        let names = self.services.iter().map(|service| service.name.as_str()).chain([POWER]);
        let no_such_service = unknown("service", name, names);
        let slot = match self.services.iter_mut().find(|service| service.name == name) {
            Some(service) => &mut service.source,
            None if name == POWER && !self.board.has_secure_image() => {
                return Err(Error(format!("`{POWER}` is the secure image, and {} has none", self.board.name)));
            }
            None if name == POWER => &mut self.power,
            None => return Err(Error(format!("{}: {no_such_service}", self.text.name))),
        };
        *slot = Source::at(path).map_err(Error)?;
        Ok(())
    }

    /// The manifest's name, as messages give it.
    pub fn name(&self) -> &str {
        &self.text.name
    }

    /// The board that it was checked against.
    pub fn board(&self) -> &'static Board {
        self.board
    }

    /// The kernel, the secure image if the board has one, and then the services.
    pub fn components(&self) -> Vec<(&str, &Source)> {
        let services = self.services.iter().map(|service| (service.name.as_str(), &service.source));
        let power = self.board.has_secure_image().then_some((POWER, &self.power));
        [(KERNEL, &self.kernel)].into_iter().chain(power).chain(services).collect()
    }

    /// The services in the order in which they start: each after those that it calls.
    pub fn services(&self) -> &[Service] {
        &self.services
    }

    /// The routes, in the manifest's order.
    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    /// For each of [`EVENTS`], the services that hear of it, in order.
    pub fn subscribers(&self) -> &[Vec<String>; Lifecycle::COUNT] {
        &self.subscribers
    }

    /// The memory that can be granted.
    pub fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// The board's devices that the guest has, in the board's order.
    pub fn guest_devices(&self) -> &[Device] {
        &self.guest_devices
    }

    /// Keeps the device called `name` from the guest, whatever the manifest says.
    pub fn withhold(&mut self, name: &str) {
        self.guest_devices.retain(|device| device.name != name);
    }

    /// The devices of services that need a node in the guest's device tree.
    pub fn emulated_devices(&self) -> &[EmulatedDevice] {
        &self.emulated_devices
    }

    /// The parts of its RAM that the guest must not allocate.
    pub fn guest_reservations(&self) -> Vec<Span> {
        let reserved = |region: &Region| match region.place {
            Place::Guest { span, reserve: true } => Some(span),
            _ => None,
        };
        self.regions.iter().filter_map(reserved).collect()
    }
}

impl Source {
    pub(crate) fn built_in(package: &str, example: &str) -> Self {
        Self::BuiltIn { package: format!("baton-{package}"), example: example.into() }
    }

    /// The crate or the ELF at `path`.
    pub(crate) fn at(path: &Path) -> Result<Self, String> {
        let metadata = path.metadata().map_err(|cause| format!("{}: {cause}", path.display()))?;
        if !metadata.is_dir() {
            Ok(Self::Elf(path.into()))
        } else if path.join("Cargo.toml").is_file() {
            Ok(Self::Crate(path.into()))
        } else {
            Err(format!("{}: this folder is not a crate, as it has no Cargo.toml", path.display()))
        }
    }
}

impl Target {
    /// Its name in the manifest, if it has one.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Implied => None,
            Self::Service(name) | Self::Region(name) | Self::Range(name, _) => Some(name),
        }
    }
}

/// The names that a manifest has for `rights`.
pub fn right_names(rights: Rights) -> Vec<&'static str> {
    Rights::NAMES.iter().filter(|(_, right)| rights.allow(*right)).map(|(name, _)| *name).collect()
}
