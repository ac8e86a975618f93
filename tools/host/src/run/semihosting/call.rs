//! What each call of ARM's semihosting interface does. There is a console and an exit status, and no file of the host's.

use std::time::{Instant, SystemTime};

use anyhow::Result;

const OPEN: u32 = 0x01;
const CLOSE: u32 = 0x02;
const WRITEC: u32 = 0x03;
const WRITE0: u32 = 0x04;
const WRITE: u32 = 0x05;
const READ: u32 = 0x06;
const ISERROR: u32 = 0x08;
const ISTTY: u32 = 0x09;
const SEEK: u32 = 0x0a;
const FLEN: u32 = 0x0c;
const CLOCK: u32 = 0x10;
const TIME: u32 = 0x11;
const ERRNO: u32 = 0x13;
const GET_CMDLINE: u32 = 0x15;
const HEAPINFO: u32 = 0x16;
const EXIT: u32 = 0x18;
const EXIT_EXTENDED: u32 = 0x20;

const FAILED: u32 = u32::MAX;
/// EACCES, which is why any call fails.
const DENIED: u32 = 13;
/// The reason for an exit that is no failure of its own.
const APPLICATION_EXIT: u32 = 0x2_0026;

const CONSOLE: u32 = 1;
/// The handle of the one file that there is. The emulator numbers consoles of its own from 1, and never gets this far.
const FEATURES_FILE: u32 = 0x7fff;
/// Says that there is an extended exit, and a standard error.
const FEATURES: &[u8] = b"SHFB\x03";
/// One call prints at most this much. `WRITE` says how much is left over.
const LONGEST_WRITE: u32 = 1 << 20;
/// A string is read in blocks that cross no page.
const BLOCK: u32 = 256;

/// The guest's memory, as the caller sees it.
pub(super) trait Memory {
    /// The bytes at `address`, if they are all mapped.
    fn load(&mut self, address: u32, length: usize) -> Result<Option<Vec<u8>>>;
    /// Says whether they were.
    fn store(&mut self, address: u32, bytes: &[u8]) -> Result<bool>;
}

/// What comes of a call.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Effect {
    /// This goes in r0.
    Return(u32),
    /// The same, after some output.
    Print(Vec<u8>, u32),
    Exit(u8),
}

/// What the calls can tell the guest.
pub(super) struct Host {
    command_line: String,
    /// One past the guest's RAM.
    ram_end: u32,
    /// None in a run that must repeat, which cannot be told the host's time.
    started: Option<Instant>,
    features_read: usize,
}

impl Host {
    pub(super) fn new(command_line: String, ram_end: u32, is_deterministic: bool) -> Self {
        Self { command_line, ram_end, started: (!is_deterministic).then(Instant::now), features_read: 0 }
    }

    /// Serves the call whose r0 is `operation` and whose r1 is `argument`.
    pub(super) fn serve(&mut self, operation: u32, argument: u32, memory: &mut dyn Memory) -> Result<Effect> {
        let words = match operation {
            OPEN | WRITE | READ => 3,
            SEEK | GET_CMDLINE | EXIT_EXTENDED => 2,
            ISERROR | ISTTY | FLEN | HEAPINFO => 1,
            _ => 0,
        };
        let Some(block) = memory.load(argument, 4 * words)? else { return Ok(Effect::Return(FAILED)) };
        let block = Vec::from_iter(block.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)));
        let done = |is_done: bool| if is_done { 0 } else { FAILED };
        let result = match (operation, &block[..]) {
            (EXIT, _) => return Ok(Effect::Exit((argument != APPLICATION_EXIT).into())),
            (EXIT_EXTENDED, &[APPLICATION_EXIT, status]) => return Ok(Effect::Exit(status as u8)),
            (EXIT_EXTENDED, _) => return Ok(Effect::Exit(1)),
            (WRITEC, _) => return Ok(Effect::Print(memory.load(argument, 1)?.unwrap_or_default(), operation)),
            (WRITE0, _) => return Ok(Effect::Print(string(argument, memory)?, operation)),
            (WRITE, &[1..FEATURES_FILE, buffer, length]) => {
                let bytes = memory.load(buffer, length.min(LONGEST_WRITE) as usize)?.unwrap_or_default();
                let left = length - bytes.len() as u32;
                return Ok(Effect::Print(bytes, left));
            }
            (OPEN, &[name, mode, length]) => match memory.load(name, length.min(BLOCK) as usize)?.as_deref() {
                Some(b":tt") => CONSOLE,
                Some(b":semihosting-features") if mode < 2 => {
                    self.features_read = 0;
                    FEATURES_FILE
                }
                _ => FAILED,
            },
            (READ, &[FEATURES_FILE, buffer, length]) => {
                let rest = FEATURES.get(self.features_read..).unwrap_or_default();
                let bytes = &rest[..rest.len().min(length as usize)];
                let read = if memory.store(buffer, bytes)? { bytes.len() } else { 0 };
                self.features_read += read;
                length - read as u32
            }
            (READ | WRITE, &[_, _, length]) => length,
            (SEEK, &[FEATURES_FILE, position]) => {
                self.features_read = position as usize;
                0
            }
            (FLEN, &[FEATURES_FILE]) => FEATURES.len() as u32,
            (FLEN, &[1..FEATURES_FILE]) | (CLOSE, _) => 0,
            (ISTTY, &[handle]) => (1..FEATURES_FILE).contains(&handle).into(),
            (ISERROR, &[status]) => status.cast_signed().is_negative().into(),
            (ERRNO, _) => DENIED,
            (CLOCK, _) => self.started.map_or(FAILED, |started| (started.elapsed().as_millis() / 10) as u32),
            (TIME, _) => {
                self.started.and(SystemTime::UNIX_EPOCH.elapsed().ok()).map_or(FAILED, |it| it.as_secs() as u32)
            }
            (GET_CMDLINE, &[buffer, room]) => {
                let (line, length) = ([self.command_line.as_bytes(), b"\0"].concat(), self.command_line.len() as u32);
                let is_stored = length < room && memory.store(buffer, &line)?;
                done(is_stored && memory.store(argument.wrapping_add(4), &length.to_le_bytes())?)
            }
            // The heap starts where the program itself says, and grows towards a stack at the end of RAM.
            (HEAPINFO, &[fields]) => {
                done(memory.store(fields, [0, self.ram_end, self.ram_end, 0].map(u32::to_le_bytes).as_flattened())?)
            }
            _ => FAILED,
        };
        Ok(Effect::Return(result))
    }
}

/// The bytes up to the first zero, or as far as they are mapped.
fn string(mut address: u32, memory: &mut dyn Memory) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    while let Some(block) = memory.load(address, (BLOCK - address % BLOCK) as usize)? {
        text.extend(block.iter().take_while(|&&byte| byte != 0));
        if block.contains(&0) || text.len() >= LONGEST_WRITE as usize {
            break;
        }
        address = address.wrapping_add(block.len() as u32);
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Memory for Vec<u8> {
        fn load(&mut self, address: u32, length: usize) -> Result<Option<Vec<u8>>> {
            Ok(if length == 0 {
                Some(Vec::new())
            } else {
                self.get(address as usize..address as usize + length).map(Vec::from)
            })
        }

        fn store(&mut self, address: u32, bytes: &[u8]) -> Result<bool> {
            let place = self.get_mut(address as usize..address as usize + bytes.len());
            Ok(place.map(|place| place.copy_from_slice(bytes)).is_some())
        }
    }

    const TEXT: u32 = 0xf0;

    /// Makes a call whose block is at 0, with `text` at [`TEXT`]. Also returns the memory.
    fn call(host: &mut Host, operation: u32, block: &[u32], text: &str) -> (Effect, Vec<u8>) {
        let mut memory = vec![0; 1024];
        memory.store(0, &Vec::from_iter(block.iter().flat_map(|word| word.to_le_bytes()))).unwrap();
        memory.store(TEXT, text.as_bytes()).unwrap();
        (host.serve(operation, if block.is_empty() { TEXT } else { 0 }, &mut memory).unwrap(), memory)
    }

    #[test]
    fn a_c_library_finds_its_features_its_arguments_and_its_stack() {
        let host = &mut Host::new("a b".into(), 0xa000_0000, true);
        assert_eq!(call(host, OPEN, &[TEXT, 0, 21], ":semihosting-features").0, Effect::Return(FEATURES_FILE));
        assert_eq!(call(host, FLEN, &[FEATURES_FILE], "").0, Effect::Return(5));
        assert_eq!(&call(host, READ, &[FEATURES_FILE, 16, 4], "").1[16..21], b"SHFB\0");
        let (effect, memory) = call(host, READ, &[FEATURES_FILE, 16, 4], "");
        assert_eq!((effect, memory[16]), (Effect::Return(3), 3));

        let (effect, memory) = call(host, GET_CMDLINE, &[16, 4], "");
        assert_eq!((effect, memory[4], &memory[16..20]), (Effect::Return(0), 3, &b"a b\0"[..]));
        assert_eq!(call(host, GET_CMDLINE, &[16, 3], "").0, Effect::Return(FAILED));
        assert_eq!(call(host, HEAPINFO, &[16], "").1[24..28], 0xa000_0000_u32.to_le_bytes());
        assert_eq!(call(host, CLOCK, &[], "").0, Effect::Return(FAILED));
    }

    #[test]
    fn output_is_whole_and_only_the_console_takes_it() {
        let (host, long) = (&mut Host::new(String::new(), 0, false), "x".repeat(600));
        assert_eq!(call(host, WRITE0, &[], &long).0, Effect::Print(long.clone().into(), WRITE0));
        assert_eq!(call(host, WRITE, &[CONSOLE, TEXT, 2], "abc").0, Effect::Print("ab".into(), 0));
        assert_eq!(call(host, WRITE, &[CONSOLE, 1000, 50], "").0, Effect::Print(Vec::new(), 50));
        assert_eq!(call(host, OPEN, &[TEXT, 4, 4], "file").0, Effect::Return(FAILED));
        assert_eq!(call(host, WRITE, &[FAILED, TEXT, 2], "abc").0, Effect::Return(2));
    }
}
