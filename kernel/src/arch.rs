//! What only ARM can do, beyond the single instructions of `baton_hal`. In `cargo test` a
//! fake board gives the same names, and every layer above is the same code.

pub use baton_cpu::entry::{enter_guest, resume_service, start_service, take_abort, try_access, warm_entry};

/// All that cores synchronise with. It has one home so that a model checker can put its own types in their place.
pub mod sync {
    pub use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
    /// It is fair: cores get it in the order in which they asked, so one that traps without pause keeps nobody out.
    pub use spin::mutex::TicketMutex as Mutex;
}

/// The boot tables.
pub fn tables() -> &'static baton_tables::boot::Tables {
    // SAFETY: the builder writes a valid `Tables` there, and maps it read-only.
    unsafe { &*pointer(baton_tables::TABLES) }
}

/// Where the kernel finds the memory at a physical address. HYP mode's map is the identity.
pub fn pointer<T>(address: u32) -> *mut T {
    address as *mut T
}

/// Names this point in the code for benchmarks and debuggers. It adds no instruction.
macro_rules! mark {
    ($name:literal) => {
        #[allow(named_asm_labels)]
        // SAFETY: it is only a label, in a function that is never inlined.
        unsafe {
            core::arch::asm!(concat!(".global ", $name), concat!($name, ":"), options(nostack, preserves_flags))
        }
    };
}
pub(crate) use mark;
