//! Each list of registers is written once, and the struct, the capture and the load come from it.

/// Declares a group of registers that are simply read, and written back in the order given. A row is read before any of it
/// is stored, so that it takes fewer instructions: this code is always cold, and a blackout pays for each line of it.
macro_rules! group {
    ($(#[$doc:meta])* $group:ident { $($width:ty: $($register:ident)+;)+ }) => {
        $(#[$doc])*
        #[derive(zerocopy::FromZeros)]
        #[allow(non_snake_case)]
        #[repr(C)]
        pub struct $group {
            $($($register: $width,)+)+
        }

        impl $group {
            /// Every register zero.
            pub const ZERO: Self = Self { $($($register: 0,)+)+ };

            pub fn capture(&mut self) {
                $(($(self.$register,)+) = ($($register.read(),)+);)+
            }

            pub fn load(&self) {
                $($($register.write(self.$register);)+)+
            }
        }
    };
}
pub(crate) use group;
