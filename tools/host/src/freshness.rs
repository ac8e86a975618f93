//! Catches the changes that cargo misses. It goes by the times of files, and one that is moved or copied into place
//! may be older than the last build.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::cache::Key;

/// A source file as a build left it.
#[derive(Serialize, Deserialize)]
struct Seen {
    content: String,
    built: SystemTime,
}

/// After a build of `programs` in the `target` folder, their source files that have changed without looking newer.
pub(crate) fn overlooked(target: &Path, programs: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let record = target.join("sources.json");
    // Without the record, there is nothing to compare with.
    let mut seen: BTreeMap<String, Seen> =
        fs::read(&record).ok().and_then(|json| serde_json::from_slice(&json).ok()).unwrap_or_default();
    let (mut overlooked, now) = (Vec::new(), SystemTime::now());
    for file in BTreeSet::from_iter(programs.iter().flat_map(|program| sources_of(program))) {
        let (Ok(content), Ok(modified)) = (fs::read(&file), fs::metadata(&file).and_then(|it| it.modified())) else {
            continue;
        };
        let content = Key::new().bytes(content).to_string();
        let before = seen.insert(file.clone(), Seen { content: content.clone(), built: now });
        if before.is_some_and(|before| before.content != content && modified <= before.built) {
            overlooked.push(file.into());
        }
    }
    fs::write(record, serde_json::to_vec(&seen)?)?;
    Ok(overlooked)
}

/// The files that cargo lists beside `program`, as a rule for `make`.
fn sources_of(program: &Path) -> Vec<String> {
    let rule = fs::read(program.with_added_extension("d")).unwrap_or_default();
    let rule = String::from_utf8_lossy(&rule).replace("\\ ", "\0");
    rule.trim_end().split(' ').skip(1).map(|file| file.replace('\0', " ")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_new_content_under_an_old_time_is_overlooked() {
        let folder = tempfile::tempdir().unwrap();
        let [program, source, backup] = ["program", "my lib.rs", "backup"].map(|name| folder.path().join(name));
        let listed = source.to_str().unwrap().replace(' ', "\\ ");
        fs::write(folder.path().join("program.d"), format!("program: /gone.rs {listed}\n")).unwrap();
        let after_a_build = || overlooked(folder.path(), std::slice::from_ref(&program)).unwrap();
        fs::write(&backup, "first").unwrap();
        fs::write(&source, "second").unwrap();
        assert!(after_a_build().is_empty() && after_a_build().is_empty());
        fs::rename(backup, &source).unwrap();
        assert_eq!(after_a_build(), [source]);
        assert!(after_a_build().is_empty());
    }
}
