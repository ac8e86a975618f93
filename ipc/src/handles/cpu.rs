//! Handles on the guest's CPUs, and on this core's caches and identity.

use crate::abi::{HOLD_REFUSED, Operation, START_BIG_ENDIAN};
use crate::{CoreId, Handle, Kernel, Set, SystemRegister, VcpuId, kind};
use bitfield_struct::bitfield;

/// Where a vCPU is.
#[bitfield(u32)]
#[derive(PartialEq, Eq, Hash)]
pub struct VcpuStatus {
    #[bits(3)]
    core_index: usize,
    on: bool,
    #[bits(3)]
    successor_index: usize,
    leaving: bool,
    #[bits(24)]
    __: u32,
}

impl VcpuStatus {
    /// On `core`, or off.
    pub const fn at(core: Option<CoreId>) -> Self {
        match core {
            Some(core) => Self::new().with_on(true).with_core_index(core.index()),
            None => Self::new(),
        }
    }

    /// The core that holds it, unless it is off.
    pub const fn core(self) -> Option<CoreId> {
        if self.on() { Some(CoreId::from_index(self.core_index())) } else { None }
    }

    /// The same, with a hand-over to `successor` still to come.
    pub const fn pulled_by(self, successor: CoreId) -> Self {
        self.with_leaving(true).with_successor_index(successor.index())
    }

    /// The core that has pulled it, until the hand-over.
    pub const fn successor(self) -> Option<CoreId> {
        if self.leaving() { Some(CoreId::from_index(self.successor_index())) } else { None }
    }
}

/// r0 to r14 in the guest's current mode, or 15 for the address at which it resumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GuestRegister(pub u8);

impl GuestRegister {
    /// The guest's CPSR, which can only be read.
    pub const CPSR: Self = Self(16);
}

/// How a vCPU starts. It is otherwise in its reset state, in SVC mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Entry {
    /// Its first instruction, which is in Thumb if bit 0 is set.
    pub address: u32,
    /// r0.
    pub argument: u32,
    /// CPSR.E and SCTLR.EE.
    pub big_endian: bool,
}

/// What the hardware shows a vCPU without a trap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Identity {
    /// MIDR.
    pub midr: u32,
    /// MPIDR.
    pub mpidr: u32,
    /// How many of the PMU's event counters it can use.
    pub counters: u8,
}

impl Handle<kind::Vcpu> {
    /// Where `vcpu` is.
    pub fn status(self, kernel: &mut impl Kernel, vcpu: VcpuId) -> VcpuStatus {
        self.invoke(kernel, Operation::VcpuStatus, [vcpu.index() as u32, 0, 0]).into()
    }

    /// The ticks that `vcpu` has spent waiting for interrupts. WFI is trapped and timed only from the first call on.
    pub fn idle_ticks(self, kernel: &mut impl Kernel, vcpu: VcpuId) -> u64 {
        kernel.invoke(Operation::VcpuIdle, self.raw(), [vcpu.index() as u32, 0, 0])
    }

    /// The cores that are running the kernel.
    pub fn cores_up(self, kernel: &mut impl Kernel) -> Set<CoreId> {
        Set::<CoreId>::from_bits(self.invoke(kernel, Operation::CoresUp, [0; 3]) as u8)
    }

    /// A register of this core's vCPU.
    pub fn read(self, kernel: &mut impl Kernel, register: GuestRegister) -> u32 {
        self.invoke(kernel, Operation::VcpuRead, [register.0.into(), 0, 0])
    }

    /// Writes a register of this core's vCPU.
    pub fn write(self, kernel: &mut impl Kernel, register: GuestRegister, value: u32) {
        self.invoke(kernel, Operation::VcpuWrite, [register.0.into(), value, 0]);
    }

    /// Loads `vcpu`, which is off, on this core, which has held none since its reset.
    pub fn start(self, kernel: &mut impl Kernel, vcpu: VcpuId, entry: Entry) {
        let flags = if entry.big_endian { START_BIG_ENDIAN } else { 0 };
        self.invoke(kernel, Operation::VcpuStart, [vcpu.index() as u32 | flags, entry.address, entry.argument]);
    }

    /// Brings `vcpu` from its core to this one, which has held none since its reset. The kernel does the capture and
    /// the load with no service in between, and reports [`Event::VcpuMoved`](crate::Event::VcpuMoved) on the old core.
    pub fn pull(self, kernel: &mut impl Kernel, vcpu: VcpuId) {
        self.invoke(kernel, Operation::VcpuPull, [vcpu.index() as u32, 0, 0]);
    }

    /// Turns this core's vCPU off, once the service has returned. That cancels any pull.
    pub fn stop(self, kernel: &mut impl Kernel) {
        self.invoke(kernel, Operation::VcpuStop, [0; 3]);
    }

    /// Keeps `vcpu` from running. It can still move, and its interrupts wait for it. False if that is refused, as it is
    /// in a call from another service, unless it was a trap of the guest's that led to the call.
    #[must_use]
    pub fn try_hold(self, kernel: &mut impl Kernel, vcpu: VcpuId) -> bool {
        self.invoke(kernel, Operation::VcpuHold, [vcpu.index() as u32, 1, 0]) != HOLD_REFUSED
    }

    /// [`try_hold`](Self::try_hold), for a service that need not know of a refusal.
    pub fn hold(self, kernel: &mut impl Kernel, vcpu: VcpuId) {
        let _ = self.try_hold(kernel, vcpu);
    }

    /// Lets a held vCPU run, wherever it is.
    pub fn resume(self, kernel: &mut impl Kernel, vcpu: VcpuId) {
        self.invoke(kernel, Operation::VcpuHold, [vcpu.index() as u32, 0, 0]);
    }

    /// Keeps this core's vCPU from running until it has an interrupt pending.
    pub fn standby(self, kernel: &mut impl Kernel) {
        self.invoke(kernel, Operation::VcpuStandby, [0; 3]);
    }
}

impl Handle<kind::Cache> {
    /// This core's own value of a register that [`SystemRegister`] names. CCSIDR, CSSELR and the cache operations
    /// are not readable, and L2ACTLR and L2PFR exist only on a Cortex-A15.
    pub fn read(self, kernel: &mut impl Kernel, register: SystemRegister) -> u32 {
        self.invoke(kernel, Operation::RegisterRead, [register.into(), 0, 0])
    }

    /// Writes PMCR, which is the guest's and moves with it.
    pub fn write(self, kernel: &mut impl Kernel, register: SystemRegister, value: u32) {
        self.invoke(kernel, Operation::RegisterWrite, [register.into(), value, 0]);
    }

    /// This core's CCSIDR for the CSSELR value `selector`.
    pub fn size_of(self, kernel: &mut impl Kernel, selector: u32) -> u32 {
        self.invoke(kernel, Operation::CacheSize, [selector, 0, 0])
    }

    /// Has the kernel answer every read of `register` with `value`. It holds 64, and finds the first soonest.
    pub fn present(self, kernel: &mut impl Kernel, register: SystemRegister, value: u32) {
        self.invoke(kernel, Operation::Present, [register.into(), value, 0]);
    }

    /// Lets the guest read this core's own ID registers without a trap, until the core's next reset. CTR, CLIDR, CCSIDR
    /// and the implementation-defined registers still trap.
    pub fn reveal_ids(self, kernel: &mut impl Kernel) {
        self.invoke(kernel, Operation::RevealIds, [0; 3]);
    }

    /// Sets the identity of this core's vCPU, which moves with it.
    pub fn identify(self, kernel: &mut impl Kernel, identity: Identity) {
        self.invoke(kernel, Operation::Identify, [identity.midr, identity.mpidr, identity.counters.into()]);
    }

    /// Cleans and invalidates one line by set and way. Nothing can invalidate without cleaning.
    pub fn clean_line(self, kernel: &mut impl Kernel, set_way: u32) {
        self.invoke(kernel, Operation::CleanLine, [set_way, 0, 0]);
    }

    /// Has the kernel serve the guest's set/way operations on one cache of this core, until its next reset. `last_lines`
    /// are the operands for the last line of the cache that is shown and of the real one; see `baton_hal::LineMap`. The
    /// operation on the first line still comes to the service.
    ///
    /// With `untrapped`, no set/way operation traps at all until any service next runs on this core.
    pub fn map_lines(self, kernel: &mut impl Kernel, [shown, real]: [u32; 2], untrapped: bool) {
        self.invoke(kernel, Operation::MapLines, [shown, real, untrapped.into()]);
    }

    /// Cleans and invalidates a whole data cache of this core. Level 0 is L1.
    pub fn clean_level(self, kernel: &mut impl Kernel, level: u32) {
        self.invoke(kernel, Operation::CleanLevel, [level, 0, 0]);
    }
}
