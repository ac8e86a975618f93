//! The decoder against encodings made by the GNU assembler, and against any bits at all.

use baton_decode::Instruction::{self, Arm, Thumb16, Thumb32};
use baton_decode::{Transfer, decode};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Each instruction, its source, and what it does with the registers of [`run`] and the carry flag set.
const DECODED: &[(Instruction, &str, &str)] = &[
    (Arm(0xE5B1_0004), "ldr r0, [r1, #4]!", "load 4 @2004 r0, r1=2004"),
    (Arm(0xE411_0004), "ldr r0, [r1], #-4", "load 4 @2000 r0, r1=1ffc"),
    (Arm(0xE521_2FFF), "str r2, [r1, #-0xfff]!", "store 4 @1001 r2, r1=1001"),
    (Arm(0xE4C1_2001), "strb r2, [r1], #1", "store 1 @2000 r2, r1=2001"),
    (Arm(0xE773_0001), "ldrb r0, [r3, -r1]!", "load 1 @2000 r0, r3=2000"),
    (Arm(0x1791_0102), "ldrne r0, [r1, r2, lsl #2]", "load 4 @e000 r0"),
    (Arm(0xE791_0222), "ldr r0, [r1, r2, lsr #4]", "load 4 @2300 r0"),
    (Arm(0xE791_002C), "ldr r0, [r1, r12, lsr #32]", "load 4 @2000 r0"),
    (Arm(0xE791_024C), "ldr r0, [r1, r12, asr #4]", "load 4 @f8002001 r0"),
    (Arm(0xE791_004C), "ldr r0, [r1, r12, asr #32]", "load 4 @1fff r0"),
    (Arm(0xE791_046C), "ldr r0, [r1, r12, ror #8]", "load 4 @10802000 r0"),
    (Arm(0xE791_0062), "ldr r0, [r1, r2, rrx]", "load 4 @80003800 r0"),
    (Arm(0xE51F_0010), "ldr r0, [pc, #-16]", "load 4 @fff8 r0"),
    (Arm(0xE4B1_0004), "ldrt r0, [r1], #4", "load 4 @2000 r0, r1=2004"),
    (Arm(0xE6E1_0002), "strbt r0, [r1], r2", "store 1 @2000 r0, r1=5000"),
    (Arm(0xE1F1_03B2), "ldrh r0, [r1, #0x32]!", "load 2 @2032 r0, r1=2032"),
    (Arm(0xE003_00B1), "strh r0, [r3], -r1", "store 2 @4000 r0, r3=2000"),
    (Arm(0xE0D1_00D1), "ldrsb r0, [r1], #1", "signed 1 @2000 r0, r1=2001"),
    (Arm(0xE1B1_00F2), "ldrsh r0, [r1, r2]!", "signed 2 @5000 r0, r1=5000"),
    (Arm(0xE0F1_00F2), "ldrsht r0, [r1], #2", "signed 2 @2000 r0, r1=2002"),
    (Arm(0xE0E1_00B2), "strht r0, [r1], #2", "store 2 @2000 r0, r1=2002"),
    (Arm(0xE141_20D8), "ldrd r2, r3, [r1, #-8]", "load 4 @1ff8 r2 r3"),
    (Arm(0xE1C2_20D0), "ldrd r2, r3, [r2]", "load 4 @3000 r2 r3"),
    (Arm(0xE0C1_41F8), "strd r4, r5, [r1], #0x18", "store 4 @2000 r4 r5, r1=2018"),
    (Arm(0xE1A1_40F4), "strd r4, r5, [r1, r4]!", "store 4 @7000 r4 r5, r1=7000"),
    (Arm(0xE8B1_4005), "ldmia r1!, {r0, r2, lr}", "load 4 @2000 r0 r2 r14, r1=200c"),
    (Arm(0xE991_0003), "ldmib r1, {r0, r1}", "load 4 @2004 r0 r1"),
    (Arm(0xE821_000C), "stmda r1!, {r2, r3}", "store 4 @1ffc r2 r3, r1=1ff8"),
    (Arm(0xE921_000A), "stmdb r1!, {r1, r3}", "store 4 @1ff8 r1 r3, r1=1ff8"),
    (Arm(0xE92D_4001), "push {r0, lr}", "store 4 @dff8 r0 r14, r13=dff8"),
    (Arm(0xE49D_4004), "pop {r4}", "load 4 @e000 r4, r13=e004"),
    (Thumb16(0x6FC8), "ldr r0, [r1, #124]", "load 4 @207c r0"),
    (Thumb16(0x77CF), "strb r7, [r1, #31]", "store 1 @201f r7"),
    (Thumb16(0x8FC8), "ldrh r0, [r1, #62]", "load 2 @203e r0"),
    (Thumb16(0x5088), "str r0, [r1, r2]", "store 4 @5000 r0"),
    (Thumb16(0x5288), "strh r0, [r1, r2]", "store 2 @5000 r0"),
    (Thumb16(0x5C88), "ldrb r0, [r1, r2]", "load 1 @5000 r0"),
    (Thumb16(0x5688), "ldrsb r0, [r1, r2]", "signed 1 @5000 r0"),
    (Thumb16(0x5E88), "ldrsh r0, [r1, r2]", "signed 2 @5000 r0"),
    (Thumb16(0x4B02), "ldr r3, [pc, #8]", "load 4 @1000c r3"),
    (Thumb16(0x93FF), "str r3, [sp, #1020]", "store 4 @e3fc r3"),
    (Thumb16(0xC182), "stmia r1!, {r1, r7}", "store 4 @2000 r1 r7, r1=2008"),
    (Thumb16(0xC905), "ldmia r1!, {r0, r2}", "load 4 @2000 r0 r2, r1=2008"),
    (Thumb16(0xC903), "ldmia r1, {r0, r1}", "load 4 @2000 r0 r1"),
    (Thumb16(0xB501), "push {r0, lr}", "store 4 @dff8 r0 r14, r13=dff8"),
    (Thumb16(0xBC81), "pop {r0, r7}", "load 4 @e000 r0 r7, r13=e008"),
    (Thumb32(0xF851_0F04), "ldr r0, [r1, #4]!", "load 4 @2004 r0, r1=2004"),
    (Thumb32(0xF841_8904), "str r8, [r1], #-4", "store 4 @2000 r8, r1=1ffc"),
    (Thumb32(0xF8D1_DFFF), "ldr sp, [r1, #0xfff]", "load 4 @2fff r13"),
    (Thumb32(0xF811_0CFF), "ldrb r0, [r1, #-255]", "load 1 @1f01 r0"),
    (Thumb32(0xF821_0032), "strh r0, [r1, r2, lsl #3]", "store 2 @1a000 r0"),
    (Thumb32(0xF911_0B01), "ldrsb r0, [r1], #1", "signed 1 @2000 r0, r1=2001"),
    (Thumb32(0xF931_0D02), "ldrsh r0, [r1, #-2]!", "signed 2 @1ffe r0, r1=1ffe"),
    (Thumb32(0xF851_0E08), "ldrt r0, [r1, #8]", "load 4 @2008 r0"),
    (Thumb32(0xF801_0E08), "strbt r0, [r1, #8]", "store 1 @2008 r0"),
    (Thumb32(0xF85F_0008), "ldr.w r0, [pc, #-8]", "load 4 @fffc r0"),
    (Thumb32(0xE971_52FF), "ldrd r5, r2, [r1, #-1020]!", "load 4 @1c04 r5 r2, r1=1c04"),
    (Thumb32(0xE9DF_0102), "ldrd r0, r1, [pc, #8]", "load 4 @1000c r0 r1"),
    (Thumb32(0xE8E1_0002), "strd r0, r0, [r1], #8", "store 4 @2000 r0 r0, r1=2008"),
    (Thumb32(0xE8B8_0201), "ldmia r8!, {r0, r9}", "load 4 @9000 r0 r9, r8=9008"),
    (Thumb32(0xE901_4006), "stmdb r1, {r1, r2, lr}", "store 4 @1ff4 r1 r2 r14"),
    (Thumb32(0xE92D_0110), "push {r4, r8}", "store 4 @dff8 r4 r8, r13=dff8"),
    (Thumb32(0xE8BD_4100), "pop {r8, lr}", "load 4 @e000 r8 r14, r13=e008"),
];

const NOT_EMULATED: &[(Instruction, &str)] = &[
    (Arm(0xE191_0F9F), "ldrex r0, [r1]"),
    (Arm(0xE1A1_0F92), "strexd r0, r2, r3, [r1]"),
    (Arm(0xE101_0092), "swp r0, r2, [r1]"),
    (Arm(0xED91_0B00), "vldr d0, [r1]"),
    (Arm(0xF421_070F), "vld1.8 {d0}, [r1]"),
    (Arm(0xE8D1_0005), "ldm r1, {r0, r2}^"),
    (Arm(0xE591_F000), "ldr pc, [r1]"),
    (Arm(0xE581_F000), "str pc, [r1]"),
    (Arm(0xE8BD_8001), "pop {r0, pc}"),
    (Arm(0xF5D1_F000), "pld [r1]"),
    (Arm(0xF891_0A00), "rfeia r1"),
    (Arm(0xE000_0291), "mul r0, r1, r2"),
    (Arm(0xE651_0F92), "uadd8 r0, r1, r2"),
    (Thumb16(0xBD01), "pop {r0, pc}"),
    (Thumb16(0x1888), "adds r0, r1, r2"),
    (Thumb16(0x4770), "bx lr"),
    (Thumb16(0xB110), "cbz r0, .+8"),
    (Thumb32(0xE851_0F00), "ldrex r0, [r1]"),
    (Thumb32(0xE8D1_0F4F), "ldrexb r0, [r1]"),
    (Thumb32(0xE8D0_F001), "tbb [r0, r1]"),
    (Thumb32(0xED81_0B00), "vstr d0, [r1]"),
    (Thumb32(0xF901_070F), "vst1.8 {d0}, [r1]"),
    (Thumb32(0xF8D1_F000), "ldr pc, [r1]"),
    (Thumb32(0xF891_F000), "pld [r1]"),
    (Thumb32(0xE8BD_8100), "pop {r8, pc}"),
    (Thumb32(0xE991_C000), "rfeia r1"),
    (Thumb32(0xE80D_C013), "srsdb sp, #19"),
];

/// The assembler refuses most of these, so they are the encodings above with a field changed.
const UNPREDICTABLE: &[(Instruction, &str)] = &[
    (Arm(0xE5B1_1004), "ldr r1, [r1, #4]!"),
    (Arm(0xE5BF_0004), "ldr r0, [pc, #4]!"),
    (Arm(0xE791_000F), "ldr r0, [r1, pc]"),
    (Arm(0xE1C1_30D0), "ldrd r3, r4, [r1]"),
    (Arm(0xE1C1_E0D0), "ldrd lr, pc, [r1]"),
    (Arm(0xE181_20D3), "ldrd r2, r3, [r1, r3]"),
    (Arm(0xE0E1_20D0), "ldrd, unprivileged"),
    (Arm(0xE8B1_0003), "ldmia r1!, {r0, r1}"),
    (Arm(0xE8A1_0003), "stmia r1!, {r0, r1}"),
    (Arm(0xE891_0000), "ldmia r1, {}"),
    (Arm(0xE89F_0003), "ldmia pc, {r0, r1}"),
    (Thumb16(0xC103), "stmia r1!, {r0, r1}"),
    (Thumb16(0xB400), "push {}"),
    (Thumb32(0xF851_1F04), "ldr r1, [r1, #4]!"),
    (Thumb32(0xF891_D000), "ldrb sp, [r1]"),
    (Thumb32(0xF851_000D), "ldr r0, [r1, sp]"),
    (Thumb32(0xF8CF_0000), "str r0, [pc]"),
    (Thumb32(0xE9D1_0000), "ldrd r0, r0, [r1]"),
    (Thumb32(0xE891_0001), "ldmia.w r1, {r0}"),
    (Thumb32(0xE8A1_0006), "stmia.w r1!, {r1, r2}"),
];

fn run(instruction: Instruction) -> Option<Transfer> {
    decode(instruction, true, |register| match (register, instruction) {
        (15, Arm(_)) => 0x1_0008,
        (15, _) => 0x1_0006,
        (12, _) => 0x8000_0010,
        _ => 0x1000 * (u32::from(register) + 1),
    })
}

fn describe(transfer: Transfer) -> String {
    let kind = match (transfer.load, transfer.signed) {
        (true, true) => "signed",
        (true, false) => "load",
        (false, _) => "store",
    };
    let registers: String = transfer.registers.iter().map(|register| format!(" r{register}")).collect();
    let writeback = transfer.writeback.map(|(base, value)| format!(", r{base}={value:x}")).unwrap_or_default();
    format!("{kind} {} @{:x}{registers}{writeback}", transfer.size, transfer.address)
}

/// What the kernel relies on, whatever the instruction.
fn assert_sane(transfer: &Transfer) {
    assert!(matches!((transfer.size, transfer.registers.len()), (1 | 2, 1) | (4, 1..=15)), "{transfer:?}");
    assert!(transfer.registers.iter().all(|&register| register < 15), "{transfer:?}");
    assert!(!transfer.signed || transfer.load && transfer.size < 4, "{transfer:?}");
    if let Some((base, _)) = transfer.writeback {
        assert!(base < 15 && !(transfer.load && transfer.registers.contains(&base)), "{transfer:?}");
    }
}

#[test]
fn loads_and_stores_are_decoded() {
    for &(instruction, source, expected) in DECODED {
        assert_eq!(run(instruction).map(describe).as_deref(), Some(expected), "{source}");
    }
}

#[test]
fn everything_else_is_refused() {
    for &(instruction, source) in NOT_EMULATED.iter().chain(UNPREDICTABLE) {
        assert_eq!(run(instruction), None, "{source}");
    }
}

#[test]
fn every_narrow_encoding_is_sane() {
    (0..=u16::MAX).filter_map(|bits| run(Thumb16(bits))).for_each(|transfer| assert_sane(&transfer));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_bits_cause_a_panic(bits: u32, carry: bool, value in prop_oneof![Just(0), Just(u32::MAX), any::<u32>()]) {
        // All of Thumb's wide loads and stores start with 0b11101 or 0b11111.
        for instruction in [Arm(bits), Thumb32(bits), Thumb32(bits & !0x0600_0000 | 0xE800_0000)] {
            decode(instruction, carry, |_| value).inspect(assert_sane);
        }
    }
}
