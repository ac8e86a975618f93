//! The guest's debug unit. Its registers trap only because DBGDIDR cannot be trapped without them.

use crate::group::group;
use baton_hal::cpu;
use baton_hal::registers::*;
use ipc::SystemRegister;
use zerocopy::FromZeros;

/// In DBGDSCR: breakpoints and watchpoints are live.
const MONITOR_DEBUG: u32 = 1 << 15;
/// In DBGDSCR: that, PL0's access to the debug channel, and the last event's cause. The rest is an external debugger's,
/// and can halt the core or mask the firmware's interrupts.
const GUEST_CONTROLS: u32 = MONITOR_DEBUG | 1 << 12 | 0xF << 2;
/// In DBGOSLSR.
const OS_LOCKED: u32 = 1 << 1;
const OS_LOCK_KEY: u32 = 0xC5AC_CE55;

/// Declares the registers that move with a vCPU, and `pass_through` for the guest's accesses to them.
macro_rules! registers {
    ($($($register:ident)+;)+) => {
        group! { Registers { $(u32: $($register)+;)+ } }

        /// Makes an access to one of them, and gives what a read finds.
        fn pass_through(register: SystemRegister, written: Option<u32>) -> Option<u32> {
            $($(if register == $register.name() {
                written.inspect(|&value| $register.write(value));
                return Some($register.read());
            })+)+
            None
        }
    };
}

registers! {
    DBGBVR0 DBGBVR1 DBGBVR2 DBGBVR3 DBGBVR4 DBGBVR5;
    DBGBCR0 DBGBCR1 DBGBCR2 DBGBCR3 DBGBCR4 DBGBCR5;
    DBGWVR0 DBGWVR1 DBGWVR2 DBGWVR3 DBGWCR0 DBGWCR1 DBGWCR2 DBGWCR3;
    DBGVCR DBGDSCREXT;
}

/// The unit of a vCPU that is on no core.
#[derive(FromZeros)]
#[repr(C)]
pub struct Saved {
    registers: Registers,
    os_lock: u32,
}

impl Saved {
    pub const RESET: Self = Self { registers: Registers::ZERO, os_lock: OS_LOCKED };

    pub fn capture(&mut self) {
        self.registers.capture();
        self.os_lock = DBGOSLSR.read();
    }

    pub fn load(&self) {
        self.registers.load();
        DBGOSLAR.write(if self.os_lock & OS_LOCKED != 0 { OS_LOCK_KEY } else { 0 });
    }
}

/// Turns off whatever reset has left on.
pub fn initialise() {
    DBGDSCREXT.write(0);
}

/// Whether software can reach this core's debug unit. A chip that holds DBGSWENABLE low makes every access undefined,
/// which `entry` turns into a read of zero or an ignored write. A unit that answers says that it has an OS lock.
pub fn is_reachable() -> bool {
    DBGOSLSR.read() != 0
}

/// What the kernel knows of the loaded vCPU's unit without asking the hardware. Every write traps, so this is exact.
#[derive(Clone, Copy)]
pub struct Shadow {
    /// Whether the guest has [`MONITOR_DEBUG`] set.
    is_live: bool,
    /// DBGOSDLR.
    double_lock: bool,
    /// The top byte of DBGVCR, which has the guest's own vectors. The others are the firmware's.
    caught_vectors: u8,
}

impl Shadow {
    pub const RESET: Self = Self { is_live: false, double_lock: false, caught_vectors: 0 };

    pub fn is_live(&self) -> bool {
        self.is_live
    }

    /// Pauses or resumes breakpoints and watchpoints, if the guest has them on.
    pub fn set_paused(&self, paused: bool) {
        if self.is_live {
            let others = DBGDSCREXT.read() & !MONITOR_DEBUG;
            DBGDSCREXT.write(if paused { others } else { others | MONITOR_DEBUG });
        }
    }

    /// Makes the guest's access to a debug register of its own, and gives what a read finds.
    pub fn access(&mut self, register: SystemRegister, written: Option<u32>) -> Option<u32> {
        let value = match written {
            None if register == DBGDSCRINT.name() => DBGDSCRINT.read(),
            None if register == DBGOSLSR.name() => DBGOSLSR.read(),
            Some(key) if register == DBGOSLAR.name() => {
                DBGOSLAR.write(key);
                key
            }
            // The real double lock would keep the kernel, too, from the other registers.
            _ if register == DBGOSDLR.name() => {
                self.double_lock = written.map_or(self.double_lock, |value| value & 1 != 0);
                self.double_lock.into()
            }
            // It is not read back, as a stock QEMU has no such register and would give what the kernel last held.
            _ if register == DBGVCR.name() => {
                self.caught_vectors = written.map_or(self.caught_vectors, |value| (value >> 24) as u8);
                let value = u32::from(self.caught_vectors) << 24;
                DBGVCR.write(value);
                value
            }
            Some(value) if register == DBGDSCREXT.name() => {
                self.is_live = value & MONITOR_DEBUG != 0;
                pass_through(register, Some(value & GUEST_CONTROLS))?
            }
            _ => pass_through(register, written)?,
        };
        // A later read of these by the kernel sees the write.
        cpu::isb();
        Some(value)
    }
}
