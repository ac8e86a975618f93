//! Reads a crate's imports, for the tests that hold it to its layers. It sees tokens, so a comment or a string counts
//! for nothing, and neither does a module of tests. Being for tests, it panics if it cannot read the sources.
#![forbid(unsafe_code)]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// A module's place in its crate, or the item that a path names: `["run", "session"]` for `run/session.rs`.
type Place = Vec<String>;

/// The sources of one crate.
pub struct Crate(Vec<File>);

/// One of them.
pub struct File {
    /// Its path from `src`.
    pub name: String,
    module: Place,
    /// Every path that starts with `crate` or `super`, from the crate's root.
    imports: BTreeSet<Place>,
    words: BTreeSet<String>,
}

impl Crate {
    /// Reads every Rust file under the folder `src`.
    pub fn read(src: impl AsRef<Path>) -> Self {
        let (mut files, mut waiting) = (Vec::new(), vec![src.as_ref().to_owned()]);
        while let Some(path) = waiting.pop() {
            if path.is_dir() {
                waiting.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let name = path.strip_prefix(&src).unwrap().to_string_lossy();
                files.push(File::parse(&name, &fs::read_to_string(&path).unwrap()));
            }
        }
        Self(files)
    }

    /// All of its files.
    pub fn files(&self) -> impl Iterator<Item = &File> {
        self.0.iter()
    }

    /// The files of one of its top modules.
    pub fn files_of(&self, layer: &str) -> impl Iterator<Item = &File> {
        self.0.iter().filter(move |file| file.module.first().is_some_and(|top| top == layer))
    }

    /// Each import, in words, by which one of `layers` uses anything but itself and those before it. A layer is a top
    /// module. The list also has the names that the crate's root holds or re-exports, each at its own height.
    pub fn upward_imports(&self, layers: &[&str]) -> Vec<String> {
        let mut found = Vec::new();
        for (height, layer) in layers.iter().enumerate() {
            for file in self.files_of(layer) {
                let used =
                    BTreeSet::from_iter(file.imports.iter().map(|path| path.first().map_or("*", String::as_str)));
                let above = used.into_iter().filter(|name| !layers[..=height].contains(name));
                found.extend(above.map(|name| format!("{} uses `{name}`, which is not below it", file.name)));
            }
        }
        found
    }

    /// The top modules that are not among `layers`.
    pub fn unplaced(&self, layers: &[&str]) -> BTreeSet<&str> {
        self.0.iter().filter_map(|file| Some(&**file.module.first()?)).filter(|top| !layers.contains(top)).collect()
    }

    /// The modules in `folder` that reach themselves through each other, or use one that does, with what each uses.
    /// The empty name stands for `src` itself.
    pub fn circles(&self, folder: &str, parent: Parent) -> BTreeMap<&str, BTreeSet<&str>> {
        let folder = Vec::from_iter(folder.split_terminator('/').map(String::from));
        let mut uses = BTreeMap::<&str, BTreeSet<&str>>::new();
        for file in &self.0 {
            if let Some(own) = child_of(&folder, &file.module) {
                let used = file.imports.iter().filter_map(|path| child_of(&folder, path));
                uses.entry(own).or_default().extend(used.filter(|&name| name != own));
            }
        }
        assert!(!uses.is_empty(), "there are no modules in {folder:?}");
        // A name that is no module's belongs to the parent.
        let modules = BTreeSet::from_iter(uses.keys().copied());
        let is_settled = |name: &&str, uses: &BTreeMap<&str, _>| match modules.contains(name) {
            true => !uses.contains_key(name),
            false => parent == Parent::Shared,
        };
        while let Some((&leaf, _)) = uses.iter().find(|(_, used)| used.iter().all(|name| is_settled(name, &uses))) {
            uses.remove(leaf);
        }
        uses
    }
}

/// What a folder's `mod.rs` or `lib.rs` is to the modules in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parent {
    /// It uses them all, so one that uses it closes a circle.
    Above,
    /// It may hold what they share.
    Shared,
}

/// The name that follows `folder` in `path`.
fn child_of<'a>(folder: &[String], path: &'a [String]) -> Option<&'a str> {
    Some(path.strip_prefix(folder)?.first()?)
}

impl File {
    fn parse(name: &str, text: &str) -> Self {
        let mut module = Vec::from_iter(name.trim_end_matches(".rs").split('/').map(String::from));
        module.pop_if(|last| ["mod", "lib", "main"].contains(&&**last));
        let mut file =
            Self { name: name.into(), module: module.clone(), imports: BTreeSet::new(), words: BTreeSet::new() };
        file.scan(text.parse().unwrap_or_else(|error| panic!("{name}: {error}")), &module);
        file
    }

    /// Whether its code has this name or keyword. A lifetime is neither.
    pub fn has_word(&self, word: &str) -> bool {
        self.words.contains(word)
    }

    fn scan(&mut self, code: TokenStream, module: &[String]) {
        let tokens = Vec::from_iter(code);
        for (index, token) in tokens.iter().enumerate() {
            match (&tokens[..index], token) {
                ([.., keyword, name], TokenTree::Group(_)) if is(keyword, "mod") && is(name, "tests") => {}
                ([.., keyword, name], TokenTree::Group(body)) if is(keyword, "mod") => {
                    self.scan(body.stream(), &[module, &[name.to_string()]].concat());
                }
                (_, TokenTree::Group(group)) => self.scan(group.stream(), module),
                ([.., quote], _) if is(quote, "'") => {}
                (before, TokenTree::Ident(word)) => {
                    let continues_a_path = matches!(before, [.., first, second] if is(first, ":") && is(second, ":"));
                    if (word == "crate" || word == "super")
                        && !continues_a_path
                        && after_colons(&tokens[index + 1..]).is_some()
                    {
                        self.follow(&tokens[index..], module.to_vec());
                    }
                    self.words.insert(word.to_string());
                }
                _ => {}
            }
        }
    }

    /// Notes the path, or the tree of paths, that starts `tokens` and goes on from `place`.
    fn follow(&mut self, tokens: &[TokenTree], mut place: Place) {
        match tokens {
            [TokenTree::Group(list), ..] if list.delimiter() == Delimiter::Brace => {
                for branch in Vec::from_iter(list.stream()).split(|token| is(token, ",")).filter(|it| !it.is_empty()) {
                    self.follow(branch, place.clone());
                }
            }
            [TokenTree::Ident(name), rest @ ..] => {
                match &*name.to_string() {
                    "crate" => place.clear(),
                    "super" => _ = place.pop(),
                    "self" => {}
                    name => place.push(name.into()),
                }
                self.follow(after_colons(rest).unwrap_or_default(), place);
            }
            [star, ..] if is(star, "*") => _ = self.imports.insert([place, vec!["*".into()]].concat()),
            _ => _ = self.imports.insert(place),
        }
    }
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}

fn after_colons(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    match tokens {
        [first, second, rest @ ..] if is(first, ":") && is(second, ":") => Some(rest),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(files: &[(&str, &str)]) -> Crate {
        Crate(files.iter().map(|(name, text)| File::parse(name, text)).collect())
    }

    #[test]
    fn every_way_to_write_an_import_is_seen_and_nothing_else() {
        let text = "//! crate::a
            use crate::{B, c::{self, D},}; use super::e::*;
            pub(crate) fn f(_: &'static str) { m!(super::super::g::<u8>(\"crate::h\")) }
            mod inner { use super::I; }
            mod tests { use crate::j; }";
        let file = File::parse("top/own.rs", text);
        let imports = Vec::from_iter(file.imports.iter().map(|path| path.join("::")));
        assert_eq!(imports, ["B", "c", "c::D", "g", "top::e::*", "top::own::I"]);
        assert!(file.has_word("u8") && !file.has_word("static") && !file.has_word("j"));
    }

    #[test]
    fn an_import_from_above_is_found_however_it_gets_there() {
        let sources = of(&[("low/mod.rs", "use super::high;"), ("high.rs", "use crate::{low, new};"), ("new.rs", "")]);
        let found = sources.upward_imports(&["low", "high"]);
        assert_eq!(
            found,
            ["low/mod.rs uses `high`, which is not below it", "high.rs uses `new`, which is not below it"]
        );
        assert_eq!(Vec::from_iter(sources.unplaced(&["low", "high"])), ["new"]);
    }

    #[test]
    fn a_circle_is_found_and_may_pass_through_the_parent() {
        let sources = of(&[
            ("in/a.rs", "use super::b;"),
            ("in/b/deep.rs", "use super::super::a::A;"),
            ("in/c.rs", "use super::Common;"),
        ]);
        assert_eq!(Vec::from_iter(sources.circles("in", Parent::Shared).into_keys()), ["a", "b"]);
        assert_eq!(Vec::from_iter(sources.circles("in", Parent::Above).into_keys()), ["a", "b", "c"]);
    }
}
