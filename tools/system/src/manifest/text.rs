//! The text of a manifest or another TOML file, however it was saved, and errors that point into it.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// The manifest of the default system.
pub const STOCK_MANIFEST: &str = include_str!("../../../../services/system.toml");
const MAX_BYTES: u64 = 1 << 20;
/// A longer line is not quoted in an error.
const MAX_QUOTED: usize = 200;

/// Bytes of a [`Text`].
pub type At = Range<usize>;

/// A TOML file in UTF-8, with Unix line ends.
#[derive(Clone, Debug)]
pub struct Text {
    /// What errors call it.
    pub name: String,
    /// What its paths are relative to.
    pub folder: PathBuf,
    /// All of it.
    pub content: String,
}

impl Text {
    /// The default manifest.
    pub fn stock() -> Self {
        Self { name: "services/system.toml".into(), folder: PathBuf::new(), content: STOCK_MANIFEST.into() }
    }

    /// Reads a manifest.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_as("a manifest", path)
    }

    /// Reads a file in UTF-8 or UTF-16, with any line ends. Errors call it `what`.
    pub fn open_as(what: &str, path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error(format!("{name}: {cause}")))?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error(format!("{name}: the file is too large: {what} is at most 1 MiB")));
        }
        let (content, is_whole) = decode(&bytes);
        let content = content.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        let text = Self { name, folder: path.parent().unwrap_or(path).into(), content };
        let end = text.content.len();
        text.require(is_whole, end..end, "this is not UTF-8 or UTF-16 text; save the file as UTF-8")?;
        Ok(text)
    }

    /// The number, from 1, of the line where `at` starts.
    pub fn line(&self, at: &At) -> usize {
        self.content.bytes().take(at.start).filter(|&byte| byte == b'\n').count() + 1
    }

    /// `file:line:column: cause`, over the line itself.
    pub fn error(&self, at: At, cause: impl Display) -> Error {
        let (before, after) = self.content.split_at(self.content.floor_char_boundary(at.start));
        let before = before.rsplit('\n').next().unwrap_or_default();
        let after = after.split('\n').next().unwrap_or_default();
        let (line, indent) = (self.line(&at), before.chars().count());
        let mut message = printable(&format!("{}:{line}:{}: {cause}", self.name, indent + 1));
        let code = before.chars().chain(after.chars()).enumerate();
        let mut code = code.take_while(|&(column, character)| column <= indent || character != '#');
        if let Some((column, character, name)) = code.find_map(|(at, it)| Some((at, it, look_alike(it)?))) {
            message += &format!("; column {} has {name} (U+{:04X})", column + 1, u32::from(character));
        }
        if (1..=MAX_QUOTED).contains(&(before.len() + after.len())) {
            let marks = "^".repeat(after.char_indices().filter(|(offset, _)| *offset < at.len()).count().max(1));
            message +=
                &format!("\n{line:5} | {}{}\n      | {:indent$}{marks}", printable(before), printable(after), "");
        }
        Error(message)
    }

    /// An [`error`](Self::error) unless `holds`.
    pub fn require(&self, holds: bool, at: At, cause: impl Display) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(at, cause)) }
    }
}

/// The text up to the first fault in its encoding, and whether that is all of it. UTF-16 without a byte-order mark
/// gives itself away by the zero half of its first character, which in TOML is ASCII.
fn decode(bytes: &[u8]) -> (String, bool) {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => return (String::new(), false),
        [0xFF, 0xFE, ..] | [_, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => {
            let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            return (valid.into(), valid.len() == bytes.len());
        }
    };
    let (units, _) = bytes.as_chunks();
    let valid: String = char::decode_utf16(units.iter().copied().map(unit)).map_while(Result::ok).collect();
    let is_whole = valid.encode_utf16().count() * 2 == bytes.len();
    (valid, is_whole)
}

/// The name of a character that cannot be seen, or that passes for one of TOML's own. Word processors and web pages
/// put them in what is copied.
fn look_alike(character: char) -> Option<&'static str> {
    Some(match character {
        '\t' | ' ' => return None,
        '\u{A0}' | '\u{2007}' | '\u{202F}' => "a no-break space",
        '\u{200B}'..='\u{200D}' | '\u{2060}' | '\u{FEFF}' => "a zero-width character",
        '\u{AD}' => "a soft hyphen",
        '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => "a mark of the text's direction",
        '\u{2018}'..='\u{201F}' => "a curly quote",
        '\u{2010}'..='\u{2015}' | '\u{2212}' => "a dash that is not the plain hyphen",
        _ if character.is_control() => "a control character",
        _ if character.is_whitespace() => "a space that is not the plain one",
        _ => return None,
    })
}

/// Keeps a file's control characters from reaching the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
