//! Which of Debian's armhf packages holds a shared library.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::private::{Architecture, Private};
use crate::cache::{self, Key};
use crate::progress::Step;

/// Where the loader looks for a library, from the top of the guest's root.
pub(crate) const LIBRARY_FOLDERS: [&str; 4] =
    ["lib/arm-linux-gnueabihf", "usr/lib/arm-linux-gnueabihf", "lib", "usr/lib"];

/// The package that has the library called `name`.
pub(crate) fn package_with_library(name: &str) -> Result<Option<String>> {
    let entry = cache::entry("libraries", &Key::new().text(super::mirrors::RELEASE), |folder| {
        let step = Step::start("Fetching the list of Debian's libraries");
        let apt = Private::open(Architecture::Armhf, &step)?;
        let mut reader = Command::new("/usr/lib/apt/apt-helper");
        let mut reader = reader.arg("cat-file").args(apt.contents()?).stdout(Stdio::piped()).spawn()?;
        let index = index(BufReader::new(reader.stdout.take().context("apt-helper has no output")?));
        ensure!(reader.wait()?.success(), "apt-helper cannot read the list of Debian's files");
        Ok(fs::write(folder.join("index"), index?)?)
    })?;
    let index = fs::read_to_string(entry.join("index"))?;
    Ok(index.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).map(String::from))
}

/// A line for each library in a `Contents` file, with its package. Of several, the one with the plainest name is taken.
fn index(contents: impl BufRead) -> Result<String> {
    let mut packages = BTreeMap::<String, String>::new();
    for line in contents.split(b'\n') {
        let line = line?;
        let Some((path, holders)) = str::from_utf8(&line).ok().and_then(|line| line.rsplit_once(' ')) else { continue };
        let Some((folder, name)) = path.trim_end().rsplit_once('/') else { continue };
        if !LIBRARY_FOLDERS.contains(&folder) || !name.contains(".so") {
            continue;
        }
        for package in holders.split(',').filter_map(|holder| holder.rsplit('/').next()) {
            let best = packages.entry(name.to_owned()).or_insert_with(|| package.to_owned());
            if package.len() < best.len() {
                *best = package.to_owned();
            }
        }
    }
    Ok(packages.iter().map(|(name, package)| format!("{name} {package}\n")).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_libraries_that_the_loader_would_find_are_listed() {
        let contents = "bin/a.so                                 utils/a\n\
                        lib/arm-linux-gnueabihf/libz.so.1        libs/zlib1g\n\
                        usr/lib/arm-linux-gnueabihf/libb.so.2    libs/libb2-extra,libs/libb2\n\
                        usr/lib/arm-linux-gnueabihf/libb.a       libdevel/libb-dev\n\
                        usr/lib/private/libz.so.1                misc/c\n";
        assert_eq!(index(contents.as_bytes()).unwrap(), "libb.so.2 libb2\nlibz.so.1 zlib1g\n");
    }
}
