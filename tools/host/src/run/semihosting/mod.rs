//! `--semihosting`. No hypervisor can trap an SVC, so Baton serves the calls as a debugger would on a real board.
//!
//! It stops the guest with a breakpoint on each call that it finds in the program. The emulator itself catches those
//! in code that has been moved or mapped elsewhere. It is told to hand all input and output to the debugger, so it
//! opens no file and runs no command. It answers the rest of such calls itself, and at an exit ends on the spot.

mod call;
pub(super) mod instruction;

use std::net::Shutdown;
use std::ops::ControlFlow;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc::SyncSender;
use std::thread;

use anyhow::{Context, Result};

use super::process::Event;
use super::remote::{self, Remote, Stop};
use crate::image::Guest;
use crate::plan::Plan;
use call::{Effect, Host, Memory};

/// Every breakpoint slows the whole emulator a little.
const MOST_BREAKPOINTS: usize = 256;
const MODE: u32 = 0x1f;
const USER_MODE: u32 = 0x10;
const THUMB_STATE: u32 = 1 << 5;
const IT_STATE: u32 = 0x0600_fc00;
const SYSTEM_OFF: u32 = 0x8400_0008;
/// `smc #0`, and a branch to itself.
const ARM_LAST_CALL: &[u8] = b"\x70\x00\x60\xe1\xfe\xff\xff\xea";
const THUMB_LAST_CALL: &[u8] = b"\xf0\xf7\x00\x80\xfe\xe7";

/// Makes `qemu` wait at the socket that is returned.
pub(super) fn prepare(qemu: &mut Command, command_line: &str, folder: &Path) -> Result<PathBuf> {
    let settings = format!("enable=on,target=gdb,arg={}", command_line.replace(',', ",,"));
    remote::listen(qemu.args(["-S", "-semihosting-config", &settings]), folder)
}

/// Serves calls until the emulator has gone. It counts as one of the emulator's outputs.
pub(super) struct Semihosting(UnixStream);

impl Semihosting {
    /// Attaches to the emulator that is waiting at `socket`, and lets it run.
    pub(super) fn start(socket: &Path, guest: Guest, plan: &Plan, events: &SyncSender<Event>) -> Result<Self> {
        let (sites, cores) = (Vec::from_iter(instruction::sites(&guest.program)), plan.cpus.cores.total());
        let host = Host::new(guest.command_line, guest.ram_end, plan.emulation.is_deterministic());
        let stream = UnixStream::connect(socket).context("cannot reach the emulator's debugger")?;
        let (theirs, events) = (stream.try_clone()?, events.clone());
        thread::spawn(move || {
            let serve = |remote| Server { remote, cores, host, events: &events }.serve(&sites);
            // Input and output only fail when the emulator has gone, or this has been told to let go.
            if let Some(error) = Remote::attach(theirs).and_then(serve).err().filter(|it| !it.is::<std::io::Error>()) {
                let _ = events.send(Event::Notice(format!("semihosting has stopped: {error:#}")));
            }
            let _ = events.send(Event::Closed);
        });
        Ok(Self(stream))
    }

    /// Makes way for another debugger.
    pub(super) fn let_go(&self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

struct Server<'a> {
    remote: Remote,
    cores: u8,
    host: Host,
    events: &'a SyncSender<Event>,
}

impl Server<'_> {
    fn serve(mut self, sites: &[u32]) -> Result<()> {
        for &site in sites.iter().take(MOST_BREAKPOINTS) {
            self.remote.set_breakpoint(site, true)?;
        }
        loop {
            match self.remote.run()? {
                Stop::Breakpoint(core) => self.at_breakpoint(core)?,
                Stop::Call => self.after_call()?,
                Stop::Exit(status) => {
                    self.tell(Event::Farewell(status));
                    return Ok(());
                }
                Stop::Other => {}
            }
        }
    }

    /// `core` is about to run the instruction at one of the sites.
    fn at_breakpoint(&mut self, core: u8) -> Result<()> {
        self.remote.select(core)?;
        let (pc, state) = (self.remote.read("PC")?, self.remote.read("CPSR")?);
        let is_thumb = state & THUMB_STATE != 0;
        let (length, is_call): (u32, fn(&[u8]) -> bool) =
            if is_thumb { (2, instruction::is_thumb) } else { (4, instruction::is_arm) };
        let is_call = self.remote.load(pc, length as usize)?.is_some_and(|code| is_call(&code));
        // Other code may run at this address too, and a call in an IT block may not be made. The emulator can tell.
        if !is_call || state & IT_STATE != 0 || state & MODE == USER_MODE {
            return self.remote.set_breakpoint(pc, false);
        }
        let (operation, argument) = (self.remote.read("R0")?, self.remote.read("R1")?);
        if self.answer(operation, argument)?.is_continue() {
            return self.remote.write("PC", pc.wrapping_add(length));
        }
        // A power-off in the call's place ends the run as any other does, with the firmware's counts.
        self.remote.set_breakpoint(pc, false)?;
        self.remote.store(pc, if is_thumb { THUMB_LAST_CALL } else { ARM_LAST_CALL })?;
        self.remote.write("R0", SYSTEM_OFF)
    }

    /// The emulator has caught a call, and does not say on which core.
    fn after_call(&mut self) -> Result<()> {
        for core in 0..self.cores {
            self.remote.select(core)?;
            let pc = self.remote.read("PC")?;
            if instruction::ending_at(pc, &mut self.remote)?.is_some() {
                let (operation, argument) = (self.remote.read("R0")?, self.remote.read("R1")?);
                self.remote.fail_call(core)?;
                return self.answer(operation, argument).map(drop);
            }
        }
        anyhow::bail!("no core is at a call")
    }

    /// Serves a call of the selected core's. Says whether the guest goes on.
    fn answer(&mut self, operation: u32, argument: u32) -> Result<ControlFlow<()>> {
        let result = match self.host.serve(operation, argument, &mut self.remote)? {
            Effect::Return(result) => result,
            Effect::Print(bytes, result) => {
                self.tell(Event::Semihosted(bytes));
                result
            }
            Effect::Exit(status) => {
                self.tell(Event::Exit(status));
                return Ok(ControlFlow::Break(()));
            }
        };
        self.remote.write("R0", result).map(ControlFlow::Continue)
    }

    /// The run may have ended meanwhile.
    fn tell(&self, event: Event) {
        let _ = self.events.send(event);
    }
}

impl Memory for Remote {
    fn load(&mut self, address: u32, length: usize) -> Result<Option<Vec<u8>>> {
        Remote::load(self, address, length)
    }

    fn store(&mut self, address: u32, bytes: &[u8]) -> Result<bool> {
        Remote::store(self, address, bytes)
    }
}
