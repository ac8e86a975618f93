//! The longest that a vCPU stands still while each service is sent to the firmware and replaced.

use std::fs::File;
use std::io::BufReader;
use std::ops::ControlFlow;

use anyhow::{Context, Result};
use baton_host::run::{self, Notice};
use baton_host::settings::Period;
use baton_lab::swaps::Swapper;

use crate::meter::{self, Event, Kind};
use crate::rig::{self, Rig, Tuning};

/// The second uses the other bank, and the third uses one again.
const ROUNDS: u32 = 3;

/// In instructions. When the bytes arrive depends on the host, so it varies a little.
pub(crate) fn measure(rig: &Rig) -> Result<u64> {
    let mut request = rig.with_payload(rig::request().cores(1).period(Period::Never), "mode=endless");
    let mut swapper = Swapper::attach(&mut request, ROUNDS)?;
    let file = meter::attach(&mut request, &[])?;
    let mut swapped = None;
    run::steered(&request.resolve()?, &mut |notice| {
        if let Notice::Tick(_) = notice {
            swapped = swapped.take().or_else(|| swapper.poll());
        }
        if swapped.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    swapped.context("the guest ended before the swaps")??;
    longest_pause(meter::events(BufReader::new(File::open(&file)?))?.1)
}

/// The most firmware instructions between two of the guest's, on the core that it starts on.
fn longest_pause(events: impl Iterator<Item = Result<Event>>) -> Result<u64> {
    let (mut stopped, mut longest) = (None::<meter::Cost>, 0);
    for event in events {
        let event = event?;
        match (event.kind, event.totals.first().copied().filter(|_| event.core == 0), stopped) {
            (Kind::Exit, Some(now), _) if stopped.is_none_or(|then| then.guest != now.guest) => stopped = Some(now),
            (Kind::Entry, Some(now), Some(then)) => longest = longest.max((now - then).instructions()),
            _ => {}
        }
    }
    Ok(longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exits_with_no_guest_instruction_between_them_are_one_pause() {
        let event = |kind, guest, kernel| Event::made_up(kind, meter::Cost { guest, kernel, ..Default::default() });
        let [exit, entry] = [Kind::Exit, Kind::Entry];
        let log = [(exit, 5, 0), (entry, 5, 30), (exit, 5, 30), (entry, 5, 70), (exit, 6, 70), (entry, 6, 120)];
        assert_eq!(
            longest_pause(log.into_iter().map(|(kind, guest, kernel)| Ok(event(kind, guest, kernel)))).unwrap(),
            70
        );
    }
}
