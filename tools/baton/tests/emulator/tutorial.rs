//! Follows `docs/tutorial.md`. In its `console` blocks a line that starts with `$` is a command, and each line after it
//! must be in the output, where `…` stands for anything.

use std::env;
use std::path::Path;

use crate::scaffolds::host_target;
use crate::support::*;

const TUTORIAL: &str = include_str!("../../../../docs/tutorial.md");

fn matches(line: &str, pattern: &str) -> bool {
    pattern.split('…').try_fold(line, |rest, part| Some(rest.split_once(part.trim())?.1)).is_some()
}

#[test]
fn every_command_prints_what_the_tutorial_says() {
    let folder = scratch();
    let ours = Path::new(env!("CARGO_BIN_EXE_baton")).parent().unwrap().to_owned();
    let path = env::join_paths([ours].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap()))).unwrap();
    let blocks = TUTORIAL.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
    let steps = Vec::from_iter(blocks.flat_map(|block| block.split("\n$ ").skip(1)));
    assert_eq!(steps.len(), TUTORIAL.matches("\n$ ").count());

    for step in steps {
        let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
        let shell = Baton::at("timeout").args([TIMEOUT, "sh", "-c", command]).current_dir(&folder);
        let run = shell.env("PATH", &path).env("CARGO_TARGET_DIR", host_target()).run();
        run.expect_status(if expected.starts_with("baton: error") { 2 } else { 0 });
        for pattern in expected.lines() {
            let is_printed = run.stdout.lines().chain(run.stderr.lines()).any(|line| matches(line, pattern));
            assert!(is_printed, "no line is like {pattern:?}\n{run}");
        }
    }
}
