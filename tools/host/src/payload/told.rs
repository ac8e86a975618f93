//! What Linux's command line tells it of its RAM, which it believes before the device tree.

use anyhow::Result;

use super::bytes::MIB;
use crate::refuse;

/// Linux maps this much RAM directly, and reads its tree and initramfs through that mapping.
const LOW_MEMORY: u64 = 768 * MIB;
/// What `vmalloc=` takes beyond this comes out of that.
const USUAL_VMALLOC: u64 = 240 * MIB;

/// Sizes and offsets from the start of RAM.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Told {
    /// How much Linux will use from the start of RAM, without a gap.
    pub first_bank: u64,
    /// The end of the last bank that it is told of, or 0.
    pub end: u64,
    vmalloc: u64,
}

impl Told {
    /// Reads each `mem=SIZE[@START]` and `vmalloc=SIZE` in `arguments`, for RAM that starts at `dram`.
    pub(super) fn by(arguments: &[String], dram: u64) -> Result<Self> {
        let (mut banks, mut vmalloc) = (Vec::new(), USUAL_VMALLOC);
        for word in words(&arguments.join(" ")).take_while(|word| word != "--") {
            if let Some(value) = word.strip_prefix("mem=") {
                let (length, start) =
                    value.split_once('@').map_or((value, dram), |(length, start)| (length, size(start)));
                let Some(offset) = start.checked_sub(dram) else {
                    refuse!("--append: {word} starts below the guest's RAM, which is at {dram:#x}");
                };
                banks.push(offset..offset.saturating_add(size(length)));
            } else if let Some(value) = word.strip_prefix("vmalloc=") {
                vmalloc = size(value);
            }
        }
        banks.sort_by_key(|bank| bank.start);
        let joined = banks.iter().fold(0, |end, bank| if bank.start <= end { bank.end.max(end) } else { end });
        let first_bank = if banks.is_empty() { u64::MAX } else { joined };
        Ok(Self { first_bank, end: banks.iter().map(|bank| bank.end).max().unwrap_or(0), vmalloc })
    }

    /// How much Linux will map directly, if it has that much.
    pub(super) fn low_memory(&self) -> u64 {
        LOW_MEMORY.saturating_sub(self.vmalloc.saturating_sub(USUAL_VMALLOC)).min(self.first_bank)
    }
}

/// Splits at the spaces outside double quotes, and takes the quotes out.
fn words(line: &str) -> impl Iterator<Item = String> {
    let mut is_quoted = false;
    let is_gap = move |character: char| {
        is_quoted ^= character == '"';
        character.is_ascii_whitespace() && !is_quoted
    };
    line.split(is_gap).map(|word| word.replace('"', ""))
}

/// As Linux reads a size: a number as in C, and then perhaps a unit. Whatever follows is ignored.
fn size(text: &str) -> u64 {
    let text = text.to_ascii_lowercase();
    let (radix, digits) = match text.strip_prefix("0x") {
        Some(digits) => (16, digits),
        None => (if text.starts_with('0') { 8 } else { 10 }, &*text),
    };
    let (digits, unit) = digits.split_at(digits.find(|it: char| !it.is_digit(radix)).unwrap_or(digits.len()));
    let power = ['k', 'm', 'g', 't', 'p', 'e'].iter().position(|&it| unit.starts_with(it)).map_or(0, |index| index + 1);
    u64::from_str_radix(digits, radix).unwrap_or(0).saturating_mul(1 << (10 * power))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_line_is_read_as_linux_reads_it() {
        let told =
            |line: &str| Told::by(&[line.into()], 1 << 31).map(|it| [it.low_memory(), it.end].map(|it| it / MIB));
        let cases = [
            ("mem=128M", [128, 128]),
            ("mem=131072k", [128, 128]),
            ("\"mem=0x8000000\"", [128, 128]),
            ("mem=1G", [768, 1024]),
            ("mem=64m@0x84000000 mem=64MB mem=16M@0x90000000", [128, 272]),
            ("mem=64M@0x90000000", [0, 320]),
            ("mem=lots", [0, 0]),
            ("vmalloc=900M", [108, 0]),
            ("dom0_mem=1M a=\"b mem=1M\" -- mem=1M", [768, 0]),
        ];
        for (line, expected) in cases {
            assert_eq!(told(line).unwrap(), expected, "{line}");
        }
        assert!(told("mem=64M@0").is_err());
    }
}
