//! What debuggers and fault reports need to know of an image.

use std::path::PathBuf;

use crate::payload::Placement;

/// A program in the image that has symbols.
#[derive(Clone, Debug)]
pub struct Component {
    /// The name that fault records use.
    pub name: String,
    /// Its ELF.
    pub elf: PathBuf,
    /// Where its code runs.
    pub placement: Placement,
}
