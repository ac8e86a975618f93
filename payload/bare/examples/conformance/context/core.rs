//! The general registers, the status registers, and their banked copies.

use core::arch::{asm, naked_asm};

use baton_bare::cpu::{self, FPSCR, Register};
use baton_bare::register;

use super::{Field, fields_survive};
use crate::check::{Case, Need};
use crate::stage::{Mode, amid_switches, mode, random, rounds, together};

pub const CASES: &[Case] = &[
    Case::new("context.general", general).needs(&[Need::Hypervisor]),
    Case::new("context.banked", banked).notices(|| R10_FIQ.set(0)),
    Case::new("context.interrupted", interrupted).notices(|| FPSCR.set(3 << 22)),
];

/// NZCV, Q and GE.
const FLAGS: u32 = 0xF80F_0000;

macro_rules! banked {
    ($name:literal) => {
        register!(
            $name,
            concat!(".arch_extension virt; mrs {}, ", $name),
            concat!(".arch_extension virt; msr ", $name, ", {}")
        )
    };
    ($bits:expr; $($name:literal)*) => { [$(Field::new(banked!($name), $bits)),*] };
}

const R10_FIQ: Register = banked!("r10_fiq");

fn banked() {
    /// All but the reserved bits.
    const SAVED_STATUS: u32 = 0xFF0F_FFFF;
    together(&|_| {
        fields_survive(banked!(u32::MAX;
            "sp_usr" "lr_usr" "sp_irq" "lr_irq" "sp_abt" "lr_abt" "sp_und" "lr_und"
            "r8_fiq" "r9_fiq" "r10_fiq" "r11_fiq" "r12_fiq" "sp_fiq" "lr_fiq"
        ));
        let [irq, abort, undefined, fiq] = banked!(SAVED_STATUS; "spsr_irq" "spsr_abt" "spsr_und" "spsr_fiq");
        let own = Field::new(register!("spsr_svc", "mrs {}, spsr", "msr spsr_cxsf, {}"), SAVED_STATUS);
        fields_survive([irq, abort, undefined, fiq, own]);
    });
}

/// Makes `HVC #1` in the mode and with the flags of `state[14]`, and with r0-r12 and lr taken from the rest. Stores
/// them all back.
#[unsafe(naked)]
unsafe extern "C" fn switch_with(state: &mut [u32; 15]) {
    naked_asm!(
        ".arch_extension virt",
        "push   {{r0, r4-r11, lr}}",
        "mrs    r1, cpsr",
        "push   {{r1, r8-r12}}",
        "mov    r2, sp",
        "ldr    r1, [r0, #56]",
        "msr    cpsr_cxsf, r1",
        "mov    sp, r2",
        "ldm    r0, {{r0-r12, lr}}",
        "hvc    #1",
        "push   {{r0-r12, lr}}",
        "mrs    r1, cpsr",
        "ldr    r0, [sp, #80]",
        "str    r1, [r0, #56]",
        ".rept 14",
        "pop    {{r1}}",
        "str    r1, [r0], #4",
        ".endr",
        "ldr    r1, [sp]",
        "msr    cpsr_cxsf, r1",
        "pop    {{r1, r8-r12}}",
        "pop    {{r0, r4-r11, pc}}",
    )
}

fn general() {
    let mut random = random();
    for (name, processor_mode) in [("SVC", 0x13), ("FIQ", 0x11), ("IRQ", 0x12), ("Abort", 0x17), ("System", 0x1F)] {
        let mut state: [u32; 15] = core::array::from_fn(|_| random.word());
        // The mask of asynchronous aborts varies too.
        state[14] = state[14] & (FLAGS | 1 << 8) | 0xC0 | processor_mode;
        let mut expected = state;
        if mode() == Mode::Mp {
            expected[0] = u32::MAX;
        }
        // SAFETY: the mode is privileged and has IRQs masked, and the routine restores what the ABI asks.
        unsafe { switch_with(&mut state) };
        same!(state, expected, "r0-r12, lr and CPSR around HVC #1 in {name} mode");
    }
}

/// A computation in Thumb that depends at every step on the flags, the IT state, the rounding mode and most registers.
/// Each `yield` lets an emulator that runs its cores in turn start a switch there.
#[unsafe(naked)]
#[instruction_set(arm::t32)]
unsafe extern "C" fn churn(seed: u32) -> u32 {
    naked_asm!(
        ".fpu neon",
        "push   {{r4-r11}}",
        ".irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11",
        "ror    r\\n, r0, #\\n",
        ".endr",
        "vdup.32 q15, r0",
        "mov    r12, #24",
        "2:",
        "adds   r0, r0, r11, ror #7",
        "itete  cs",
        "eorcs  r1, r1, r0",
        "yieldcc",
        "addcs  r2, r2, r1",
        "subcc  r3, r3, r0",
        "adc    r4, r4, r3",
        "uadd8  r5, r4, r2",
        "itte   mi",
        "yieldmi",
        "eormi  r6, r6, r5",
        "addpl  r7, r7, r5",
        "sel    r8, r6, r7",
        "vmov   s0, r8",
        "vcvt.f32.u32 s0, s0",
        "vadd.i32 d31, d31, d30",
        "vmov   r9, s0",
        "vmov.32 r10, d31[1]",
        "mla    r11, r9, r10, r0",
        "subs   r12, r12, #1",
        "bne    2b",
        "mov    r0, r11",
        "pop    {{r4-r11}}",
        "bx     lr",
    )
}

fn churn_in_user_mode(seed: u32) -> u32 {
    let result;
    // SAFETY: User mode borrows the free part of this stack, and only the SVC, after it is done, takes an exception.
    unsafe {
        asm!(
            ".arch_extension virt",
            "msr    sp_usr, {stack}",
            "cps    #0x10",
            "blx    {churn}",
            "svc    #0",
            stack = in(reg) (&raw const seed).addr() - 256,
            churn = in(reg) churn,
            inout("r0") seed => result, out("r1") _, out("r2") _, out("r3") _, out("r12") _, out("lr") _,
        );
    }
    result
}

/// Switches that a CPU did not ask for, in the middle of its work.
fn interrupted() {
    let seed = random().word();
    let prepare = |_| {
        cpu::enable_vfp();
        FPSCR.set(0);
    };
    prepare(0);
    let expected = churn_in_user_mode(seed);
    together(&|cpu| {
        prepare(cpu);
        amid_switches(rounds(12), || _ = same!(churn_in_user_mode(seed), expected, "the result of a computation"));
    });
}
