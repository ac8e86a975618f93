//! What `baton service new` writes builds, passes its own test, and runs.

use std::fs;
use std::path::Path;

use baton_hal::board::BOARDS;
use baton_host::toolchain::host_cargo;

use crate::check::row;
use crate::support::*;

const REPLACEABLE: [&str; 5] = ["policy", "vgic", "cache", "context", "power"];

/// Where the crates that tests write are built for the host, so that their dependencies are built once.
pub fn host_target() -> &'static Path {
    concat!(env!("CARGO_TARGET_TMPDIR"), "/scaffolds").as_ref()
}

/// Writes a crate in `parent`, with a name that needs quoting everywhere, and has cargo judge it.
fn scaffold(parent: &Path, kind: &str) -> String {
    let name = format!("mein {kind}, \"größer\"");
    baton(["service", "new", kind, &name]).current_dir(parent).run().expect_status(0);
    for (subcommand, arguments) in [("fmt", ["--check"]), ("test", ["--lib"])] {
        let mut cargo = host_cargo(subcommand);
        cargo.args(arguments).current_dir(parent.join(&name)).env("CARGO_TARGET_DIR", host_target());
        let output = cargo.output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success() && !text.contains("warning"), "{kind}: {text}");
        assert!(subcommand != "test" || text.contains("test tests::"), "{kind}: {text}");
    }
    name
}

#[test]
fn each_replacement_changes_only_itself_and_linux_runs_on_them_all() {
    let folder = scratch();
    let fingerprints = |replacement: Option<&String>| {
        let run = baton(["check"]).args(replacement).current_dir(&folder).run();
        let components = ["kernel"].into_iter().chain(REPLACEABLE);
        Vec::from_iter(components.map(|name| (name, row(run.expect_status(0), "Sizes", name)[4].to_owned())))
    };
    let stock = fingerprints(None);
    let replacements = REPLACEABLE.map(|kind| format!("--service={kind}={}", scaffold(folder.path(), kind)));
    for (kind, replacement) in REPLACEABLE.into_iter().zip(&replacements) {
        let changed = fingerprints(Some(replacement)).into_iter().filter(|entry| !stock.contains(entry));
        assert_eq!(Vec::from_iter(changed.map(|(name, _)| name)), [kind]);
    }

    // The vGIC's change shows in GICD_IIDR, and the power driver's in a reboot that does not come back.
    let script = format!("echo iidr=$(devmem {}); sleep 2; reboot", BOARDS[0].gic.distributor + 8);
    let run = linux("2+2", &script).arg("--deterministic").args(replacements).current_dir(&folder).run();
    run.expect_clean();
    assert!(run.stdout.matches("iidr=0x42000000").count() == 1 && run.report().switches >= 2, "{run}");
}

#[test]
fn a_power_service_is_written_for_the_board_that_is_named() {
    let (folder, other) = (scratch(), BOARDS[2].name);
    baton(["service", "new", "power", "p", "--board", other]).current_dir(&folder).run().expect_status(0);
    baton(["check", "--service=power=p", "--board", other]).current_dir(&folder).run().expect_status(0);
    baton(["check", "--service=power=p"]).current_dir(&folder).run().expect_refusal(&["built for the board", other]);
}

#[test]
fn a_new_service_adds_a_device_and_a_hypercall_through_its_manifest() {
    let folder = scratch();
    let manifest = folder.path().join(scaffold(folder.path(), "blank")).join("system.toml");
    let script = "devmem 0x0B010000 32 5; bl switch; devmem 0x0B010000 32 7; devmem 0x0B010000; \
                  cat /sys/firmware/devicetree/base/adder@*/compatible";
    let run = linux("1+1", script).arg("--system").arg(&manifest).run();
    assert!(run.expect_clean().stdout.contains("0x0000000C") && run.stdout.contains("example,adder"), "{run}");

    let guest: [u32; 9] = [
        0xE3A0_0041, // mov r0, #'A'
        0xE3A0_1019, // mov r1, #25
        0xE140_0073, // hvc #3
        0xE59F_100C, // ldr r1, console
        0xE581_0000, // str r0, [r1]
        0xE59F_0008, // ldr r0, system_off
        0xE140_0070, // hvc #0
        0xEAFF_FFFE, // b .
        BOARDS[0].devices[0].span.base,
    ];
    let kernel = folder.path().join("guest.bin");
    fs::write(&kernel, Vec::from_iter(guest.into_iter().chain([0x8400_0008]).flat_map(u32::to_le_bytes))).unwrap();
    let run = baton(["run", "--cores", "1+1", "--kernel"]).arg(&kernel).arg("--system").arg(&manifest).run();
    assert_eq!(run.expect_clean().stdout.trim(), "Z");
}

#[test]
fn nothing_of_the_users_is_overwritten() {
    let folder = scratch();
    fs::write(folder.path().join("Cargo.toml"), "mine").unwrap();
    for (target, cause) in [(".", "not empty"), ("Cargo.toml", "Not a directory")] {
        baton(["service", "new", "policy", target]).current_dir(&folder).run().expect_refusal(&[target, cause]);
    }
    assert_eq!(fs::read_to_string(folder.path().join("Cargo.toml")).unwrap(), "mine");
}
