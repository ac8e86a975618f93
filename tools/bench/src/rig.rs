//! The firmware and the payload that are measured.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use baton_host::settings::{Clock, Period, ProfileFile};
use baton_host::{Cores, Mode, Request, firmware};
use baton_system::Program;
use serde::Serialize;

use crate::meter::{Cost, Kind, Level, Log, Mark, Span};
use crate::symbols::Symbols;

/// Far more than any run needs, even on a busy host.
const TIMEOUT: Duration = Duration::from_secs(1200);

/// What the payload runs on.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Host {
    Baton,
    Xen,
    /// No hypervisor.
    Native,
}

/// What some spans cost.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Path {
    #[serde(flatten)]
    pub cost: Cost,
    /// The firmware's instructions in each `component: function`, if a profile was asked for.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub profile: BTreeMap<String, u64>,
}

pub(crate) struct Rig {
    pub payload: Symbols,
    pub kernel: Symbols,
    /// The store with which an outbound core gives its vCPU away.
    pub hand_over: Mark,
    pub profiles: bool,
    programs: Vec<Program>,
}

/// The default run, with a timeout.
pub(crate) fn request() -> Request {
    let mut request = Request::default();
    request.supervision.timeout = Some(TIMEOUT);
    request
}

/// The changes that the benchmark makes to a run.
pub(crate) trait Tuning {
    /// So many cores in each cluster.
    fn cores(self, count: u8) -> Self;
    fn period(self, period: Period) -> Self;
    /// No hypervisor.
    fn native(self) -> Self;
    /// Cores take turns an instruction at a time. One that waits for a lock is then charged for all of its wait, and
    /// none is charged for another's catching up.
    fn lockstep(self) -> Self;
    /// The detailed model, for every run that counts cycles.
    fn timed(self) -> Self;
    /// Modelled time, by the stock profile of this name.
    fn timed_by(self, profile: &str) -> Self;
}

impl Tuning for Request {
    fn cores(mut self, count: u8) -> Self {
        self.cpus.cores = Cores { big: count, little: count };
        self
    }

    fn period(mut self, period: Period) -> Self {
        self.firmware.period = period;
        self
    }

    fn native(mut self) -> Self {
        self.cpus.mode = Mode::Native;
        self
    }

    fn lockstep(mut self) -> Self {
        self.emulation.set("quantum", 1);
        self
    }

    fn timed(mut self) -> Self {
        self.emulation.check_caches = true;
        self.timed_by("odroid-xu4")
    }

    fn timed_by(mut self, profile: &str) -> Self {
        self.emulation.clock = Clock::Modelled;
        self.emulation.profile = ProfileFile::stock(profile).expect("the benchmark names only stock profiles");
        self
    }
}

fn level_of(program: &Program) -> Level {
    match &*program.name {
        "kernel" => Level::Hyp,
        "power" => Level::Secure,
        _ => Level::Service,
    }
}

impl Rig {
    pub(crate) fn build(profiles: bool) -> Result<Self> {
        let programs = firmware::programs(request().resolve()?.system())?;
        let kernel = programs.iter().find(|program| level_of(program) == Level::Hyp).context("there is no kernel")?;
        let kernel = Symbols::open(&kernel.path, Level::Hyp)?;
        let payload = Symbols::open(&firmware::example("baton-bare", "bench")?, Level::Guest)?;
        Ok(Self { payload, hand_over: kernel.mark("mark_hand_over")?, kernel, programs, profiles })
    }

    /// Each run builds the firmware afresh. If its source changed meanwhile, the marks were at the wrong addresses.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        let now = Self::build(self.profiles)?;
        ensure!(now.files().eq(self.files()), "the firmware changed while it was measured; run the benchmark again");
        Ok(())
    }

    /// The cache names each ELF after its content.
    fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.programs.iter().map(|program| &program.path).chain([&self.payload.path])
    }

    /// Makes `request` run the payload, with the command line `arguments`.
    pub(crate) fn with_payload(&self, mut request: Request, arguments: &str) -> Request {
        request.guest.kernel = Some(self.payload.path.clone());
        request.guest.append.push(arguments.to_owned());
        request
    }

    /// Adds what [`Rig::path`] needs to make a profile, if one is wanted.
    pub(crate) fn profiled(&self, mut request: Request) -> Request {
        request.emulation.model.extend(self.profiles.then(|| ("meter-blocks".to_owned(), "1".to_owned())));
        request
    }

    /// The cost of one round, where `spans` cover so many.
    pub(crate) fn path(&self, log: &Log, spans: &[Span], rounds: u64) -> Path {
        let mut functions = BTreeMap::new();
        let mut profile = BTreeMap::<_, u64>::new();
        for (_, block) in spans.iter().flat_map(|&span| log.within(span)).filter(|(_, event)| event.kind == Kind::Block)
        {
            let place = (block.level as u8, block.address);
            let function = functions.entry(place).or_insert_with(|| self.function_at(block.level, block.address));
            *profile.entry(function.clone()).or_default() += block.instructions;
        }
        profile.values_mut().for_each(|count| *count = (*count + rounds / 2) / rounds);
        Path { cost: log.cost(spans).per(rounds), profile }
    }

    /// The standard services are linked at different addresses, so an address names one of them.
    fn function_at(&self, level: Level, address: u32) -> String {
        let mut candidates = self.programs.iter().filter(|program| level_of(program) == level);
        let found = candidates.find_map(|program| Some(format!("{}: {}", program.name, program.function_at(address)?)));
        found.unwrap_or_else(|| format!("{level:?}: assembly").to_lowercase())
    }
}
