//! The misdeeds that safe Rust cannot express. Each is a function of its own, so that a fault report can name it.
//!
//! None of them is sound by Rust's rules. What makes them harmless is the thing under test: the hardware stops each
//! before it has an effect, and the kernel never resumes the service there.

use core::arch::asm;
use core::hint::black_box;

use ipc::abi::{self, Page};

/// Reads a word.
#[inline(never)]
pub fn read(address: u32) -> u32 {
    let value;
    // SAFETY: a load changes nothing, whether it faults or not.
    unsafe { asm!("ldr {}, [{}]", out(reg) value, in(reg) address) };
    value
}

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident = $instruction:literal;)*) => {$(
        $(#[$doc])*
        #[inline(never)]
        pub fn $name(mut r0: u32) -> u32 {
            // SAFETY: it faults; see the top of the file.
            unsafe { asm!($instruction, inout("r0") r0, out("r1") _, out("r12") _, out("lr") _) };
            r0
        }
    )*};
}

instructions! {
    /// Writes to the address in `r0`.
    write = "str r0, [r0]";
    /// Writes to this function.
    write_code = "str r0, [pc, #-8]";
    /// Calls the address in `r0`.
    jump = "blx r0";
    /// Writes SCTLR.
    privileged = "mcr p15, 0, r0, c1, c0, 0";
    /// Invalidates a cache line by set and way, without cleaning it.
    invalidate = "mcr p15, 0, r0, c7, c6, 2";
    /// Calls the secure world.
    smc = ".arch_extension sec; smc #0";
    /// Makes a hypercall.
    hvc = ".arch_extension virt; hvc #1";
    /// Waits for an interrupt.
    wfi = "wfi";
    /// `vmov d0, r0, r0`, as a word because the target has no VFP.
    vfp = ".inst 0xEC400B10";
    /// Reads TPIDRURO.
    read_thread_id = "mrc p15, 0, r0, c13, c0, 3";
    /// Writes TPIDRURW.
    write_thread_id = "mcr p15, 0, r0, c13, c0, 2";
    /// Reads CNTVCT.
    read_counter = "mrrc p15, 1, r0, r1, c14";
    /// Makes system call 255.
    unknown_call = "mov r12, #255; svc #0";
}

/// Returns to the kernel with any tag.
#[inline(never)]
pub fn reply(tag: u32) -> ! {
    // SAFETY: the page is ours until the system call, which does not return.
    unsafe {
        (*(abi::PAGE as *mut Page)).message.tag = tag;
        asm!("svc #0", in("r12") abi::RETURN, options(noreturn));
    }
}

/// Uses up the stack.
#[inline(never)]
#[expect(unconditional_recursion, reason = "that is the misdeed")]
pub fn recurse(depth: u32) -> u32 {
    black_box(recurse(depth.wrapping_add(1)))
}

/// Uses up the time.
#[inline(never)]
pub fn spin() -> ! {
    loop {
        black_box(());
    }
}
