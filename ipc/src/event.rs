//! What the kernel tells a service, and what the service may answer.

use crate::{CoreId, Handle, IrqId, Message, Protocol, RawHandle, SystemRegister, VcpuId, kind};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

crate::protocol! {
    /// Why a service is running. Traps and interrupts come by the manifest's routes, and the five events from
    /// [`CoreUp`](Self::CoreUp) on go to every subscriber in the manifest's order.
    pub enum Event {
        /// The system is booting. The runtime turns this into [`Service::start`](crate::Service::start).
        Start = 0,
        /// The service faulted. The runtime turns this into [`Service::recover`](crate::Service::recover), and the
        /// kernel then repeats the event that failed.
        Restart = 1,
        /// The guest ran HVC or SMC.
        Hypercall(call: Hypercall) = 2,
        /// The guest loaded from a routed range. Answer with [`Reply::Value`].
        Read(access: Access) = 3,
        /// The guest stored to a routed range.
        Write(access: Access) = 4,
        /// The guest read a trapped register. Answer with [`Reply::Value`].
        RegisterRead(register: SystemRegister) = 5,
        /// The guest wrote a trapped register.
        RegisterWrite(write: RegisterWrite) = 6,
        /// Any other routed exception class, with its HSR.
        Trap(syndrome: u32) = 7,
        /// Another service called.
        Call(call: Call) = 8,
        /// A routed interrupt was acknowledged. The kernel deactivates one of the firmware's own afterwards. One of
        /// the guest's stays active, for the guest or the service to deactivate.
        Interrupt(irq: IrqId) = 9,
        /// An SGI for this core's vCPU that the kernel could not put in a list register.
        Sgi(sgi: Sgi) = 10,
        /// The service's timer expired. This may arrive on any core.
        Timer = 11,
        /// The service asked to be run on this core, or on the core of this vCPU. Requests made together arrive as one.
        Notified = 12,
        /// A byte came in on the firmware's UART.
        Key(byte: u8) = 13,
        /// The shutdown that the service asked for on this core was put off, because a sibling is still going down.
        ShutdownRefused = 14,
        /// This core has come out of reset.
        CoreUp = 15,
        /// A vCPU was started on this core, and is about to run its first instruction.
        VcpuStarted(vcpu: VcpuId) = 16,
        /// This core has handed its vCPU over. The guest is already running again.
        VcpuMoved(moved: Moved) = 17,
        /// This core's vCPU is going off. Its list registers are still loaded.
        VcpuStopping(vcpu: VcpuId) = 18,
        /// The vCPU that this core ran is off.
        VcpuStopped(vcpu: VcpuId) = 19,
        /// The service may be about to be replaced. The runtime saves its state, and answers `Done` if there is any.
        HandOver = 20,
        /// In place of `Start`, for a successor. The runtime answers `Value` if it has taken the state over. If it
        /// cannot, it refuses when this is not 0, and otherwise starts afresh.
        TakeOver(needs_state: u32) = 21,
        /// For the loader: bytes from the firmware's UART, and then zeros.
        Upload(bytes: [u8; 24]) = 22,
    }
}

crate::protocol! {
    /// A service's answer. One that does not fit the event, such as `Done` to a read, is a fault.
    pub enum Reply {
        /// Handled. A trapped instruction is complete, and no register changes.
        Done = 0,
        /// The value read, r0 of a hypercall, or the result of a call.
        Value(value: u32) = 1,
        /// r0 to r3 of a hypercall whose route passes arguments, or the results of a call.
        Values(values: [u32; 4]) = 2,
        /// Not supported. The guest gets -1, a data abort or an undefined instruction, as fits.
        Refuse = 3,
        /// Not now. The core sleeps briefly, and the guest then runs the instruction again.
        Retry = 4,
    }
}

/// Where an event happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C, align(4))]
pub struct Origin {
    /// The core that the service is running on.
    pub core: CoreId,
    vcpu: VcpuId,
    has_vcpu: u16,
}

impl Origin {
    /// On `core`, which holds `vcpu`.
    pub const fn new(core: CoreId, vcpu: Option<VcpuId>) -> Self {
        match vcpu {
            Some(vcpu) => Self { core, vcpu, has_vcpu: 1 },
            None => Self { core, vcpu: VcpuId::BOOT, has_vcpu: 0 },
        }
    }

    /// The vCPU loaded on this core. A trap always has one.
    pub const fn vcpu(self) -> Option<VcpuId> {
        if self.has_vcpu == 0 { None } else { Some(self.vcpu) }
    }
}

/// An HVC or SMC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Hypercall {
    /// The immediate of an HVC. It is 0 for an SMC, as it is for every call under the SMC calling convention.
    pub immediate: u32,
    /// r0 to r3 if the route passes arguments, and zeros if not.
    pub arguments: [u32; 4],
}

/// One load or store. An instruction that moves several registers makes several.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Access {
    /// The start of the routed range.
    pub base: u32,
    /// From the start of the range, and a multiple of `size`.
    pub offset: u32,
    /// 1, 2 or 4 bytes.
    pub size: u32,
    /// What a store writes, zero-extended.
    pub value: u32,
}

/// An MCR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct RegisterWrite {
    /// Its destination.
    pub register: SystemRegister,
    /// What it writes.
    pub value: u32,
}

/// A software-generated interrupt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Sgi {
    /// Which of the sixteen.
    pub irq: IrqId,
    /// Who sent it.
    pub source: VcpuId,
}

/// A finished hand-over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Moved {
    /// Who moved.
    pub vcpu: VcpuId,
    /// Where it is now.
    pub to: CoreId,
}

/// A request from another service: a message of at most five words, and perhaps a capability on loan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Call {
    tag: u32,
    body: [u32; 5],
    loan: RawHandle,
}

impl Call {
    /// A call that carries `request`, of which only the first five words travel.
    pub const fn new(request: &Message, loan: RawHandle) -> Self {
        let [a, b, c, d, e, ..] = request.body;
        Self { tag: request.tag, body: [a, b, c, d, e], loan }
    }

    /// The same call, naming `loan`.
    pub const fn with_loan(self, loan: RawHandle) -> Self {
        Self { loan, ..self }
    }

    /// The request, if it is one of protocol `P`.
    pub fn request<P: Protocol>(&self) -> Option<P> {
        let [a, b, c, d, e] = self.body;
        P::decode(&Message { tag: self.tag, body: [a, b, c, d, e, 0, 0] })
    }

    /// The capability on loan, if there is one and it is a `K`. Using it after the reply is a fault.
    pub fn loan<K: kind::Marker>(&self) -> Option<Handle<K>> {
        self.loan.is_loan_of(K::KIND).then_some(Handle::from_raw(self.loan))
    }
}
