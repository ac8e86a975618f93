//! Turns rustdoc's JSON into facts that outside code may rely on. Each is worded so that no addition changes it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

/// The traits that the compiler implements by itself, and that a program can ask for.
const AUTOMATIC: [&str; 2] = ["Send", "Sync"];

/// The value of each fact, by a public path and what the fact is about. An empty subject is the item's existence.
type Facts = BTreeMap<(String, String), Value>;
/// For each item, by the path where it is defined, the public paths that lead to it.
type Paths = BTreeMap<String, BTreeSet<String>>;

/// Each way in which the crates `new` would break a program that uses the crates `old`.
pub fn breaks(old: &[Value], new: &[Value]) -> Vec<String> {
    let (old_paths, new_paths) = (paths(old), paths(new));
    // A type goes by its first public path in the release, wherever it is defined now.
    let known = BTreeSet::from_iter(old_paths.values().filter_map(BTreeSet::first));
    let (before, after) = (facts(old, &old_paths, &known), facts(new, &new_paths, &known));

    let is_gone = |path: &str| !after.contains_key(&(path.to_owned(), String::new()));
    let lost = before.iter().filter(|&(key, value)| after.get(key) != Some(value));
    let lines = lost.filter_map(|(key @ (path, subject), _)| match &**subject {
        "" if path.rsplit_once("::").is_some_and(|(parent, _)| is_gone(parent)) => None,
        "" => Some(format!("{path}: has gone")),
        _ if is_gone(path) => None,
        _ => Some(format!("{path}: its {subject} has {}", if after.contains_key(key) { "changed" } else { "gone" })),
    });
    Vec::from_iter(BTreeSet::from_iter(lines))
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// An item's kind, and what is particular to that.
fn inner(item: &Value) -> (&str, &Value) {
    item["inner"].as_object().and_then(|inner| inner.iter().next()).map_or(("", &Value::Null), |(kind, it)| (kind, it))
}

fn name(item: &Value) -> &str {
    item["name"].as_str().unwrap_or_default()
}

/// One crate's JSON.
#[derive(Clone, Copy)]
struct Crate<'a>(&'a Value);

impl<'a> Crate<'a> {
    fn item(self, id: &Value) -> &'a Value {
        &self.0["index"][id.to_string()]
    }

    fn items(self, ids: &'a Value) -> impl Iterator<Item = &'a Value> {
        list(ids).map(move |id| self.item(id)).filter(|item| !item.is_null())
    }

    /// Where the item `id` is defined, in whichever crate.
    fn home(self, id: &Value) -> String {
        Vec::from_iter(list(&self.0["paths"][id.to_string()]["path"]).filter_map(Value::as_str)).join("::")
    }

    /// Each public path, with the id that it leads to.
    fn exports(self) -> Vec<(String, &'a Value)> {
        let root = self.item(&self.0["root"]);
        let mut found = vec![(name(root).to_owned(), &root["id"])];
        self.walk(root, name(root), &mut found);
        found
    }

    fn walk(self, parent: &'a Value, prefix: &str, found: &mut Vec<(String, &'a Value)>) {
        let (kind, details) = inner(parent);
        for child in self.items(&details[if kind == "enum" { "variants" } else { "items" }]) {
            let (own_name, id) = match inner(child) {
                ("use", import) if import["is_glob"] == true => {
                    self.walk(self.item(&import["id"]), prefix, found);
                    continue;
                }
                ("use", import) => (name(import), &import["id"]),
                ("impl", _) => continue,
                _ => (name(child), &child["id"]),
            };
            // A macro may have the name of a module or a function.
            let is_macro = self.0["paths"][id.to_string()]["kind"] == "macro";
            let path = format!("{prefix}::{own_name}{}", if is_macro { "!" } else { "" });
            if inner(self.item(id)).0 == "module" {
                self.walk(self.item(id), &path, found);
            }
            found.push((path, id));
        }
    }
}

fn paths(crates: &[Value]) -> Paths {
    let mut paths = Paths::new();
    for one in crates.iter().map(Crate) {
        one.exports().into_iter().for_each(|(path, id)| _ = paths.entry(one.home(id)).or_default().insert(path));
    }
    paths
}

fn facts(crates: &[Value], paths: &Paths, known: &BTreeSet<&String>) -> Facts {
    let mut facts = Facts::new();
    for source in crates.iter().map(Crate) {
        for (export, id) in source.exports() {
            // An item of another crate's is described from that crate's JSON, under each path that leads to it.
            let (home, mut sources) = (source.home(id), crates.iter().map(Crate));
            let elsewhere = |other: Crate<'_>| {
                let ids = other.0["paths"].as_object()?.iter().filter(|(_, it)| it["crate_id"] == 0);
                ids.filter_map(|(id, _)| id.parse::<u64>().ok().map(Value::from)).find(|id| other.home(id) == home)
            };
            let (source, id) = match source.item(id) {
                Value::Null => {
                    sources.find_map(|other| Some((other, elsewhere(other)?))).unwrap_or((source, id.clone()))
                }
                _ => (source, id.clone()),
            };
            Reader { source, paths, known, facts: &mut facts }.describe(&export, source.item(&id));
        }
    }
    facts
}

struct Reader<'a> {
    source: Crate<'a>,
    paths: &'a Paths,
    known: &'a BTreeSet<&'a String>,
    facts: &'a mut Facts,
}

impl<'a> Reader<'a> {
    fn note(&mut self, path: &str, subject: &str, value: &Value) {
        let value = self.plain(value);
        self.facts.insert((path.to_owned(), subject.to_owned()), value);
    }

    /// `value` with each id replaced by a name that is the same in both trees.
    fn plain(&self, value: &Value) -> Value {
        match value {
            Value::Array(items) => items.iter().map(|item| self.plain(item)).collect(),
            Value::Object(fields) if fields.contains_key("id") && fields.contains_key("path") => {
                let home = self.source.home(&value["id"]);
                let public =
                    self.paths.get(&home).and_then(|all| all.iter().find(|it| self.known.contains(it)).or(all.first()));
                json!([public.unwrap_or(&home), self.plain(&value["args"])])
            }
            Value::Object(fields) => fields.iter().map(|(key, field)| (key.clone(), self.plain(field))).collect(),
            _ => value.clone(),
        }
    }

    fn describe(&mut self, path: &str, item: &'a Value) {
        let (kind, details) = inner(item);
        let may_grow = list(&item["attrs"]).any(|attribute| attribute.to_string().contains("non_exhaustive"));
        self.note(path, "", &Value::Null);
        self.note(path, "kind", &kind.into());
        self.note(path, "list of generic parameters", &details["generics"]);
        match kind {
            "function" => {
                let (signature, header) = (&details["sig"], &details["header"]);
                let inputs = Vec::from_iter(list(&signature["inputs"]).map(|input| &input[1]));
                self.note(path, "signature", &json!([inputs, signature["output"], header["abi"]]));
                for (subject, holds) in
                    [("being const", header["is_const"] == true), ("being safe", header["is_unsafe"] == false)]
                {
                    if holds {
                        self.note(path, subject, &Value::Null);
                    }
                }
            }
            "constant" | "static" | "type_alias" | "assoc_const" | "assoc_type" => {
                self.note(path, "type", &details["type"])
            }
            "struct" | "variant" => self.fields(path, &details["kind"], may_grow),
            "enum" => {
                let variants = Vec::from_iter(self.source.items(&details["variants"]));
                variants.iter().for_each(|variant| self.describe(&format!("{path}::{}", name(variant)), variant));
                if !may_grow {
                    let all =
                        Vec::from_iter(variants.iter().map(|it| (name(it), &inner(it).1["discriminant"]["value"])));
                    self.note(path, "list of variants", &json!(all));
                }
            }
            "trait" => {
                let members = Vec::from_iter(self.source.items(&details["items"]));
                members.iter().for_each(|member| self.describe(&format!("{path}::{}", name(member)), member));
                let is_required = |member: &&&Value| match inner(member) {
                    ("function", function) => function["has_body"] == false,
                    ("assoc_const", constant) => constant["value"].is_null(),
                    (_, other) => other["type"].is_null(),
                };
                let required = BTreeSet::from_iter(members.iter().filter(is_required).map(|member| name(member)));
                self.note(path, "list of required items", &json!(required));
                self.note(path, "list of supertraits", &details["bounds"]);
            }
            _ => {}
        }
        self.source.items(&details["impls"]).for_each(|block| self.implementation(path, inner(block).1));
    }

    fn fields(&mut self, path: &str, shape: &'a Value, may_grow: bool) {
        let named = shape.get("plain").or(shape.get("struct"));
        let ids = named.map_or(&shape["tuple"], |named| &named["fields"]);
        let fields = Vec::from_iter(self.source.items(ids));
        fields.iter().for_each(|field| self.note(path, &format!("field {}", name(field)), inner(field).1));
        let has_private =
            named.is_some_and(|named| named["has_stripped_fields"] == true) || list(ids).any(Value::is_null);
        if !may_grow && !has_private {
            self.note(path, "list of fields", &json!(BTreeSet::from_iter(fields.iter().map(|field| name(field)))));
        }
    }

    fn implementation(&mut self, path: &str, block: &'a Value) {
        let members = self.source.items(&block["items"]);
        if block["trait"].is_null() {
            return members.for_each(|member| self.describe(&format!("{path}::{}", name(member)), member));
        }
        let home = self.source.home(&block["trait"]["id"]);
        let short = home.rsplit("::").next().unwrap_or_default();
        let is_unusable =
            block["is_negative"] == true || (block["is_synthetic"] == true && !AUTOMATIC.contains(&short));
        if block["blanket_impl"].is_null() && !is_unusable {
            // A type may have several of one trait, which differ in their arguments or in whom they are for.
            let is_plain = block["trait"]["args"].is_null() && block["for"].get("resolved_path").is_some();
            let which = if is_plain {
                String::new()
            } else {
                format!(" {}", self.plain(&json!([block["trait"]["args"], block["for"]])))
            };
            self.note(path, &format!("impl of {short}{which}"), &Value::Null);
        }
    }
}
