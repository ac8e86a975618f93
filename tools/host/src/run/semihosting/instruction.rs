//! The instructions that make a semihosting call, and where a guest has them.

use anyhow::Result;

use crate::image::Segment;
use crate::run::remote::Remote;

/// `svc 0x123456` and `hlt 0xf000`.
const ARM: [u32; 2] = [0xef12_3456, 0xe10f_0070];
/// `svc 0xab` and `hlt 0x3c`.
const THUMB: [u16; 2] = [0xdfab, 0xbabc];
/// An ARM `svc` may have any condition.
const CONDITION: u32 = 0xf000_0000;

/// The addresses at which `segments` may have one. Data can look the same, but is never run.
pub(super) fn sites(segments: &[Segment]) -> impl Iterator<Item = u32> {
    segments.iter().flat_map(|Segment { address, bytes }| {
        let is_call =
            |offset: &usize| is_thumb(&bytes[*offset..]) || (offset.is_multiple_of(4) && is_arm(&bytes[*offset..]));
        (0..bytes.len()).step_by(2).filter(is_call).map(move |offset| address + offset as u32)
    })
}

/// Whether `code` starts with one that is not conditional.
pub(super) fn is_arm(code: &[u8]) -> bool {
    code.first_chunk().is_some_and(|word| ARM.contains(&u32::from_le_bytes(*word)))
}

pub(super) fn is_thumb(code: &[u8]) -> bool {
    code.first_chunk().is_some_and(|half| THUMB.contains(&u16::from_le_bytes(*half)))
}

/// The address of the one that ends at `end` in the selected core's memory, if there is one.
pub(in crate::run) fn ending_at(end: u32, remote: &mut Remote) -> Result<Option<u32>> {
    let Some(code) = remote.load(end.wrapping_sub(4), 4)? else { return Ok(None) };
    let word = u32::from_le_bytes(code.as_chunks().0[0]);
    let is_arm = end.is_multiple_of(4) && ARM.iter().any(|call| (call ^ word) & !CONDITION == 0);
    let length = if is_arm { Some(4) } else { is_thumb(&code[2..]).then_some(2) };
    Ok(length.map(|length| end.wrapping_sub(length)))
}
