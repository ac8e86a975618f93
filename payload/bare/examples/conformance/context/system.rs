//! CP15, with both descriptor formats.

use core::arch::naked_asm;

use baton_bare::cpu::*;
use baton_bare::gic::{distributor, gicd};
use baton_bare::memory::{self, IMAGE, NORMAL_SECTION, SCRATCH, SECTION, WINDOW, physical};
use baton_bare::register;
use spin::Once;

use super::{Field, fields_survive};
use crate::check::{Case, Need};
use crate::stage::{hop, meet, together};

pub const CASES: &[Case] = &[
    Case::new("context.system", system).notices(|| TPIDRURO.set(0)),
    Case::new("context.thumbee", thumbee).notices(|| TEEHBR.set(0)),
    Case::new("context.short-descriptors", short_descriptors).notices(|| PAR.set(0)),
    // The loss of a 64-bit register's upper half.
    Case::new("context.long-descriptors", long_descriptors).notices(|| PAR64.set(PAR64.get() & 0xFFFF_FFFF)),
    Case::new("context.mmu-off", mmu_off).needs(&[Need::Hypervisor]),
    Case::new("context.remap", remap),
];

const TEECR: Register = register!("TEECR", "p14, 6, {}, c0, c0, 0");
const TEEHBR: Register = register!("TEEHBR", "p14, 6, {}, c1, c0, 0");

fn system() {
    // TTBCR.PD1 is part of the Security Extensions.
    let walk_disable = if ID_PFR1.get() & 0xF0 != 0 { 1 << 5 } else { 0 };
    together(&|_| {
        // SAFETY: none of these bits changes a mapping that is in use, and no exception is taken meanwhile.
        let critical = unsafe {
            [
                // TE, V, I and A.
                Field::new(SCTLR.unlock(), 0x4000_3002),
                Field::new(TTBR1.unlock(), 0xFFFF_C07B),
                Field::new(TTBCR.unlock(), walk_disable),
                Field::new(DACR.unlock(), 0x5555_5554),
                Field::new(MAIR0.unlock(), 0xFF0F_5555),
                Field::new(MAIR1.unlock(), u32::MAX),
                Field::new(VBAR.unlock(), !0x1F),
            ]
        };
        fields_survive(critical);
        fields_survive([
            Field::new(CPACR, 0),
            Field::new(CONTEXTIDR, u32::MAX),
            Field::new(TPIDRURW, u32::MAX),
            Field::new(TPIDRURO, u32::MAX),
            Field::new(TPIDRPRW, u32::MAX),
            Field::new(DFSR, 0x1CFF),
            Field::new(IFSR, 0x140F),
            Field::new(DFAR, u32::MAX),
            Field::new(IFAR, u32::MAX),
            Field::new(PAR, 0xFFFF_F000),
            // The event stream stays on.
            Field::new(CNTKCTL, 0x30B),
            Field::optional(ADFSR, u32::MAX),
            Field::optional(AIFSR, u32::MAX),
            Field::optional(AMAIR0, u32::MAX),
            Field::optional(AMAIR1, u32::MAX),
        ]);
    });
}

fn thumbee() {
    together(&|_| fields_survive([Field::new(TEECR, 1), Field::new(TEEHBR, !3)]));
}

fn translate(address: u32) -> u64 {
    ATS1CPR.set(address);
    PAR64.get()
}

/// Checks that translations, and the last one's result in PAR, are the same after each of two switches.
fn translations_survive(addresses: [u32; 3]) {
    let before = addresses.map(translate);
    check!(before.iter().all(|result| result & 1 == 0), "a translation failed: {before:x?}");
    for _ in 0..2 {
        hop();
        same!(PAR64.get(), before[2], "PAR");
        same!(addresses.map(translate), before, "translations");
    }
}

fn short_descriptors() {
    together(&|_| {
        // SAFETY: both base registers point to the one table, so the split changes no mapping.
        let (base, control) = unsafe { (TTBR1.unlock(), TTBCR.unlock()) };
        base.set(TTBR0.get());
        control.set(2);
        translations_survive([IMAGE, 0x4000_0000, 0xE123_4000]);
        same!(TTBCR.get(), 2, "TTBCR");
        control.set(0);
    });
}

#[repr(C, align(4096))]
struct Table([u64; 512]);

/// Where the tables of TTBR1 show the image a second time.
const HIGH_ALIAS: u32 = 0xC000_0000;

/// Runs `body` under long descriptors that map what the short ones do below 3 GiB, and the image at [`HIGH_ALIAS`].
pub fn with_long_descriptors<R>(asid: u8, body: impl FnOnce() -> R) -> R {
    const TABLE: u64 = 0b11;
    /// Accessed, inner shareable, open to both privilege levels, attribute 1.
    const NORMAL: u64 = 0x745;
    /// Accessed, never executed, open to both privilege levels, attribute 0.
    const DEVICE: u64 = 3 << 53 | 0x441;
    const BLOCK: u64 = 2 << 20;
    /// Long descriptors, 1 GiB for TTBR1, and shareable write-back walks.
    const CONTROL: u32 = 0xB502_3500;

    static PAGES: Once<Table> = Once::new();
    static BLOCKS: [Once<Table>; 4] = [const { Once::new() }; 4];
    static TOP: Once<Table> = Once::new();
    let build = |table: &'static Once<Table>, entry: &dyn Fn(u64) -> u64| {
        u64::from(physical(table.call_once(|| Table(core::array::from_fn(|index| entry(index as u64))))))
    };

    let image = u64::from(physical(IMAGE as *const u8));
    let pages = build(&PAGES, &|page| (image + (page << 12)) | NORMAL | TABLE);
    let blocks: [u64; 4] = core::array::from_fn(|gigabyte| {
        build(&BLOCKS[gigabyte], &|block| match ((gigabyte as u64) << 30) + block * BLOCK {
            address if address == IMAGE.into() || address == HIGH_ALIAS.into() => pages | TABLE,
            address if address == image / BLOCK * BLOCK => address | NORMAL,
            address => address | DEVICE,
        })
    });
    let top = build(&TOP, &|gigabyte| blocks.get(gigabyte as usize).map_or(0, |table| table | TABLE));

    // SAFETY: short descriptors ignore MAIR0 and TTBR1 as they are set up; the new tables map all that is in use.
    unsafe {
        MAIR0.unlock().set(0xFF04);
        TTBR1_64.unlock().set(u64::from(!asid) << 48 | blocks[3]);
        memory::with_tables(CONTROL, u64::from(asid) << 48 | top, body)
    }
}

fn long_descriptors() {
    static WORD: u32 = 0x1234_5678;
    // Builds the tables.
    with_long_descriptors(0, || ());
    together(&|cpu| {
        with_long_descriptors(0xA0 + cpu as u8, || {
            let registers = || (TTBCR.get(), TTBR0_64.get(), TTBR1_64.get(), MAIR0.get());
            let before = registers();
            translations_survive([IMAGE, 0x4000_0000, HIGH_ALIAS]);
            // SAFETY: the ASIDs tag no mapping, since all are global.
            let [low, high] = unsafe { [TTBR0_64.unlock(), TTBR1_64.unlock()] };
            let asid = 0xFF << 48;
            fields_survive([Field::new(low, asid), Field::new(high, asid), Field::new(PAR64, 0xFF00_00FF_FFFF_F000)]);
            same!(registers(), before, "TTBCR, TTBR0, TTBR1 and MAIR0");
            let alias = (&raw const WORD).wrapping_byte_add((HIGH_ALIAS - IMAGE) as usize);
            // SAFETY: the alias maps the same word.
            same!(unsafe { alias.read_volatile() }, WORD, "a word read through TTBR1");
        });
    });
}

/// With the MMU and the caches off, asks for a switch and loads two words from `registers`. Returns SCTLR as it was
/// then in the low word, and the second word in the high one.
#[unsafe(naked)]
#[unsafe(link_section = ".text.physical")]
unsafe extern "C" fn switch_unmapped(registers: u32) -> u64 {
    naked_asm!(
        ".arch_extension virt",
        "mov    r3, r0",
        "mrc    p15, 0, r12, c1, c0, 0",
        "bic    r0, r12, #0b101",
        "mcr    p15, 0, r0, c1, c0, 0",
        "isb",
        "hvc    #1",
        "ldm    r3, {{r0, r1}}",
        "mrc    p15, 0, r0, c1, c0, 0",
        "mcr    p15, 0, r12, c1, c0, 0",
        "isb",
        "bx     lr",
    )
}

/// As in the first instructions of an operating system.
fn mmu_off() {
    let expected = u64::from(distributor().read(gicd::TYPER)) << 32 | u64::from(SCTLR.get() & !0b101);
    let address = physical(switch_unmapped as *const ()) as usize;
    for _ in 0..2 {
        // SAFETY: the routine is also mapped at its physical address, and uses no RAM while the caches are off.
        let found = unsafe {
            core::mem::transmute::<usize, unsafe extern "C" fn(u32) -> u64>(address)(distributor().address(gicd::CTLR))
        };
        same!(found, expected, "GICD_TYPER and SCTLR with the MMU off");
    }
}

/// A mapping that changes while a core is away, or on another cluster, leaves no stale TLB entry.
fn remap() {
    let scratch = memory::map_scratch();
    for section in 0..4 {
        // SAFETY: scratch memory is mapped, and holds no Rust object.
        unsafe { ((SCRATCH + section * SECTION) as *mut u32).write_volatile(section) };
    }
    together(&|cpu| {
        for section in 0..4 {
            if cpu == 0 {
                memory::map_window((scratch + section * SECTION) | NORMAL_SECTION);
            }
            meet();
            for _ in 0..2 {
                // SAFETY: the window shows scratch memory.
                same!(unsafe { (WINDOW as *const u32).read_volatile() }, section, "the section in the window");
                hop();
            }
        }
    });
}
