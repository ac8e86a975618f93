//! The instructions themselves.

use crate::Vfp;
use core::arch::asm;
use ipc::SystemRegister;

/// The operands of `AT`, as a constant for the assembler.
struct Operands<const AT: u32>;

impl<const AT: u32> Operands<AT> {
    const OF: SystemRegister = SystemRegister::from_bits(AT);
}

#[inline]
pub fn mrc<const AT: u32>() -> u32 {
    let value;
    // SAFETY: reading a register changes nothing.
    unsafe {
        asm!("mrc p{}, {}, {}, c{}, c{}, {}", const Operands::<AT>::OF.coprocessor(), const Operands::<AT>::OF.opc1(),
            out(reg) value, const Operands::<AT>::OF.crn(), const Operands::<AT>::OF.crm(),
            const Operands::<AT>::OF.opc2(), options(nomem, nostack, preserves_flags));
    }
    value
}

#[inline]
pub fn mcr<const AT: u32>(value: u32) {
    // SAFETY: the registers that could affect the writer's own memory are only offered inside a `Critical`.
    unsafe {
        asm!("mcr p{}, {}, {}, c{}, c{}, {}", const Operands::<AT>::OF.coprocessor(), const Operands::<AT>::OF.opc1(),
            in(reg) value, const Operands::<AT>::OF.crn(), const Operands::<AT>::OF.crm(),
            const Operands::<AT>::OF.opc2(), options(nostack, preserves_flags));
    }
}

#[inline]
pub fn mrrc<const OPC1: u8, const CRM: u8>() -> u64 {
    let (low, high): (u32, u32);
    // SAFETY: reading a register changes nothing.
    unsafe {
        asm!("mrrc p15, {}, {}, {}, c{}", const OPC1, out(reg) low, out(reg) high, const CRM,
            options(nomem, nostack, preserves_flags));
    }
    u64::from(high) << 32 | u64::from(low)
}

#[inline]
pub fn mcrr<const OPC1: u8, const CRM: u8>(value: u64) {
    // SAFETY: no 64-bit register that is offered is part of HYP mode's own translation.
    unsafe {
        asm!("mcrr p15, {}, {}, {}, c{}", const OPC1, in(reg) value as u32, in(reg) (value >> 32) as u32, const CRM,
            options(nostack, preserves_flags));
    }
}

/// Reads the banked register `$name`.
macro_rules! mrs {
    ($name:ident) => {{
        let value;
        // SAFETY: reading a register changes nothing.
        unsafe {
            core::arch::asm!(".arch_extension virt", concat!("mrs {}, ", stringify!($name)), out(reg) value,
                options(nomem, nostack, preserves_flags));
        }
        value
    }};
}

/// Writes the banked register `$name`.
macro_rules! msr {
    ($name:ident, $value:ident) => {
        // SAFETY: it belongs to a mode in which the firmware does not run.
        unsafe {
            core::arch::asm!(".arch_extension virt", concat!("msr ", stringify!($name), ", {}"), in(reg) $value,
                options(nomem, nostack, preserves_flags))
        }
    };
}

/// Runs a barrier or a hint.
macro_rules! hint {
    ($text:literal) => {
        // SAFETY: it changes no register and no memory. The compiler moves no access across it.
        unsafe { core::arch::asm!($text, options(nostack, preserves_flags)) }
    };
}

pub(crate) use {hint, mrs, msr};

#[inline]
pub fn smc(function: u32, [first, second, third]: [u32; 3]) -> i32 {
    let result;
    // SAFETY: no call that the kernel makes has the secure world touch the caller's memory.
    unsafe {
        asm!(".arch_extension sec", "smc #0", inout("r0") function => result, inout("r1") first => _,
            inout("r2") second => _, inout("r3") third => _, options(nostack, preserves_flags));
    }
    result
}

/// # Safety
/// A device's register is mapped at `address`.
#[inline]
pub unsafe fn load(address: u32) -> u32 {
    // SAFETY: the caller vouches for the address.
    unsafe { (address as *const u32).read_volatile() }
}

/// # Safety
/// As for [`load`].
#[inline]
pub unsafe fn load_byte(address: u32) -> u8 {
    // SAFETY: the caller vouches for the address.
    unsafe { (address as *const u8).read_volatile() }
}

/// # Safety
/// As for [`load`].
#[inline]
pub unsafe fn store<T: Into<u32>>(address: u32, value: T) {
    // SAFETY: the caller vouches for the address.
    unsafe { (address as *mut T).write_volatile(value) }
}

/// # Safety
/// Memory is mapped at `address`, which is even.
#[inline]
pub unsafe fn load_half(address: u32) -> u16 {
    // SAFETY: the caller vouches for the address.
    unsafe { (address as *const u16).read_volatile() }
}

const VFP_ENABLED: u32 = 1 << 30;

#[inline(never)]
pub fn store_vfp(vfp: &mut Vfp) {
    // SAFETY: it writes just the fields of `vfp`. The compiler uses no VFP register.
    unsafe {
        asm!(
            ".fpu neon-vfpv4",
            "vmrs r1, fpexc",
            "vmsr fpexc, r2",
            "isb",
            "vstm r0!, {{d0-d15}}",
            "vstm r0!, {{d16-d31}}",
            "vmrs r2, fpscr",
            "stm r0, {{r1, r2}}",
            inout("r0") vfp as *mut Vfp => _, out("r1") _, inout("r2") VFP_ENABLED => _,
            options(nostack, preserves_flags),
        );
    }
}

#[inline(never)]
pub fn load_vfp(vfp: &Vfp) {
    // SAFETY: it reads just the fields of `vfp`. The compiler uses no VFP register.
    unsafe {
        asm!(
            ".fpu neon-vfpv4",
            "vmsr fpexc, r2",
            "isb",
            "vldm r0!, {{d0-d15}}",
            "vldm r0!, {{d16-d31}}",
            "ldm r0, {{r1, r2}}",
            "vmsr fpscr, r2",
            "vmsr fpexc, r1",
            inout("r0") vfp as *const Vfp => _, out("r1") _, inout("r2") VFP_ENABLED => _,
            options(nostack, readonly, preserves_flags),
        );
    }
}

#[inline(never)]
pub fn vfp_ids() -> [u32; 3] {
    let (fpsid, mvfr0, mvfr1);
    // SAFETY: these can be read even while VFP is disabled, and reading them changes nothing.
    unsafe {
        asm!(".fpu neon-vfpv4", "vmrs {}, fpsid", "vmrs {}, mvfr0", "vmrs {}, mvfr1", out(reg) fpsid, out(reg) mvfr0,
            out(reg) mvfr1, options(nostack, preserves_flags));
    }
    [fpsid, mvfr0, mvfr1]
}
