//! A profile for each kind of core: what its errata ask of the secure world. `docs/errata.md` has the sources.
#![forbid(unsafe_code)]

/// What the secure world does for one core, beyond what the architecture asks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Profile {
    /// Bits to set in ACTLR after reset.
    pub actlr: u32,
    /// Bits to set in ACTLR2 after reset.
    pub actlr2: u32,
    /// Bits to set in the cluster's L2ACTLR after reset.
    pub l2actlr: u32,
    /// A write that changes ACTLR.SMP must depend on a read of a device.
    pub read_before_smp: bool,
    /// A TLB operation must follow the clearing of ACTLR.SMP.
    pub tlb_after_smp: bool,
    /// The L2 prefetches even with the data cache off, and could fetch a dirty line behind its own flush.
    pub stop_prefetch: bool,
}

#[derive(Clone, Copy)]
enum Step {
    Actlr(u32),
    Actlr2(u32),
    L2Actlr(u32),
    ReadBeforeSmp,
    TlbAfterSmp,
    StopPrefetch,
}

/// The first and last revision, with 0x24 for r2p4; the bits of REVIDR that say that it is mended; and the step.
type Row = (u8, u8, u32, Step);

const CORTEX_A15: [Row; 9] = [
    // Spectre v2: with IBE, ICIALLU also empties the branch predictor. The guest looks for the bit.
    (0x00, 0xFF, 0, Step::Actlr(1 << 0)),
    // 773022: no loop buffer.
    (0x00, 0x04, 0, Step::Actlr(1 << 1)),
    // 774769: a higher threshold for write streaming.
    (0x00, 0x04, 0, Step::Actlr(1 << 25)),
    // 798870: the L2 times out a hazard.
    (0x20, 0x2F, 0, Step::L2Actlr(1 << 7)),
    // 799270. No source that we have says where it was mended.
    (0x00, 0xFF, 0, Step::ReadBeforeSmp),
    // 801819: no write streaming.
    (0x20, 0x24, 1 << 3, Step::Actlr(0xF << 25)),
    // 816470.
    (0x30, 0xFF, 0, Step::TlbAfterSmp),
    // 827671: a clean also invalidates.
    (0x30, 0xFF, 0, Step::Actlr2(1 << 0)),
    (0x00, 0xFF, 0, Step::StopPrefetch),
];

impl Profile {
    /// The profile of the core with these ids. A Cortex-A7's is empty, and so is that of a core that we do not know.
    pub fn of(midr: u32, revidr: u32) -> Self {
        const ALL_BUT_REVISION: u32 = 0xFF0F_FFF0;
        let rows: &[Row] = match midr & ALL_BUT_REVISION {
            0x410F_C0F0 => &CORTEX_A15,
            _ => &[],
        };
        let revision = (midr >> 16 & 0xF0 | midr & 0xF) as u8;
        let mut profile = Self::default();
        for &(first, last, mended, step) in rows {
            if (first..=last).contains(&revision) && revidr & mended == 0 {
                profile.add(step);
            }
        }
        profile
    }

    fn add(&mut self, step: Step) {
        match step {
            Step::Actlr(bits) => self.actlr |= bits,
            Step::Actlr2(bits) => self.actlr2 |= bits,
            Step::L2Actlr(bits) => self.l2actlr |= bits,
            Step::ReadBeforeSmp => self.read_before_smp = true,
            Step::TlbAfterSmp => self.tlb_after_smp = true,
            Step::StopPrefetch => self.stop_prefetch = true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_revision_of_the_a15_gets_its_own_steps() {
        let always = Profile { actlr: 1, read_before_smp: true, stop_prefetch: true, ..Profile::default() };
        let r0 = Profile { actlr: 0x0200_0003, ..always };
        let mended_r2 = Profile { l2actlr: 0x80, ..always };
        let r2 = Profile { actlr: 0x1E00_0001, ..mended_r2 };
        let r3 = Profile { actlr2: 1, tlb_after_smp: true, ..always };
        let cases = [
            (0x410F_C0F0, 0, r0),
            (0x410F_C0F4, 8, r0),
            (0x411F_C0F0, 0, always),
            (0x412F_C0F0, 0, r2),
            (0x412F_C0F4, 0x207, r2),
            (0x412F_C0F4, 8, mended_r2),
            (0x412F_C0F5, 0, mended_r2),
            (0x413F_C0F0, 0, r3),
            (0x414F_C0F0, 8, r3),
        ];
        for (midr, revidr, expected) in cases {
            assert_eq!(Profile::of(midr, revidr), expected, "{midr:#x} {revidr:#x}");
        }
    }

    #[test]
    fn other_cores_get_none() {
        // A Cortex-A7, a Cortex-A17, and another maker's part with the A15's number.
        for midr in [0x410F_C075, 0x410F_C0E1, 0x512F_C0F0] {
            assert_eq!(Profile::of(midr, 0), Profile::default(), "{midr:#x}");
        }
    }
}
