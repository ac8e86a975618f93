//! The system's own C library, whose routines are among the things measured.
//!
//! The program is built like the firmware, with no C library to link against. So it lays out by hand the tables from
//! which the dynamic loader fills in [`LIBC`].

use core::arch::global_asm;
use core::ffi::{c_char, c_int, c_void};

macro_rules! imports {
    ($($name:ident: fn($($argument:ty),*) -> $result:ty;)*) => {
        #[repr(C)]
        pub struct Libc {
            $(pub $name: unsafe extern "C" fn($($argument),*) -> $result,)*
        }

        global_asm!(
            ".section .interpreter, \"a\"",
            ".asciz \"/lib/ld-linux-armhf.so.3\"",
            ".section .imports, \"aw\"",
            ".balign 4",
            ".global LIBC",
            "LIBC:",
            $(concat!(".Lslot_", stringify!($name), ": .word 0"),)*
            // Each symbol is an undefined global function.
            ".Lsymbols: .space 16",
            $(concat!(".Lsymbol_", stringify!($name), ": .word .Lname_", stringify!($name), " - .Lnames, 0, 0, 0x12"),)*
            // Each relocation is an R_ARM_GLOB_DAT, with its symbol's number above that.
            ".Lrelocations:",
            $(concat!(".word .Lslot_", stringify!($name), ", (.Lsymbol_", stringify!($name), " - .Lsymbols) * 16 + 21"),)*
            ".Lnames: .byte 0",
            ".Llibrary: .asciz \"libc.so.6\"",
            $(concat!(".Lname_", stringify!($name), ": .asciz \"", stringify!($name), "\""),)*
            ".Lend:",
            ".section .needs, \"aw\"",
            ".balign 4",
            // DT_NEEDED; DT_STRTAB and its size; DT_SYMTAB and an entry's; DT_REL, its size and an entry's; the end.
            ".word 1, .Llibrary - .Lnames",
            ".word 5, .Lnames, 10, .Lend - .Lnames",
            ".word 6, .Lsymbols, 11, 16",
            ".word 17, .Lrelocations, 18, .Lnames - .Lrelocations, 19, 8",
            ".word 0, 0",
            ".text",
        );
    };
}

imports! {
    _exit: fn(c_int) -> !;
    clock_gettime: fn(c_int, *mut [u32; 2]) -> c_int;
    close: fn(c_int) -> c_int;
    dup2: fn(c_int, c_int) -> c_int;
    execvp: fn(*const c_char, *const *const c_char) -> c_int;
    fork: fn() -> c_int;
    kill: fn(c_int, c_int) -> c_int;
    lseek: fn(c_int, i32, c_int) -> i32;
    memchr: fn(*const u8, c_int, usize) -> *const c_void;
    memcpy: fn(*mut u8, *const u8, usize) -> *mut c_void;
    memfd_create: fn(*const c_char, u32) -> c_int;
    memset: fn(*mut u8, c_int, usize) -> *mut c_void;
    pipe: fn(*mut [c_int; 2]) -> c_int;
    read: fn(c_int, *mut u8, usize) -> isize;
    usleep: fn(u32) -> c_int;
    waitpid: fn(c_int, *mut c_int, c_int) -> c_int;
    write: fn(c_int, *const u8, usize) -> isize;
}

// SAFETY: the loader fills it in before the program starts, and nothing writes it after that.
unsafe extern "C" {
    pub safe static LIBC: Libc;
}
