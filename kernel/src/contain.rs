//! What becomes of a service that faults. The kernel only carries out what the manifest declares.

use crate::fault::Fault;
use crate::partition::{Answers, Partition, description, name, write_setup};
use crate::{Core, console};
use baton_tables::{Capability, OnFault, Owner};
use ipc::{Event, Reply};

impl Core {
    /// Deals with `fault`, which `service` took on `event`, and gives the reply in its place.
    #[cold]
    #[inline(never)]
    pub fn contain(
        &mut self,
        service: Owner,
        partition: &mut Partition,
        mut fault: Fault,
        event: Event,
        answers: Answers,
        loan: Option<&Capability>,
    ) -> Reply {
        let description = description(service);
        if description.on_fault == OnFault::Disable {
            fault.report(service, OnFault::Disable);
            partition.page = 0;
            return Reply::Refuse;
        }
        if description.on_fault == OnFault::Restart && partition.restarts < description.restarts {
            fault.report(service, OnFault::Restart);
            partition.restarts += 1;
            write_setup(service);
            let mut steps = [(Event::Restart, Answers::ALL, None), (event, answers, loan)].into_iter();
            match steps.try_fold(Reply::Done, |_, step| self.activate(service, partition, step.0, step.1, step.2)) {
                Ok(reply) => return reply,
                Err(again) => fault = again,
            }
        }
        fault.report(service, OnFault::Halt);
        console::halt(format_args!("the {} service faulted", name(service)));
    }
}
