//! The Allwinner H3's control of its cores' power, and its watchdog. Allwinner documents little of the first, so the
//! steps and their order are those that U-Boot's PSCI takes on this chip.

use crate::{Mmio, cpu};

/// The CPU configuration block and the power, reset and clock manager. A `core` is numbered as in its MPIDR. All cores
/// share some of the registers, so callers hold a lock.
#[derive(Clone, Copy)]
pub struct SunxiCores {
    /// CPUCFG.
    pub config: Mmio,
    /// PRCM.
    pub power: Mmio,
}

impl SunxiCores {
    const RESET: u32 = 0x40;
    const STATUS: u32 = 0x48;
    /// A bit for each core, which keeps its L1 through a reset.
    const KEEP_L1: u32 = 0x184;
    const ENTRY: u32 = 0x1A4;
    /// A bit for each core, which lets an external debugger reach it.
    const DEBUG_ACCESS: u32 = 0x1E4;
    /// A bit for each core, which isolates its outputs.
    const GATES: u32 = 0x100;
    const CLAMPS: u32 = 0x140;

    /// Powers `core` up, and starts it at `entry` in Secure SVC mode. `settle` waits for its supply, for 10 ms.
    pub fn start(self, core: u8, entry: u32, settle: impl FnOnce()) {
        const RUN: u32 = 0b11;
        self.config.write(Self::ENTRY, entry);
        self.hold(core);
        Self::set_bit(self.config, Self::KEEP_L1, core, false);
        Self::set_bit(self.config, Self::DEBUG_ACCESS, core, false);
        // The switches close one by one, which limits the inrush.
        (0..=8).for_each(|closed| self.clamp(core, 0xFF >> closed));
        // The wait starts once the last has closed.
        cpu::dsb();
        settle();
        Self::set_bit(self.power, Self::GATES, core, false);
        // The two blocks are different devices, so only a barrier orders them.
        cpu::dsb();
        self.config.write(Self::of(core, Self::RESET), RUN);
        Self::set_bit(self.config, Self::DEBUG_ACCESS, core, true);
    }

    /// Cuts the power of `core` if it is in WFI, and says whether it did. No core can do this to itself.
    pub fn cut_if_asleep(self, core: u8) -> bool {
        const IN_WFI: u32 = 1 << 2;
        if self.config.read(Self::of(core, Self::STATUS)) & IN_WFI == 0 {
            return false;
        }
        self.hold(core);
        Self::set_bit(self.config, Self::DEBUG_ACCESS, core, false);
        // It is in reset before it is isolated.
        cpu::dsb();
        Self::set_bit(self.power, Self::GATES, core, true);
        self.clamp(core, 0xFF);
        // It is isolated before a debugger is let back in.
        cpu::dsb();
        Self::set_bit(self.config, Self::DEBUG_ACCESS, core, true);
        true
    }

    /// Puts `core` in reset at once.
    pub fn hold(self, core: u8) {
        self.config.write(Self::of(core, Self::RESET), 0);
    }

    /// Puts the other three cores in reset at once.
    pub fn hold_all_but(self, core: u8) {
        (1..4).for_each(|step| self.hold(core ^ step));
    }

    /// Whether `core` is in reset.
    pub fn is_held(self, core: u8) -> bool {
        self.config.read(Self::of(core, Self::RESET)) & 0b11 == 0
    }

    fn clamp(self, core: u8, open: u32) {
        self.power.write(Self::CLAMPS + 4 * u32::from(core % 4), open);
    }

    fn of(core: u8, register: u32) -> u32 {
        register + 0x40 * u32::from(core % 4)
    }

    fn set_bit(block: Mmio, register: u32, core: u8, on: bool) {
        block.write(register, block.read(register) & !(1 << (core % 4)) | u32::from(on) << (core % 4));
    }
}

/// The watchdog, which is the chip's only way to reset itself.
#[derive(Clone, Copy)]
pub struct SunxiWatchdog(pub Mmio);

impl SunxiWatchdog {
    /// Resets the whole chip in half a second, which is the shortest time that it has.
    pub fn reset_chip(self) {
        const WHOLE_CHIP: (u32, u32) = (0x14, 1);
        const ENABLE: (u32, u32) = (0x18, 1);
        const RESTART_WITH_KEY: (u32, u32) = (0x10, 0xA57 << 1 | 1);
        for (register, value) in [WHOLE_CHIP, ENABLE, RESTART_WITH_KEY] {
            self.0.write(register, value);
        }
    }

    /// The same, and then puts every core but `here` in reset. A core that is reset in mid-access can hang the bus,
    /// and only a watchdog that is already running gets the chip out of that.
    pub fn reset_chip_and_hold(self, cores: SunxiCores, here: u8) {
        self.reset_chip();
        // The two are different devices, so only a barrier orders them.
        cpu::dsb();
        cores.hold_all_but(here);
    }
}
