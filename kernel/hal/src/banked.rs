//! The registers of the PL1 modes, as HYP and Monitor mode reach them.

macro_rules! banked {
    ($($name:ident)*) => {$(
        #[doc = concat!("The banked register `", stringify!($name), "`.")]
        #[allow(non_camel_case_types)]
        pub struct $name;

        impl $name {
            /// Its value.
            #[inline(always)]
            pub fn read(self) -> u32 {
                let value;
                // SAFETY: reading it changes nothing.
                unsafe {
                    core::arch::asm!(".arch_extension virt", concat!("mrs {}, ", stringify!($name)), out(reg) value,
                        options(nomem, nostack, preserves_flags));
                }
                value
            }

            /// Sets it.
            #[inline(always)]
            pub fn write(self, value: u32) {
                // SAFETY: it belongs to a mode in which the firmware does not run.
                unsafe {
                    core::arch::asm!(".arch_extension virt", concat!("msr ", stringify!($name), ", {}"), in(reg) value,
                        options(nomem, nostack, preserves_flags));
                }
            }
        }
    )*};
}

banked! {
    SP_svc LR_svc SPSR_svc
    SP_abt LR_abt SPSR_abt
    SP_und LR_und SPSR_und
    SP_irq LR_irq SPSR_irq
    R8_fiq R9_fiq R10_fiq R11_fiq R12_fiq SP_fiq LR_fiq SPSR_fiq
}
