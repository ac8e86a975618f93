//! Time, files and child processes.

use core::ffi::{CStr, c_int};
use core::fmt;

use crate::libc::LIBC;

const MONOTONIC: c_int = 1;
const SIGKILL: c_int = 9;
const SIGALRM: c_int = 14;
const MAX_WORDS: usize = 12;

pub fn exit(status: c_int) -> ! {
    // SAFETY: it takes no pointer.
    unsafe { (LIBC._exit)(status) }
}

pub fn nanoseconds() -> u64 {
    let mut time = [0; 2];
    // SAFETY: it writes the seconds and the nanoseconds.
    unsafe { (LIBC.clock_gettime)(MONOTONIC, &mut time) };
    u64::from(time[0]) * 1_000_000_000 + u64::from(time[1])
}

pub fn sleep(microseconds: u32) {
    // SAFETY: it takes no pointer.
    unsafe { (LIBC.usleep)(microseconds) };
}

#[derive(Clone, Copy)]
pub struct File(c_int);

impl File {
    pub const INPUT: Self = Self(0);
    pub const OUTPUT: Self = Self(1);
    pub const ERROR: Self = Self(2);

    /// An empty file in memory.
    pub fn temporary() -> Self {
        // SAFETY: the name is a C string.
        let file = unsafe { (LIBC.memfd_create)(c"probe".as_ptr(), 0) };
        assert!(file >= 0, "cannot make a file in memory");
        Self(file)
    }

    /// The end to read, and the end to write.
    pub fn pipe() -> [Self; 2] {
        let mut ends = [0; 2];
        // SAFETY: it writes the two ends.
        assert!(unsafe { (LIBC.pipe)(&mut ends) } == 0, "cannot make a pipe");
        ends.map(Self)
    }

    pub fn write(self, bytes: &[u8]) -> bool {
        // SAFETY: it only reads the bytes.
        unsafe { (LIBC.write)(self.0, bytes.as_ptr(), bytes.len()) == bytes.len() as isize }
    }

    /// The next line, or as much of it as fits. There is none at the end of the file.
    pub fn line(self, buffer: &mut [u8]) -> Option<&[u8]> {
        let (mut length, mut byte) = (0, 0);
        // SAFETY: it writes one byte.
        while unsafe { (LIBC.read)(self.0, &mut byte, 1) } == 1 {
            match buffer.get_mut(length) {
                _ if byte == b'\n' => return Some(&buffer[..length]),
                Some(place) => (*place, length) = (byte, length + 1),
                None => {}
            }
        }
        None
    }

    pub fn rewind(self) {
        // SAFETY: it takes no pointer.
        unsafe { (LIBC.lseek)(self.0, 0, 0) };
    }

    pub fn close(self) {
        // SAFETY: it takes no pointer.
        unsafe { (LIBC.close)(self.0) };
    }
}

impl fmt::Write for File {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.write(text.as_bytes()) { Ok(()) } else { Err(fmt::Error) }
    }
}

pub struct Child(c_int);

impl Child {
    /// Runs a program from the path, with these as its standard input, output and error.
    pub fn start(words: &[&CStr], files: [File; 3]) -> Self {
        let pointers: [_; MAX_WORDS] =
            core::array::from_fn(|at| words.get(at).map_or(core::ptr::null(), |it| it.as_ptr()));
        assert!(words.len() < MAX_WORDS);
        // SAFETY: the program has one thread, and `pointers` is C strings and then a null.
        unsafe {
            let child = (LIBC.fork)();
            assert!(child >= 0, "cannot start a process");
            if child == 0 {
                for (file, number) in files.into_iter().zip(0..) {
                    (LIBC.dup2)(file.0, number);
                }
                (LIBC.execvp)(pointers[0], pointers.as_ptr());
                exit(127);
            }
            Self(child)
        }
    }

    pub fn alarm(&self) {
        // SAFETY: it takes no pointer.
        unsafe { (LIBC.kill)(self.0, SIGALRM) };
    }

    pub fn kill(self) {
        // SAFETY: it takes no pointer.
        unsafe { (LIBC.kill)(self.0, SIGKILL) };
        self.succeeds();
    }

    /// Waits for it to end, and says whether it succeeded.
    pub fn succeeds(self) -> bool {
        let mut status = 0;
        // SAFETY: it writes one word.
        unsafe { (LIBC.waitpid)(self.0, &mut status, 0) == self.0 && status == 0 }
    }
}
