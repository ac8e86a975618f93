//! Makes the kernel a program: its one static, and what its boot code and vectors call.
#![no_std]
#![no_main]

use baton_hal::registers::{HDFAR, HSR};
use baton_hal::{AbortSyndrome, Fatal, Syndrome, class};
use baton_kernel::{Core, Shared, die};
use ipc::CoreId;

static SHARED: Shared = Shared::new();

/// Entered with the MMU on. `cold` is set for the one core that starts the system.
#[unsafe(no_mangle)]
extern "C" fn kernel_main(index: usize, cold: bool) -> ! {
    let mut core = Core::new(CoreId::from_index(index), &SHARED);
    core.boot(cold);
    loop {
        core.turn();
    }
}

/// The vectors come here if the kernel itself takes an exception.
#[unsafe(no_mangle)]
extern "C" fn kernel_fault(pc: u32, lr: u32) -> ! {
    const OWN_DATA_ABORT: u8 = class::DATA_ABORT + 1;
    let (cause, address) = match Syndrome::from(HSR.read()).class() {
        OWN_DATA_ABORT if AbortSyndrome::from(HSR.read()).write() => ("write", HDFAR.read()),
        OWN_DATA_ABORT => ("read", HDFAR.read()),
        _ => ("instruction", pc),
    };
    die(Fatal::Exception { cause, pc, lr, address })
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    die(Fatal::Panic(info.location(), &info.message()))
}
