//! The ways into and out of HYP mode: the boot entries, the vectors, and the entries to the guest and to a service.
//! The program provides `kernel_main` and `kernel_fault`.

use crate::frame::Frame;
use crate::hyp::WALKS;
use baton_hal::{Syndrome, class};
use baton_tables::boot::Tables;
use baton_tables::{Fill, HYP_ATTRIBUTES, KERNEL_IMAGE, STACK_STRIDE, TABLES, kernel_stack};
use core::mem::{MaybeUninit, offset_of};
use ipc::CoreId;

/// HSCTLR: the MMU, both caches, and no execution of writable memory.
const HSCTLR_RUNNING: u32 = 0x30C5_0818 | 1 << 19 | 1 << 12 | 1 << 2 | 1;

/// An ARM instruction is an MRC or MCR of the debug unit, which is CP14 with opc1 0, if these bits of it
const DEBUG_ACCESS_MASK: u32 = 0x0FE0_0F10;
/// have this value.
const DEBUG_ACCESS: u32 = 0x0E00_0E10;

mod assembly {
    use crate::frame::Frame;

    unsafe extern "C" {
        pub fn warm_entry() -> !;
        pub fn baton_probe(address: u32, value: u32, action: u32) -> u64;
        pub fn enter_guest(frame: *mut Frame) -> u32;
        pub fn enter_service(from: *const Frame, to: *mut Frame) -> u32;
    }
}

/// Where a core that has been woken is to start: a physical address.
pub fn warm_entry() -> u32 {
    // SAFETY: the builder writes a valid `Tables` there, and maps it read-only.
    let kernel = unsafe { (*(TABLES as *const Tables)).setup.kernel };
    kernel.wrapping_add((assembly::warm_entry as *const () as u32).wrapping_sub(KERNEL_IMAGE.base))
}

/// Runs the guest until it next traps or is interrupted.
pub fn enter_guest(frame: &mut Frame) -> Syndrome {
    // SAFETY: a frame's mode is never HYP, and stage 2 keeps every lower mode out of the kernel's memory.
    unsafe { assembly::enter_guest(frame) }.into()
}

/// Runs a service from the registers in `start` until it next traps or is interrupted, and gives its registers then.
pub fn start_service<'a>(start: &Frame, frame: &'a mut MaybeUninit<Frame>) -> (Syndrome, &'a mut Frame) {
    // SAFETY: as for `enter_guest`. The way in and the way out together write every field of `frame`.
    unsafe { (assembly::enter_service(start, frame.as_mut_ptr()).into(), frame.assume_init_mut()) }
}

/// Lets a service go on.
pub fn resume_service(frame: &mut Frame) -> Syndrome {
    let frame = &raw mut *frame;
    // SAFETY: as for `enter_guest`.
    unsafe { assembly::enter_service(frame, frame) }.into()
}

/// Reads the word at `address`, or writes it, and waits for the bus to answer. `None` if that is with an error.
///
/// # Safety
/// The address is aligned and mapped, and is none of the kernel's own memory.
pub unsafe fn try_access(address: u32, written: Option<u32>) -> Option<u32> {
    // SAFETY: the caller vouches for the address.
    u32::try_from(unsafe { assembly::baton_probe(address, written.unwrap_or(0), written.is_some().into()) }).ok()
}

/// Waits for every earlier access, and says whether one ended in an asynchronous abort, which is then no longer pending.
pub fn take_abort() -> bool {
    // SAFETY: this action touches no memory.
    unsafe { assembly::baton_probe(0, 0, 2) >> 32 != 0 }
}

core::arch::global_asm!(
    r#"
    .arch_extension virt
    .section .text.entry, "ax"
    .global cold_entry, warm_entry, enter_guest, enter_service, baton_probe, baton_vectors

    @ Whatever is underneath passes the core's index in r0. Until the jump to kernel_main this runs at its physical
    @ address, where HYP's map shows the kernel's first page too.
    @ A cold boot first makes all writable memory. No cache holds any of it yet, and no other core runs.
cold_entry:
    adr     r1, cold_entry
    ldr     r2, ={setup}
    add     r2, r1, r2
    ldm     r2, {{r1, r2}}              @ The fills, and their end.
2:  ldm     r1!, {{r3-r6}}
3:  subs    r5, r5, #{fill_unit}
    ldmhs   r4!, {{r8-r11}}
    stmhs   r3!, {{r8-r11}}
    bhs     3b
    .irp    register, r8, r9, r10, r11
    mov     \register, #0
    .endr
4:  subs    r6, r6, #{fill_unit}
    stmhs   r3!, {{r8-r11}}
    bhs     4b
    cmp     r1, r2
    blo     2b
    mov     r1, #1
    b       1f
warm_entry:
    mov     r1, #0
1:  ldr     r2, =baton_vectors
    mcr     p15, 4, r2, c12, c0, 0      @ HVBAR
    ldr     r2, ={attributes}
    mcr     p15, 4, r2, c10, c2, 0      @ HMAIR0
    ldr     r2, ={walks}
    mcr     p15, 4, r2, c2, c0, 2       @ HTCR
    adr     r3, cold_entry
    ldr     r2, ={hyp_map}
    ldr     r2, [r3, r2]
    mov     r3, #0
    mcrr    p15, 4, r2, r3, c2          @ HTTBR
    mcr     p15, 4, r3, c8, c7, 0       @ TLBIALLH
    mcr     p15, 0, r3, c7, c5, 0       @ ICIALLU
    dsb
    isb
    ldr     r2, ={hsctlr}
    mcr     p15, 4, r2, c1, c0, 0
    isb
    ldr     sp, ={first_stack}
    add     sp, sp, r0, lsl #{stack_shift}
    mcr     p15, 4, sp, c13, c0, 2      @ HTPIDR keeps the top of the stack for the report of a kernel fault.
    ldr     pc, =kernel_main

    @ Loads the frame at r0. Until the next exception, sp points into the frame at `to`, where the vectors save it.
    .macro enter name, to
enter_\name:
    push    {{r4-r11, lr}}
    str     sp, [\to, #{kernel_sp}]
    add     sp, \to, #{kernel_sp}
    .ifc \to, r0
    ldmib   sp, {{r1-r3}}
    .else
    add     r1, r0, #{kernel_sp}
    ldmib   r1, {{r1-r3}}
    .endif
    msr     SP_usr, r1
    msr     ELR_hyp, r2
    msr     spsr_cxsf, r3
    clrex                               @ A reservation of the kernel's must not complete a store of the guest's.
    ldm     r0, {{r0-r12, lr}}
    .global mark_\name\()_entry
mark_\name\()_entry:
    eret
    .endm
    enter   guest, r0
    enter   service, r1

    .macro save_and_return
    mrs     r1, SP_usr
    mrs     r2, ELR_hyp
    mrs     r3, spsr
    stmib   sp, {{r1-r3}}
    ldr     sp, [sp]
    pop     {{r4-r11, pc}}
    .endm

    .balign 32
baton_vectors:
    b       kernel_exception
    b       kernel_undefined            @ The kernel's own undefined instructions,
    b       kernel_exception            @ calls,
    b       kernel_exception            @ prefetch aborts
    b       kernel_data_abort           @ and data aborts.
    b       trap
    nop                                 @ An IRQ runs on into the FIQ vector.
    stmdb   sp, {{r0-r12, lr}}
    mov     r0, #{interrupt}
    save_and_return

trap:
    stmdb   sp, {{r0-r12, lr}}
    mrc     p15, 4, r0, c5, c2, 0       @ HSR
    save_and_return

    @ With r2 = 0 it loads r0 from r0, with 1 it stores r1 there, and with 2 it does neither. Then r1 is 1 if there was
    @ an abort, synchronous or not. This is the only place where HYP mode lets an asynchronous one in.
baton_probe:
    cpsie   a
    cmp     r2, #1
    ldrlo   r0, [r0]
    streq   r1, [r0]
    dsb                                 @ The bus has answered,
    isb                                 @ and the abort has been taken.
    cpsid   a
probe_end:
    mov     r1, #0
    bx      lr

    @ While DBGSWENABLE is low, every access to the debug unit is undefined. No register says so, and a debugger can
    @ change it at any time. So an access that ends here reads zero or is ignored, even while a fault is being reported.
kernel_undefined:
    sub     sp, sp, #64                 @ A word for each register, by its number.
    stm     sp, {{r0-r12}}
    str     lr, [sp, #56]
    mrs     r0, ELR_hyp
    ldr     r1, [r0], #4
    ldr     r2, ={debug_access_mask}
    ldr     r3, ={debug_access}
    and     r2, r2, r1
    cmp     r2, r3
    bne     kernel_exception
    msr     ELR_hyp, r0
    tst     r1, #1 << 20                @ A read,
    ubfx    r1, r1, #12, #4             @ into this register.
    mov     r2, #0
    strne   r2, [sp, r1, lsl #2]
    ldm     sp, {{r0-r12}}
    ldr     lr, [sp, #56]
    add     sp, sp, #64
    eret

kernel_data_abort:
    mrs     r1, ELR_hyp
    adr     r2, probe_end
    sub     r1, r2, r1
    cmp     r1, #(probe_end - baton_probe)
    movls   r1, #1
    bxls    lr                          @ The exception has masked aborts again, and changed neither sp nor lr.
kernel_exception:
    mrc     p15, 4, sp, c13, c0, 2      @ HTPIDR
    mrs     r0, ELR_hyp
    mov     r1, lr
    b       kernel_fault
    .ltorg
    "#,
    attributes = const HYP_ATTRIBUTES,
    debug_access_mask = const DEBUG_ACCESS_MASK,
    debug_access = const DEBUG_ACCESS,
    walks = const WALKS,
    setup = const TABLES - KERNEL_IMAGE.base + offset_of!(Tables, setup) as u32,
    fill_unit = const Fill::UNIT,
    hyp_map = const TABLES - KERNEL_IMAGE.base + offset_of!(Tables, hyp_map) as u32,
    hsctlr = const HSCTLR_RUNNING,
    first_stack = const kernel_stack(CoreId::from_index(0)).end() as u32,
    stack_shift = const STACK_STRIDE.ilog2(),
    kernel_sp = const offset_of!(Frame, kernel_sp),
    interrupt = const Syndrome::new().with_class(class::INTERRUPT).into_bits(),
);
