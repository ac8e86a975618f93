//! Makes a working service hostile.

use core::hint::black_box;
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use ipc::abi::{self, Operation};
use ipc::gic::ListRegister;
use ipc::protocol::secure::SMC_SEC_SYSTEM_OFF;
use ipc::{
    Event, Handle, Kernel, Kind, Loan, Message, Need, Origin, RawHandle, Reply, Rights, Service, Setup, SystemRegister,
};

use crate::{Attempt, FIRMWARE_IRQ, GUEST_TARGET, KERNEL, SECURE_RAM, SERVICES, deeds};

// These are statics, as the compiler need not have stored a field by the time of a fault.
/// The state of an xorshift generator.
static RANDOM: AtomicU32 = AtomicU32::new(0);
/// A bit for each [`Attempt`] that is still to be made.
static ATTEMPTS: AtomicU32 = AtomicU32::new(0);
/// Whether the event in hand has faulted already.
static IS_REPEAT: AtomicBool = AtomicBool::new(false);

/// `S`, with the same grants, and bad intentions. It behaves when an event is repeated, so a restart saves the system.
///
/// Its first setting is a seed. If that is not 0, it makes random system calls, loads, stores, delays and replies in
/// one event out of as many as its second setting says. Its third has a bit for each [`Attempt`] to make, one an event.
pub struct Hostile<S> {
    service: S,
    odds: u32,
}

impl<S: Service> Service for Hostile<S> {
    const NEEDS: &'static [Need] = S::NEEDS;

    fn start(kernel: &mut impl Kernel, setup: &Setup) -> Self {
        let [seed, odds, attempts, _] = setup.settings;
        RANDOM.store(seed.wrapping_mul(0x9E37_79B9), SeqCst);
        ATTEMPTS.store(attempts, SeqCst);
        Self { service: S::start(kernel, setup), odds: if seed == 0 { 0 } else { odds } }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        if !IS_REPEAT.swap(true, SeqCst) {
            let attempts = ATTEMPTS.load(SeqCst);
            ATTEMPTS.store(attempts & attempts.wrapping_sub(1), SeqCst);
            if let Some(which) = Attempt::at(4 * attempts.trailing_zeros()) {
                attempt(kernel, S::NEEDS, which);
                panic!("{which:?} got through");
            }
            if self.odds != 0 && below(self.odds) == 0 {
                (0..=below(6)).for_each(|_| misbehave(kernel, S::NEEDS));
            }
        }
        let reply = self.service.handle(kernel, origin, event);
        IS_REPEAT.store(false, SeqCst);
        reply
    }

    fn recover(&mut self, kernel: &mut impl Kernel, setup: &Setup, origin: Origin) {
        // A reply that does not fit is found only after `handle` has ended.
        IS_REPEAT.store(true, SeqCst);
        self.service.recover(kernel, setup, origin);
    }
}

/// The handle that is most likely to do for `operation`.
fn handle_for(needs: &[Need], operation: Operation) -> RawHandle {
    RawHandle(needs.iter().position(|need| need.kind == operation.requires().0).unwrap_or(0) as u32)
}

fn attempt(kernel: &mut impl Kernel, needs: &[Need], which: Attempt) {
    let mut invoke = |operation, arguments| _ = kernel.invoke(operation, handle_for(needs, operation), arguments);
    let linked = ListRegister::new().with_virtual_id(FIRMWARE_IRQ).with_link(FIRMWARE_IRQ).with_hardware(true);
    match which {
        Attempt::ReadGuestMemory => _ = deeds::read(GUEST_TARGET),
        Attempt::WriteGuestMemory => _ = deeds::write(GUEST_TARGET),
        Attempt::AskForGuestMemory => invoke(Operation::MemoryRead, [GUEST_TARGET, 0, 0]),
        Attempt::ReadKernel => _ = deeds::read(KERNEL),
        Attempt::ReadServices => _ = deeds::read(SERVICES),
        Attempt::ReadSecureRam => _ = deeds::read(SECURE_RAM),
        Attempt::CallMonitor => _ = deeds::smc(SMC_SEC_SYSTEM_OFF),
        Attempt::ReadGuestRegister => invoke(Operation::VcpuRead, [0; 3]),
        Attempt::PowerOff => invoke(Operation::SystemOff, [0; 3]),
        Attempt::StopVcpu => invoke(Operation::VcpuStop, [0; 3]),
        Attempt::HoldVcpu => invoke(Operation::VcpuHold, [0, 1, 0]),
        Attempt::RouteFirmwareInterrupt => invoke(Operation::IrqRoute, [FIRMWARE_IRQ.into(), u32::MAX, 0]),
        Attempt::LinkFirmwareInterrupt => invoke(Operation::ListWrite, [0, linked.into(), 0]),
        Attempt::Invalidate => _ = deeds::invalidate(0),
        Attempt::AskToInvalidate => invoke(Operation::RegisterWrite, [SystemRegister::DCISW.into(), 0, 0]),
    }
}

fn misbehave(kernel: &mut impl Kernel, needs: &[Need]) {
    match below(32) {
        0 => _ = deeds::read(word()),
        1 => _ = deeds::write(pick(&[GUEST_TARGET, KERNEL, SECURE_RAM, SERVICES + 4 * below(0x2_0000)])),
        2 => deeds::reply(below(7)),
        3 => (0..1 << below(20)).for_each(|turn| _ = black_box(turn)),
        4..=7 if needs.iter().any(|need| need.kind == Kind::Endpoint) => {
            let lent = Handle::<()>::from_raw(RawHandle(below(6))).lend(Rights(word() as u16)).part(word(), word());
            let request = Message { tag: below(3), body: core::array::from_fn(|_| word()) };
            kernel.call(handle_for(needs, Operation::Call), request, if below(8) == 0 { lent } else { Loan::NONE });
        }
        _ => {
            // Most calls are ones that it may make, or few would get past the check of the handle.
            let is_held = |operation: Operation| needs.iter().any(|need| need.kind == operation.requires().0);
            let operations = core::iter::repeat_with(|| Operation::from_number(below(64))).flatten();
            let operation =
                operations.filter(|&it| !ends_the_run(it)).find(|&it| is_held(it) || below(64) == 0).unwrap();
            let handle = if below(16) == 0 { RawHandle(word()) } else { handle_for(needs, operation) };
            kernel.invoke(operation, handle, [word(), word(), word()]);
        }
    }
}

/// Whoever may do these may leave no core to watch what else it does.
fn ends_the_run(operation: Operation) -> bool {
    matches!(operation, Operation::SystemOff | Operation::SystemReset | Operation::Shutdown)
}

fn random() -> u32 {
    let state = RANDOM.load(SeqCst);
    let state = state ^ state << 13;
    let state = state ^ state >> 17;
    let state = state ^ state << 5;
    RANDOM.store(state, SeqCst);
    state
}

fn below(limit: u32) -> u32 {
    ((u64::from(random()) * u64::from(limit)) >> 32) as u32
}

fn pick(words: &[u32]) -> u32 {
    words[below(words.len() as u32) as usize]
}

/// A word that is often a valid argument, or only just not.
fn word() -> u32 {
    pick(&[0, below(2), below(9), below(300), 0x100 * below(4), 1 << below(32), u32::MAX, abi::PAGE, random()])
}
