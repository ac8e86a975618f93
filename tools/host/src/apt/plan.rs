//! How apt would install armhf packages on a system that has none.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::private::{Architecture, Private};
use crate::progress::Step;
use crate::refuse;

/// What dpkg is asked to do with a package.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Unpack,
    Configure,
}

/// An installation whose packages have been fetched.
pub(crate) struct Plan {
    /// What to do with which package, in order.
    pub steps: Vec<(Action, String)>,
    /// Each package's file, whose name is the package's up to the first `_`.
    pub archives: Vec<PathBuf>,
    /// The lines of a `sources.list` for the mirrors that they came from.
    pub sources: String,
}

impl Plan {
    /// Fetches into `folder` the packages that the user `named`, Baton's own `extra`, and all that they depend on.
    pub(crate) fn fetch(named: &[&str], extra: &[&str], folder: &Path, step: &Step) -> Result<Self> {
        let apt = Private::open(Architecture::Armhf, step)?;
        // Without its architecture, a name that ends in `-` would ask apt to remove a package.
        let exact = Vec::from_iter(named.iter().map(|name| format!("{name}:armhf")));
        let wanted = Vec::from_iter(exact.iter().map(String::as_str).chain(extra.iter().copied()));
        let listing = match apt.simulate(&wanted)? {
            Ok(listing) => listing,
            Err(together) => {
                for (name, exact) in named.iter().zip(&exact) {
                    if let Err(alone) = apt.simulate(&[exact])? {
                        refuse!("--package {name}: {}", cause(&alone));
                    }
                }
                refuse!("--package {}: {}", named.join(","), cause(&together));
            }
        };
        std::fs::create_dir_all(folder.join("partial"))?;
        apt.download_closure(&wanted, folder)?;
        Ok(Self { steps: steps(&listing), archives: super::with_extension(folder, "deb")?, sources: apt.sources()? })
    }
}

fn steps(listing: &str) -> Vec<(Action, String)> {
    let step = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        ["Inst", name, ..] => Some((Action::Unpack, name.to_owned())),
        ["Conf", name, ..] => Some((Action::Configure, name.to_owned())),
        _ => None,
    };
    listing.lines().filter_map(step).collect()
}

/// Why apt would not install something, from what it printed.
fn cause(complaint: &str) -> String {
    let details: String =
        complaint.lines().filter(|line| line.starts_with(' ')).map(|line| format!("\n{line}")).collect();
    if complaint.contains("is a virtual package") {
        format!("several packages provide this; name one of them:{details}")
    } else if complaint.contains("unmet dependencies") {
        format!("apt cannot meet the dependencies:{details}")
    } else if complaint.contains("Unable to locate") || complaint.contains("no installation candidate") {
        "Debian 12 has no package of this name for armhf".to_owned()
    } else {
        complaint.trim().to_owned()
    }
}
