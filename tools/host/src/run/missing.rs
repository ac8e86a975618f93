//! Where Baton cannot install what a run lacks, it names all of that at once.

use anyhow::{Error, anyhow};

use crate::boards::Feature;
use crate::plan::Plan;
use crate::toolchain::Toolchain;
use crate::{Refusal, apt, cache, linux, sources};

/// Adds to `first`, the error that stopped a run's set-up, those that would stop it next.
pub(super) fn with_the_rest(first: Error, plan: &Plan) -> Error {
    if first.is::<Refusal>() || apt::is_available() {
        return first;
    }
    // Given the source, asking for the model would build it.
    let would_build = plan.board.has(Feature::Model) && cache::path_from_environment("BATON_QEMU_SOURCE").is_some();
    let others = [
        plan.payload.kernel.is_none().then(|| linux::kernel().err()),
        plan.has_init.then(|| linux::busybox().err()),
        sources::prebuilt(baton_system::KERNEL).is_none().then(|| Toolchain::find().err()),
        (!would_build).then(|| (plan.board.emulator)().err()),
    ];
    let mut causes = vec![format!("{first:#}")];
    for cause in others.into_iter().flatten().flatten().map(|error| format!("{error:#}")) {
        if !causes.contains(&cause) {
            causes.push(cause);
        }
    }
    if causes.len() == 1 {
        return first;
    }
    let items = causes.iter().map(|cause| format!("\n* {}", cause.replace('\n', "\n  ")));
    anyhow!("this host lacks {} things that the run needs:{}", causes.len(), items.collect::<String>())
}
