//! The floating-point and NEON registers.

use core::arch::asm;

use baton_bare::cpu::{CPACR, FPEXC, FPSCR, enable_vfp};
use baton_bare::exception::{Kind, catch};

use crate::check::Case;
use crate::stage::{random, survives, together};

pub const CASES: &[Case] = &[
    Case::new("context.vfp", enabled).notices(lose_upper_half),
    Case::new("context.vfp-disabled", disabled).notices(enable_vfp),
];

/// The flags, the modes and the cumulative exceptions.
const FPSCR_BITS: u32 = 0xFFC0_009F;

fn lose_upper_half() {
    // SAFETY: compiled code never uses the floating-point registers.
    unsafe { asm!(".fpu neon", "vmov.i8 d17, #0") };
}

fn fill() -> ([u64; 32], u32) {
    let mut random = random();
    let (data, status) = (core::array::from_fn(|_| random.long()), random.word() & FPSCR_BITS);
    enable_vfp();
    FPSCR.set(status);
    // SAFETY: it reads the array, and compiled code never uses the floating-point registers.
    unsafe { asm!(".fpu neon", "vldm {0}!, {{d0-d15}}", "vldm {0}, {{d16-d31}}", inout(reg) &raw const data => _) };
    (data, status)
}

fn compare((data, status): ([u64; 32], u32)) {
    let mut found = [0u64; 32];
    // SAFETY: it fills the array.
    unsafe { asm!(".fpu neon", "vstm {0}!, {{d0-d15}}", "vstm {0}, {{d16-d31}}", inout(reg) &raw mut found => _) };
    (0..32).for_each(|index| _ = same!(found[index], data[index], "d{index}"));
    same!(FPSCR.get(), status, "FPSCR");
}

fn enabled() {
    together(&|_| survives(fill, compare));
}

/// Linux turns the unit off while it still holds a thread's registers.
fn disabled() {
    together(&|_| {
        for (control, turned_off) in [(FPEXC, "FPEXC"), (CPACR, "CPACR")] {
            survives(
                || {
                    let state = fill();
                    control.set(0);
                    (state, control.get())
                },
                |(state, off)| {
                    same!(control.get(), off, "{turned_off}");
                    let fault = catch(|| _ = FPSCR.get());
                    same!(fault.map(|fault| fault.kind), Some(Kind::Undefined), "a VMRS with {turned_off} clear");
                    enable_vfp();
                    compare(state);
                },
            );
        }
    });
}
