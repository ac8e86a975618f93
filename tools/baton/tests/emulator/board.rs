//! The `ve` model by itself, with no firmware: small assembly programs in `board/` probe it from reset.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{TIMEOUT, scratch};

/// Programs run both ways, unless they depend on the order of the cores.
const THREADED: &[&str] = &[];
const DETERMINISTIC: &[&str] = &["-icount", "shift=4"];

/// An assembled program, in a folder that its runs write to.
struct Probe(TempDir);

impl Probe {
    fn new(source: &str) -> Self {
        let probe = Self(scratch());
        fs::write(probe.0.path().join("probe.s"), [include_str!("board/prelude.s"), source].concat()).unwrap();
        probe.execute(Command::new("arm-linux-gnueabihf-as").args(["probe.s", "-o", "probe.o"]));
        let layout = ["-N", "-e0", "-Ttext=0", "--section-start=.dram=0x80001000"];
        probe.execute(Command::new("arm-linux-gnueabihf-ld").args(layout).args(["probe.o", "-o", "probe.elf"]));
        probe
    }

    fn execute(&self, command: &mut Command) {
        let output = command.current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{command:?}: {}\n{}", output.status, String::from_utf8_lossy(&output.stderr));
    }

    /// Runs it with these properties of the board, and returns the words that it sent to the console.
    fn run(&self, properties: &str, mode: &[&str]) -> Vec<u32> {
        let mut emulator = Command::new("timeout");
        emulator.arg(TIMEOUT).arg(baton_host::emulator::model().unwrap()).args(mode);
        emulator.args(["-nodefaults", "-display", "none", "-serial", "file:console", "-kernel", "probe.elf"]);
        self.execute(emulator.arg("-M").arg(format!("baton-ve,report=report,{properties}")));
        let console = fs::read(self.0.path().join("console")).unwrap();
        console.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn resets(&self) -> Vec<u64> {
        let report: Value = serde_json::from_str(&self.read("report")).unwrap();
        report["cores"].as_array().unwrap().iter().map(|core| core["resets"].as_u64().unwrap()).collect()
    }
}

#[test]
fn each_cluster_has_its_own_ids_and_caches() {
    let big = [0x414F_C0F0, 0x8000_0000, 0x8444_C004, 1 << 24, 0x701F_E00A, 0x201F_E00A, 0x70FF_E07A, 0, 0x40];
    let little = [0x410F_C075, 0x8000_0100, 0x8444_8003, 2 << 24, 0x700F_E01A, 0x203F_E009, 0x707F_E03A, 0, 0x40];
    let probe = Probe::new(include_str!("board/identity.s"));
    assert_eq!(probe.run("big=2,little=3", THREADED), [big, little].concat());
    assert_eq!(probe.run("big=2,little=3,boot-cluster=1", THREADED), little);
    assert_eq!(probe.resets(), [0, 0, 1, 0, 0]);
}

#[test]
fn unknown_state_is_junk_that_depends_on_the_seed_and_the_reset() {
    let probe = Probe::new(include_str!("board/junk.s"));
    let [one, again, two] = [(1, THREADED), (1, DETERMINISTIC), (2, THREADED)]
        .map(|(seed, mode)| probe.run(&format!("big=1,little=1,seed={seed}"), mode));
    assert_eq!(one, again);

    let mut all = [one, two].concat();
    all.sort_unstable();
    all.dedup();
    assert_eq!(all.len(), 2 * 2 * 19, "two seeds, two resets and 19 registers must give as many values");
}

#[test]
fn a_hold_acts_in_wfi_and_not_before() {
    let probe = Probe::new(include_str!("board/holds.s"));
    for mode in [THREADED, DETERMINISTIC] {
        assert_eq!(probe.run("big=1,little=1", mode), [0x101, 0, 0, 5]);
        assert_eq!(probe.resets(), [1, 2]);
    }
}

#[test]
fn a_reset_can_start_a_whole_cluster_and_can_load_nothing() {
    let probe = Probe::new(include_str!("board/reboot.s"));
    assert_eq!(probe.run("big=2,little=2", DETERMINISTIC), [2, 0x103, 7, 2, 0x103, 7]);
    assert_eq!(probe.resets(), [2, 0, 0, 0]);
    assert_eq!(probe.run("big=2,little=2,all-start=1,reload=0", DETERMINISTIC), [0, 0x100, 7, 0, 0x100, 8]);
    assert!(matches!(probe.resets()[..], [2, 1..=2, 0, 0]), "{:?}", probe.resets());
}

#[test]
fn chosen_releases_never_wake() {
    let probe = Probe::new(include_str!("board/releases.s"));
    for (fault, woken) in [
        ("dead-cores=0x0f,dead-from=2", [1, 2, 3, 4, 5]),
        ("dead-cores=0x10,dead-from=3", [1, 2, 2, 2, 2]),
        ("dead-cores=0x10,dead-from=2,dead-count=2", [1, 1, 1, 2, 3]),
    ] {
        assert_eq!(probe.run(&format!("big=1,little=1,{fault}"), DETERMINISTIC), woken, "{fault}");
    }
}

#[test]
fn each_trap_catches_its_instructions_and_no_others() {
    const HCR: usize = 0;
    const HDCR: usize = 1;
    const HCPTR: usize = 2;
    const HSTR: usize = 3;
    let fpsid = "vmrs r0, fpsid";
    let traps: [(&str, usize, u32, &[&str]); 14] = [
        ("TWE", HCR, 1 << 14, &["wfe"]),
        ("TID0", HCR, 1 << 15, &[fpsid]),
        (
            "TID1",
            HCR,
            1 << 16,
            &["mrc p15, 0, r0, c0, c0, 6", "mrc p15, 0, r0, c0, c0, 3", "mrc p15, 1, r0, c0, c0, 7"],
        ),
        ("TID2", HCR, 1 << 17, &["mrc p15, 0, r0, c0, c0, 1", "mrc p15, 1, r0, c0, c0, 0"]),
        ("TID3", HCR, 1 << 18, &["mrc p15, 0, r0, c0, c1, 4", "mrc p15, 0, r0, c0, c2, 5"]),
        ("TIDCP", HCR, 1 << 20, &["mrc p15, 1, r0, c9, c0, 2"]),
        ("TAC", HCR, 1 << 21, &["mrc p15, 0, r0, c1, c0, 1"]),
        (
            "TSW",
            HCR,
            1 << 22,
            &["mcr p15, 0, r0, c7, c6, 2", "mcr p15, 0, r0, c7, c10, 2", "mcr p15, 0, r0, c7, c14, 2"],
        ),
        ("TPC", HCR, 1 << 23, &["mcr p15, 0, r6, c7, c14, 1"]),
        ("TPMCR", HDCR, 1 << 5, &["mrc p15, 0, r0, c9, c12, 0"]),
        ("TDA", HDCR, 1 << 9, &["mrc p14, 0, r0, c0, c0, 4", "mrc p14, 0, r0, c0, c7, 0"]),
        ("TCP10 and TCP11", HCPTR, 3 << 10, &[fpsid, "vmrs r0, fpexc"]),
        ("TCPAC", HCPTR, 1 << 31, &["mrc p15, 0, r0, c1, c0, 2"]),
        ("T13", HSTR, 1 << 13, &["mrc p15, 0, r0, c13, c0, 4"]),
    ];
    let instructions: Vec<&str> = traps.iter().flat_map(|trap| trap.3).copied().collect();
    let tries: String = instructions.iter().map(|instruction| format!("try {instruction}\n")).collect();
    let word = |register, bits| move |index| format!(".word {}\n", if index == register { bits } else { 0 });
    let settings: String = traps.iter().flat_map(|trap| (HCR..=HSTR).map(word(trap.1, trap.2))).collect();
    let lists = format!(".macro instructions\n{tries}.endm\n.macro trap_settings\n{settings}.endm\n");
    let probe = Probe::new(&(lists + include_str!("board/traps.s")));

    for cluster in 0..2 {
        let results = probe.run(&format!("boot-cluster={cluster}"), THREADED);
        assert_eq!(results.len(), traps.len());
        for ((name, _, _, wanted), trapped) in traps.iter().zip(results) {
            for (bit, instruction) in instructions.iter().enumerate() {
                assert_eq!(trapped >> bit & 1 == 1, wanted.contains(instruction), "{instruction} under {name}");
            }
        }
    }
}

#[test]
fn a_shared_interrupt_has_one_state_and_a_private_one_is_banked() {
    let (spi, ppi_bit, spurious, virtual_id, irq_asserted) = (40, 1 << 27, 1023, 77, 0x80);
    let seen = Probe::new(include_str!("board/interrupts.s")).run("big=1,little=1", THREADED);
    assert_eq!(seen, [spi, ppi_bit, ppi_bit, 0, 0, spurious, virtual_id, irq_asserted, spi]);
}

#[test]
fn a_race_between_eight_cores_repeats_exactly() {
    let probe = Probe::new(include_str!("board/race.s"));
    let run = |quantum| (probe.run(&format!("meter=/dev/null,quantum={quantum}"), DETERMINISTIC), probe.read("report"));
    let first = run(1000);
    assert_eq!(probe.resets(), [1; 8]);
    assert_eq!(first, run(1000));
    assert_ne!(first.0, run(900).0, "the result does not depend on the order of the cores");
}

#[test]
fn the_meter_counts_exactly_and_a_tube_writes_a_line() {
    let probe = Probe::new(include_str!("board/meter.s"));
    for mode in [THREADED, DETERMINISTIC] {
        probe.run("big=1,little=1,meter=meter,marks=0x108:0x118,trace=trace", mode);
        let lines: Vec<Value> = probe.read("meter").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let marks: Vec<&Value> = lines.iter().filter(|line| line["event"] == "mark").collect();
        assert_eq!(marks.len(), 10 + 1);
        assert_eq!(marks[10]["counts"][0], json!([4 + 10 * 6, 0, 0, 0, 0, 20, 10, 10, 0, 0, 0, 0]));
        assert_eq!(
            probe.read("trace"),
            "sw_trace_event1: sequence_id=0x00000000 cluster_and_cpu_id=0x0000 data0=0x00000abc00000000 \
             data1=0x0000000000000001 data2=0x0000000000000000 message=\"Hi?\":4\n"
        );
    }
}

#[test]
fn a_source_tree_that_the_edits_do_not_fit_is_refused_by_name() {
    let script = baton_host::sources::root().unwrap().join("tools/model/build.sh");
    for (version, complaint) in [("8.0.0", "not the source of QEMU 7.2"), ("7.2.0", "hw/arm/meson.build: expected")] {
        let (source, out) = (scratch(), scratch());
        fs::create_dir_all(source.path().join("hw/arm")).unwrap();
        fs::write(source.path().join("hw/arm/meson.build"), "").unwrap();
        fs::write(source.path().join("VERSION"), version).unwrap();
        let output = Command::new("sh").arg(&script).args([source.path(), out.path()]).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && stderr.contains(complaint), "{stderr}");
    }
}
