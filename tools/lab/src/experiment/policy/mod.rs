//! Which policy does a workload's jobs on time for the least energy?
//!
//! Each contender gets one boot, in which the workloads run one after another with an idle spell between. A fixed
//! cluster goes through them again at each of its frequencies.

mod contender;
mod present;
mod results;
mod workloads;

use anyhow::{Context, Result};
use baton_host::{Cluster, Request, refuse};
use baton_timing::report::Window;
use clap::ValueEnum;

use super::Findings;
use super::common::{Common, PERIOD, WARM, in_window, use_linux, windows};
use super::sensitivity::Sensitivity;
use crate::batch;
use contender::{Contender, STOCK};
use results::{Comparison, Data, Fixed, Score};
use workloads::Workload;

#[derive(clap::Args, Debug)]
pub(super) struct Args {
    /// Add a policy of your own, as a crate's folder or an ELF; or name the stock ones to run [default: all of those]
    #[arg(long = "policy", value_name = "PATH|NAME", value_parser = Contender::parse)]
    policies: Vec<Contender>,
    /// Run only these of the stock workloads
    #[arg(long = "workload", value_name = "NAME", value_delimiter = ',', conflicts_with = "exec")]
    workloads: Vec<Workload>,
    #[command(flatten)]
    pub(super) common: Common,
}

impl Args {
    fn contenders(&self) -> Vec<Contender> {
        let named_stock = self.policies.iter().any(|policy| matches!(policy, Contender::Stock(_)));
        let stock = STOCK.map(Contender::Stock).into_iter().filter(|_| !named_stock);
        let mut all = vec![Contender::Fixed(Cluster::Big), Contender::Fixed(Cluster::Little)];
        for contender in stock.chain(self.policies.iter().cloned()) {
            if !all.contains(&contender) {
                all.push(contender);
            }
        }
        all
    }

    /// None stands for the user's command.
    fn workloads(&self) -> Vec<Option<Workload>> {
        let wanted = |workload: &&Workload| self.workloads.is_empty() || self.workloads.contains(workload);
        match self.common.exec() {
            Some(_) => vec![None],
            None => Workload::value_variants().iter().filter(wanted).copied().map(Some).collect(),
        }
    }

    /// One boot. The result has a list for each frequency that was held, of a score for each workload.
    fn measure(&self, contender: &Contender, mut request: Request, factor: f64) -> Result<Vec<Vec<Score>>> {
        let profile = self.common.profile().profile(factor);
        let settings = match contender {
            Contender::Fixed(cluster) => {
                let cluster = baton_timing::Cluster::ALL[*cluster as usize];
                let levels = profile.cluster(cluster).levels.iter().rev();
                // A user's command may not bear being run again in the same boot.
                let levels = levels.take(if self.common.exec().is_some() { 1 } else { usize::MAX });
                levels.map(|level| Some(Fixed { cluster, mhz: level.mhz })).collect()
            }
            _ => vec![None],
        };
        let workloads = self.workloads();
        let script = match self.common.exec() {
            Some(command) => in_window(command),
            None => {
                let commands = workloads.iter().flatten().map(|it| it.command(self.common.cores.big, &profile) + "\n");
                let passes = settings.iter().map(|fixed| match fixed {
                    Some(fixed) => format!("bl frequency {}\nworkloads\n", fixed.mhz),
                    None => "workloads\n".into(),
                });
                format!("set -e\nworkloads() {{\n{}}}\n{}", commands.collect::<String>(), passes.collect::<String>())
            }
        };
        request.guest.exec = Some((WARM.to_owned() + &script).into());
        let mut report = batch::run(&request)?.report;
        let mut windows = windows(&mut report, settings.len() * workloads.len())?.into_iter();

        let pass = |(index, &fixed): (usize, &Option<Fixed>)| {
            let name = fixed.filter(|_| index > 0).map_or(contender.name(), |fixed| fixed.name());
            let score = |Window { usage, values: [jobs, missed], timeline, .. }| Score {
                name: name.clone(),
                fixed,
                timing: usage,
                deadlines: self.common.exec().is_none().then_some(results::Deadlines { jobs, missed }),
                timeline: if index == 0 { timeline } else { Vec::new() },
            };
            windows.by_ref().take(workloads.len()).map(score).collect()
        };
        Ok(settings.iter().enumerate().map(pass).collect())
    }

    fn compare(&self, boots: Vec<Vec<Vec<Score>>>) -> Vec<Comparison> {
        let empty = |workload: Option<Workload>| Comparison {
            workload: workload.map_or("command".into(), Workload::name),
            description: workload.map_or(self.common.exec().unwrap_or_default().to_owned(), Workload::description),
            scores: Vec::new(),
        };
        let mut comparisons = Vec::from_iter(self.workloads().into_iter().map(empty));
        for pass in boots.into_iter().flatten() {
            comparisons.iter_mut().zip(pass).for_each(|(comparison, score)| comparison.scores.push(score));
        }
        comparisons
    }
}

pub(super) fn run(args: &Args) -> Result<Findings> {
    let common = &args.common;
    if common.cores.big != common.cores.little {
        refuse!("--cores {}: the policies are compared on equal clusters", common.cores);
    } else if common.system.services.iter().any(|(name, _)| name == "policy") {
        refuse!("--service policy=…: that would replace every contender; add yours with --policy");
    }
    let period = common.switch_every.unwrap_or(PERIOD);
    let mut request = common.request(period)?;
    use_linux(&mut request)?;
    let job = |contender: Contender| {
        let mut request = request.clone();
        contender.configure(&mut request);
        (contender, request)
    };
    // The user's own go first, so that one that does not build is found at once.
    let jobs = Vec::from_iter(args.contenders().into_iter().rev().map(job));
    common.make_folder("policy", jobs.iter().map(|(_, request)| request))?;
    let sets = common.each("Policies", &jobs, |contender, request, factor| {
        args.measure(contender, request, factor).with_context(|| contender.name())
    })?;
    let mut sets = Vec::from_iter(sets.into_iter().map(|boots| args.compare(boots.into_iter().rev().collect())));

    let sensitivity = Sensitivity::of(sets.iter().map(|set| set.iter().flat_map(Comparison::claims).collect()));
    let workload = match common.exec() {
        Some(command) => format!("`{command}` under Linux, whose boot is not counted."),
        None => {
            "lists of jobs under Linux, the same on every CPU. Work is given as time on big at its top level.".into()
        }
    };
    let data = Data { setup: common.setup(period, workload), workloads: sets.swap_remove(0), sensitivity };
    present::present(&data, &common.profile().profile(1.0))
}
