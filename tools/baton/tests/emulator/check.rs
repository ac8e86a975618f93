//! `baton check`, with the real programs.

use std::fs;

use baton_hal::board::{BOARDS, MAX_GUEST_RAM};
use baton_system::{STOCK_MANIFEST, System, right_names};
use ipc::Platform;

use crate::support::*;

/// The words of the line under `title` that starts with `start`, after those of `start`.
#[track_caller]
pub fn row<'a>(run: &'a Run, title: &str, start: &str) -> Vec<&'a str> {
    let section = run.stdout.lines().skip_while(|line| *line != title).take_while(|line| !line.is_empty());
    let start: Vec<_> = start.split(' ').collect();
    let row = section.map(|line| Vec::from_iter(line.split_whitespace())).find(|words| words.starts_with(&start));
    row.unwrap_or_else(|| panic!("{title} has no {start:?}\n{run}")).split_off(start.len())
}

#[test]
fn it_says_who_holds_what_and_how_much_there_is() {
    for board in BOARDS {
        let run = baton(["check", "--board", board.name]).run();
        run.expect_status(0);
        assert_eq!(row(&run, "Who holds what", "policy vcpus"), ["vcpu", "observe"]);
        assert_eq!(row(&run, "Which trap goes where", "HVC #1"), ["policy"]);
        let distributor = format!("{:#010x}", board.gic.distributor);
        assert_eq!(row(&run, "Which trap goes where", "gic-distributor"), ["at", &distributor, "vgic"]);
        assert_eq!(row(&run, "Limits", "policy").last(), Some(&"disable"));

        let sizes = |name| row(&run, "Sizes", name)[..3].iter().map(|it| it.parse().unwrap()).collect::<Vec<u64>>();
        let [kernel, power, services @ ..] = ["kernel", "power", "vgic", "cache", "context", "policy"].map(sizes);
        let cpu_lines: u64 = row(&run, "Sizes", "library baton-cpu")[0].parse().unwrap();
        assert!(kernel[0] + cpu_lines < 5000 && kernel[1] > 0, "{run}");
        assert!(services.iter().all(|service| service[0] > 0 && service[1] == 0), "{run}");
        let code = kernel[2] + power[2] + services.iter().map(|service| service[2]).sum::<u64>();
        assert!(sizes("total")[2] == code && code < 192 << 10, "{run}");
    }
}

#[test]
fn the_drawing_in_the_manual_is_that_of_the_default_system() {
    let folder = scratch();
    baton(["check", "--draw", "system.svg"]).current_dir(&folder).run().expect_status(0);
    let drawing = fs::read_to_string(folder.path().join("system.svg")).unwrap();
    assert!(drawing.contains("policy calls context") && drawing.contains("context calls power"));
    assert!(drawing == include_str!("../../../../docs/system.svg"), "run `baton check --draw docs/system.svg`");
    baton(["check", "--draw", "system.toml"]).current_dir(&folder).run().expect_refusal(&["must end in .svg"]);
}

#[test]
fn check_and_run_refuse_a_bad_manifest_or_program_by_name() {
    let folder = scratch();
    let write = |name: &str, content: &[u8]| fs::write(folder.path().join(name), content).unwrap();
    write("typo.toml", b"version = 1\n[gest]\n");
    let mut policy = fs::read(example("baton-policy", "policy")).unwrap();
    let header = policy.windows(8).position(|bytes| bytes == b"BTNS\x01\0\0\0").unwrap();
    policy[header + 4] = 9;
    write("later.elf", &policy);
    write("small.toml", STOCK_MANIFEST.replace("memory = \"128K\"", "memory = \"20K\"").as_bytes());
    let context = format!("--service=policy={}", example("baton-context", "context").display());

    for (subcommand, manifest) in [("check", ""), ("run", "--system=")] {
        let run = |argument: &str| baton([subcommand, argument]).current_dir(&folder).run();
        run(&format!("{manifest}typo.toml")).expect_refusal(&["typo.toml:2:2: unknown key `gest`"]);
        run(&format!("{manifest}small.toml")).expect_refusal(&["small.toml:", "refused as `vgic`: it is too large"]);
        run("--service=policy=later.elf").expect_refusal(&["later.elf", "ABI version 9"]);
        run("--service=policy=/bin/sh").expect_refusal(&["/bin/sh", "another architecture"]);
        run("--service=polcy=later.elf").expect_refusal(&["unknown service `polcy`"]);
        run(&context).expect_refusal(&["system.toml:", "`policy` needs", "which it is not granted"]);
    }
}

#[test]
fn the_default_system_fails_without_any_one_of_its_grants_or_rights_but_the_optional() {
    let stock = System::open(None, BOARDS[0]).unwrap();
    let programs = baton_host::firmware::programs(&stock).unwrap();
    let folder = scratch();
    let check = |manifest: String| {
        let path = folder.path().join("less.toml");
        fs::write(&path, manifest).unwrap();
        System::open(Some(&path), BOARDS[0])
            .and_then(|system| system.link(&programs, &Platform::DEFAULT, MAX_GUEST_RAM))
    };
    assert!(check(STOCK_MANIFEST.into()).is_ok());

    for service in stock.services() {
        let table = STOCK_MANIFEST.find(&format!("[services.{}.grants]", service.name)).unwrap();
        let (before, after) = STOCK_MANIFEST.split_at(table);
        for grant in &service.grants {
            let line = after.lines().find(|line| line.starts_with(&format!("{} = ", grant.name))).unwrap();
            let rights = right_names(grant.rights);
            let without = |right| {
                let rest: Vec<_> = rights.iter().filter(|other| *other != right).collect();
                if rest.is_empty() {
                    String::new()
                } else {
                    format!("{}rights = {rest:?} }}", line.split("rights").next().unwrap())
                }
            };
            for less in rights.iter().map(without).chain([String::new()]) {
                let linked = check(before.to_owned() + &after.replacen(line, &less, 1)).map(drop);
                if (&*service.name, &*grant.name) == ("policy", "frequency") {
                    assert_eq!(linked, Ok(()), "a manifest from before this grant must still link");
                    continue;
                }
                let error = linked.unwrap_err().to_string();
                let blames =
                    [format!("`{}` needs", service.name), format!("`{}`, which it is not granted", grant.name)];
                assert!(blames.iter().all(|words| error.contains(words)), "{error}");
            }
        }
    }
}
