//! The firmware and the payload that are measured.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use baton_host::{Refusal, RunOptions, firmware};
use baton_system::{Program, System};
use serde::Serialize;

use crate::meter::{Cost, Kind, Level, Log, Mark, Span};
use crate::symbols::Symbols;

/// Far more than any run needs, even on a busy host.
const TIMEOUT_SECONDS: u64 = 1200;

/// Cores take turns an instruction at a time. One that waits for a lock is then charged for all of its wait, and none
/// is charged for another's catching up.
pub(crate) const LOCKSTEP: &str = "--model quantum=1";
/// Modelled time, with a price on instruction misses too, for every run that counts cycles.
pub(crate) const TIMED: &str = "--timing --model fetches=2";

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

/// The options of `baton run` with these words, and a timeout.
pub(crate) fn options(words: &str) -> Result<RunOptions> {
    RunOptions::parse(format!("--timeout {TIMEOUT_SECONDS} {words}").split_whitespace())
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
        let system = System::open(None, RunOptions::default().system.board).map_err(Refusal::of)?;
        let programs = firmware::programs(&system)?;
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

    /// The options that run the payload with the command line `arguments`.
    pub(crate) fn payload_options(&self, words: &str, arguments: &str) -> Result<RunOptions> {
        let mut options = options(words)?;
        options.guest.kernel = Some(self.payload.path.clone());
        options.guest.append.push(arguments.to_owned());
        Ok(options)
    }

    /// Adds what [`Rig::path`] needs to make a profile, if one is wanted.
    pub(crate) fn profiled(&self, mut options: RunOptions) -> RunOptions {
        options.emulator.model.extend(self.profiles.then(|| ("meter-blocks".to_owned(), "1".to_owned())));
        options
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
