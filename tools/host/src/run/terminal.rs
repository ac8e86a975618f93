//! The user's side of the console: standard input, the terminal's modes, and the escape key.

use std::fs;
use std::io::{self, IsTerminal, Read, Write};
use std::mem::MaybeUninit;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::mpsc::{Receiver, SyncSender};

use libc::{STDIN_FILENO, termios};

use super::process::{Event, connect};
use crate::image::Input;
use crate::plan::Plan;

const ESCAPE: u8 = control(b'A');
const END_OF_FILE: u8 = control(b'D');
/// What the escape key can do.
pub(super) const KEYS: &str = "Ctrl-A, then: s switch, p print the state, c send Ctrl-C, a send Ctrl-A, x quit";

const fn control(letter: u8) -> u8 {
    letter - b'@'
}

/// What standard input is, as far as this run should use it.
pub(super) fn input(plan: &Plan) -> Input {
    // When input arrives is up to the host, so a run that is meant to repeat takes none.
    if plan.emulation.is_deterministic() && plan.guest.exec.is_some() {
        return Input::None;
    }
    if !io::stdin().is_terminal() {
        let is_null = fs::metadata("/dev/stdin").is_ok_and(|input| input.file_type().is_char_device());
        return if is_null { Input::None } else { Input::Pipe };
    }
    // SAFETY: neither call takes a pointer.
    let (foreground, own_group) = unsafe { (libc::tcgetpgrp(STDIN_FILENO), libc::getpgrp()) };
    // A background job that touched the terminal would be stopped, and in a pipeline the keys may be a pager's.
    if (foreground >= 0 && foreground != own_group) || (plan.guest.exec.is_some() && !io::stdout().is_terminal()) {
        Input::None
    } else {
        let (rows, columns) = size();
        Input::Terminal { rows, columns }
    }
}

/// The terminal's rows and columns.
fn size() -> (u16, u16) {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: TIOCGWINSZ writes one `winsize`.
    unsafe { libc::ioctl(STDIN_FILENO, libc::TIOCGWINSZ, &raw mut size) };
    (size.ws_row, size.ws_col)
}

/// Tells init of the terminal's size. A serial line has no way to carry that, so it goes on a UART of its own.
pub(super) struct Resizer {
    uart: UnixStream,
    told: Option<(u16, u16)>,
}

impl Resizer {
    pub(super) fn attach(qemu: &mut Command) -> io::Result<Self> {
        let uart = connect(qemu.args(["-serial", "chardev:size"]), "size")?;
        // A guest that has stopped listening must not hold the run up.
        uart.set_nonblocking(true)?;
        Ok(Self { uart, told: None })
    }

    /// Sends the size if the guest `is_listening` and has not been told it.
    pub(super) fn update(&mut self, is_listening: bool) {
        let now = is_listening.then(size);
        if let Some((rows, columns)) = now.filter(|_| now != self.told) {
            let _ = self.uart.write_all(format!("rows {rows} columns {columns}\n").as_bytes());
        }
        self.told = now;
        // Nobody wants what the guest writes there, but the emulator would wait for room for it.
        let _ = io::copy(&mut self.uart, &mut io::sink());
    }
}

/// While this lives, keys go to the guest as they are pressed. Ctrl-C still interrupts Baton.
pub(super) struct RawMode(termios);

impl RawMode {
    pub(super) fn enter() -> Option<Self> {
        let mut saved = MaybeUninit::<termios>::uninit();
        // SAFETY: tcgetattr fills in `saved` when it returns 0, and only then is `saved` read.
        let saved = unsafe { (libc::tcgetattr(STDIN_FILENO, saved.as_mut_ptr()) == 0).then(|| saved.assume_init())? };
        let mut raw = saved;
        raw.c_iflag &= !(libc::ICRNL | libc::INLCR | libc::IGNCR | libc::IXON | libc::ISTRIP);
        raw.c_lflag &= !(libc::ICANON | libc::ECHO | libc::IEXTEN);
        (raw.c_cc[libc::VMIN], raw.c_cc[libc::VTIME]) = (1, 0);
        (raw.c_cc[libc::VSUSP], raw.c_cc[libc::VQUIT]) = (libc::_POSIX_VDISABLE, libc::_POSIX_VDISABLE);
        set_modes(&raw);
        Some(Self(saved))
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        set_modes(&self.0);
    }
}

fn set_modes(modes: &termios) {
    // SAFETY: `modes` is a whole `termios`, which the call only reads.
    unsafe { libc::tcsetattr(STDIN_FILENO, libc::TCSANOW, modes) };
}

/// Sends keys to the guest, but for those that follow the escape key.
pub(super) fn forward_keys(mut guest: impl Write, events: &SyncSender<Event>) -> io::Result<()> {
    let mut keys = io::stdin().lock().bytes();
    while let Some(key) = keys.next().transpose()? {
        let escaped = if key == ESCAPE { keys.next().transpose()? } else { None };
        let send = |event| events.send(event).map_err(io::Error::other);
        match escaped {
            None => guest.write_all(&[key]),
            Some(b'a' | ESCAPE) => guest.write_all(&[ESCAPE]),
            Some(b'c') => guest.write_all(&[control(b'C')]),
            Some(b'x') => send(Event::Quit),
            Some(request @ (b's' | b'p')) => send(Event::ForPolicy(request)),
            Some(_) => send(Event::Help),
        }?;
    }
    Ok(())
}

/// Copies standard input to the guest. A guest with our init says when it is `ready`, and is told of the end.
pub(super) fn forward_pipe(mut guest: impl Write, ready: Option<Receiver<()>>, runs_command: bool) -> io::Result<()> {
    if let Some(ready) = &ready {
        ready.recv().map_err(io::Error::other)?;
    }
    let (mut buffer, mut last) = ([0; 4096], None);
    while let length @ 1.. = io::stdin().read(&mut buffer)? {
        guest.write_all(&buffer[..length])?;
        last = Some(buffer[length - 1]);
    }
    // A shell that was sent nothing stays up, as it would behind a terminal that nobody types at.
    match last {
        _ if ready.is_none() => Ok(()),
        None if !runs_command => Ok(()),
        None | Some(b'\n') => guest.write_all(&[END_OF_FILE]),
        // In the middle of a line, the first only sends the line on.
        Some(_) => guest.write_all(&[END_OF_FILE; 2]),
    }
}
