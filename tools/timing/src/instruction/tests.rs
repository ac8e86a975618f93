//! The encodings here are LLVM's assembler's.

use super::*;

/// An instruction, its ARM and Thumb encodings, and what [`shown`] makes of both.
const CASES: &[(&str, u32, u32, &str)] = &[
    ("add r0, r1, #4", 0xE281_0004, 0xF101_0004, "Simple r0 < r1"),
    ("adds r0, r1, r2", 0xE091_0002, 0x1888, "Arithmetic r0 flags < r1 r2"),
    ("adc r8, r1, r2", 0xE0A1_8002, 0xEB41_0802, "Arithmetic r8 < r1 r2 flags"),
    ("eor r0, r1, r2, ror #8", 0xE021_0462, 0xEA81_2032, "Shifted r0 < r1 early r2"),
    ("lsl r8, r1, #3", 0xE1A0_8181, 0xEA4F_08C1, "Arithmetic r8 < r1"),
    ("mov r8, r1", 0xE1A0_8001, 0x4688, "Simple r8 < r1"),
    ("movt r3, #1", 0xE340_3001, 0xF2C0_0301, "Simple r3 < r3"),
    ("cmp r1, r2", 0xE151_0002, 0x4291, "Arithmetic flags < r1 r2"),
    ("cmp r9, #300", 0xE359_0F4B, 0xF5B9_7F96, "Simple flags < r9"),
    ("uxtb r0, r1", 0xE6EF_0071, 0xB2C8, "Simple r0 < r1"),
    ("uxtab r0, r1, r2", 0xE6E1_0072, 0xFA51_F082, "Shifted r0 < r1 early r2"),
    ("ubfx r0, r1, #2, #3", 0xE7E2_0151, 0xF3C1_0082, "Arithmetic r0 < r1"),
    ("bfi r0, r1, #2, #3", 0xE7C4_0111, 0xF361_0084, "Shifted r0 < r0 r1"),
    ("clz r0, r1", 0xE16F_0F11, 0xFAB1_F081, "Arithmetic r0 < r1"),
    ("rev r0, r1", 0xE6BF_0F31, 0xBA08, "Arithmetic r0 < r1"),
    ("uadd8 r0, r1, r2", 0xE651_0F92, 0xFA81_F042, "Shifted r0 < r1 r2"),
    ("sel r0, r1, r2", 0xE681_0FB2, 0xFAA1_F082, "Arithmetic r0 < r1 r2"),
    ("mla r0, r1, r2, r3", 0xE020_3291, 0xFB01_3002, "Multiply r0 < r1 r2 addend r3"),
    ("smulbb r0, r1, r2", 0xE160_0281, 0xFB11_F002, "Multiply r0 < r1 r2"),
    ("umull r0, r1, r2, r3", 0xE081_0392, 0xFBA2_0103, "LongMultiply r0 r1 < r2 r3"),
    ("umaal r0, r1, r2, r3", 0xE041_0392, 0xFBE2_0163, "LongMultiply r0 r1 < r2 r3 addend r0 r1"),
    ("udiv r0, r1, r2", 0xE730_F211, 0xFBB1_F0F2, "Divide r0 < r1 r2"),
    ("ldr r0, [r1, #4]", 0xE591_0004, 0x6848, "Load < early r1 moves 4 r0"),
    ("ldrb r0, [r1], #1", 0xE4D1_0001, 0xF811_0B01, "Load < early r1 moves 1 r0 updates r1"),
    ("ldrsh r0, [r1, r2]", 0xE191_00F2, 0x5E88, "Load < early r1 r2 moves 2 r0"),
    ("str r0, [r1, r2, lsl #3]", 0xE781_0182, 0xF841_0032, "Store < early r1 r2 moves 4 r0 odd"),
    ("strd r2, r3, [r1, #8]!", 0xE1E1_20F8, 0xE9E1_2302, "Store < early r1 moves 4 r2 r3 updates r1"),
    ("ldrd r2, r3, [r1]", 0xE1C1_20D0, 0xE9D1_2300, "Load < early r1 moves 4 r2 r3"),
    ("strex r0, r1, [r2]", 0xE182_0F91, 0xE842_1000, "Store r0 < early r2 moves 4 r1"),
    ("push {r4, r5, lr}", 0xE92D_4030, 0xB530, "Store < early r13 moves 4 r4 r5 r14 updates r13"),
    ("pop {r4, r8, pc}", 0xE8BD_8110, 0xE8BD_8110, "Load < early r13 moves 4 r4 r8 updates r13 Return"),
    ("bx lr", 0xE12F_FF1E, 0x4770, "Branch < r14 Return"),
    ("blx r3", 0xE12F_FF33, 0x4798, "Branch r14 < r3 Computed"),
    ("pld [r1, #-64]", 0xF551_F040, 0xF811_FC40, "Load < early r1 preloads -64 0"),
    ("pld [r1, r2, lsl #2]", 0xF7D1_F102, 0xF811_F022, "Load < early r1 r2 preloads 0 4"),
    ("dmb ish", 0xF57F_F05B, 0xF3BF_8F5B, "Simple < Stores"),
    ("isb", 0xF57F_F06F, 0xF3BF_8F6F, "Simple < Pipeline"),
    ("mcr p15, 0, r0, c2, c0, 0", 0xEE02_0F10, 0xEE02_0F10, "Simple < SystemWrite"),
    ("mrc p15, 0, r0, c13, c0, 3", 0xEE1D_0F70, 0xEE1D_0F70, "Status r0 <"),
    ("vadd.f64 d1, d2, d17", 0xEE32_1B21, 0xEE32_1B21, "FloatAdd s2 < s4 s34"),
    ("vmla.f32 s1, s2, s3", 0xEE41_0A21, 0xEE41_0A21, "FloatMultiplyAdd s1 < s2 s3 addend s1"),
    ("vmul.f64 d0, d1, d2", 0xEE21_0B02, 0xEE21_0B02, "DoubleMultiply s0 < s2 s4"),
    ("vdiv.f32 s0, s1, s2", 0xEE80_0A81, 0xEE80_0A81, "FloatDivide s0 < s1 s2"),
    ("vsqrt.f64 d0, d1", 0xEEB1_0BC1, 0xEEB1_0BC1, "DoubleDivide s0 < s2"),
    ("vcvt.s32.f64 s1, d1", 0xEEFD_0BC1, 0xEEFD_0BC1, "FloatAdd s1 < s2"),
    ("vcmp.f32 s0, s1", 0xEEB4_0A60, 0xEEB4_0A60, "FloatAdd fpscr < s0 s1"),
    ("vmrs APSR_nzcv, fpscr", 0xEEF1_FA10, 0xEEF1_FA10, "ToCore flags < fpscr"),
    ("vmov d1, r0, r1", 0xEC41_0B11, 0xEC41_0B11, "FromCore s2 < r0 r1"),
    ("vldr d1, [r0]", 0xED90_1B00, 0xED90_1B00, "VectorLoad < early r0 moves 8 s2"),
    ("vpush {d8, d9}", 0xED2D_8B04, 0xED2D_8B04, "VectorStore < early r13 moves 8 s16 s18 updates r13"),
    ("vld1.8 {d0-d3}, [r1]!", 0xF421_020D, 0xF921_020D, "VectorLoad < early r1 moves 8 s0 s2 s4 s6 updates r1"),
    ("vst1.32 {d4[1]}, [r1], r2", 0xF481_4882, 0xF981_4882, "VectorStore < early r1 r2 moves 4 s8 updates r1"),
    ("vadd.i32 q1, q2, q3", 0xF224_2846, 0xEF24_2846, "Vector s4 s6 < s8 s12 quad"),
    ("vshr.u32 d0, d1, #3", 0xF3BD_0011, 0xFFBD_0011, "Vector s0 < s2"),
    ("vmov.i32 q0, #0", 0xF280_0050, 0xEF80_0050, "Vector s0 s2 < quad"),
    ("vmul.i16 d0, d1, d2", 0xF211_0912, 0xEF11_0912, "VectorMultiply s0 < s2 s4"),
    ("vmlal.u8 q0, d2, d3", 0xF382_0803, 0xFF82_0803, "VectorMultiply s0 s2 < s4 s6 addend s0 quad"),
    ("vmul.f32 q0, q1, q2", 0xF302_0D54, 0xFF02_0D54, "FloatMultiply s0 s2 < s4 s8 quad"),
];

/// Its class, what it writes, `<`, what it reads, and then whatever else it has.
fn shown(it: Instruction) -> String {
    let name = |number| match number {
        0..16 => format!(" r{number}"),
        16 => " flags".into(),
        17 => " fpscr".into(),
        _ => format!(" s{}", number - 64),
    };
    let list = |label: &str, registers: Registers| {
        let names: String = registers.numbers().map(name).collect();
        if names.is_empty() { names } else { format!("{label}{names}") }
    };
    let mut text = format!("{:?}{} <{}", it.class, list("", it.writes), list("", it.reads));
    text += &(list(" early", it.early) + &list(" addend", it.addend));
    text.extend(
        it.transfer.map(|it| list(&format!(" moves {}", it.bytes), it.registers) + &list(" updates", it.updates)),
    );
    text.extend(it.preload.map(|it| format!(" preloads {} {}", it.offset, it.scale)));
    text.extend(it.target.map(|target| format!(" {target:?}")));
    text.extend(it.drain.map(|drain| format!(" {drain:?}")));
    let marks = [(it.has_odd_scale, " odd"), (it.is_quad, " quad"), (it.is_conditional, " if")];
    text.extend(marks.into_iter().filter_map(|(has, mark)| has.then_some(mark)));
    text
}

#[test]
fn both_instruction_sets_give_the_same_class_and_registers() {
    for &(text, arm, thumb, expected) in CASES {
        assert_eq!(shown(Encoding::arm(arm).decode()), expected, "ARM {text}");
        assert_eq!(shown(Encoding::thumb(thumb, false).decode()), expected, "Thumb {text}");
    }
}

#[test]
fn conditions_and_branches_that_one_set_alone_has() {
    for (encoding, expected) in [
        (Encoding::arm(0x1281_0004), "Simple r0 < r1 if"),
        (Encoding::arm(0xEBFF_FFFE), "Branch r14 < Fixed"),
        (Encoding::arm(0xE08F_F100), "Shifted < early r0 Computed"),
        // In an IT block, the narrow ADDS sets no flags.
        (Encoding::thumb(0x1888, true), "Arithmetic r0 < r1 r2 if"),
        (Encoding::thumb(0xB103, false), "Branch < r3 Fixed if"),
        (Encoding::thumb(0xD1FE, false), "Branch < Fixed if"),
        (Encoding::thumb(0xF47F_AFFE, false), "Branch < Fixed if"),
        (Encoding::thumb(0xF7FF_FFFE, false), "Branch r14 < Fixed"),
        (Encoding::thumb(0xE8DF_F003, false), "Load < early r3 Computed"),
    ] {
        assert_eq!(shown(encoding.decode()), expected);
    }
}

#[test]
fn the_classes_are_listed_in_the_order_of_their_numbers() {
    assert!(Class::ALL.iter().enumerate().all(|(index, &(class, _))| class as usize == index));
}
