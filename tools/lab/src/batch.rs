//! Many emulator runs, side by side.

use std::sync::Mutex;
use std::thread;

use anyhow::{Result, bail};
use baton_host::progress::Step;
use baton_host::{Outcome, Plan, Request};

pub use crate::released::run_cleanly;

/// How much of a failed run's output is shown.
const TAIL_LINES: usize = 20;

/// Does `work` for each of `jobs`, on as many threads as the host has cores. The results keep the jobs' order. After
/// an error no more jobs start.
pub fn each<J: Sync, R: Send>(title: &str, jobs: &[J], work: impl Fn(&J) -> Result<R> + Sync) -> Result<Vec<R>> {
    let progress = Step::counting(title, jobs.len() as u64, "runs");
    let state = Mutex::new((jobs.iter().enumerate(), Vec::new()));
    let lock = || state.lock().expect("no thread panics with the lock");
    let next = || lock().0.next();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some((index, job)) = next() {
                    let result = work(job);
                    let (waiting, done) = &mut *lock();
                    if result.is_err() {
                        waiting.for_each(drop);
                    }
                    done.push((index, result));
                    progress.reach(done.len() as u64);
                }
            });
        }
    });
    let mut done = std::mem::take(&mut lock().1);
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}

/// As [`each`], for a fixed number of jobs.
pub fn each_of<J: Sync, R: Send, const N: usize>(
    title: &str,
    jobs: [J; N],
    work: impl Fn(&J) -> Result<R> + Sync,
) -> Result<[R; N]> {
    let mut results = each(title, &jobs, work)?.into_iter();
    Ok(jobs.map(|_| results.next().expect("there is a result for each job")))
}

/// Runs a guest that must exit with 0, and without a fault: figures from any other run would mislead.
pub fn run(request: &Request) -> Result<Outcome> {
    run_plan(&request.resolve()?)
}

pub(crate) fn run_plan(plan: &Plan) -> Result<Outcome> {
    let outcome = baton_host::run::captured(plan)?;
    if outcome.status != 0 || !outcome.report.faults.is_empty() || outcome.console.trim_end().ends_with(": FAIL") {
        bail!("a run failed ({}, status {}):\n{}", outcome.end.word(), outcome.status, last_output(&outcome));
    }
    Ok(outcome)
}

/// A script that runs `command`, or one that skips it. They differ in one byte, so deterministic runs of the two are
/// the same until the shell reads it, and the difference between their counts is the command's alone.
pub fn gated(command: &str, runs: bool) -> String {
    format!("[ {} = 1 ] || exit 0\n{command}", u8::from(runs))
}

/// The end of what the guest and the firmware printed.
pub(crate) fn last_output(outcome: &Outcome) -> String {
    let tail = |text: &str| {
        let earlier = text.lines().count().saturating_sub(TAIL_LINES);
        text.lines().skip(earlier).map(|line| format!("  {line}\n")).collect::<String>()
    };
    tail(&outcome.console) + &tail(&outcome.log)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order_and_the_first_error_wins() {
        let jobs: Vec<u32> = (0..50).collect();
        assert_eq!(each("test", &jobs, |job| Ok(*job)).unwrap(), jobs);
        let failing = each("test", &jobs, |&job| if job < 7 { Ok(job) } else { bail!("job {job}") });
        assert_eq!(failing.unwrap_err().to_string(), "job 7");
    }
}
