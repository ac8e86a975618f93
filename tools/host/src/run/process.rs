//! The emulator's process. Its outputs become one stream of events, and it cannot outlive Baton.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::mpsc::SyncSender;
use std::thread;

use anyhow::{Context, Result};
use serde_json::Value;

/// Something that a run must react to.
pub(super) enum Event {
    /// Output of the guest's UART.
    Console(Vec<u8>),
    /// A line from the firmware's UART.
    Firmware(String),
    /// A line from the emulator itself.
    Emulator(String),
    /// A message from the emulator's monitor.
    Monitor(Value),
    /// Output that the guest made through semihosting.
    Semihosted(Vec<u8>),
    /// The guest has ended the run through semihosting, with this status.
    Exit(u8),
    /// The emulator has told its debugger that it is ending, with this status.
    Farewell(u8),
    /// One of the emulator's outputs has ended.
    Closed,
    /// The user pressed a key that the policy service should get.
    ForPolicy(u8),
    /// The firmware is about to start this ELF in the place of this service.
    Successor(String, PathBuf),
    /// Something to tell the user.
    Notice(String),
    /// The user wants to know the keys.
    Help,
    /// The user wants to stop.
    Quit,
}

/// How many outputs every emulator has: two UARTs and its own messages.
pub(super) const OUTPUTS: usize = 3;

pub(super) struct Process {
    child: Child,
    firmware: UnixStream,
}

impl Process {
    /// Starts `qemu`, and returns it with the input of the guest's console.
    pub(super) fn start(mut qemu: Command, events: &SyncSender<Event>) -> Result<(Self, ChildStdin)> {
        let firmware = connect(qemu.args(["-chardev", "stdio,id=console"]), "log")?;
        // In a group of its own it does not get the terminal's signals, and we can ask for its counts before it stops.
        qemu.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        die_with_caller(&mut qemu);
        let mut child = qemu.spawn().with_context(|| format!("cannot run {}", qemu.get_program().display()))?;

        let (Some(input), Some(mut console), Some(errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            unreachable!("all three were piped");
        };
        let mut buffer = [0; 4096];
        let chunks = std::iter::from_fn(move || {
            console.read(&mut buffer).ok().filter(|&length| length > 0).map(|length| buffer[..length].to_vec())
        });
        relay(chunks.map(Event::Console), events);
        relay(lines(firmware.try_clone()?).map(Event::Firmware), events);
        relay(lines(errors).map(Event::Emulator), events);
        Ok((Self { child, firmware }, input))
    }

    /// Sends a byte to the firmware's UART. If the emulator has gone, the run is about to find out anyway.
    pub(super) fn tell_firmware(&mut self, byte: u8) {
        let _ = self.firmware.write_all(&[byte]);
    }

    /// Another way to write to that UART.
    pub(super) fn firmware_input(&self) -> io::Result<UnixStream> {
        self.firmware.try_clone()
    }

    pub(super) fn signal(&mut self, signal: i32) {
        if let Ok(None) = self.child.try_wait() {
            // SAFETY: kill takes no pointers, and the id stays the child's until it has been waited for.
            unsafe { libc::kill(self.child.id() as i32, signal) };
        }
    }

    pub(super) fn wait(&mut self) -> io::Result<ExitStatus> {
        self.child.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Makes sure that `command` ends when the thread that spawns it does, even if Baton is killed outright.
pub fn die_with_caller(command: &mut Command) {
    // SAFETY: between fork and exec the closure makes one system call, and touches no memory.
    unsafe { command.pre_exec(|| check(libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL))) };
}

/// Gives `qemu` the character device `id`, and returns our end of it.
pub(super) fn connect(qemu: &mut Command, id: &str) -> io::Result<UnixStream> {
    let (ours, theirs) = UnixStream::pair()?;
    let descriptor = hand_over(qemu, theirs.into());
    qemu.args(["-chardev", &format!("socket,id={id},fd={descriptor}")]);
    Ok(ours)
}

/// Gives `qemu` a debugger's port, on which it takes over from `listener`.
pub(super) fn serve_debugger(qemu: &mut Command, listener: impl Into<OwnedFd>, options: &str) {
    let descriptor = hand_over(qemu, listener.into());
    let device = format!("socket,id=gdb,fd={descriptor},server=on,wait=off{options}");
    qemu.args(["-chardev", &device, "-gdb", "chardev:gdb"]);
}

/// Lets `command` have `descriptor`, under the number that is returned. Our copy closes when `command` is dropped.
fn hand_over(command: &mut Command, descriptor: OwnedFd) -> RawFd {
    let number = descriptor.as_raw_fd();
    // SAFETY: between fork and exec the closure makes one system call, and writes no memory.
    unsafe { command.pre_exec(move || check(libc::fcntl(descriptor.as_raw_fd(), libc::F_SETFD, 0))) };
    number
}

fn check(result: i32) -> io::Result<()> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub(super) fn lines(stream: impl Read) -> impl Iterator<Item = String> {
    let lines = BufReader::new(stream).split(b'\n').map_while(Result::ok);
    lines.map(|line| String::from_utf8_lossy(line.trim_ascii_end()).into_owned())
}

/// Passes `output` on from a thread of its own, and then says that it has ended.
pub(super) fn relay(output: impl Iterator<Item = Event> + Send + 'static, events: &SyncSender<Event>) {
    let events = events.clone();
    thread::spawn(move || output.chain([Event::Closed]).try_for_each(|event| events.send(event).ok()));
}
