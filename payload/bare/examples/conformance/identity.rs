//! The guest sees one kind of core, whichever runs it.

use baton_bare::cpu::*;
use baton_bare::machine::{AFFINITY, machine, options};
use baton_bare::{boot, register, smp};

use crate::check::{Case, Need};
use crate::stage::{Mode, hop, mode, survives, together};

pub const CASES: &[Case] = &[
    Case::new("boot.entry", entry),
    Case::new("identity.uniform", uniform),
    Case::new("identity.mpidr", mpidr),
    Case::new("identity.core-count", core_count).needs(&[Need::Hypervisor]),
    Case::new("identity.target", target).needs(&[Need::Option("target")]),
    Case::new("identity.selector", selector).notices(|| CSSELR.set(0)),
    Case::new("identity.auxiliary", auxiliary).needs(&[Need::Hypervisor]),
];

const FPSID: Register = register!("FPSID", ".fpu neon; vmrs {}, fpsid", "/* {} */");
const MVFR0: Register = register!("MVFR0", ".fpu neon; vmrs {}, mvfr0", "/* {} */");
const MVFR1: Register = register!("MVFR1", ".fpu neon; vmrs {}, mvfr1", "/* {} */");
/// PMCR's implementer, part and counter count.
const PMCR_ID: Register = Register::new("PMCR", || PMCR.get() & !0x7FF, drop);
const L1_DATA: Register = Register::new("CCSIDR of the L1 data cache", || cache_size(0), drop);
const L1_CODE: Register = Register::new("CCSIDR of the L1 instruction cache", || cache_size(1), drop);
const L2: Register = Register::new("CCSIDR of the L2 cache", || cache_size(2), drop);
const AUXILIARY: Register = Register::new("ACTLR", || ACTLR.get(), drop);

#[rustfmt::skip]
const UNIFORM: [Register; 32] = [
    MIDR, REVIDR, AIDR, CTR, TCMTR, TLBTR, CLIDR, L1_DATA, L1_CODE, L2, ID_PFR0, ID_PFR1, ID_DFR0, ID_AFR0,
    ID_MMFR0, ID_MMFR1, ID_MMFR2, ID_MMFR3, ID_ISAR0, ID_ISAR1, ID_ISAR2, ID_ISAR3, ID_ISAR4, ID_ISAR5,
    FPSID, MVFR0, MVFR1, AUXILIARY, L2CTLR, PMCR_ID, DBGDIDR, CNTFRQ,
];

/// What the two cores' reference manuals give, for the Cortex-A15 and then the Cortex-A7.
const DOCUMENTED: [(Register, [u32; 2]); 10] = [
    (MIDR, [0x414F_C0F0, 0x410F_C075]),
    (CTR, [0x8444_C004, 0x8444_8003]),
    (L1_DATA, [0x701F_E00A, 0x700F_E01A]),
    (L1_CODE, [0x201F_E00A, 0x203F_E009]),
    (L2, [0x70FF_E07A, 0x707F_E03A]),
    (ID_MMFR0, [0x1020_1105, 0x1010_1105]),
    (ID_MMFR1, [0x2000_0000, 0x4000_0000]),
    (FPSID, [0x4104_30F0, 0x4102_3075]),
    (DBGDIDR, [0x3515_F021, 0x3515_F005]),
    (PMCR_ID, [0x410F_3000, 0x4107_2000]),
];

/// CCSIDR for this CSSELR.
pub fn cache_size(selector: u32) -> u32 {
    CSSELR.set(selector);
    CCSIDR.get()
}

/// Checks what both the boot protocol and `CPU_ON` promise.
pub fn check_entry(entry: boot::Entry) {
    same!(entry.status & 0x2DF, 0xD3, "the mode, endianness and masks at entry");
    same!(entry.control & 0b101, 0, "SCTLR.M and SCTLR.C at entry");
}

fn entry() {
    let entry = boot::first_entry();
    check_entry(entry);
    same!(entry.arguments[..2], [0, u32::MAX], "r0 and r1 at entry");
    check!(entry.status & 1 << 30 != 0, "Z is clear at entry");
}

fn uniform() {
    enable_vfp();
    let first = UNIFORM.map(|register| register.get());
    together(&|_| {
        enable_vfp();
        for _ in 0..2 {
            UNIFORM
                .iter()
                .zip(first)
                .for_each(|(register, first)| _ = same!(register.get(), first, "{}", register.name));
            hop();
        }
    });
}

fn mpidr() {
    together(&|cpu| {
        for _ in 0..2 {
            same!(MPIDR.get() & (1 << 31 | AFFINITY), 1 << 31 | machine().cpus[cpu], "MPIDR against the device tree");
            if mode() != Mode::Native {
                same!(MPIDR.get(), 1 << 31 | cpu as u32, "the virtual MPIDR");
            }
            hop();
        }
    });
}

fn core_count() {
    together(&|_| {
        for _ in 0..2 {
            same!(L2CTLR.get() >> 24 & 3, smp::count().min(4) as u32 - 1, "the core count in L2CTLR");
            hop();
        }
    });
}

fn target() {
    let target = ["a15", "a7"].iter().position(|&name| options().text("target") == Some(name));
    let target = target.expect("target= is a15 or a7");
    together(&|_| {
        enable_vfp();
        for _ in 0..2 {
            for (register, values) in DOCUMENTED {
                // What must be safe on both cores is the Cortex-A7's: its instruction cache, and its four counters.
                let expected = match register.name {
                    "CTR" if mode() != Mode::Native => values[1],
                    "PMCR" if mode() != Mode::Native => values[target] & !0xF800 | values[1] & 0xF800,
                    _ => values[target],
                };
                same!(register.get(), expected, "{}", register.name);
            }
            hop();
        }
    });
}

fn selector() {
    together(&|cpu| {
        let mut selectors = (0..3).cycle().skip(cpu);
        survives(
            || selectors.next().map(|selector| (selector, cache_size(selector))),
            |chosen| _ = same!(Some((CSSELR.get(), CCSIDR.get())), chosen, "CSSELR and CCSIDR"),
        );
    });
}

/// The guest may write what it likes to the implementation's controls. It must not change the real core.
fn auxiliary() {
    // SAFETY: under a hypervisor the write is trapped.
    let controls = [unsafe { ACTLR.unlock() }, L2CTLR];
    together(&|_| {
        let usual = controls.map(|register| register.get());
        let mut values = [0, u32::MAX, 1 << 6].into_iter().cycle();
        survives(
            || {
                controls.iter().zip(&mut values).for_each(|(register, value)| register.set(value));
                controls.map(|register| register.get())
            },
            |before| _ = same!(controls.map(|register| register.get()), before, "ACTLR and L2CTLR"),
        );
        same!(L2CTLR.get() >> 24 & 3, usual[1] >> 24 & 3, "the core count in L2CTLR");
        controls.iter().zip(usual).for_each(|(register, value)| register.set(value));
    });
}
