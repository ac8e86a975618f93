//! `Endpoint`: calls to one other service.

use super::*;
use crate::partition::{Partitions, Replies, Supervisor};
use ipc::{Call, Event, RawHandle};

/// The request and the loan are in the caller's page, and so is the answer.
#[inline(never)]
pub fn call(core: &mut impl Supervisor, partitions: &Partitions, caller: &Activation, callee: &Capability) -> Outcome {
    let (request, loan) = caller.page().request();
    let (event, loan) = (Event::Call(Call::new(&request, RawHandle::NONE)), caller.lend(loan)?);
    let answer = partitions.deliver(core, Owner(callee.base as u8), event, Replies::ALL, loan.as_ref(), false);
    caller.page().put_answer(answer);
    partitions.return_to(caller);
    DONE
}
