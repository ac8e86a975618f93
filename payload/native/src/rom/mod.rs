//! The ROM itself. It runs in Monitor mode with its MMU off, so none of its data is ever cached.

pub mod hardware;
mod psci;
mod world;

use core::arch::global_asm;
use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use baton_hal::board::Board;

use crate::{Flavour, HANDOFF_OFFSET, Handoff};
use hardware::Bakery;
pub use psci::serve;

const MAX_CORES: usize = 8;
const STACK_SIZE: usize = 0x800;

/// A core's number: its place in MPIDR order, with four places to a real cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub usize);

impl Slot {
    /// The caller's.
    pub fn current() -> Self {
        let mpidr = hardware::mpidr() as usize;
        Self((mpidr >> 8 & 1) * 4 + (mpidr & 7))
    }
}

/// What differs between boards.
pub trait Power {
    /// The board's description.
    const BOARD: &Board;

    /// Whether the caller is the core that boots the board after a power-on.
    fn may_boot() -> bool;
    /// The MPIDR affinity of a core, and its slot.
    fn locate(handoff: &Handoff, cluster: u32, core: u32) -> (u32, Slot);
    /// Makes a core that is off start from the reset vector.
    fn wake(core: Slot);
    /// Returns, on a core that has come through the reset vector, once `wanted` holds.
    fn await_wake(wanted: impl Fn() -> bool);
    /// Makes the caller coherent with the other cores.
    fn join();
    /// Takes the caller out of coherency, and arranges for [`Power::stop`] to turn it off.
    fn leave(is_on: impl Fn(Slot) -> bool);
    /// Turns the caller off.
    fn stop() -> !;
    /// Where a [`Flavour::Mcpm`] guest wants a waking core to go, on a board that has a register for it.
    fn mailbox() -> Option<u32>;
    /// Turns the board off, or restarts it.
    fn shut_down(restart: bool);
}

/// The value of `BOOTED` between a cold boot and the next shutdown.
const RUNNING: u32 = u32::from_le_bytes(*b"warm");
static BOOTED: AtomicU32 = AtomicU32::new(0);
/// Guards the cores' states, the reset controller and the interconnect.
static LOCK: Bakery = Bakery::new();

global_asm!(
    ".section .text.reset, \"ax\"",
    ".arch_extension sec",
    ".global _start",
    // One table serves as the secure and the monitor vectors.
    "_start:",
    "    b       2f",
    "    b       native_fault",
    "    b       3f",
    "    .rept 5",
    "    b       native_fault",
    "    .endr",
    "2:  cpsid   aif, #0x16",
    "    mov     r0, #0",
    "    mcr     p15, 0, r0, c1, c1, 0", // SCR
    "    isb",
    "    mcr     p15, 0, r0, c12, c0, 0", // VBAR
    "    mcr     p15, 0, r0, c12, c0, 1", // MVBAR
    "    mrc     p15, 0, r0, c0, c0, 5", // MPIDR, to this core's slot
    "    ubfx    r1, r0, #8, #1",
    "    and     r0, r0, #7",
    "    add     r0, r0, r1, lsl #2",
    "    ldr     r1, =stacks + {stack_size}",
    "    mov     r2, #{stack_size}",
    "    mla     r0, r2, r0, r1",
    "    mov     sp, r0",
    "    b       native_reset",
    "3:  push    {{r1-r4, r12, lr}}",
    "    bl      native_call",
    "    pop     {{r1-r4, r12, lr}}",
    "    movs    pc, lr",
    ".ltorg",
    ".section .bss.stacks, \"aw\", %nobits",
    ".balign 8",
    "stacks: .space {stack_size} * {cores}",
    ".text",
    stack_size = const STACK_SIZE,
    cores = const MAX_CORES,
);

/// Makes a ROM from a board's [`Power`] driver.
#[macro_export]
macro_rules! rom {
    ($power:ty) => {
        #[unsafe(no_mangle)]
        extern "C" fn native_reset() -> ! {
            $crate::rom::reset::<$power>()
        }

        #[unsafe(no_mangle)]
        extern "C" fn native_call(function: u32, first: u32, second: u32, third: u32) -> i32 {
            $crate::rom::serve::<$power>(function, [first, second, third])
        }

        #[unsafe(no_mangle)]
        extern "C" fn native_fault() -> ! {
            $crate::rom::halt::<$power>("the boot ROM took an exception")
        }

        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo) -> ! {
            $crate::rom::halt::<$power>("the boot ROM panicked")
        }
    };
}

fn handoff<P: Power>() -> Handoff {
    // SAFETY: the ROM is at address 0, is longer than this, and never changes.
    let bytes = unsafe { &*(HANDOFF_OFFSET as *const [u8; size_of::<Handoff>()]) };
    Handoff::parse(bytes).unwrap_or_else(|| halt::<P>("the boot ROM has no hand-off that it can read"))
}

/// Takes a core from reset, cold or warm, to the guest.
pub fn reset<P: Power>() -> ! {
    let (handoff, me) = (handoff::<P>(), Slot::current());
    if P::may_boot() && BOOTED.load(SeqCst) != RUNNING {
        cold_boot::<P>(&handoff);
    } else {
        P::await_wake(|| psci::is_wanted(me));
    }

    world::set_up_counter(P::BOARD);
    if handoff.flavour == Flavour::Mcpm && !psci::is_wanted(me) {
        let entry = P::mailbox().unwrap_or_else(|| halt::<P>("this board cannot leave its cores to the guest"));
        world::enter(entry, [0; 3]);
    }
    let (entry, context) = LOCK.hold(|| {
        P::join();
        psci::arrive(me)
    });
    if handoff.flavour == Flavour::Psci {
        world::open_core(P::BOARD);
    }
    // A core that `CPU_ON` starts is only promised r0.
    world::enter(entry, [context, u32::MAX, handoff.device_tree])
}

/// Returns if the caller is the guest's boot core; otherwise it wakes that core and turns off.
fn cold_boot<P: Power>(handoff: &Handoff) {
    let (_, first) = P::locate(handoff, handoff.boot_cluster, 0);
    LOCK.reset();
    psci::reset(first, handoff.entry);
    BOOTED.store(RUNNING, SeqCst);
    if handoff.flavour == Flavour::Psci {
        world::open_shared_interrupts(P::BOARD);
    }
    if first != Slot::current() {
        LOCK.hold(|| P::wake(first));
        psci::cpu_off::<P>();
    }
}

fn shut_down<P: Power>(restart: bool) -> ! {
    BOOTED.store(0, SeqCst);
    P::shut_down(restart);
    hardware::sleep_for_ever()
}

/// Writes the record that the `baton` command reports as a halt, and powers off.
pub fn halt<P: Power>(why: &str) -> ! {
    for text in ["@halt text=", why, "\n"] {
        hardware::print(P::BOARD.log_uart.span.base, text);
    }
    shut_down::<P>(false)
}
