//! What Debian's kernel pays for running on Baton, with the defaults of `baton run`.

use std::collections::BTreeMap;
use std::io::BufRead;

use anyhow::{Context, Result};
use baton_lab::batch;
use baton_lab::table::fraction;
use serde::Serialize;

use crate::meter::{self, Kind, Mark};
use crate::rig::{self, Rig};

const WORKLOAD: &str = "cd /tmp && stress-ng --quiet --timeout 10 --pipe 1 --fork 1 --timer 1 --timer-freq 1000";

/// Departures from the guest of one kind, and the firmware's instructions until it ran again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub(crate) struct Exits {
    pub count: u64,
    pub instructions: u64,
}

/// Instructions on cores that run the guest.
#[derive(Default, Serialize)]
pub(crate) struct Share {
    pub guest: u64,
    pub exits: BTreeMap<&'static str, Exits>,
}

impl Share {
    pub(crate) fn percent(&self) -> f64 {
        let firmware: u64 = self.exits.values().map(|exits| exits.instructions).sum();
        100.0 * fraction(firmware, self.guest + firmware)
    }

    /// Adds up a log, which may be too long to hold.
    fn read(log: impl BufRead, hand_over: Mark) -> Result<Self> {
        let (cores, events) = meter::events(log)?;
        let mut share = Self::default();
        // For each core that the guest waits on: why, and the core's total less what the wait has cost so far.
        let mut waits = BTreeMap::new();
        for event in events {
            let event = event?;
            let total = |core: usize| event.totals[core].instructions() as i64;
            match event.kind {
                Kind::Exit => _ = waits.insert(event.core, (cause(event.hsr), total(event.core))),
                Kind::Mark if event.is(hand_over) => {
                    let (wait, inbound) = (waits.remove(&event.core), cores.partner_of(event.core));
                    let ((_, start), inbound) = wait.zip(inbound).context("a hand-over came from nowhere")?;
                    waits.insert(inbound, ("blackout", total(inbound) - (total(event.core) - start)));
                }
                Kind::Entry => {
                    if let Some((cause, start)) = waits.remove(&event.core) {
                        let exits = share.exits.entry(cause).or_default();
                        exits.count += 1;
                        exits.instructions += total(event.core).abs_diff(start);
                    }
                }
                Kind::Off => _ = waits.remove(&event.core),
                _ => {}
            }
            share.guest = event.totals.iter().map(|cost| cost.guest).sum();
        }
        Ok(share)
    }

    fn less(mut self, other: &Self) -> Self {
        self.guest = self.guest.saturating_sub(other.guest);
        for (cause, exits) in &mut self.exits {
            let theirs = other.exits.get(cause).copied().unwrap_or_default();
            exits.count = exits.count.saturating_sub(theirs.count);
            exits.instructions = exits.instructions.saturating_sub(theirs.instructions);
        }
        self
    }
}

/// Names an exit by HSR's exception class.
fn cause(hsr: Option<u32>) -> &'static str {
    match hsr.map(|hsr| hsr >> 26) {
        None => "interrupt",
        Some(0x03..=0x08 | 0x0C) => "system register",
        Some(0x12 | 0x13) => "HVC or SMC",
        Some(0x24) => "device access, SGIs included",
        Some(_) => "other",
    }
}

#[derive(Serialize)]
pub(crate) struct Shares {
    pub boot: Share,
    pub workload: Share,
}

pub(crate) fn shares(rig: &Rig) -> Result<Shares> {
    let loaded = |runs| (Some("stress-ng"), batch::gated(WORKLOAD, runs));
    let runs = [loaded(true), loaded(false), (None, "true".to_owned())];
    let [with, without, boot] = batch::each_of("Linux", runs, |(package, command)| {
        let mut request = rig::request();
        request.guest.packages.extend(package.map(String::from));
        request.guest.exec = Some(command.into());
        // Named, the kernel unpacks itself and tests its ciphers, as it would on a board.
        request.guest.kernel = Some(baton_host::linux::kernel()?);
        // Its generator of random numbers starts empty, as on a board, where no seed comes with the image.
        request.guest.append.push("random.trust_bootloader=off".to_owned());
        let init = baton_host::sources::root()?.join("tools/bench/init");
        request.guest.files.push(baton_host::GuestFile { host: init, guest: "/init".to_owned() });
        Share::read(meter::record(request, &[rig.hand_over])?.0, rig.hand_over)
    })?;
    Ok(Shares { boot, workload: with.less(&without) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_guest_waits_for_counts() {
        let log = meter::example(&[
            ("entry", 0, [5000, 0]),
            ("exit", 0, [5000, 0]),
            ("entry", 0, [5070, 0]),
            ("exit", 0, [5070, 100]),
            ("mark", 0, [5470, 200]),
            ("entry", 1, [6000, 500]),
            ("off", 0, [9000, 500]),
            ("exit", 1, [9000, 500]),
            ("off", 1, [9000, 800]),
            ("entry", 1, [9000, 1900]),
        ]);
        let once = |instructions| Exits { count: 1, instructions };
        let share = Share::read(log, meter::EXAMPLE_MARK).unwrap();
        assert_eq!(share.exits, [("interrupt", once(70)), ("blackout", once(400 + 300))].into());
    }
}
