//! An apt with a state folder of its own. It downloads from the host's Debian mirrors without root, and without
//! changing the host's package lists or architectures.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail};

use crate::cache;
use crate::progress::{self, Step};

/// Mirrors drop superseded packages, so lists older than this are fetched again.
const LIST_LIFETIME: Duration = Duration::from_secs(6 * 3600);
/// The suites that Baton takes packages from. Third-party sources often have neither armhf nor source packages.
const SUITES: [&str; 6] =
    ["bookworm", "bookworm-updates", "bookworm-security", "oldstable", "oldstable-updates", "oldstable-security"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Architecture {
    /// The guest's packages, as if none were installed, and source packages.
    Armhf,
    /// The host's, on top of what it has installed.
    Host,
}

pub(super) struct Private<'a> {
    configuration: PathBuf,
    step: &'a Step,
    _lock: File,
}

impl<'a> Private<'a> {
    pub(super) fn open(architecture: Architecture, step: &'a Step) -> Result<Self> {
        if !super::is_debian_12() {
            bail!("packages can only be fetched on Debian 12");
        }
        let name = if architecture == Architecture::Armhf { "apt-armhf" } else { "apt-host" };
        let state = cache::root()?.join(name);
        let apt = Self { configuration: state.join("apt.conf"), step, _lock: cache::lock(name)? };

        let updated = state.join("updated");
        let age = fs::metadata(&updated).and_then(|stamp| stamp.modified()).ok().and_then(|time| time.elapsed().ok());
        if age.is_none_or(|age| age > LIST_LIFETIME) {
            fs::create_dir_all(state.join("lists/partial"))?;
            fs::create_dir_all(state.join("archives/partial"))?;
            fs::create_dir_all(state.join("none"))?;
            fs::write(state.join("status"), "")?;
            fs::write(state.join("sources.list"), sources(architecture)?)?;
            fs::write(&apt.configuration, configuration(architecture, &state)?)?;
            step.run(apt.command("apt-get").args(["update", "--error-on=any"]))?;
            fs::write(updated, "")?;
        }
        Ok(apt)
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env("LC_ALL", "C").arg("-c").arg(&self.configuration);
        command
    }

    pub(super) fn download(&self, packages: &[&str], folder: &Path) -> Result<()> {
        self.step.run(self.command("apt-get").arg("download").args(packages).current_dir(folder))
    }

    pub(super) fn download_closure(&self, packages: &[&str], folder: &Path) -> Result<()> {
        let archives = format!("Dir::Cache::archives={}", folder.display());
        let options =
            ["install", "--download-only", "--reinstall", "--yes", "--no-install-recommends", "-o", &archives];
        self.step.run(self.command("apt-get").args(options).args(packages))
    }

    pub(super) fn download_source(&self, name: &str, folder: &Path) -> Result<()> {
        self.step.run(self.command("apt-get").args(["source", "--download-only", name]).current_dir(folder))
    }

    pub(super) fn first_dependency(&self, name: &str) -> Result<String> {
        let listing = progress::output(self.command("apt-cache").args(["depends", name]))?;
        let dependency = listing.lines().find_map(|line| line.trim().strip_prefix("Depends: "));
        Ok(dependency.with_context(|| format!("{name} depends on nothing"))?.to_owned())
    }
}

fn configuration(architecture: Architecture, state: &Path) -> Result<String> {
    let Some(state) = state.to_str().filter(|path| !path.contains(['"', '\n'])) else {
        bail!("apt cannot work in {}; set BATON_CACHE to a folder with a plainer name", state.display());
    };
    let packages = match architecture {
        Architecture::Armhf => format!(
            r#"APT::Architecture "armhf";
#clear APT::Architectures;
APT::Architectures {{ "armhf"; }};
Dir::State::status "{state}/status";"#
        ),
        Architecture::Host => r#"Dir::State::status "/var/lib/dpkg/status";"#.to_owned(),
    };
    // The host's hooks and extra indexes are for its own lists. Its proxy and authentication settings still apply.
    Ok(format!(
        r#"{packages}
Dir::State "{state}";
Dir::Cache "{state}";
Dir::Etc::sourcelist "{state}/sources.list";
Dir::Etc::sourceparts "{state}/none";
Debug::NoLocking "true";
Acquire::Languages "none";
Acquire::Retries "3";
#clear APT::Update;
#clear DPkg::Post-Invoke;
#clear Acquire::IndexTargets::deb::DEP-11;
#clear Acquire::IndexTargets::deb::DEP-11-icons;
#clear Acquire::IndexTargets::deb::DEP-11-icons-small;
"#
    ))
}

/// The host's own Debian sources, restated for `architecture`.
fn sources(architecture: Architecture) -> Result<String> {
    let format = "$(IDENTIFIER) $(COMPONENT) $(RELEASE) $(REPO_URI)";
    let targets =
        progress::output(Command::new("apt-get").args(["indextargets", "--no-release-info", "--format", format]))?;
    let sources = restate(&targets, architecture);
    if sources.is_empty() {
        bail!("apt's sources name no Debian 12 (bookworm) mirror");
    }
    Ok(sources)
}

fn restate(targets: &str, architecture: Architecture) -> String {
    let kinds: &[&str] = if architecture == Architecture::Armhf { &["deb", "deb-src"] } else { &["deb"] };
    let mut lines = Vec::new();
    for target in targets.lines() {
        let Some((suite, uri)) = target.strip_prefix("Packages main ").and_then(|rest| rest.split_once(' ')) else {
            continue;
        };
        // Others publish a suite called bookworm too, but not beside Debian's updates.
        let is_debian = SUITES.contains(&suite)
            && (suite.contains('-') || !targets.contains("-updates ") || targets.contains(&format!("-updates {uri}")));
        if is_debian {
            lines.extend(kinds.iter().map(|kind| format!("{kind} {uri} {suite} main\n")));
        }
    }
    lines.sort();
    lines.dedup();
    lines.concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_debians_own_sources_are_kept() {
        let targets = "Packages main bookworm http://mirror.example/debian/\n\
                       Packages main bookworm http://mirror.example/debian/\n\
                       Packages contrib bookworm http://mirror.example/debian/\n\
                       Translations main bookworm http://mirror.example/debian/\n\
                       Packages main bookworm-updates http://mirror.example/debian/\n\
                       Packages main bookworm http://vendor.example/apt/\n\
                       Packages main nodistro http://other.example/\n";
        assert_eq!(
            restate(targets, Architecture::Host),
            "deb http://mirror.example/debian/ bookworm main\ndeb http://mirror.example/debian/ bookworm-updates main\n"
        );
        assert_eq!(restate(targets, Architecture::Armhf).matches("deb-src ").count(), 2);
    }
}
