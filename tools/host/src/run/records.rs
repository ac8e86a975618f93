//! Reads the firmware's UART. A line is a log message, or a record: `@kind key=value ... text=the rest`.

use std::path::PathBuf;
use std::sync::mpsc::Sender;

use baton_loader::INSTALLED;
use baton_system::LOADER;

use super::fault_source::Locator;
use super::swaps::Answer;
use crate::image::Component;
use crate::payload::Placement;
use crate::report::{Fault, Report};

/// What a line meant to the run.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Heard {
    /// The counts are up to date.
    Counts,
    Reboot,
    /// It was for whoever is swapping a service, and has been passed on.
    Loader,
    /// Something to tell the user.
    Message(String),
}

/// Builds the firmware's part of the report.
pub(super) struct Records<'a> {
    pub report: Report,
    /// The report at the last reboot, when the firmware's counts went back to zero.
    earlier: Report,
    /// The programs that each boot starts with.
    components: &'a [Component],
    locator: Locator,
    /// Where the loader's answers go, if there is a loader.
    swapper: Option<Sender<Answer>>,
    /// The program that is about to be tried, and its fault if it has had one.
    successor: Option<(Component, Option<Fault>)>,
}

impl<'a> Records<'a> {
    pub(super) fn new(components: &'a [Component], swapper: Option<Sender<Answer>>) -> Self {
        Self {
            report: Report { version: Report::VERSION, ..Report::default() },
            earlier: Report::default(),
            components,
            locator: Locator::new(components),
            swapper,
            successor: None,
        }
    }

    pub(super) fn expect_successor(&mut self, name: String, elf: PathBuf) {
        self.successor = Some((Component { name, elf, placement: Placement::AsLinked }, None));
    }

    /// Passes an answer of the loader's on, with the fault that led to it.
    fn loader_said(&mut self, mut text: String) {
        match self.successor.take() {
            Some((component, _)) if text == INSTALLED => {
                *self.report.swaps.entry(component.name.clone()).or_default() += 1;
                self.locator.replace(component);
            }
            Some((_, Some(fault))) => text += &format!(": {fault}"),
            _ => {}
        }
        self.swapper.iter().for_each(|swapper| _ = swapper.send(Answer::Said(text.clone())));
    }

    pub(super) fn read(&mut self, line: &str) -> Heard {
        let (head, text) = line.split_once(" text=").map_or((line, None), |(head, text)| (head, Some(text.to_owned())));
        let mut words = head.split(' ');
        let kind = words.next().unwrap_or_default();
        let fields = words.filter_map(|word| word.split_once('='));
        match kind {
            "@counts" => {
                fields.for_each(|(key, value)| self.count(key, number(value)));
                Heard::Counts
            }
            "@fault" => {
                let mut fault = Self::fault(fields, text);
                // A successor that is rejected has never been the service, so this is no fault of the run's.
                if let Some((component, slot)) = self.successor.as_mut().filter(|_| fault.action == "reject") {
                    Locator::new(std::slice::from_ref(component)).locate(slot.insert(fault));
                    return Heard::Loader;
                }
                self.locator.locate(&mut fault);
                let message = fault.to_string();
                self.report.faults.push(fault);
                Heard::Message(message)
            }
            "@halt" => {
                Heard::Message(format!("the firmware halted: {}", self.report.halt.insert(text.unwrap_or_default())))
            }
            "@reboot" => {
                self.report.reboots += 1;
                (self.earlier, self.locator) = (self.report.clone(), Locator::new(self.components));
                self.successor = None;
                self.swapper.iter().for_each(|swapper| _ = swapper.send(Answer::Rebooted));
                Heard::Reboot
            }
            "@state" if self.swapper.is_some() && fields.clone().eq([("service", LOADER)]) => {
                self.loader_said(text.unwrap_or_default());
                Heard::Loader
            }
            "@state" => {
                let speakers = fields.filter(|&(key, _)| key == "service").map(|(_, name)| format!("{name}: "));
                Heard::Message(speakers.chain(text).collect())
            }
            _ => Heard::Message(line.to_owned()),
        }
    }

    fn count(&mut self, key: &str, value: u64) {
        let (report, earlier) = (&mut self.report, &self.earlier);
        let (total, before) = match (key, key.strip_prefix("calls.")) {
            ("switches", _) => (&mut report.switches, earlier.switches),
            ("moves", _) => (&mut report.moves, earlier.moves),
            ("residency.big", _) => (&mut report.residency.big, earlier.residency.big),
            ("residency.little", _) => (&mut report.residency.little, earlier.residency.little),
            (_, Some(service)) => {
                (report.calls.entry(service.to_owned()).or_default(), earlier.calls.get(service).copied().unwrap_or(0))
            }
            _ => return,
        };
        *total = before.saturating_add(value);
    }

    fn fault<'f>(fields: impl Iterator<Item = (&'f str, &'f str)>, text: Option<String>) -> Fault {
        let mut fault = Fault { text, ..Fault::default() };
        for (key, value) in fields {
            match key {
                "service" => fault.service = value.to_owned(),
                "cause" => fault.cause = value.to_owned(),
                "action" => fault.action = value.to_owned(),
                "pc" => fault.pc = number(value) as u32,
                "lr" => fault.lr = number(value) as u32,
                "address" => fault.address = number(value) as u32,
                _ => {}
            }
        }
        fault
    }
}

fn number(text: &str) -> u64 {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u64::from_str_radix(hex, 16)).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_replace_each_other_and_add_up_over_a_reboot() {
        let mut records = Records::new(&[], None);
        for line in ["@counts switches=1 calls.vgic=5", "@counts switches=3 calls.vgic=7", "@reboot"] {
            records.read(line);
        }
        assert_eq!(records.read("@counts switches=2 moves=8 calls.vgic=1 residency.little=0x10"), Heard::Counts);
        let report = records.report;
        assert_eq!((report.switches, report.moves, report.calls["vgic"], report.residency.little), (5, 8, 8, 16));
    }

    #[test]
    fn a_panic_message_is_not_read_as_fields() {
        let mut records = Records::new(&[], None);
        records.read(
            "@fault service=policy cause=panic pc=0x40 lr=0x0 address=0x0 action=disable text=a service=b text=c",
        );
        let fault = &records.report.faults[0];
        assert_eq!((&*fault.service, fault.pc, fault.text.as_deref()), ("policy", 0x40, Some("a service=b text=c")));
    }

    #[test]
    fn a_log_line_cannot_pass_for_a_record() {
        let mut records = Records::new(&[], None);
        assert_eq!(records.read("WARN policy: @halt text=no"), Heard::Message("WARN policy: @halt text=no".into()));
        assert_eq!(records.report.halt, None);
    }
}
