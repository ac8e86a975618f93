//! Vectors. An exception is a panic unless the code that it interrupts has asked for it.

use core::arch::global_asm;
use core::cell::Cell;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering};

use crate::cpu::{self, DFAR, DFSR, IFAR, IFSR};
use crate::smp::{self, MAX_CPUS};

const MODE: u32 = 0x1F;
const SVC_MODE: u32 = 0x13;
const THUMB: u32 = 1 << 5;

/// An exception, numbered by its vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
#[allow(missing_docs, reason = "the names are the architecture's")]
pub enum Kind {
    Reset,
    Undefined,
    SupervisorCall,
    PrefetchAbort,
    DataAbort,
    Unused,
    Irq,
    Fiq,
}

/// A synchronous exception that was caught.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Which one.
    pub kind: Kind,
    /// The instruction that caused it.
    pub pc: u32,
    /// CPSR at that instruction.
    pub saved_status: u32,
    /// DFSR or IFSR, for an abort.
    pub status: u32,
    /// DFAR or IFAR, for an abort.
    pub address: u32,
}

impl Fault {
    /// The short-descriptor fault status of a debug event.
    pub const DEBUG_EVENT: u32 = 0b0_0010;
    /// That of a synchronous external abort.
    pub const EXTERNAL_ABORT: u32 = 0b0_1000;

    /// The fault status, in the short-descriptor format.
    pub fn cause(&self) -> u32 {
        self.status >> 6 & 0x10 | self.status & 0xF
    }
}

#[repr(C)]
struct Frame {
    scratch: [u32; 6],
    link: u32,
    pc: u32,
    status: u32,
}

/// A per-CPU pointer to something on that CPU's stack.
struct Slot<T>([AtomicPtr<T>; MAX_CPUS]);

impl<T> Slot<T> {
    const fn new() -> Self {
        Self([const { AtomicPtr::new(ptr::null_mut()) }; MAX_CPUS])
    }

    fn lend<R>(&self, value: *const T, body: impl FnOnce() -> R) -> R {
        let slot = &self.0[smp::this_cpu()];
        let outer = slot.swap(value.cast_mut(), Ordering::SeqCst);
        let result = body();
        slot.store(outer, Ordering::SeqCst);
        result
    }

    fn borrowed(&self) -> Option<&T> {
        // SAFETY: the pointer is only set during `lend`, and a handler ends before what it interrupted goes on.
        unsafe { self.0[smp::this_cpu()].load(Ordering::SeqCst).as_ref() }
    }
}

static CATCHERS: Slot<Cell<Option<Fault>>> = Slot::new();
static HANDLERS: Slot<&dyn Fn()> = Slot::new();

// Every handler runs in SVC mode on the SVC stack, which leaves the other modes' stack pointers free for tests.
global_asm!(
    ".section .text.vectors, \"ax\"",
    ".global vectors",
    ".balign 32",
    "vectors:",
    ".irp kind, 0, 1, 2, 3, 4, 5, 6, 7",
    "    b       vector\\kind",
    ".endr",
    ".irp kind, 0, 1, 2, 3, 4, 5, 6, 7",
    "vector\\kind:",
    "    srsdb   sp!, #{svc}",
    "    cps     #{svc}",
    "    push    {{r0-r4, r12, lr}}",
    "    mov     r0, #\\kind",
    "    b       2f",
    ".endr",
    "2:  mov     r1, sp",
    "    mov     r4, sp",
    "    bic     sp, sp, #7",
    "    bl      {handle}",
    "    mov     sp, r4",
    "    clrex",
    "    pop     {{r0-r4, r12, lr}}",
    "    rfeia   sp!",
    svc = const SVC_MODE,
    handle = sym handle,
);

/// Runs `body`, skipping each instruction that faults, and returns the first fault. A call to an address that cannot
/// be fetched returns at once.
pub fn catch(body: impl FnOnce()) -> Option<Fault> {
    let caught = Cell::new(None);
    CATCHERS.lend(&raw const caught, body);
    caught.get()
}

/// Runs `body` with IRQs unmasked and `handler` taking them. The handler may unmask them again, and so nest.
pub fn with_interrupts<R>(handler: &(dyn Fn() + Sync), body: impl FnOnce() -> R) -> R {
    let handler: &dyn Fn() = handler;
    HANDLERS.lend((&raw const handler).cast(), || {
        cpu::unmask_interrupts();
        let result = body();
        cpu::mask_interrupts();
        result
    })
}

extern "C" fn handle(kind: Kind, frame: &mut Frame) {
    let thumb = frame.status & THUMB != 0;
    let (offset, status, address) = match kind {
        Kind::Irq => {
            frame.pc -= 4;
            HANDLERS.borrowed().expect("an IRQ with no handler")();
            return cpu::mask_interrupts();
        }
        // The way back from User mode.
        Kind::SupervisorCall => return frame.status = frame.status & !MODE | SVC_MODE,
        Kind::Undefined if thumb => (2, 0, 0),
        Kind::PrefetchAbort => (4, IFSR.get(), IFAR.get()),
        Kind::DataAbort => (8, DFSR.get(), DFAR.get()),
        _ => (4, 0, 0),
    };
    let fault = Fault { kind, pc: frame.pc.wrapping_sub(offset), saved_status: frame.status, status, address };
    let Some(caught) = CATCHERS.borrowed() else { panic!("unexpected {fault:x?}") };
    caught.set(caught.get().or(Some(fault)));

    if kind == Kind::PrefetchAbort && fault.cause() != Fault::DEBUG_EVENT {
        (frame.pc, frame.status) = (frame.link & !1, frame.status & !THUMB | (frame.link & 1) << 5);
    } else {
        // SAFETY: the instruction was fetched from there.
        let narrow = thumb && unsafe { (fault.pc as *const u16).read_volatile() } < 0xE800;
        frame.pc = fault.pc + if narrow { 2 } else { 4 };
    }
}
