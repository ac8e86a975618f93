//! A service's crate builds wherever it is taken, and whichever Baton wrote it.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use baton_host::sources;

use crate::support::*;

fn new_policy(parent: &Path) -> String {
    baton(["service", "new", "policy", "p"]).current_dir(parent).run().expect_status(0);
    fs::read_to_string(parent.join("p/Cargo.toml")).unwrap()
}

fn check(parent: &Path) -> Run {
    baton(["check", "--service=policy=p"]).current_dir(parent).run()
}

#[test]
fn a_crate_builds_with_its_link_left_behind_or_leading_nowhere() {
    let folder = scratch();
    let (manifest, link) = (new_policy(folder.path()), folder.path().join("p/.baton"));
    assert!(!manifest.contains("\"/"), "{manifest}");
    fs::remove_file(&link).unwrap();
    check(folder.path()).expect_status(0);
    fs::remove_file(&link).unwrap();
    symlink("/another/machine", &link).unwrap();
    check(folder.path()).expect_status(0);
    assert_eq!(fs::read_to_string(folder.path().join("p/Cargo.toml")).unwrap(), manifest);
}

#[test]
fn a_crate_with_absolute_paths_builds_and_can_be_linked_once_they_are_gone() {
    let folder = scratch();
    let (linked, manifest) = (new_policy(folder.path()), folder.path().join("p/Cargo.toml"));
    let old = |root: &str| linked.replace("exclude = [\".baton\"]\n", "").replace("\".baton/", &format!("\"{root}/"));
    fs::remove_file(folder.path().join("p/.baton")).unwrap();

    fs::write(&manifest, old(sources::root().unwrap().to_str().unwrap())).unwrap();
    check(folder.path()).expect_status(0);
    fs::write(&manifest, old("/another/machine")).unwrap();
    check(folder.path()).expect_refusal(&["/another/machine", "baton service link"]);
    assert_eq!(fs::read_to_string(&manifest).unwrap(), old("/another/machine"));

    baton(["service", "link", "p"]).current_dir(&folder).run().expect_status(0);
    assert_eq!(fs::read_to_string(&manifest).unwrap(), linked);
    check(folder.path()).expect_status(0);
}
