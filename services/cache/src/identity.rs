//! What each cluster's cores are, and the one identity that the guest is given for both.

use crate::profiles::{Profile, copy};
use crate::{CACHE, Virtualisor};
use baton_hal::{Geometry, data_levels};
use heapless::Vec;
use ipc::state::Tape;
use ipc::{Kernel, SystemRegister as Register};

/// Those shown just as the target has them.
const COPIED: [Register; 24] = [
    Register::ACTLR,
    Register::CLIDR,
    Register::TCMTR,
    Register::TLBTR,
    Register::REVIDR,
    Register::AIDR,
    Register::ID_PFR0,
    Register::ID_PFR1,
    Register::ID_DFR0,
    Register::ID_AFR0,
    Register::ID_MMFR0,
    Register::ID_MMFR1,
    Register::ID_MMFR2,
    Register::ID_MMFR3,
    Register::ID_ISAR0,
    Register::ID_ISAR1,
    Register::ID_ISAR2,
    Register::ID_ISAR3,
    Register::ID_ISAR4,
    Register::ID_ISAR5,
    Register::FPSID,
    Register::MVFR0,
    Register::MVFR1,
    Register::DBGDIDR,
];

/// Registers and their values: the generic ones, and a few of the profile's.
pub type Constants = Vec<(Register, u32), 30>;

const PMCR_COUNTERS_SHIFT: u32 = 11;

/// One kind of core, as read from it.
#[derive(Default)]
pub struct Survey {
    pub midr: u32,
    pub profile: &'static Profile,
    /// The data caches, from L1 outwards.
    pub data: Vec<Geometry, 7>,
    instruction: Geometry,
    ctr: u32,
    pmcr: u32,
    l2ctlr: u32,
    constants: Constants,
}

impl Survey {
    pub fn of_this_core(kernel: &mut impl Kernel, profiles: &'static [Profile]) -> Self {
        let [midr, ctr, pmcr, l2ctlr, clidr] =
            [Register::MIDR, Register::CTR, Register::PMCR, Register::L2CTLR, Register::CLIDR]
                .map(|register| CACHE.read(kernel, register));
        let profile = Profile::find(profiles, midr);
        let (mut constants, mut data) = (Constants::new(), Vec::new());
        copy(kernel, &mut constants, &COPIED);
        (profile.set_up)(kernel, &mut constants);
        // CLIDR has room for as many levels as the list.
        (0..data_levels(clidr)).for_each(|level| _ = data.push(CACHE.size_of(kernel, level << 1).into()));
        Self { midr, profile, data, instruction: CACHE.size_of(kernel, 1).into(), ctr, pmcr, l2ctlr, constants }
    }

    /// Lists it for a successor, which may have other `profiles`.
    pub fn carry(&mut self, tape: &mut Tape, profiles: &'static [Profile]) {
        let Self { midr, profile, data, instruction, ctr, pmcr, l2ctlr, constants } = self;
        for word in [&mut *midr, ctr, pmcr, l2ctlr] {
            tape.carry(word);
        }
        *profile = Profile::find(profiles, *midr);
        // Both lists held so many before.
        let _ = data.resize_default(tape.word(data.len() as u32) as usize);
        let _ = constants.resize_default(tape.word(constants.len() as u32) as usize);
        for geometry in data.iter_mut().chain([instruction]) {
            *geometry = tape.word((*geometry).into()).into();
        }
        for (register, value) in constants {
            tape.carry(register);
            tape.carry(value);
        }
    }

    /// Whether the chip keeps software from the debug unit.
    fn lacks_debug_unit(&self) -> bool {
        self.constants.contains(&(Register::DBGDIDR, 0))
    }

    /// CCSIDR for the CSSELR value `selector`, or zero if there is no such cache.
    pub fn cache(&self, selector: u32) -> Geometry {
        match selector {
            1 => self.instruction,
            _ => self.data.get(selector as usize / 2).copied().filter(|_| selector & 1 == 0).unwrap_or_default(),
        }
    }
}

impl Virtualisor {
    /// Gives the kernel the constants, as far as the clusters are known. The guest boots after the last call.
    pub(crate) fn present(&self, kernel: &mut impl Kernel) {
        const CORE_COUNT: u32 = 0b11 << 24;
        let Some(shown) = self.shown() else { return };
        let ctr = self.surveys.iter().flatten().fold(shown.ctr, |ctr, survey| common_ctr(ctr, survey.ctr));
        CACHE.present(kernel, Register::CTR, ctr);
        let last_core = self.platform.vcpu_count().clamp(1, 4) as u32 - 1;
        CACHE.present(kernel, Register::L2CTLR, shown.l2ctlr & !CORE_COUNT | last_core << CORE_COUNT.trailing_zeros());
        // A constant cannot be taken back, so a profile's are given only if they are certain to be the ones shown.
        let certain = self.surveys[self.platform.target.index()].is_some();
        for &(register, value) in shown.constants.iter().take(if certain { usize::MAX } else { COPIED.len() }) {
            CACHE.present(kernel, register, value);
        }
        if self.surveys.iter().flatten().any(Survey::lacks_debug_unit) {
            CACHE.present(kernel, Register::DBGDIDR, 0);
        }
    }

    /// How many event counters every core has.
    pub(crate) fn counters(&self) -> u8 {
        self.surveys.iter().flatten().map(|survey| (survey.pmcr >> PMCR_COUNTERS_SHIFT & 0x1F) as u8).min().unwrap_or(1)
    }

    /// The target's identification, the common count of counters, and the guest's own control bits from `real`.
    pub(crate) fn shown_pmcr(&self, shown: &Survey, real: u32) -> u32 {
        shown.pmcr & 0xFFFF_0000 | u32::from(self.counters()) << PMCR_COUNTERS_SHIFT | real & 0x7FF
    }
}

/// Whether it is a reserved ID register, which reads as zero.
pub fn is_spare_id(register: Register) -> bool {
    register.with_crm(0).with_opc2(0) == Register::MIDR && (2..8).contains(&register.crm())
}

/// A CTR that software can trust on both cores: the smaller lines, the larger granules, and the instruction cache
/// policy that needs more maintenance.
fn common_ctr(one: u32, other: u32) -> u32 {
    const POLICY: u32 = 0b11 << 14;
    let pick = |field: u32, choose: fn(u32, u32) -> u32| choose(one & field, other & field);
    let (instruction_line, data_line, reservation, write_back) = (0xF, 0xF << 16, 0xF << 20, 0xF << 24);
    // The policies are numbered from the weakest: VIVT, VIPT, PIPT.
    let smaller = pick(instruction_line, u32::min) | pick(data_line, u32::min) | pick(POLICY, u32::min);
    smaller | pick(reservation, u32::max) | pick(write_back, u32::max) | one & 0xF000_0000
}

#[cfg(test)]
mod tests {
    use super::common_ctr;

    #[test]
    fn the_common_ctr_has_the_smaller_line_and_the_weaker_policy() {
        let (a15, a7) = (0x8444_C004, 0x8444_8003);
        assert_eq!([common_ctr(a15, a7), common_ctr(a7, a15)], [a7; 2]);
        assert_eq!(common_ctr(0x8333_C004, 0x8444_8005), 0x8443_8004);
    }
}
