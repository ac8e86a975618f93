//! Coprocessor registers, as values that a test can put in a table, and the instructions without operands.

use core::arch::asm;

/// A register that no value can make harmful to the program's memory.
#[derive(Clone, Copy)]
pub struct Register<T = u32> {
    /// Its name in the architecture.
    pub name: &'static str,
    read: fn() -> T,
    write: fn(T),
}

/// A register that decides what addresses mean or where exceptions go.
#[derive(Clone, Copy)]
pub struct Critical<T = u32>(Register<T>);

impl<T> Register<T> {
    #[doc(hidden)]
    pub const fn new(name: &'static str, read: fn() -> T, write: fn(T)) -> Self {
        Self { name, read, write }
    }

    /// Reads it.
    pub fn get(&self) -> T {
        (self.read)()
    }

    /// Writes it, and waits for the write to take effect.
    pub fn set(&self, value: T) {
        (self.write)(value);
    }
}

impl<T: Copy> Critical<T> {
    /// Reads it.
    pub fn get(&self) -> T {
        self.0.get()
    }

    /// Allows writes.
    ///
    /// # Safety
    ///
    /// Every value written must leave the program mapped, and its exceptions handled.
    pub const unsafe fn unlock(self) -> Register<T> {
        self.0
    }
}

/// A [`Register`] from its name and the operands of its `MRC` or, after `wide`, its `MRRC`; or from the
/// instructions that read and write it.
#[macro_export]
macro_rules! register {
    ($name:expr, wide $operands:expr) => {
        $crate::cpu::Register::<u64>::new(
            $name,
            || {
                let (low, high): (u32, u32);
                // SAFETY: a read changes nothing but its destinations.
                unsafe { core::arch::asm!("isb", concat!("mrrc ", $operands), out(reg) low, out(reg) high) };
                u64::from(high) << 32 | u64::from(low)
            },
            // SAFETY: registers that could break the program are only reachable through `Critical`.
            |value| unsafe {
                core::arch::asm!(concat!("mcrr ", $operands), "isb", in(reg) value as u32, in(reg) (value >> 32) as u32)
            },
        )
    };
    ($name:expr, $operands:expr) => {
        $crate::register!($name, concat!("mrc ", $operands), concat!("mcr ", $operands))
    };
    ($name:expr, $read:expr, $write:expr) => {
        $crate::cpu::Register::<u32>::new(
            $name,
            || {
                let value;
                // SAFETY: a read changes nothing but its destination.
                unsafe { core::arch::asm!($read, out(reg) value) };
                value
            },
            // SAFETY: registers that could break the program are only reachable through `Critical`.
            |value| unsafe { core::arch::asm!($write, "isb", in(reg) value) },
        )
    };
}

macro_rules! registers {
    ($type:ty, $wrap:expr, [$($width:ident)?]: ) => {};
    ($type:ty, $wrap:expr, [$($width:ident)?]: $name:ident $operands:literal $($rest:tt)*) => {
        #[doc = concat!("`", $operands, "`")]
        pub const $name: $type = $wrap(register!(stringify!($name), $($width)? $operands));
        registers!($type, $wrap, [$($width)?]: $($rest)*);
    };
}

registers! { Register, core::convert::identity, []:
    MIDR "p15, 0, {}, c0, c0, 0"        CTR "p15, 0, {}, c0, c0, 1"         TCMTR "p15, 0, {}, c0, c0, 2"
    TLBTR "p15, 0, {}, c0, c0, 3"       MPIDR "p15, 0, {}, c0, c0, 5"       REVIDR "p15, 0, {}, c0, c0, 6"
    ID_PFR0 "p15, 0, {}, c0, c1, 0"     ID_PFR1 "p15, 0, {}, c0, c1, 1"     ID_DFR0 "p15, 0, {}, c0, c1, 2"
    ID_AFR0 "p15, 0, {}, c0, c1, 3"     ID_MMFR0 "p15, 0, {}, c0, c1, 4"    ID_MMFR1 "p15, 0, {}, c0, c1, 5"
    ID_MMFR2 "p15, 0, {}, c0, c1, 6"    ID_MMFR3 "p15, 0, {}, c0, c1, 7"    ID_ISAR0 "p15, 0, {}, c0, c2, 0"
    ID_ISAR1 "p15, 0, {}, c0, c2, 1"    ID_ISAR2 "p15, 0, {}, c0, c2, 2"    ID_ISAR3 "p15, 0, {}, c0, c2, 3"
    ID_ISAR4 "p15, 0, {}, c0, c2, 4"    ID_ISAR5 "p15, 0, {}, c0, c2, 5"    CCSIDR "p15, 1, {}, c0, c0, 0"
    CLIDR "p15, 1, {}, c0, c0, 1"       AIDR "p15, 1, {}, c0, c0, 7"        CSSELR "p15, 2, {}, c0, c0, 0"
    L2CTLR "p15, 1, {}, c9, c0, 2"      L2ECTLR "p15, 1, {}, c9, c0, 3"     CPACR "p15, 0, {}, c1, c0, 2"
}

registers! { Register, core::convert::identity, []:
    DFSR "p15, 0, {}, c5, c0, 0"        IFSR "p15, 0, {}, c5, c0, 1"        ADFSR "p15, 0, {}, c5, c1, 0"
    AIFSR "p15, 0, {}, c5, c1, 1"       DFAR "p15, 0, {}, c6, c0, 0"        IFAR "p15, 0, {}, c6, c0, 2"
    PAR "p15, 0, {}, c7, c4, 0"         ATS1CPR "p15, 0, {}, c7, c8, 0"     DCCIMVAC "p15, 0, {}, c7, c14, 1"
    DCCSW "p15, 0, {}, c7, c10, 2"      DCCISW "p15, 0, {}, c7, c14, 2"     ICIMVAU "p15, 0, {}, c7, c5, 1"
    TLBIALLIS "p15, 0, {}, c8, c3, 0"   AMAIR0 "p15, 0, {}, c10, c3, 0"     AMAIR1 "p15, 0, {}, c10, c3, 1"
    CONTEXTIDR "p15, 0, {}, c13, c0, 1" TPIDRURW "p15, 0, {}, c13, c0, 2"   TPIDRURO "p15, 0, {}, c13, c0, 3"
    TPIDRPRW "p15, 0, {}, c13, c0, 4"   CNTFRQ "p15, 0, {}, c14, c0, 0"     CNTKCTL "p15, 0, {}, c14, c1, 0"
    CNTP_CTL "p15, 0, {}, c14, c2, 1"   CNTV_CTL "p15, 0, {}, c14, c3, 1"
}

registers! { Register, core::convert::identity, []:
    PMCR "p15, 0, {}, c9, c12, 0"       PMCNTENSET "p15, 0, {}, c9, c12, 1" PMCNTENCLR "p15, 0, {}, c9, c12, 2"
    PMOVSR "p15, 0, {}, c9, c12, 3"     PMSWINC "p15, 0, {}, c9, c12, 4"    PMSELR "p15, 0, {}, c9, c12, 5"
    PMCCNTR "p15, 0, {}, c9, c13, 0"    PMXEVTYPER "p15, 0, {}, c9, c13, 1" PMXEVCNTR "p15, 0, {}, c9, c13, 2"
    PMUSERENR "p15, 0, {}, c9, c14, 0"  PMINTENSET "p15, 0, {}, c9, c14, 1" PMINTENCLR "p15, 0, {}, c9, c14, 2"
    DBGDIDR "p14, 0, {}, c0, c0, 0"     DBGDSCR "p14, 0, {}, c0, c2, 2"     DBGOSLAR "p14, 0, {}, c1, c0, 4"
    DBGOSLSR "p14, 0, {}, c1, c1, 4"
}

registers! { Register<u64>, core::convert::identity, [wide]:
    PAR64 "p15, 0, {}, {}, c7"          CNTPCT "p15, 0, {}, {}, c14"        CNTVCT "p15, 1, {}, {}, c14"
    CNTP_CVAL "p15, 2, {}, {}, c14"     CNTV_CVAL "p15, 3, {}, {}, c14"
}

registers! { Critical, Critical, []:
    SCTLR "p15, 0, {}, c1, c0, 0"       ACTLR "p15, 0, {}, c1, c0, 1"       TTBR0 "p15, 0, {}, c2, c0, 0"
    TTBR1 "p15, 0, {}, c2, c0, 1"       TTBCR "p15, 0, {}, c2, c0, 2"       DACR "p15, 0, {}, c3, c0, 0"
    MAIR0 "p15, 0, {}, c10, c2, 0"      MAIR1 "p15, 0, {}, c10, c2, 1"      VBAR "p15, 0, {}, c12, c0, 0"
    DCISW "p15, 0, {}, c7, c6, 2"
}

registers! { Critical<u64>, Critical, [wide]:
    TTBR0_64 "p15, 0, {}, {}, c2"       TTBR1_64 "p15, 1, {}, {}, c2"
}

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident $text:literal)*) => {$(
        $(#[$doc])*
        #[inline]
        pub fn $name() {
            // SAFETY: it changes no register and no memory. An interrupt that it lets in restores all that it uses.
            unsafe { asm!($text, options(nostack, preserves_flags)) };
        }
    )*};
}

instructions! {
    /// Completes every earlier access and maintenance operation before any later instruction starts.
    synchronize "dsb; isb"
    /// Sleeps until an interrupt is pending, masked or not.
    wait_for_interrupt "dsb; wfi"
    /// Sleeps until an event; the event stream sends one every few microseconds.
    wait_for_event "wfe"
    /// Lets IRQs in.
    unmask_interrupts "cpsie i; isb"
    /// Keeps IRQs out.
    mask_interrupts "cpsid i"
    /// Lets FIQs in. The runtime has no handler for them.
    unmask_fiqs "cpsie f; isb"
    /// Keeps FIQs out.
    mask_fiqs "cpsid f"
}

/// The floating-point unit's enable bit.
pub const FPEXC: Register = register!("FPEXC", ".fpu neon; vmrs {}, fpexc", ".fpu neon; vmsr fpexc, {}");
/// Its flags and modes.
pub const FPSCR: Register = register!("FPSCR", ".fpu neon; vmrs {}, fpscr", ".fpu neon; vmsr fpscr, {}");

/// DBGBCR: an enabled breakpoint on an ARM instruction, at PL0 and PL1.
pub const BREAK_ON_WORD: u32 = 0x1E7;

/// Gives this CPU the use of VFP and NEON.
pub fn enable_vfp() {
    CPACR.set(0xF << 20);
    FPEXC.set(1 << 30);
}
