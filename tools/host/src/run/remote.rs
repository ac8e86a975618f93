//! Just enough of GDB's remote protocol to stop the emulator and read its cores' registers.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

/// How long the emulator has to answer.
const PATIENCE: Duration = Duration::from_secs(5);
/// The numbers that GDB gives these on every ARM core.
const CORE_REGISTERS: [(&str, u32); 3] = [("LR", 14), ("PC", 15), ("CPSR", 25)];

/// The machine stands still from when this is made until it is dropped.
pub(super) struct Remote {
    stream: BufReader<UnixStream>,
    numbers: BTreeMap<String, u32>,
}

impl Remote {
    pub(super) fn attach(socket: &Path) -> Result<Self> {
        let stream = UnixStream::connect(socket)?;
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

    /// Makes [`read`](Self::read) use this core, counted from 0.
    pub(super) fn select(&mut self, core: u8) -> Result<()> {
        ensure!(self.ask(&format!("Hg{:x}", core + 1))? == "OK", "there is no core {core}");
        Ok(())
    }

    /// The low word of a register, by its name in the Arm manual.
    pub(super) fn read(&mut self, name: &str) -> Result<u32> {
        let number = *self.numbers.get(name).with_context(|| format!("the emulator does not show {name}"))?;
        let digits = self.ask(&format!("p{number:x}"))?;
        Ok(u32::from_str_radix(digits.get(..8).with_context(|| format!("cannot read {name}"))?, 16)?.swap_bytes())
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

    fn ask(&mut self, request: &str) -> Result<String> {
        self.send(request)?;
        loop {
            // The news that the machine has stopped comes unasked.
            let packet = self.receive()?;
            if !packet.starts_with('T') {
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
        ensure!(packet.pop() == Some(b'#'), "the emulator has gone");
        // Until it has this, QEMU takes no byte for a request to stop.
        self.stream.get_mut().write_all(b"+")?;
        Ok(String::from_utf8_lossy(&packet).into_owned())
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        let _ = self.ask("D");
    }
}
