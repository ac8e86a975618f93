//! Shows that the model checks can fail: each bug here is written into a copy of the real source, and must be found.

use std::fs;
use std::path::Path;
use std::process::Command;

use baton_host::sources;
use baton_host::toolchain::host_cargo;

struct Bug {
    file: &'static str,
    right: &'static str,
    wrong: &'static str,
    /// What the check must then say.
    finding: &'static str,
}

const SWITCH_BUGS: [Bug; 5] = [
    // A core is released into a cluster whose last core is still flushing.
    Bug {
        file: "secure-service/src/power.rs",
        right: "self.all_off(shape, core) && !cluster.all(|core| driver.is_off(core))",
        wrong: "false && !cluster.all(|core| driver.is_off(core))",
        finding: "no cluster loses power with work in it",
    },
    // A core that has pulled its vCPU pulls it again.
    Bug {
        file: "services/context/src/reconcile.rs",
        right: "return self.cores[core.index()] = Core::Pulling;",
        wrong: "return;",
        finding: "a vCPU is on exactly one core",
    },
    // A sweep does not wait for a core that is still flushing.
    Bug {
        file: "services/context/src/migration.rs",
        right: "&& POWER.is_off(kernel, CoreId::from_index(index))",
        wrong: "",
        finding: "every answer is true",
    },
    // A core that has handed its vCPU over is counted on to stay up.
    Bug {
        file: "services/context/src/lib.rs",
        right: "matches!(twin, Core::Pulling | Core::Holding)",
        wrong: "matches!(twin, Core::Pulling)",
        finding: "every request ends",
    },
    // A dead core is awaited after its vCPU has gone off.
    Bug {
        file: "services/context/src/reconcile.rs",
        right: "Core::Released if !pass.wanted.contains(core)",
        wrong: "Core::Released if false",
        finding: "every request ends",
    },
];

const KERNEL_BUGS: [Bug; 5] = [
    // The new core may load the vCPU before the old one has saved it.
    Bug {
        file: "kernel/src/vcpu/local.rs",
        right: "mark!(\"mark_capture\");",
        wrong: "self.all.set_status(vcpu, VcpuStatus::at(Some(to))); work.post(to, Work::Requests);",
        finding: "a vCPU runs whole on exactly one core",
    },
    // A sender looks where to ring before its bit is in memory.
    Bug { file: "kernel/src/irq/sgi.rs", right: "cpu::dsb();", wrong: "", finding: "no SGI is lost or doubled" },
    // An SGI that is posted between the look and the clearing is wiped out.
    Bug {
        file: "kernel/src/irq/sgi.rs",
        right: "inbox.posted[word].swap(0, Relaxed);",
        wrong: "inbox.posted[word].load(Relaxed); inbox.posted[word].store(0, Relaxed);",
        finding: "no SGI is lost or doubled",
    },
    // A core goes down without handing its deadline on.
    Bug {
        file: "kernel/src/time/deadlines.rs",
        right: "&& !up.contains(deadline.watcher)",
        wrong: "&& false",
        finding: "a deadline comes once",
    },
    // A core that comes up leaves a deadline with one that is down.
    Bug {
        file: "kernel/src/time/deadlines.rs",
        right: "|| !work.is_online(deadline.watcher)",
        wrong: "",
        finding: "a deadline comes once",
    },
];

#[test]
fn every_bug_still_has_its_place() {
    for Bug { file, right, .. } in SWITCH_BUGS.iter().chain(&KERNEL_BUGS) {
        let text = fs::read_to_string(sources::root().unwrap().join(file)).unwrap();
        assert_eq!(text.matches(right).count(), 1, "{file}: {right}");
    }
}

#[test]
#[ignore = "builds the checks once for each bug"]
fn the_search_finds_bugs_in_the_switch_protocol() {
    expect_found(&SWITCH_BUGS, &["--package", "baton-context", "--test", "interleavings", "exhaustive::on_2_2"]);
}

#[test]
#[ignore = "builds the checks once for each bug"]
fn the_races_find_bugs_in_the_kernel() {
    expect_found(&KERNEL_BUGS, &["--package", "baton-kernel", "--lib", "::holds"]);
}

fn expect_found(bugs: &[Bug], check: &[&str]) {
    let (root, copy) = (sources::root().unwrap(), tempfile::tempdir().unwrap());
    let entries = fs::read_dir(&root).unwrap().map(|entry| entry.unwrap().path());
    let entries = entries.filter(|entry| !entry.ends_with("target") && !entry.ends_with(".git"));
    assert!(Command::new("cp").arg("-r").args(entries).arg(copy.path()).status().unwrap().success());
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("planted").join(check[1]);
    for Bug { file, right, wrong, finding } in bugs {
        let path = copy.path().join(file);
        let text = fs::read_to_string(&path).unwrap();
        fs::write(&path, text.replace(right, wrong)).unwrap();
        let mut cargo = host_cargo("test");
        let output = cargo.current_dir(copy.path()).arg("--target-dir").arg(&target).args(check).output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && said.contains(finding), "{file}: `{wrong}` for `{right}`\n{said}");
        fs::write(&path, text).unwrap();
    }
}
