//! Where Baton cannot install what a run lacks, it names all of that at once.

use anyhow::{Error, anyhow};

use crate::options::RunOptions;
use crate::payload::Payload;
use crate::toolchain::Toolchain;
use crate::{Refusal, apt, cache, linux, machine, sources};

/// Adds to `first`, the error that stopped a run's set-up, those that would stop it next.
pub(super) fn with_the_rest(first: Error, options: &RunOptions) -> Error {
    if first.is::<Refusal>() || apt::is_available() {
        return first;
    }
    let Ok(Payload { kernel, initrd, .. }) = Payload::load(options) else { return first };
    let has_init = options.guest.needs_init() || (initrd.is_empty() && kernel.as_ref().is_none_or(|it| it.is_linux));
    let machine = machine::of(options.system.board);
    // Given the source, asking for the model would build it.
    let would_build = machine.is_model() && cache::path_from_environment("BATON_QEMU_SOURCE").is_some();
    let others = [
        kernel.is_none().then(|| linux::kernel().err()),
        has_init.then(|| linux::busybox().err()),
        sources::prebuilt(baton_system::KERNEL).is_none().then(|| Toolchain::find().err()),
        (!would_build).then(|| machine.emulator().err()),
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
