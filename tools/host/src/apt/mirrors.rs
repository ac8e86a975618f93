//! Where Debian 12's packages are to be had, whichever system the host is.

use std::collections::BTreeSet;
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::progress;

/// The release that the guest, the model's source and the firmware's compiler come from.
pub(super) const RELEASE: &str = "bookworm";
/// What a host's sources may call a release of Debian. A mirror of any of them has the others too.
const DEBIAN_SUITES: [&str; 11] = [
    "bullseye",
    "bookworm",
    "trixie",
    "forky",
    "duke",
    "sid",
    "oldoldstable",
    "oldstable",
    "stable",
    "testing",
    "unstable",
];
const KEYRING: &str = "[signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ";

/// The lines of a `sources.list`, once for each of `kinds`.
pub(super) fn sources(kinds: &[&str]) -> Result<String> {
    let format = "$(IDENTIFIER) $(COMPONENT) $(RELEASE) $(REPO_URI)";
    let targets =
        progress::output(Command::new("apt-get").args(["indextargets", "--no-release-info", "--format", format]))?;
    let own = Mirrors::among(&targets);
    let given = env::var("BATON_DEBIAN_MIRROR").ok();
    if given.is_none() && !own.main.is_empty() {
        return Ok(own.lines(kinds, ""));
    }
    // Such a host does not trust Debian's keys yet.
    super::install(&["debian-archive-keyring"])?;
    let given = given.map_or_else(default_mirror, Ok)?;
    Ok(Mirrors::named(&given).context("BATON_DEBIAN_MIRROR is empty")?.lines(kinds, KEYRING))
}

/// The mirror that the host's own distribution uses to install Debian.
fn default_mirror() -> Result<String> {
    super::install(&["debootstrap"])?;
    let script = fs::read_to_string("/usr/sbin/debootstrap").unwrap_or_default();
    let mirror = script.lines().find_map(|line| line.strip_prefix("DEF_MIRROR="));
    Ok(mirror.context("apt's sources name no mirror of Debian; set BATON_DEBIAN_MIRROR to one")?.replace('"', ""))
}

#[derive(Default)]
struct Mirrors<'a> {
    main: BTreeSet<&'a str>,
    security: BTreeSet<&'a str>,
}

impl<'a> Mirrors<'a> {
    /// Debian's own, among the host's sources. Third-party ones often have neither armhf nor source packages.
    fn among(targets: &'a str) -> Self {
        let with = |suffix| -> BTreeSet<_> {
            let sources = targets.lines().filter_map(|target| target.strip_prefix("Packages main ")?.split_once(' '));
            let is_debians = |suite: &str| suite.strip_suffix(suffix).is_some_and(|name| DEBIAN_SUITES.contains(&name));
            sources.filter(|(suite, _)| is_debians(suite)).map(|(_, uri)| uri).collect()
        };
        // Others publish a suite under Debian's name too, but not beside its updates.
        let main = match with("-updates") {
            updated if !updated.is_empty() => updated,
            _ if super::is_debian() => with(""),
            none => none,
        };
        Self { main, security: with("-security") }
    }

    /// A mirror, and perhaps after a space that of the security updates.
    fn named(text: &'a str) -> Option<Self> {
        let mut uris = text.split_whitespace();
        Some(Self { main: [uris.next()?].into(), security: uris.collect() })
    }

    fn lines(&self, kinds: &[&str], options: &str) -> String {
        let mut suites = Vec::new();
        for uri in &self.main {
            suites.extend([format!("{uri} {RELEASE}"), format!("{uri} {RELEASE}-updates")]);
            // The firmware's compiler is among the security updates, which by custom lie beside the rest.
            let beside = format!("{}-security {RELEASE}-security", uri.trim_end_matches('/'));
            suites.extend(self.security.is_empty().then_some(beside));
        }
        suites.extend(self.security.iter().map(|uri| format!("{uri} {RELEASE}-security")));
        kinds
            .iter()
            .flat_map(|kind| suites.iter().map(move |suite| format!("{kind} {options}{suite} main\n")))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mirror_of_any_release_of_debian_serves_for_ours() {
        for release in ["bookworm", "trixie", "stable"] {
            let targets = "Packages main @ http://mirror.example/debian/\n\
                           Packages main @ http://mirror.example/debian/\n\
                           Packages contrib @ http://mirror.example/debian/\n\
                           Translations main @ http://mirror.example/debian/\n\
                           Packages main @-updates http://mirror.example/debian/\n\
                           Packages main @-security http://safe.example/\n\
                           Packages main @ http://vendor.example/apt/\n\
                           Packages main nodistro http://other.example/\n";
            assert_eq!(
                Mirrors::among(&targets.replace('@', release)).lines(&["deb"], ""),
                "deb http://mirror.example/debian/ bookworm main\n\
                 deb http://mirror.example/debian/ bookworm-updates main\n\
                 deb http://safe.example/ bookworm-security main\n"
            );
        }
    }

    #[test]
    fn another_distributions_mirror_does_not() {
        let targets =
            "Packages main noble http://mirror.example/\nPackages main noble-updates http://mirror.example/\n";
        assert!(Mirrors::among(targets).main.is_empty());
        let lines = Mirrors::named("http://mirror.example/debian/").unwrap().lines(&["deb", "deb-src"], KEYRING);
        assert!(
            lines
                .ends_with(&format!("deb-src {KEYRING}http://mirror.example/debian-security bookworm-security main\n"))
        );
    }
}
