//! The registers of the PL1 modes, as HYP and Monitor mode reach them.

use crate::instructions::{mrs, msr};

macro_rules! banked {
    ($($name:ident)*) => {$(
        #[doc = concat!("The banked register `", stringify!($name), "`.")]
        #[allow(non_camel_case_types)]
        pub struct $name;

        impl $name {
            /// Its value.
            #[inline]
            pub fn read(self) -> u32 {
                mrs!($name)
            }

            /// Sets it.
            #[inline]
            pub fn write(self, value: u32) {
                msr!($name, value);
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
