//! The names that `arch.rs` has, on the fake board.

pub use crate::tests::fake::sync;

use crate::tests::fake::{HOLE, board};
use baton_cpu::Frame;
use baton_hal::Syndrome;
use core::mem::MaybeUninit;

pub fn tables() -> &'static baton_tables::boot::Tables {
    board(|board| board.tables())
}

pub fn pointer<T>(address: u32) -> *mut T {
    board(|board| board.pointer(address))
}

/// It is unsafe only to match ARM's.
pub unsafe fn try_access(address: u32, written: Option<u32>) -> Option<u32> {
    let word = (!take_abort() && address != HOLE).then(|| pointer::<u32>(address))?;
    // SAFETY: the board's pages live as long as the test.
    Some(unsafe { word.replace(written.unwrap_or(*word)) })
}

pub fn take_abort() -> bool {
    board(|board| board.take_abort())
}

pub fn warm_entry() -> u32 {
    0
}

pub fn enter_guest(frame: &mut Frame) -> Syndrome {
    board(|board| board.run_guest(frame))
}

pub fn start_service<'a>(start: &Frame, frame: &'a mut MaybeUninit<Frame>) -> (Syndrome, &'a mut Frame) {
    let frame = frame.write(*start);
    board(|board| board.begin_event());
    (resume_service(frame), frame)
}

pub fn resume_service(frame: &mut Frame) -> Syndrome {
    board(|board| board.run_service(frame))
}

macro_rules! mark {
    ($name:literal) => {};
}
pub(crate) use mark;
