//! The interrupt controller. Most cases keep IRQs masked and poll the acknowledge register, which shows the order.

pub mod delivery;
pub mod priority;
pub mod registers;
pub mod sgi;

use baton_bare::gic::{self, Flag, SPURIOUS, distributor, gicc, gicd, interface};
pub use baton_bare::gic::{PRIORITY, take};
use baton_bare::machine::{machine, options};
use baton_bare::time::{eventually, now, pause};

use crate::stage::hop;

/// The ticks that an interrupt is given to show up, where none should.
pub const SETTLE: u32 = 2_000;
/// The ticks for which an interrupt may linger after its line has dropped, if the guest takes no trap.
const LINGER: u64 = 8_192;

/// The first of 32 shared interrupts that no device uses. From 128 up, some boards have their cores' PMUs.
pub fn spare() -> u32 {
    gic::lines().min(128) - 32
}

/// Sets up a spare interrupt as an edge for this CPU.
pub fn enable_spare(index: u32, priority: u8) -> u32 {
    gic::enable(spare() + index, priority);
    spare() + index
}

/// Raises or drops the console's interrupt, a level, by unmasking "ready to transmit".
pub fn drive_uart(on: bool) {
    baton_bare::console::interrupt_when_ready(on);
}

pub fn uart_interrupt() -> u32 {
    machine().uart.expect("the console is not a UART").1
}

/// Quiets the shared interrupts that cases use.
pub fn tidy_shared() {
    drive_uart(false);
    gic::reset_shared();
    (0..2).for_each(|word| distributor().write(gicd::ICFGR + spare() / 4 + 4 * word, 0xAAAA_AAAA));
}

/// Acknowledges the next interrupt, which must be this one.
#[track_caller]
pub fn expect(acknowledged: u32) -> bool {
    same!(take(), Some(acknowledged), "the next interrupt")
}

/// Acknowledges and ends the next interrupt, which must be this one.
#[track_caller]
pub fn expect_and_end(acknowledged: u32) {
    expect(acknowledged);
    gic::end(acknowledged);
}

/// Checks that no interrupt comes.
#[track_caller]
pub fn expect_none() {
    pause(SETTLE);
    let acknowledged = gic::acknowledge();
    same!(acknowledged, None, "an interrupt where none is due");
    acknowledged.inspect(|&acknowledged| gic::end(acknowledged));
}

/// Waits until `id` is the next interrupt, without acknowledging it.
#[track_caller]
pub fn expect_waiting(id: u32) {
    let next = || interface().read(gicc::HPPIR) & 0x3FF;
    check!(eventually(|| next() == id), "the most urgent interrupt is {}, expected {id}", next());
}

/// A level that drops before it is acknowledged is not delivered, with a switch before or after, a trap, or neither.
pub fn dropped_level_is_withdrawn(id: u32, drive: impl Fn(bool)) {
    fn just_wait() {
        let start = now();
        expect_waiting(SPURIOUS);
        let waited = now() - start;
        check!(options().text("clock") != Some("exact") || waited <= LINGER, "it lingered for {waited} ticks");
    }
    let trap: fn() = || _ = distributor().read(gicd::TYPER);
    let nothing: fn() = || ();

    gic::enable(id, PRIORITY);
    for (before, after) in
        [(nothing, hop as fn()), (hop, trap), (nothing, trap), (nothing, just_wait), (hop, just_wait)]
    {
        drive(true);
        expect_waiting(id);
        before();
        drive(false);
        after();
        same!(gic::acknowledge().inspect(|&id| gic::end(id)), None, "an interrupt whose line has dropped");
        same!((Flag::Pending.get(id), Flag::Active.get(id)), (false, false), "pending and active after the drop");
    }
    // The line still works.
    drive(true);
    expect(id);
    drive(false);
    gic::end(id);
    expect_none();
}
