//! Reads the guest's console. It takes out the messages of `payload/initramfs/init`, and notices a kernel panic.

use std::collections::VecDeque;

/// A message is an application program command, which a terminal would ignore.
const MESSAGE_START: &[u8] = b"\x1b_baton:";
const MESSAGE_END: &[u8] = b"\x1b\\";
const LONGEST_MESSAGE: usize = 32;
/// How much of the latest output is kept, to show after a panic or a hang.
const TAIL_LINES: usize = 12;
const LONGEST_LINE: usize = 4096;

/// What the console has shown to be the guest's state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Guest {
    /// Linux is starting, or so is the crash kernel that a panic has handed over to.
    #[default]
    Booting,
    /// Init has opened the console, so input will not be lost.
    Ready,
    /// Init could not start what it was asked to.
    Failed,
    /// The command ended with this status.
    Exited(u8),
    /// Linux is printing a panic.
    Panicking,
    Panicked,
}

#[derive(Default)]
pub(super) struct Console {
    pub guest: Guest,
    /// Whether init has left it to the host to turn the machine off.
    pub is_done: bool,
    /// What may be the start of a message.
    held: Vec<u8>,
    /// Output after init has finished, which is normally just Linux saying that it powers off.
    epilogue: Vec<u8>,
    line: Vec<u8>,
    tail: VecDeque<String>,
}

impl Console {
    /// Takes in `bytes`, and returns those that the user should see.
    pub(super) fn filter(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut shown = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            self.held.push(byte);
            if self.held.starts_with(MESSAGE_START) && self.held.ends_with(MESSAGE_END) && self.obey() {
                self.held.clear();
            }
            while !self.may_be_message() {
                let byte = self.held.remove(0);
                self.show(byte, &mut shown);
            }
        }
        shown
    }

    fn may_be_message(&self) -> bool {
        let unfinished = self.held.len() < LONGEST_MESSAGE && !self.held.ends_with(MESSAGE_END);
        MESSAGE_START.starts_with(&self.held) || (self.held.starts_with(MESSAGE_START) && unfinished)
    }

    fn obey(&mut self) -> bool {
        let message = String::from_utf8_lossy(&self.held[MESSAGE_START.len()..self.held.len() - MESSAGE_END.len()]);
        self.guest = match (&*message, message.strip_prefix("exit=").map(str::parse)) {
            ("ready", _) => Guest::Ready,
            ("off", _) => {
                self.is_done = true;
                self.guest
            }
            ("failed", _) => Guest::Failed,
            (_, Some(Ok(status))) => Guest::Exited(status),
            _ => return false,
        };
        true
    }

    fn show(&mut self, byte: u8, shown: &mut Vec<u8>) {
        let finished = matches!(self.guest, Guest::Exited(_) | Guest::Failed);
        if finished { &mut self.epilogue } else { &mut *shown }.push(byte);
        if self.line.len() < LONGEST_LINE || byte == b'\n' {
            self.line.push(byte);
        }
        if byte != b'\n' {
            return;
        }
        let line = String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned();
        // Only the kernel ends a line with CR LF while a command runs, so a command may print these words freely.
        let says =
            |words: &str| line.ends_with("\r\n") && (line.starts_with(words) || line.contains(&format!("] {words}")));
        if says("---[ end Kernel panic") {
            self.guest = Guest::Panicked;
        } else if says("Kernel panic - not syncing") {
            self.guest = Guest::Panicking;
            shown.append(&mut self.epilogue);
        } else if says("Loading crashdump kernel") {
            self.guest = Guest::Booting;
        }
        if self.tail.len() == TAIL_LINES {
            self.tail.pop_front();
        }
        self.tail.push_back(line.trim_end().to_owned());
    }

    /// Output that is still held back when the run ends.
    pub(super) fn rest(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.held)
    }

    /// The last few lines.
    pub(super) fn tail(&self) -> impl Iterator<Item = String> {
        let unfinished = (!self.line.is_empty()).then(|| String::from_utf8_lossy(&self.line).into_owned());
        self.tail.iter().cloned().chain(unfinished)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filtered(input: &[u8], chunk: usize) -> (Vec<u8>, Guest) {
        let mut console = Console::default();
        let mut shown: Vec<u8> = input.chunks(chunk).flat_map(|bytes| console.filter(bytes)).collect();
        shown.extend(console.rest());
        (shown, console.guest)
    }

    #[test]
    fn only_the_commands_output_is_shown_however_it_arrives() {
        let input = b"\x1b_baton:ready\x1b\\no newline\x1b\x1b_baton:exit=7\x1b\\[ 1.0] reboot: Power down\r\n";
        for chunk in 1..input.len() {
            assert_eq!(filtered(input, chunk), (b"no newline\x1b".to_vec(), Guest::Exited(7)));
        }
    }

    #[test]
    fn what_only_resembles_a_message_passes_through() {
        let long = [MESSAGE_START, &[b'x'; 100]].concat();
        for input in [&b"\x1b[1m\x1b_bat"[..], b"\x1b_baton:exit=256\x1b\\", b"\x1b_baton:\x1b\\", &long] {
            assert_eq!(filtered(input, 1), (input.to_vec(), Guest::Booting));
        }
    }

    #[test]
    fn a_crash_kernel_starts_afresh() {
        let lines = b"[ 2.1] Kernel panic - not syncing: sysrq\r\n[ 2.2] Loading crashdump kernel...\r\n";
        assert_eq!(filtered(lines, 5).1, Guest::Booting);
    }

    #[test]
    fn a_panic_is_noticed_only_in_the_kernels_own_lines() {
        assert_eq!(filtered(b"[ 2.1] Kernel panic - not syncing: init\r\n", 5).1, Guest::Panicking);
        assert_eq!(filtered(b"[ 2.2] ---[ end Kernel panic - not syncing: init ]---\r\n", 5).1, Guest::Panicked);
        assert_eq!(filtered(b"[ 2.1] Kernel panic - not syncing: from an old log\n", 5).1, Guest::Booting);
    }
}
