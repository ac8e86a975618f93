//! A whole Debian root on the MMC, made by the commands in the manual.

use std::fs;
use std::os::unix::fs::symlink;

use baton_host::{apt, sources};

use crate::devices::listen;
use crate::support::*;

const MANUAL: &str = include_str!("../../../../docs/running.md");

#[test]
#[ignore = "slow: fetches and unpacks X and a browser"]
fn x_a_window_manager_and_a_browser_run_while_switching() {
    apt::install(&["mmdebstrap"]).unwrap();
    let folder = scratch();
    symlink(sources::root().unwrap().join("payload"), folder.path().join("payload")).unwrap();
    let commands = MANUAL.split("```sh").find(|block| block.contains("mmdebstrap")).unwrap().split("```").next();
    let (making, running) = commands.unwrap().split_once("baton ").unwrap();
    Baton::at("timeout").args([TIMEOUT, "sh", "-ec", making]).current_dir(&folder).run().expect_status(0);

    let (port, options) = (listen().1.to_string(), running.split("--display").next().unwrap().split_whitespace());
    let run = baton(options).args(["--display", &port, "--screenshot=screen.png"]);
    let run = run.args(["--exec", "sh /share/desktop/session 20"]).current_dir(&folder).run();
    assert!(run.expect_clean().stdout.starts_with("Dillo/") && run.stdout.contains(" cpu3 "), "{run}");
    assert!(run.report().switches > 50, "{run}");
    // An empty desktop takes 8 KB, and the window's icons and text make that four times as much.
    let picture = fs::read(folder.path().join("screen.png")).unwrap();
    assert!(picture.len() > 20_000, "{} bytes", picture.len());
}
