//! A whole Debian root on the MMC, made by the commands in the manual.

use std::fs;
use std::os::unix::fs::symlink;

use baton_host::sources;

use crate::devices::listen;
use crate::support::*;

const MANUAL: &str = include_str!("../../../../docs/running.md");

#[test]
#[ignore = "slow: installs X and a browser"]
fn x_a_window_manager_and_a_browser_run_while_switching() {
    let folder = scratch();
    symlink(sources::root().unwrap().join("payload"), folder.path().join("payload")).unwrap();
    let command = |start| MANUAL.lines().find(|line| line.starts_with(start)).unwrap().split(' ').skip(1);
    baton(command("baton disk new desktop.img")).current_dir(&folder).run().expect_status(0);

    let options = command("baton run --disk desktop.img").take_while(|word| *word != "--display");
    let run = baton(options).args(["--display", &listen().1.to_string(), "--screenshot=screen.png"]);
    let run = run.args(["--exec", &and_switched("/desktop/session 20", 50)]).current_dir(&folder).run();
    assert!(run.expect_clean().stdout.starts_with("Dillo/") && run.stdout.contains(" cpu3 "), "{run}");
    assert!(run.report().switches > 50, "{run}");
    // An empty desktop takes 8 KB, and the window's icons and text make that four times as much.
    let picture = fs::read(folder.path().join("screen.png")).unwrap();
    assert!(picture.len() > 20_000, "{} bytes", picture.len());
}
