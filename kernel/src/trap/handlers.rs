//! All that a trap may touch.

use super::constants::ConstantRegisters;
use crate::partition::Replies;
use baton_cpu::Guest;
use baton_tables::Owner;
use ipc::gic::SgiRequest;
use ipc::{Event, Reply, VcpuId};

/// The run loop provides these.
pub trait Handlers {
    /// The registers of the vCPU that trapped.
    fn guest(&mut self) -> &mut Guest;

    /// Has `owner` handle `event`, and gives one of `replies`. Nobody, and a disabled service, refuse.
    fn upcall(&mut self, owner: Owner, event: Event, replies: Replies) -> Reply;

    /// The same for a hot trap. Each use is a copy of the whole path, which is then fitted to its one kind of event.
    fn fast_upcall(&mut self, owner: Owner, event: Event, replies: Replies) -> Reply;

    /// Whether `service` has faulted, and gets no more events.
    fn is_disabled(&self, service: Owner) -> bool;

    /// The registers whose reads need no service.
    fn constants(&self) -> &ConstantRegisters;

    /// The set/way operations that need none either.
    fn lines(&self) -> &baton_cpu::Lines;

    /// The guest has written to its PMU, and so may have ended an overflow. If it has not, that is signalled again.
    fn resample_overflow(&mut self);

    /// Whether the kernel serves word stores to `address` as GICD_SGIR.
    fn is_sgi_register(&self, address: u32) -> bool;

    /// Serves such a store by `source`.
    fn send_sgi(&mut self, source: VcpuId, request: SgiRequest);

    /// Keeps `vcpu` from running until it has an interrupt pending.
    fn enter_standby(&mut self, vcpu: VcpuId);

    /// Sleeps briefly, before the guest tries the instruction again.
    fn back_off(&mut self);
}
