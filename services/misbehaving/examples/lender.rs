//! An emulated device that holds memory, and lends it to `rogue`. A load gives the last value that it came by.
#![no_std]
#![no_main]

use baton_misbehaving::{Errand, LENT, Misdeed, Request, deeds};
use ipc::{Access, Event, Kernel, Need, Origin, Reply, Rights, Service, Setup};

ipc::needs! {
    /// The borrower.
    ROGUE: Endpoint = "rogue", USE;
    /// What it lends.
    SCRATCH: Memory = "scratch", READ | WRITE;
    /// What the borrower may not read.
    GUEST: Memory = "guest", READ;
}

ipc::main!(Lender);

struct Lender {
    result: u32,
    /// Whether the next event is the one that has just failed.
    is_repeat: bool,
}

impl Service for Lender {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(kernel: &mut impl Kernel, _: &Setup) -> Self {
        for offset in (0..2 * LENT).step_by(4) {
            SCRATCH.write(kernel, offset, offset);
        }
        Self { result: 0, is_repeat: false }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, _: Origin, event: Event) -> Reply {
        match event {
            Event::Read(_) => return Reply::Value(self.result),
            Event::Write(_) if self.is_repeat => self.is_repeat = false,
            Event::Write(access) => self.result = run(kernel, access),
            _ => return Reply::Refuse,
        }
        Reply::Done
    }

    fn recover(&mut self, _: &mut impl Kernel, _: &Setup, _: Origin) {
        self.is_repeat = true;
    }
}

/// A call that is refused gives all ones.
fn run(kernel: &mut impl Kernel, Access { offset, value, .. }: Access) -> u32 {
    let nothing = Misdeed::None.offset();
    let (misdeed, loan) = match Errand::at(offset) {
        None => (offset, SCRATCH.lend(Rights::READ).part(LENT, 8)),
        Some(Errand::Read) => return deeds::read(value),
        Some(Errand::LendMoreRights) => (nothing, GUEST.lend(Rights::WRITE)),
        Some(Errand::LendMoreMemory) => (nothing, SCRATCH.lend(Rights::READ).part(4, SCRATCH.size(kernel))),
        Some(Errand::LendEndpoint) => (nothing, ROGUE.lend(Rights::USE)),
    };
    match ROGUE.call_lending(kernel, Request::Commit([misdeed, value]), loan) {
        Reply::Value(result) => result,
        _ => u32::MAX,
    }
}
