//! Counts lines of code and unsafe blocks. Rust is read as tokens, so that comments and strings cannot mislead.

use std::collections::BTreeSet;
use std::fs;
use std::ops::AddAssign;
use std::path::Path;

use anyhow::Result;
use baton_host::cache;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

/// What some source holds, without its comments, its blank lines and its tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    pub lines: u64,
    pub unsafe_blocks: u64,
}

impl AddAssign for Count {
    fn add_assign(&mut self, other: Self) {
        self.lines += other.lines;
        self.unsafe_blocks += other.unsafe_blocks;
    }
}

impl Count {
    /// The Rust and the assembly under `src`.
    pub fn of_crate(folder: &Path) -> Result<Self> {
        let (source, mut count) = (folder.join("src"), Self::default());
        for file in if source.is_dir() { cache::files_under(&source)? } else { Vec::new() } {
            let file = file.strip_prefix(&source).unwrap_or(&file);
            let read = || fs::read(source.join(file)).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
            match file.extension().and_then(|extension| extension.to_str()) {
                _ if file.with_extension("").iter().any(|part| part == "tests") => {}
                Some("rs") => count += Self::of_rust(&read()?),
                Some("s" | "S") => count += Self::of_assembly(&read()?),
                _ => {}
            }
        }
        Ok(count)
    }

    /// A file that is not made of tokens cannot be part of a crate that built, and counts for nothing.
    fn of_rust(text: &str) -> Self {
        let mut lines = BTreeSet::new();
        let unsafe_blocks = visit(text.parse().unwrap_or_default(), &mut lines);
        Self { lines: lines.len() as u64, unsafe_blocks }
    }

    fn of_assembly(text: &str) -> Self {
        Self { lines: text.lines().filter(|line| is_assembly(line)).count() as u64, unsafe_blocks: 0 }
    }
}

fn is_assembly(line: &str) -> bool {
    let line = line.trim_start();
    !line.is_empty() && !line.starts_with('@') && !line.starts_with("//")
}

/// Notes the lines that have code, and returns the number of unsafe blocks.
fn visit(stream: TokenStream, lines: &mut BTreeSet<usize>) -> u64 {
    let tokens = Vec::from_iter(stream);
    let (mut rest, mut unsafe_blocks) = (tokens.as_slice(), 0);
    while let [token, after @ ..] = rest {
        rest = match (attribute(rest), token) {
            (Some((text, after)), _) if text.starts_with("doc=") => after,
            (Some((text, after)), _) if text == "cfg(test)" => {
                let is_end = |token: &TokenTree| is_block(token) || is_punctuation(token, ';');
                after.iter().position(is_end).map_or(&[], |end| &after[end + 1..])
            }
            (_, TokenTree::Group(group)) => {
                lines.extend([group.span_open().start().line, group.span_close().start().line]);
                unsafe_blocks += visit(group.stream(), lines);
                after
            }
            (_, token) => {
                let text = token.to_string();
                // A string of several lines is, in firmware, assembly.
                let numbered = text.lines().zip(token.span().start().line..);
                lines.extend(numbered.filter(|(line, _)| is_assembly(line)).map(|(_, number)| number));
                unsafe_blocks += u64::from(text == "unsafe" && after.first().is_some_and(is_block));
                after
            }
        };
    }
    unsafe_blocks
}

/// The attribute that `tokens` start with, without spaces, and what follows it. A doc comment is one too.
fn attribute(tokens: &[TokenTree]) -> Option<(String, &[TokenTree])> {
    let text = |group: &Group| group.stream().to_string().replace(' ', "");
    let (hash, rest) = tokens.split_first()?;
    match rest {
        _ if !is_punctuation(hash, '#') => None,
        [TokenTree::Group(group), after @ ..] => Some((text(group), after)),
        [bang, TokenTree::Group(group), after @ ..] if is_punctuation(bang, '!') => Some((text(group), after)),
        _ => None,
    }
}

fn is_block(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace)
}

fn is_punctuation(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punctuation) if punctuation.as_char() == character)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_code_counts() {
        let text = r#"//! About unsafe { it }.
            #![no_std]

            /// More.
            unsafe fn one() {
                /* unsafe { }
                */
                unsafe { asm!("
                    @ A comment.

                    nop // unsafe { }
                ") }
            }
            #[cfg(test)]
            mod tests {
                fn hidden() { unsafe {} }
            }
            #[cfg(test)]
            use it;
            const TWO: () = unsafe {};"#;
        assert_eq!(Count::of_rust(text), Count { lines: 7, unsafe_blocks: 2 });
        assert_eq!(Count::of_assembly("@ Entry.\nstart:\n\n  b start @ For ever.\n").lines, 2);
    }
}
