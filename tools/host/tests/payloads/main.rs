//! Tests of how users' files are read, laid out and described. They need no emulator.

mod bundles;
mod formats;
mod properties;
mod samples;
mod trees;

use anyhow::Result;
use baton_host::RunOptions;
use baton_host::payload::Payload;

const DRAM: u32 = 0x8000_0000;
const MIB: u32 = 1 << 20;

/// Loads a payload whose `option` is a file of `bytes`.
fn load(option: &str, bytes: &[u8]) -> Result<Payload> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, bytes)?;
    Payload::load(&RunOptions::parse([option.as_ref(), file.path().as_os_str()])?)
}
