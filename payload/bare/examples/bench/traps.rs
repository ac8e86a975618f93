//! The four timed operations. Their loops are in assembly so that their length is fixed: with no hypervisor a
//! distributor read takes 3 instructions, an SGI 9 and a timer interrupt 16.

use core::arch::{asm, global_asm};

use baton_bare::calls::{Conduit, psci};
use baton_bare::cpu::VBAR;
use baton_bare::gic::{self, Flag, Targets, gicc, gicd};
use baton_bare::machine::{machine, options};
use baton_bare::println;
use baton_bare::time::{Timer, now};

const SGI: u32 = 1;
const PRIORITY: u8 = 0xA0;

// Vector tables with only an IRQ handler. It expects the CPU interface in r1, and leaves what it acknowledged in r3.
global_asm!(
    ".macro irq_only name",
    ".global \\name",
    ".balign 32",
    "\\name:",
    "    .rept 6",
    "    b       vectors + (. - \\name)",
    "    .endr",
    "    ldr     r3, [r1, #{iar}]",
    ".endm",
    "irq_only sgi_vectors",
    "    str     r3, [r1, #{eoir}]",
    "    subs    pc, lr, #4",
    "irq_only timer_vectors",
    "    mov     r12, #0",
    "    mcr     p15, 0, r12, c14, c3, 1", // CNTV_CTL
    "    isb",                             // The line has dropped before the EOI.
    "    str     r3, [r1, #{eoir}]",
    "    subs    pc, lr, #4",
    iar = const gicc::IAR,
    eoir = const gicc::EOIR,
);

unsafe extern "C" {
    safe static sgi_vectors: [u8; 0];
    safe static timer_vectors: [u8; 0];
}

struct Operation {
    name: &'static str,
    /// Does it so many times, and returns the last result.
    repeat: fn(u32) -> u32,
    is_right: fn(u32) -> bool,
    /// Called before and after the timed rounds, for an emulator to watch.
    marks: [extern "C" fn(); 2],
}

/// Exports `bench_<repeat>_start` and `bench_<repeat>_end`.
macro_rules! operation {
    ($name:literal, $repeat:ident, $is_right:expr) => {
        Operation {
            name: $name,
            repeat: $repeat,
            is_right: $is_right,
            marks: [operation!(mark $repeat "_start"), operation!(mark $repeat "_end")],
        }
    };
    (mark $repeat:ident $suffix:literal) => {{
        #[unsafe(naked)]
        #[unsafe(export_name = concat!("bench_", stringify!($repeat), $suffix))]
        extern "C" fn mark() {
            core::arch::naked_asm!("bx lr")
        }
        mark
    }};
}

const OPERATIONS: [Operation; 4] = [
    operation!("psci-version", psci_version, |version| matches!(version, 2 | 0x1_0000 | 0x1_0001)),
    operation!("distributor-read", distributor_read, |enabled| enabled >> Timer::VIRTUAL.interrupt & 1 == 1),
    operation!("sgi", sgi, |acknowledged| acknowledged & 0x3FF == SGI),
    operation!("timer", timer, |acknowledged| acknowledged == Timer::VIRTUAL.interrupt),
];

/// Prints one line for each operation.
pub fn measure() {
    let rounds = options().number("rounds").unwrap_or(1000).max(1);
    gic::enable(SGI, PRIORITY);
    gic::enable(Timer::VIRTUAL.interrupt, PRIORITY);

    let wanted = |name| options().text("ops").is_none() || options().list("ops").any(|word| word == name);
    for word in options().list("ops") {
        assert!(OPERATIONS.iter().any(|operation| operation.name == word), "there is no operation called {word}");
    }
    for Operation { name, repeat, is_right, marks } in OPERATIONS.iter().filter(|operation| wanted(operation.name)) {
        // Once first, so that nothing is counted which a hypervisor only does on first use.
        repeat(1);
        marks[0]();
        let start = now();
        let result = repeat(rounds);
        let ticks = now() - start;
        marks[1]();
        assert!(is_right(result), "{name} gave {result:#x}");
        let each = (ticks + u64::from(rounds / 2)) / u64::from(rounds);
        println!("bench {name} rounds={rounds} ticks={ticks} each={each}");
    }
}

fn psci_version(rounds: u32) -> u32 {
    let version;
    macro_rules! repeat {
        ($call:literal) => {
            // SAFETY: the call changes r0-r3 at most.
            unsafe {
                asm!(
                    "2:  mov r0, r5", $call, "subs r4, r4, #1", "bne 2b",
                    inout("r4") rounds => _, in("r5") psci::VERSION,
                    out("r0") version, out("r1") _, out("r2") _, out("r3") _,
                )
            }
        };
    }
    match machine().conduit {
        Conduit::Smc => repeat!(".arch_extension sec; smc #0"),
        Conduit::Hvc => repeat!(".arch_extension virt; hvc #0"),
    }
    version
}

fn distributor_read(rounds: u32) -> u32 {
    let value;
    // SAFETY: it only reads a device register.
    unsafe {
        asm!(
            "2:  ldr     {value}, [{register}]",
            "    subs    {rounds}, {rounds}, #1",
            "    bne     2b",
            value = out(reg) value,
            register = in(reg) gic::distributor().address(Flag::Enabled.setter(0)),
            rounds = inout(reg) rounds => _,
        );
    }
    value
}

/// Repeats the instructions, each time waiting for the interrupt that they cause.
macro_rules! interrupt_loop {
    ($vectors:ident, $rounds:expr, [$($cause:literal),*] $($operands:tt)*) => {{
        let acknowledged;
        // SAFETY: the table passes other exceptions to the usual vectors, and the handler's registers are set aside.
        unsafe {
            let usual = VBAR.get();
            VBAR.unlock().set((&raw const $vectors).addr() as u32);
            asm!(
                "    cpsie   i",
                "2:  mov     r3, #0",
                $($cause,)*
                "3:  cmp     r3, #0",
                "    beq     3b",
                "    subs    r0, r0, #1",
                "    bne     2b",
                "    cpsid   i",
                $($operands)*
                inout("r0") $rounds => _, in("r1") gic::interface().address(0), out("r3") acknowledged, out("r12") _,
            );
            VBAR.unlock().set(usual);
        }
        acknowledged
    }};
}

fn sgi(rounds: u32) -> u32 {
    interrupt_loop!(
        sgi_vectors, rounds, ["str {request}, [{sgir}]"]
        request = in(reg) Targets::Myself.request(SGI), sgir = in(reg) gic::distributor().address(gicd::SGIR),
    )
}

fn timer(rounds: u32) -> u32 {
    interrupt_loop!(
        timer_vectors, rounds,
        [
            "mrrc p15, 1, {low}, {high}, c14", // CNTVCT
            "mcrr p15, 3, {low}, {high}, c14", // CNTV_CVAL
            "mov {low}, #1",
            "mcr p15, 0, {low}, c14, c3, 1", // CNTV_CTL
            "isb"
        ]
        low = out(reg) _, high = out(reg) _,
    )
}
