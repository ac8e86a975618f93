//! The guest's power interface: PSCI 1.1, and the two calls that SMCCC 1.1 requires.

use crate::state::Life;
use crate::{ContextManager, POWER, TIMER, VCPUS};
use ipc::{Entry, GuestRegister, Kernel, Origin, Reply, VcpuId};

const SMCCC_VERSION: u32 = 0x8000_0000;
const SMCCC_ARCH_FEATURES: u32 = 0x8000_0001;
const VERSION: u32 = 0x8400_0000;
const CPU_SUSPEND: u32 = 0x8400_0001;
const CPU_OFF: u32 = 0x8400_0002;
const CPU_ON: u32 = 0x8400_0003;
const AFFINITY_INFO: u32 = 0x8400_0004;
const MIGRATE_INFO_TYPE: u32 = 0x8400_0006;
const SYSTEM_OFF: u32 = 0x8400_0008;
const SYSTEM_RESET: u32 = 0x8400_0009;
const FEATURES: u32 = 0x8400_000A;

const ONE_POINT_ONE: u32 = 0x1_0001;
const SUCCESS: u32 = 0;
const NO_TRUSTED_OS_TO_MIGRATE: u32 = 2;
/// The affinity fields of an MPIDR.
const AFFINITY: u32 = 0x00FF_FFFF;

#[derive(Clone, Copy)]
enum Error {
    NotSupported = -1,
    InvalidParameters = -2,
    AlreadyOn = -4,
    OnPending = -5,
    InvalidAddress = -9,
}

impl ContextManager {
    #[inline(always)]
    pub(crate) fn psci(
        &mut self,
        kernel: &mut impl Kernel,
        origin: Origin,
        [function, first, second, third]: [u32; 4],
    ) -> Reply {
        let result = match function {
            VERSION | SMCCC_VERSION => Ok(ONE_POINT_ONE),
            _ => self.power_call(kernel, origin, function, first, second, third),
        };
        Reply::Value(result.unwrap_or_else(|error| error as u32))
    }

    /// The arguments are not an array, which every call would have to copy first.
    #[inline(never)]
    fn power_call(
        &mut self,
        kernel: &mut impl Kernel,
        origin: Origin,
        function: u32,
        first: u32,
        second: u32,
        third: u32,
    ) -> Result<u32, Error> {
        let caller = origin.vcpu().ok_or(Error::NotSupported)?;
        match (function, first) {
            (CPU_ON, _) => {
                const CPSR_E: u32 = 1 << 9;
                let big_endian = VCPUS.read(kernel, GuestRegister::CPSR) & CPSR_E != 0;
                self.cpu_on(first, Entry { address: second, argument: third, big_endian })?;
                let now = TIMER.now(kernel);
                self.reconcile(kernel, origin.core, now);
            }
            (CPU_OFF, _) => {
                VCPUS.stop(kernel);
                self.vcpus[caller.index()].life = Life::Stopping;
            }
            (CPU_SUSPEND, _) => {
                // PSCI lets the firmware choose a shallower state than was asked for, so every one is a standby.
                const POWER_DOWN: u32 = 1 << 16;
                const RESERVED_OR_ABOVE_A_CLUSTER: u32 = 0xFEFE_0000;
                if first & RESERVED_OR_ABOVE_A_CLUSTER != 0 {
                    return Err(Error::InvalidParameters);
                }
                if first & POWER_DOWN != 0 {
                    self.check_entry(second)?;
                }
                VCPUS.standby(kernel);
            }
            (AFFINITY_INFO, _) if second != 0 => return Err(Error::InvalidParameters),
            (AFFINITY_INFO, _) => {
                return Ok(match self.vcpus[self.named(first)?.index()].life {
                    Life::On(_) | Life::Stopping => 0,
                    Life::Off => 1,
                    Life::Booting | Life::Starting(_) => 2,
                });
            }
            (MIGRATE_INFO_TYPE, _) => return Ok(NO_TRUSTED_OS_TO_MIGRATE),
            (SYSTEM_OFF, _) => POWER.system_off(kernel),
            (SYSTEM_RESET, _) => POWER.system_reset(kernel),
            (FEATURES, VERSION..=AFFINITY_INFO | MIGRATE_INFO_TYPE | SYSTEM_OFF..=FEATURES | SMCCC_VERSION) => {}
            (SMCCC_ARCH_FEATURES, SMCCC_VERSION | SMCCC_ARCH_FEATURES) => {}
            _ => return Err(Error::NotSupported),
        }
        Ok(SUCCESS)
    }

    fn cpu_on(&mut self, affinity: u32, entry: Entry) -> Result<(), Error> {
        let target = self.named(affinity)?;
        self.check_entry(entry.address)?;
        match &mut self.vcpus[target.index()].life {
            Life::On(_) | Life::Stopping => Err(Error::AlreadyOn),
            life if self.has_faulted && *life == Life::Starting(entry) => Ok(()),
            Life::Booting | Life::Starting(_) => Err(Error::OnPending),
            life @ Life::Off => {
                *life = Life::Starting(entry);
                Ok(())
            }
        }
    }

    fn named(&self, affinity: u32) -> Result<VcpuId, Error> {
        let mut vcpus = self.platform.vcpus().iter();
        vcpus.find(|&vcpu| self.platform.mpidr(vcpu) & AFFINITY == affinity).ok_or(Error::InvalidParameters)
    }

    /// An entry point is in the guest's RAM, and word-aligned unless bit 0 asks for Thumb.
    fn check_entry(&self, entry: u32) -> Result<(), Error> {
        let inside = entry.wrapping_sub(self.platform.ram) < self.platform.ram_size;
        if inside && entry & 0b11 != 0b10 { Ok(()) } else { Err(Error::InvalidAddress) }
    }
}
