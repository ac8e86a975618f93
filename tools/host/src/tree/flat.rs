//! Reads a flattened tree, once it is known to be of a shape that can be walked in little time and stack.

use anyhow::{Context, Result, anyhow, ensure};
use dtoolkit::fdt::Fdt;
use dtoolkit::model::DeviceTree;

/// Linux reads no deeper than this either.
const DEEPEST: usize = 64;
/// The largest of Linux's trees for ARM have a tenth as many nodes and properties.
const MOST_ENTRIES: usize = 100_000;
/// Properties can share a name, so long names could multiply a tree's size. The specification allows 31 bytes.
const LONGEST_NAME: usize = 255;

const BEGIN_NODE: usize = 1;
const END_NODE: usize = 2;
const PROPERTY: usize = 3;
const NOP: usize = 4;

/// The tree at the start of `bytes`, and its size there. Errors call it `what`.
pub(crate) fn read(bytes: &[u8], what: &str) -> Result<(DeviceTree, usize)> {
    let blob =
        number(bytes, 4).and_then(|size| bytes.get(..size)).with_context(|| format!("the {what} is truncated"))?;
    check_shape(blob, what)?;
    let fdt = Fdt::new(blob).map_err(|error| anyhow!("the {what} is corrupt: {error}"))?;
    Ok((DeviceTree::from_fdt(&fdt), blob.len()))
}

fn number(blob: &[u8], offset: usize) -> Option<usize> {
    Some(u32::from_be_bytes(*blob.get(offset..)?.first_chunk()?) as usize)
}

/// Holds `blob` to the limits as far as it makes sense. Whatever does not is for the parser to report.
fn check_shape(blob: &[u8], what: &str) -> Result<()> {
    let name_length = |offset: usize| -> Result<usize> {
        let length = blob.iter().skip(offset).take(LONGEST_NAME + 1).take_while(|&&byte| byte != 0).count();
        ensure!(length <= LONGEST_NAME, "the {what} has a name of more than {LONGEST_NAME} bytes");
        Ok(length)
    };
    let Some((mut offset, names)) = number(blob, 8).zip(number(blob, 12)) else { return Ok(()) };
    let (mut depth, mut entries) = (0, 0);
    loop {
        let token = number(blob, offset);
        offset += 4;
        match (token, number(blob, offset).zip(number(blob, offset + 4))) {
            (Some(BEGIN_NODE), _) => {
                (depth, entries) = (depth + 1, entries + 1);
                offset += (name_length(offset)? + 1).next_multiple_of(4);
            }
            (Some(PROPERTY), Some((length, name))) => {
                name_length(names + name)?;
                entries += 1;
                offset += 8 + length.next_multiple_of(4);
            }
            (Some(END_NODE), _) if depth > 1 => depth -= 1,
            (Some(NOP), _) => {}
            _ => return Ok(()),
        }
        ensure!(depth <= DEEPEST, "the {what} is nested more than {DEEPEST} nodes deep");
        ensure!(entries <= MOST_ENTRIES, "the {what} has more than {MOST_ENTRIES} nodes and properties");
    }
}
