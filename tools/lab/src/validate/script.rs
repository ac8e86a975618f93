//! The script that measures a user's own board.

use std::fs;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::guest;
use super::measurements::{PROGRAMS, own_cases};

/// Bytes of the probe in a line of 76 characters.
const LINE: usize = 57;

pub(super) fn for_a_board() -> Result<String> {
    let path = guest::probe()?;
    let probe = fs::read(&path).with_context(|| format!("reading {}", path.display()))?;
    let probe = Vec::from_iter(probe.chunks(LINE).map(|line| BASE64_STANDARD.encode(line)));
    let programs = PROGRAMS.map(|(program, _, cases)| format!("add {program} {}", cases.join(" ")));
    Ok(include_str!("board.sh")
        .replace("@CASES@", &Vec::from_iter(own_cases()).join(" "))
        .replace("@PROGRAMS@", &programs.join("\n"))
        .replace("@PROBE@", &probe.join("\n")))
}
