//! Just enough of GDB's remote protocol to stop the emulator, and to look at and change its cores.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::process::serve_debugger;

/// How long the emulator has to answer.
const PATIENCE: Duration = Duration::from_secs(5);
/// The numbers that GDB gives these on every ARM core.
const CORE_REGISTERS: [(&str, u32); 5] = [("R0", 0), ("R1", 1), ("LR", 14), ("PC", 15), ("CPSR", 25)];
/// The most bytes of memory in one packet.
const CHUNK: usize = 1024;

/// Makes `qemu` listen for a [`Remote`] in `folder`, which only the user can reach, and gives the socket's path.
pub(super) fn listen(qemu: &mut Command, folder: &Path) -> Result<PathBuf> {
    let socket = folder.join("debug");
    let listener = UnixListener::bind(&socket).with_context(|| format!("cannot listen at {}", socket.display()))?;
    serve_debugger(qemu, listener, "");
    Ok(socket)
}

/// Why the machine has stopped.
pub(super) enum Stop {
    /// This core is at a breakpoint.
    Breakpoint(u8),
    /// Some core has made a semihosting call, and the emulator wants its answer.
    Call,
    /// The emulator is ending, with this status.
    Exit(u8),
    Other,
}

/// The machine stands still from when this is made until it is dropped, or told to [`run`](Self::run).
pub(super) struct Remote {
    stream: BufReader<UnixStream>,
    numbers: BTreeMap<String, u32>,
}

impl Remote {
    pub(super) fn attach(stream: UnixStream) -> Result<Self> {
        stream.set_read_timeout(Some(PATIENCE))?;
        let numbers = CORE_REGISTERS.map(|(name, number)| (name.to_owned(), number)).into();
        let mut remote = Self { stream: BufReader::new(stream), numbers };
        // QEMU only gives single registers to a debugger that has asked what there are.
        remote.description("target.xml")?;
        for register in remote.description("system-registers.xml")?.split("<reg ") {
            let attribute = |name: &str| register.split_once(&format!("{name}=\""))?.1.split('"').next();
            remote
                .numbers
                .extend(attribute("name").map(String::from).zip(attribute("regnum").and_then(|it| it.parse().ok())));
        }
        Ok(remote)
    }

    /// Chooses the core, counted from 0, whose registers and whose view of memory are used.
    pub(super) fn select(&mut self, core: u8) -> Result<()> {
        self.order(&format!("Hg{:x}", core + 1))
    }

    fn number(&self, name: &str) -> Result<u32> {
        self.numbers.get(name).copied().with_context(|| format!("the emulator does not show {name}"))
    }

    /// The low word of a register, by its name in the Arm manual.
    pub(super) fn read(&mut self, name: &str) -> Result<u32> {
        let digits = self.ask(&format!("p{:x}", self.number(name)?))?;
        Ok(u32::from_str_radix(digits.get(..8).with_context(|| format!("cannot read {name}"))?, 16)?.swap_bytes())
    }

    pub(super) fn write(&mut self, name: &str, value: u32) -> Result<()> {
        self.order(&format!("P{:x}={:08x}", self.number(name)?, value.swap_bytes()))
    }

    /// The bytes at a virtual address, if they are all mapped.
    pub(super) fn load(&mut self, address: u32, length: usize) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let (start, wanted) = (address.wrapping_add(bytes.len() as u32), CHUNK.min(length - bytes.len()));
            let digits = self.ask(&format!("m{start:x},{wanted:x}"))?;
            if digits.len() != 2 * wanted {
                return Ok(None);
            }
            for pair in digits.as_bytes().chunks(2) {
                bytes.push(u8::from_str_radix(str::from_utf8(pair)?, 16)?);
            }
        }
        Ok(Some(bytes))
    }

    /// Writes at a virtual address, and says whether it is mapped.
    pub(super) fn store(&mut self, address: u32, bytes: &[u8]) -> Result<bool> {
        for (index, chunk) in bytes.chunks(CHUNK).enumerate() {
            let start = address.wrapping_add((index * CHUNK) as u32);
            let digits: String = chunk.iter().map(|byte| format!("{byte:02x}")).collect();
            if self.ask(&format!("M{start:x},{:x}:{digits}", chunk.len()))? != "OK" {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Sets or clears a breakpoint, on every core. It changes no memory.
    pub(super) fn set_breakpoint(&mut self, address: u32, is_set: bool) -> Result<()> {
        self.order(&format!("{}1,{address:x},4", if is_set { 'Z' } else { 'z' }))
    }

    /// Lets the machine run, for however long it takes to stop.
    pub(super) fn run(&mut self) -> Result<Stop> {
        self.send("c")?;
        self.stream.get_ref().set_read_timeout(None)?;
        let packet = self.receive()?;
        self.stream.get_ref().set_read_timeout(Some(PATIENCE))?;
        let byte = |digits: &str| u8::from_str_radix(digits.trim_end_matches(';'), 16);
        Ok(match (packet.strip_prefix("T05thread:"), packet.strip_prefix('W')) {
            (Some(thread), _) => Stop::Breakpoint(byte(thread)?.saturating_sub(1)),
            (_, Some(status)) => Stop::Exit(byte(status)?),
            _ if packet.starts_with('F') => Stop::Call,
            _ => Stop::Other,
        })
    }

    /// Fails the [`Stop::Call`] that `core` made, which sets its r0, and leaves the machine standing.
    pub(super) fn fail_call(&mut self, core: u8) -> Result<()> {
        self.order(&format!("Hc{:x}", core + 1))?;
        self.send("F-1,1,C")?;
        self.receive().map(drop)
    }

    /// Runs one instruction on `core` alone, and says whether it did. A core that is asleep runs none.
    pub(super) fn step(&mut self, core: u8) -> Result<bool> {
        const HALTED_IN_HEX: &str = "68616c746564";
        if self.ask(&format!("qThreadExtraInfo,{:x}", core + 1))?.contains(HALTED_IN_HEX) {
            return Ok(false);
        }
        self.send(&format!("vCont;s:{:x}", core + 1))?;
        let stepped = self.receive().is_ok();
        if !stepped {
            // The instruction was a WFI, so the machine must be interrupted.
            self.stream.get_mut().write_all(b"\x03")?;
            self.receive()?;
        }
        self.select(core).map(|()| stepped)
    }

    fn description(&mut self, name: &str) -> Result<String> {
        let mut text = String::new();
        loop {
            let part = self.ask(&format!("qXfer:features:read:{name}:{:x},7f0", text.len()))?;
            text += part.strip_prefix(['m', 'l']).with_context(|| format!("the emulator has no {name}"))?;
            if part.starts_with('l') {
                return Ok(text);
            }
        }
    }

    fn order(&mut self, request: &str) -> Result<()> {
        ensure!(self.ask(request)? == "OK", "the emulator's debugger refused `{request}`");
        Ok(())
    }

    fn ask(&mut self, request: &str) -> Result<String> {
        self.send(request)?;
        loop {
            // The news that the machine has stopped comes unasked.
            let packet = self.receive()?;
            if !packet.starts_with(['T', 'F']) {
                return Ok(packet);
            }
        }
    }

    fn send(&mut self, request: &str) -> Result<()> {
        let checksum = request.bytes().fold(0, u8::wrapping_add);
        Ok(self.stream.get_mut().write_all(format!("${request}#{checksum:02x}").as_bytes())?)
    }

    fn receive(&mut self) -> Result<String> {
        let mut packet = Vec::new();
        self.stream.skip_until(b'$')?;
        self.stream.read_until(b'#', &mut packet)?;
        if packet.pop() != Some(b'#') {
            return Err(io::Error::other("the emulator has gone").into());
        }
        // Until it has this, QEMU takes no byte for a request to stop. After the last packet of all, there is nobody to take it.
        let _ = self.stream.get_mut().write_all(b"+");
        Ok(String::from_utf8_lossy(&packet).into_owned())
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        let _ = self.ask("D");
    }
}
