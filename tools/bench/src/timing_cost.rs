//! What the detailed timing model costs the host, against the first-order one on the same work.

use anyhow::Result;
use baton_host::progress::Step;
use baton_host::settings::Period;
use baton_lab::batch;
use serde::Serialize;

use crate::rig::{self, Tuning};
use crate::wall;

/// Runs of each model, of which the median counts.
const RUNS: usize = 3;
/// After a boot, which is mostly memory and exceptions, about as much plain computing on each cluster.
const WORK: &str = "for cluster in big little; do sha256sum /bin/sh; gzip </bin/sh | wc -c; bl switch; done";

/// The emulator's seconds.
#[derive(Serialize)]
pub(crate) struct TimingCost {
    pub first_order: f64,
    pub detailed: f64,
}

/// One run at a time, and the models in turn, so that other load on the host falls on both alike.
pub(crate) fn measure() -> Result<TimingCost> {
    let _step = Step::start(format!("Timing {RUNS} runs of each model"));
    let seconds = |profile: &str| -> Result<f64> {
        let mut request = rig::request().cores(1).period(Period::Never).timed_by(profile);
        request.guest.exec = Some(WORK.into());
        Ok(batch::run(&request)?.elapsed.as_secs_f64())
    };
    let rounds = (0..RUNS).map(|_| Ok([seconds("tc2")?, seconds("odroid-xu4")?])).collect::<Result<Vec<_>>>()?;
    let [first_order, detailed] = wall::medians(&rounds);
    Ok(TimingCost { first_order, detailed })
}
