//! The firmware under `--check-caches`: clean as it ships, and caught when a step is cut out of it.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;

use object::{Object, ObjectSegment, ObjectSymbol};

use crate::payloads;
use crate::support::{Baton, Run, baton, example, linux, scratch};

const BX_LR: [u8; 4] = 0xE12F_FF1E_u32.to_le_bytes();

fn snoop_hits(run: &Run, cluster: u32) -> u64 {
    let cores = run.report().cores.iter().filter(|core| core.mpidr >> 8 & 0xF == cluster);
    cores.map(|core| core.counters["cache"]["snoop_hits"].as_u64().unwrap()).sum()
}

#[track_caller]
fn expect_coherent(run: &Run) {
    run.expect_clean();
    assert!(snoop_hits(run, 0) > 0 && snoop_hits(run, 1) > 0, "the clusters shared no data\n{run}");
}

/// A bare-metal guest that switches a few times.
fn alternate() -> Baton {
    baton(["run", "--cores", "2+2", "--switch-every", "never", "--deterministic", "--check-caches", "--kernel"])
        .arg(example("baton-bare", "alternate"))
}

/// Unpacking itself is two thirds of the kernel's boot, and is slow under the cache model, so that is done first.
fn checked_linux(mode: &str, cores: &str, command: &str) -> Run {
    let folder = scratch();
    let kernel = folder.path().join("Image");
    fs::write(&kernel, payloads::image()).unwrap();
    linux(cores, command).args(["--mode", mode, "--check-caches", "--kernel"]).arg(kernel).run()
}

/// The kinds of violation when `function` of the secure world returns at once.
fn violations_without(function: &str) -> BTreeSet<String> {
    let mut image = fs::read(example("baton-secure", "secure-ve")).unwrap();
    let elf = object::File::parse(&*image).unwrap();
    let address = elf.symbol_by_name(function).unwrap().address();
    let segment = elf.segments().find(|segment| address.wrapping_sub(segment.address()) < segment.size()).unwrap();
    let offset = (segment.file_range().0 + address - segment.address()) as usize;
    image[offset..][..BX_LR.len()].copy_from_slice(&BX_LR);

    let folder = scratch();
    let path = folder.path().join("secure");
    fs::write(&path, image).unwrap();
    let run = alternate().arg("--service").arg(OsString::from_iter(["power=".as_ref(), path.as_os_str()])).run();
    let violations = &run.expect_status(3).report().violations;
    violations.iter().map(|violation| violation["kind"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn the_whole_firmware_passes_where_a_cut_one_fails() {
    expect_coherent(&alternate().run());
}

#[test]
fn a_missing_l2_flush_is_caught() {
    let kinds = violations_without("baton_flush_l2");
    assert!(kinds.contains("dirty-line-lost"), "{kinds:?}");
}

#[test]
fn a_missing_snoop_enable_is_caught() {
    let kinds = violations_without("baton_enable_snoops");
    assert!(kinds.contains("port-off") && kinds.contains("stale-read"), "{kinds:?}");
}

#[test]
fn linux_stays_coherent_while_it_switches() {
    let run = checked_linux("switch", "2+2", "ls -R /sys/devices | sort | md5sum");
    expect_coherent(&run);
    assert!(run.report().switches >= 10, "{run}");
}

#[test]
fn linux_stays_coherent_on_both_clusters_and_through_hotplug() {
    let hotplug = "for state in 0 1 0 1; do echo $state >/sys/devices/system/cpu/cpu1/online || exit 1; done";
    let run = checked_linux("mp", "1+1", hotplug);
    expect_coherent(&run);
    assert!(run.report().cores[1].resets >= 3, "{run}");
}
