//! A `baton` that is still running, behind a terminal that a test types at.

use std::fs::File;
use std::io::{self, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, ExitStatus};
use std::ptr::{null, null_mut};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use crate::support::{Baton, TIMEOUT};

pub struct Live {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Live {
    /// Starts a `baton run` as the foreground job of a new terminal.
    pub fn start(baton: Baton) -> Self {
        let (mut master, mut slave) = (0, 0);
        let size = libc::winsize { ws_row: 30, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: openpty gives two new descriptors, which nothing else owns.
        let [keyboard, terminal] = unsafe {
            assert_eq!(libc::openpty(&mut master, &mut slave, null_mut(), null(), &size), 0);
            // The copies are closed on exec, so that other tests' children do not hold the terminal open.
            [master, slave].map(|descriptor| File::from_raw_fd(descriptor).try_clone().unwrap())
        };
        let mut command = baton.args(["--timeout", TIMEOUT]).into_command();
        command.stdin(terminal.try_clone().unwrap()).stdout(terminal.try_clone().unwrap()).stderr(terminal);
        // SAFETY: between fork and exec the closure makes two system calls, and touches no memory.
        unsafe {
            command.pre_exec(|| {
                let failed = libc::setsid() < 0 || libc::ioctl(0, libc::TIOCSCTTY, 0) < 0;
                if failed { Err(io::Error::last_os_error()) } else { Ok(()) }
            });
        }
        let (sender, screen) = mpsc::channel();
        let mut output = keyboard.try_clone().unwrap();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = output.read(&mut buffer) {
                let _ = sender.send(buffer[..length].to_vec());
            }
        });
        Self { child: command.spawn().unwrap(), keyboard, screen, unread: Vec::new() }
    }

    /// Waits until `text` appears, and returns what came before it.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        loop {
            if let Some(start) = self.unread.windows(text.len()).position(|window| window == text.as_bytes()) {
                let read: Vec<u8> = self.unread.drain(..start + text.len()).take(start).collect();
                return String::from_utf8_lossy(&read).into_owned();
            }
            match self.screen.recv() {
                Ok(more) => self.unread.extend(more),
                Err(_) => panic!("baton ended without showing {text:?}:\n{}", String::from_utf8_lossy(&self.unread)),
            }
        }
    }

    pub fn send(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    pub fn resize(&self, rows: u16, columns: u16) {
        let size = libc::winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: TIOCSWINSZ reads one `winsize`.
        assert_eq!(unsafe { libc::ioctl(self.keyboard.as_raw_fd(), libc::TIOCSWINSZ, &raw const size) }, 0);
    }

    /// Types `command` at the guest's shell, and returns what it printed.
    #[track_caller]
    pub fn ask(&mut self, command: &str) -> String {
        self.send(&format!("echo \"<$({command})\"'>'$?\r"));
        self.expect("\n<");
        self.expect(">0")
    }

    /// Whether the terminal echoes and edits lines, as a shell expects to find it.
    pub fn terminal_is_sane(&self) -> bool {
        let mut modes = MaybeUninit::<libc::termios>::uninit();
        // SAFETY: tcgetattr fills in `modes`, which is only read once it has succeeded.
        let modes = unsafe {
            assert_eq!(libc::tcgetattr(self.keyboard.as_raw_fd(), modes.as_mut_ptr()), 0);
            modes.assume_init()
        };
        modes.c_lflag & (libc::ECHO | libc::ICANON) == libc::ECHO | libc::ICANON && modes.c_iflag & libc::ICRNL != 0
    }

    /// The process id of the emulator, which is Baton's only child.
    pub fn emulator(&self) -> u32 {
        let is_child = |stat: &String| {
            stat.rsplit(") ").next().and_then(|rest| rest.split(' ').nth(1)) == Some(&self.child.id().to_string())
        };
        let processes = std::fs::read_dir("/proc").unwrap().flatten();
        let stat =
            processes.filter_map(|process| std::fs::read_to_string(process.path().join("stat")).ok()).find(is_child);
        stat.unwrap().split(' ').next().unwrap().parse().unwrap()
    }

    pub fn kill(&mut self) {
        self.child.kill().unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
