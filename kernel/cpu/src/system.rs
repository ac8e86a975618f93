//! The guest's system control: translation, fault status, vectors and thread ids.

use crate::group::group;
use baton_hal::registers::*;

group! {
    /// The 64-bit views serve short descriptors too, as MAIR0 and MAIR1 are PRRR and NMRR. ACTLR and CSSELR trap, and
    /// are the virtualisor's.
    Saved {
        u32: VPIDR VMPIDR SCTLR CPACR TTBCR DACR MAIR0 MAIR1;
        u32: AMAIR0 AMAIR1 VBAR DFSR IFSR ADFSR AIFSR DFAR;
        u32: IFAR FCSEIDR CONTEXTIDR TPIDRURW TPIDRURO TPIDRPRW TEECR TEEHBR;
        u64: TTBR0 TTBR1 PAR;
    }
}

impl Saved {
    /// The MMU and the caches are off.
    pub const RESET: Self = Self { SCTLR: 0x00C5_0878, ..Self::ZERO };
}

/// The guest's own values of the registers that a service needs others in.
pub struct Displaced {
    control: u32,
    process: u32,
}

impl Displaced {
    pub fn for_service() -> Self {
        /// Caches and prediction on, and the MMU off as HCR.TGE demands.
        const SERVICE_CONTROL: u32 = 0x00C5_187C;
        let guests = Self { control: SCTLR.read(), process: FCSEIDR.read() };
        // The real cores have no FCSEIDR, but QEMU's do, and it would shift a service's addresses.
        if guests.process != 0 {
            FCSEIDR.write(0);
        }
        SCTLR.write(SERVICE_CONTROL);
        guests
    }

    pub fn put_back(self) {
        if self.process != 0 {
            FCSEIDR.write(self.process);
        }
        SCTLR.write(self.control);
    }
}
