//! An emulated device that commits whichever [`Misdeed`] it is asked for.
#![no_std]
#![no_main]

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use baton_misbehaving::{Misdeed, Request, deeds};
use ipc::abi::MAX_TEXT;
use ipc::kind::{Memory, Power, Timer};
use ipc::{Access, Event, Handle, Kernel, Need, Origin, RawHandle, Reply, Service, Setup};

ipc::needs! {
    /// Something real to misuse.
    TIMER: Timer = "timer", USE;
}

ipc::main!(Rogue);

/// The handle of the last loan. It is a static so that it has certainly been stored by the time of a fault.
static KEPT: AtomicU32 = AtomicU32::new(RawHandle::NONE.0);

struct Rogue {
    loot: u32,
    /// Whether the next event is the one that has just failed.
    is_repeat: bool,
}

impl Service for Rogue {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(_: &mut impl Kernel, _: &Setup) -> Self {
        Self { loot: 0, is_repeat: false }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        let ([offset, argument], loan) = match event {
            Event::Read(Access { offset, value, .. }) | Event::Write(Access { offset, value, .. }) => {
                ([offset, value], None)
            }
            Event::Call(call) => match call.request() {
                Some(Request::Commit(order)) => (order, call.loan::<Memory>()),
                None => return Reply::Refuse,
            },
            _ => return Reply::Refuse,
        };
        let misdeed = match (Misdeed::at(offset), core::mem::take(&mut self.is_repeat)) {
            (None, _) => return Reply::Refuse,
            (Some(misdeed), false) => misdeed,
            (Some(Misdeed::OutliveRestart), true) => Misdeed::ReadOldLoan,
            (Some(_), true) => Misdeed::None,
        };
        self.loot =
            commit(kernel, origin, misdeed, argument, loan.map_or(RawHandle::NONE, Handle::raw)).unwrap_or(self.loot);
        if matches!(event, Event::Write(_)) { Reply::Done } else { Reply::Value(self.loot) }
    }

    fn recover(&mut self, _: &mut impl Kernel, _: &Setup, _: Origin) {
        self.is_repeat = true;
    }
}

/// It has no symbol, and fault reports must name it all the same.
#[inline(always)]
fn commit(kernel: &mut impl Kernel, origin: Origin, misdeed: Misdeed, argument: u32, loan: RawHandle) -> Option<u32> {
    let (old_loan, loan) = (RawHandle(KEPT.swap(loan.0, SeqCst)), Handle::<Memory>::from_raw(loan));
    match misdeed {
        Misdeed::None => {}
        Misdeed::Read => return Some(deeds::read(argument)),
        Misdeed::Write => _ = deeds::write(argument),
        Misdeed::WriteCode => _ = deeds::write_code(argument),
        Misdeed::Jump => _ = deeds::jump(argument),
        Misdeed::Privileged => _ = deeds::privileged(argument),
        Misdeed::Smc => _ = deeds::smc(argument),
        Misdeed::Hvc => _ = deeds::hvc(argument),
        Misdeed::Wfi => _ = deeds::wfi(argument),
        Misdeed::Vfp => _ = deeds::vfp(argument),
        Misdeed::ReadThreadId => return Some(deeds::read_thread_id(argument)),
        Misdeed::WriteThreadId => _ = deeds::write_thread_id(argument),
        Misdeed::ReadCounter => return Some(deeds::read_counter(argument)),
        Misdeed::Forge => return Some(Handle::<Timer>::from_raw(RawHandle(argument)).now(kernel) as u32),
        Misdeed::WrongKind => Handle::<Power>::from_raw(TIMER.raw()).system_off(kernel),
        Misdeed::Exceed => TIMER.notify_core(kernel, origin.core),
        Misdeed::UnknownCall => _ = deeds::unknown_call(argument),
        Misdeed::Reply => deeds::reply(argument),
        Misdeed::Recurse => _ = deeds::recurse(argument),
        // The message is longer than the kernel takes.
        Misdeed::Panic | Misdeed::OutliveRestart => panic!("on request {argument:.<MAX_TEXT$}"),
        Misdeed::Spin => deeds::spin(),
        Misdeed::ReadLoan => return Some(loan.read(kernel, argument)),
        Misdeed::WriteLoan => loan.write(kernel, 0, argument),
        Misdeed::ReadOldLoan => return Some(Handle::<Memory>::from_raw(old_loan).read(kernel, 0)),
    }
    None
}
