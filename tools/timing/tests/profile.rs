//! Reading profiles.

use baton_timing::profile::{ClusterProfile, Level, ODROID_XU4, TC2};
use baton_timing::{Cluster, Parameters, Profile};

#[test]
fn a_profile_of_version_1_reads_whole_and_takes_the_rest_from_tc2() {
    let profile = Profile::parse(include_str!("version-1.toml"), 1.0).unwrap();
    let little = ClusterProfile {
        l1_cycles: 5.0,
        l2_cycles: 6.0,
        exception_cycles: 7.0,
        barrier_cycles: 8.0,
        cp15_write_cycles: 9.0,
        wfe_cycles: 10.0,
        core_wake_us: 11.0,
        cluster_wake_us: 12.0,
        core_wfi_power: 13.0,
        cluster_wfi_power: 14.0,
        cluster_off_power: 15.0,
        cluster_waking_power: 16.0,
        cluster_snooped_power: 17.0,
        levels: vec![
            Level { mhz: 100, capacity: 50, core_power: 18.0, cluster_power: 19.5 },
            Level { mhz: 2000, capacity: 512, core_power: 20.0, cluster_power: 21.0 },
        ],
    };
    let expected = Profile {
        name: "two levels".into(),
        instruction_ns: 0.5,
        dram_ns: 1.0,
        snoop_ns: 2.0,
        device_ns: 3.0,
        level_change_us: 4.0,
        clusters: [Profile::default().cluster(Cluster::Big).clone(), little],
    };
    assert_eq!(profile, expected);
}

#[test]
fn only_what_is_assumed_is_scaled() {
    let doubled = Profile::parse(TC2, 2.0).unwrap();
    assert_eq!((doubled.dram_ns, doubled.snoop_ns), (110.0, 120.0));
    assert_eq!(doubled.clusters.each_ref().map(|cluster| cluster.l1_cycles), [4.0, 6.0]);
    assert_eq!(doubled.clusters[0].levels, Profile::default().clusters[0].levels);
    let halved = Profile::parse(include_str!("version-1.toml"), 0.5).unwrap();
    assert_eq!(halved.clusters[1].levels[0], Level { mhz: 100, capacity: 50, core_power: 9.0, cluster_power: 9.75 });
}

#[test]
fn each_mistake_is_named_at_its_place() {
    let dram = r#"dram-ns = { value = 110, source = "7-cpu.com, Exynos 5250" }"#;
    let row = "{ mhz = 600, capacity = 512, core-power = 2312, cluster-power = 8165 }";
    for (old, new, place, cause) in [
        ("version = 1", "", "", "starts with `version = 1`"),
        ("version = 1", "version = 3\nlater = 1", "3", "version 1 and 2"),
        ("name = \"TC2\"", "name = 2", "2", "`name` must be some text"),
        ("[board]", "[bored]", "bored", "unknown key `bored`, expected one of `big`, `board`"),
        ("dram-ns =", "dram_ns =", "dram_ns", "unknown key `dram_ns`"),
        (dram, "dram-ns = 110", "110", "expected a table, whose keys are `value`, `source`, `assumed`"),
        (dram, "dram-ns = { value = 110 }", "{ value = 110 }", "needs one of `source` and `assumed`"),
        (dram, "dram-ns = { source = 'a' }", "{ source = 'a' }", "`value` is missing"),
        (dram, "dram-ns = { value = 1, assumed = true }", "true", "`assumed` must be some text"),
        ("value = 110,", "value = -1,", "-1", "`dram-ns` must be from 0 to 100000"),
        ("value = 110,", "value = nan,", "nan", "must be from"),
        ("value = 110,", "value = '110',", "'110'", "must be a number, not a string"),
        ("value = 0.8333333333", "value = 0", "0", "must be from 0.01"),
        ("capacity = 512,", "capacity = 426,", &row.replace("512", "426"), "higher `mhz` and `capacity`"),
        ("capacity = 512,", "capacity = 512.5,", "512.5", "whole number"),
        ("capacity = 512,", "", &row.replace("capacity = 512,", ""), "`capacity` is missing"),
        ("[little]", "[big]", "big", "duplicate key"),
    ] {
        let text = TC2.replacen(old, new, 1);
        let problem = Profile::parse(&text, 1.0).unwrap_err();
        assert!(text[problem.at.clone()] == *place && problem.cause.contains(cause), "{new}: {problem:?}");
    }
    let nine = TC2.replacen(row, &format!("{row}, {row}"), 1);
    assert!(Profile::parse(&nine, 1.0).unwrap_err().cause.contains("1 to 8 levels"));
}

#[test]
fn a_profile_of_version_2_takes_the_rest_from_the_odroid_and_scales_only_assumed_costs() {
    let text = "version = 2
        board.dram-ns = { value = 90, fitted = 'mine' }
        big.instructions.load = { value = [5, 1], assumed = 'a guess' }
        big.pipeline.window = { value = 200, assumed = 'a size, which doubled would be out of range' }";
    let parameters = Parameters::parse(text, 2.0).unwrap();
    let profile = parameters.profile();
    assert!(parameters.is_detailed() && !Parameters::parse(TC2, 1.0).unwrap().is_detailed());
    assert_eq!((profile.dram_ns, profile.snoop_ns, profile.clusters[0].l1_cycles), (90.0, 120.0, 10.0));
    for (cluster, top) in [(Cluster::Big, 2000), (Cluster::Little, 1400)] {
        assert!(profile.cluster(cluster).levels.iter().map(|level| level.mhz).eq((200..=top).step_by(100)));
    }
}

#[test]
fn each_mistake_in_version_2_is_named_at_its_place() {
    for (line, place, cause) in [
        ("board.instruction-ns = { value = 1, source = 'a' }", "instruction-ns", "unknown key `instruction-ns`"),
        ("little.pipeline.width = { value = 2, source = 'a' }", "width", "unknown key `width`"),
        ("big.pipeline.width = { value = 0, source = 'a' }", "0", "`width` must be from 1 to 6"),
        ("big.tlb.main-ways = { value = 1.5, source = 'a' }", "1.5", "whole number"),
        ("big.instructions.load = { value = 4, source = 'a' }", "4", "two numbers of cycles"),
        ("board.rest-power = { value = 2000, source = 'a' }", "2000", "must be from 0 to 500"),
        ("board.dram-ns = { value = 1 }", "{ value = 1 }", "one of `source`, `fitted` and `assumed`"),
    ] {
        let text = format!("version = 2\n{line}");
        let problem = Parameters::parse(&text, 1.0).unwrap_err();
        assert!(text[problem.at.clone()] == *place && problem.cause.contains(cause), "{line}: {problem:?}");
    }
    let row = ODROID_XU4.lines().find(|line| line.contains("mhz = 2000")).unwrap();
    let too_many = ODROID_XU4.replacen(row, &row.repeat(7), 1);
    assert!(Parameters::parse(&too_many, 1.0).unwrap_err().cause.contains("1 to 24 levels"));
}
