//! Each mechanism of the detailed model, on loops small enough to work out by hand from the ODROID's profile.

use baton_timing::machine::{Caches, Ccsidr, Encoding, MAX_BLOCK, Machine, Page, Regime, Space};
use baton_timing::profile::ODROID_XU4;
use baton_timing::{Activity, Board, Cluster, Core, Parameters, Pause, Time};

const A15: Core = Core::new(Cluster::Big, 0);
const SIBLING: Core = Core::new(Cluster::Big, 1);
const A7: Core = Core::new(Cluster::Little, 0);
const NEVER: Time = Time::from_nanoseconds(1 << 50);
const CODE: u32 = 0x8000;
const DATA: u32 = 0x1000_0000;
/// Addresses from here up are global.
const KERNEL: u32 = 0xC000_0000;

const ADD_R0: u32 = 0xE080_0001;
const ADD_R2: u32 = 0xE081_2001;
const ADD_R3_IMMEDIATE: u32 = 0xE281_3001;
const MUL_R0: u32 = 0xE000_0190;
const UDIV_R0: u32 = 0xE730_F110;
const VSQRT_D0: u32 = 0xEEB1_0BC0;
const VMUL_Q0: u32 = 0xF220_0952;
const CHASE_R0: u32 = 0xE590_0000;
const LOAD_R2: u32 = 0xE591_2000;
const USE_R2: u32 = 0xE081_1002;
const PLD: u32 = 0xF5D1_F000;
const STORE_64_BYTES: u32 = 0xEC81_0B10;
const STORE_R2: u32 = 0xE581_2000;
const BNE: u32 = 0x1AFF_FFFE;
const TLBIASID: u32 = 0xEE08_0F57;
const TLBIMVAIS: u32 = 0xEE08_0F33;
const DCCIMVAC: u32 = 0xEE07_0F3E;

const DATA_REFILLS: u32 = 0x03;
const TLB_REFILLS: u32 = 0x05;
const MISPREDICTIONS: u32 = 0x10;
const BUS_ACCESSES: u32 = 0x19;

struct Rig(Board);

impl Rig {
    /// A board whose `cores` are awake, with `changes` to the profile.
    fn with(changes: &str, cores: &[Core]) -> Self {
        let text = if changes.is_empty() { ODROID_XU4.to_owned() } else { format!("version = 2\n{changes}") };
        let caches = [[0x701F_E00A, 0x201F_E00A, 0x70FF_E07A], [0x700F_E01A, 0x203F_E009, 0x707F_E03A]];
        let caches = caches.map(|ids| ids.map(Ccsidr)).map(|[data, code, l2]| Caches { data, code, l2 });
        let walk = |_, address: u32, _| {
            let mut page = Page::default();
            (page.frame, page.is_global, page.stages) = (address >> 12, address >= KERNEL, 1);
            Some(page)
        };
        let parameters = Parameters::parse(&text, 1.0).unwrap();
        let mut rig = Self(Board::with_parameters(parameters, [2, 1], caches, Box::new(walk)));
        for &core in cores {
            rig.0.release(core);
            rig.0.next_turn(|awake| awake == core, NEVER).unwrap();
            rig.0.pause(core, Pause::ForInterrupt);
            rig.use_asid(core, 1);
        }
        rig
    }

    fn new(core: Core) -> Self {
        Self::with("", &[core])
    }

    fn machine(&mut self) -> &mut Machine {
        self.0.machine().unwrap()
    }

    fn use_asid(&mut self, core: Core, asid: u8) {
        let mut space = Space::default();
        (space.regime, space.asid) = (Regime::NonSecure, asid);
        (space.is_translated, space.caches_data, space.caches_code) = (true, true, true);
        self.machine().set_space(core, space);
    }

    /// One turn of `core`. In each of `laps` it runs `code`, whose instructions use the addresses that `at` gives.
    fn turn(&mut self, core: Core, code: &[u32], laps: std::ops::Range<u32>, at: impl Fn(u32, usize) -> u32) {
        self.0.next_turn(|awake| awake == core, NEVER).unwrap();
        let machine = self.machine();
        let block = machine.describe(core.cluster(), &Vec::from_iter(code.iter().copied().map(Encoding::arm)));
        let mut addresses = [0; MAX_BLOCK];
        for lap in laps {
            (0..code.len()).for_each(|place| addresses[place] = at(lap, place));
            machine.enter(core, block, CODE);
            machine.advance(core, code.len() as u32, &addresses);
        }
        self.0.charge(core, &Activity::default());
    }

    /// The cycles of a lap, after as many to warm up.
    fn cycles(&mut self, core: Core, code: &[u32], laps: u32, at: impl Fn(u32, usize) -> u32) -> f64 {
        self.turn(core, code, 0..laps, &at);
        let before = self.0.cycles(core);
        self.turn(core, code, laps..2 * laps, &at);
        (self.0.cycles(core) - before) as f64 / f64::from(laps)
    }

    fn count(&mut self, core: Core, event: u32) -> u64 {
        self.machine().event(core, event).unwrap()
    }
}

#[track_caller]
fn assert_within(percent: f64, actual: f64, expected: f64) {
    assert!((actual / expected - 1.0).abs() * 100.0 <= percent, "{actual} is not within {percent}% of {expected}");
}

fn next_line(lap: u32, _: usize) -> u32 {
    DATA + 64 * lap
}

/// Each is in another row of memory from the last, and all stay in the main TLB.
fn scattered(lap: u32, _: usize) -> u32 {
    DATA + lap % 8 * 0x1_1000 * 16 + (lap / 8).reverse_bits() / (1 << 26) * 64 + lap / 512 * 0x1000
}

#[test]
fn a_chain_takes_its_class_s_latency_and_other_work_its_throughput() {
    for (code, big, little) in [
        (&[ADD_R0][..], 1.0, 1.0),
        (&[ADD_R2], 0.5, 1.0),
        // The second can pair with the first, on the A7 too.
        (&[ADD_R2, ADD_R3_IMMEDIATE], 1.0, 1.0),
        (&[MUL_R0], 3.0, 3.0),
        (&[UDIV_R0], 11.0, 9.0),
        (&[VSQRT_D0], 32.0, 31.0),
        (&[VMUL_Q0], 6.0, 4.0),
        (&[CHASE_R0], 4.0, 3.0),
        // Only the A15 gets on with later work while a result is awaited.
        (&[MUL_R0, ADD_R0, ADD_R2, ADD_R2, ADD_R2], 4.0, 7.0),
    ] {
        assert_within(1.0, Rig::new(A15).cycles(A15, code, 600, |_, _| DATA), big);
        assert_within(1.0, Rig::new(A7).cycles(A7, code, 600, |_, _| DATA), little);
    }
}

#[test]
fn a_pattern_of_branches_is_learnt_and_chance_is_not() {
    let run = |core: Core, is_taken: fn(u32) -> bool| {
        let mut rig = Rig::new(core);
        rig.0.next_turn(|_| true, NEVER);
        let machine = rig.machine();
        let [branch, other] = [BNE, ADD_R2].map(|word| machine.describe(core.cluster(), &[Encoding::arm(word)]));
        for lap in 0..2000 {
            for (block, address) in [(branch, CODE), (other, CODE + if is_taken(lap) { 8 } else { 4 })] {
                machine.enter(core, block, address);
                machine.advance(core, 1, &[0; MAX_BLOCK]);
            }
        }
        rig.0.charge(core, &Activity::default());
        (rig.count(core, MISPREDICTIONS) as f64, rig.0.cycles(core) as f64)
    };
    for (core, penalty) in [(A15, 15.0), (A7, 7.0)] {
        let (few, quick) = run(core, |lap| lap % 4 < 2);
        let (many, slow) =
            run(core, |lap| (lap.wrapping_mul(0x9E37_79B1) ^ lap << 9).wrapping_pow(3).count_ones() % 2 == 0);
        assert!(few < 20.0, "{few}");
        assert_within(10.0, many, 1000.0);
        assert_within(10.0, (slow - quick) / (many - few), penalty);
    }
}

#[test]
fn each_level_of_tlb_adds_its_time() {
    // One line in each page, and all of them fit L2.
    let through = |pages: u32| Rig::new(A15).cycles(A15, &[CHASE_R0], 16384, |lap, _| DATA + lap % pages * 0x1040);
    assert_within(1.0, through(32), 4.0);
    assert_within(1.0, through(128), 4.0 + 9.0);
    assert_within(2.0, through(4096), 22.0 + 9.0 + 30.0);
}

#[test]
fn a_tlb_operation_removes_only_what_it_names() {
    let mut rig = Rig::with("", &[A15, SIBLING]);
    let touch = |rig: &mut Rig, address| {
        let before = rig.0.cycles(A15);
        rig.turn(A15, &[CHASE_R0], 0..1, |_, _| address);
        rig.0.cycles(A15) - before
    };
    let is_walked = |rig: &mut Rig, address| touch(rig, address) >= 30;
    assert!(is_walked(&mut rig, DATA) && is_walked(&mut rig, KERNEL));
    rig.machine().write_system(A15, Encoding::arm(TLBIASID), 2);
    assert!(!is_walked(&mut rig, DATA));
    rig.machine().write_system(A15, Encoding::arm(TLBIASID), 1);
    assert!(!is_walked(&mut rig, KERNEL) && is_walked(&mut rig, DATA));
    rig.machine().write_system(SIBLING, Encoding::arm(TLBIMVAIS), DATA | 1);
    assert!(!is_walked(&mut rig, KERNEL) && is_walked(&mut rig, DATA));
    rig.use_asid(A15, 2);
    let refills = rig.count(A15, TLB_REFILLS);
    assert!(is_walked(&mut rig, DATA) && rig.count(A15, TLB_REFILLS) == refills + 1);
}

#[test]
fn misses_overlap_unless_one_needs_another() {
    // In nanoseconds: L2, an open row, and opening it.
    let (big, little) = (11.0 + 104.0 + 40.0, 9.3 + 104.0 + 40.0);
    assert_within(3.0, Rig::new(A15).cycles(A15, &[CHASE_R0], 256, scattered) / 2.0, big);
    assert_within(3.0, Rig::new(A7).cycles(A7, &[CHASE_R0], 256, scattered) / 1.4, little);
    assert_within(10.0, Rig::new(A15).cycles(A15, &[LOAD_R2], 256, scattered) / 2.0, big / 11.0);
    assert_within(3.0, Rig::new(A7).cycles(A7, &[LOAD_R2], 256, scattered) / 1.4, little / 2.0);
}

#[test]
fn the_prefetcher_and_pld_hide_a_stream_s_misses() {
    let stream = |changes| Rig::with(changes, &[A15]).cycles(A15, &[CHASE_R0], 1024, next_line);
    assert!(stream("") * 3.0 < stream("big.memory.prefetch-lines = { value = 0, assumed = 'off' }"));

    let ahead = |lap, place| next_line(lap + if place == 0 { 8 } else { 0 }, place);
    assert_within(3.0, Rig::new(A7).cycles(A7, &[ADD_R2, LOAD_R2, USE_R2], 1024, ahead) / 1.4, 9.3 + 104.0);
    assert_within(3.0, Rig::new(A7).cycles(A7, &[PLD, LOAD_R2, USE_R2], 1024, ahead) / 1.4, 64.0);
}

#[test]
fn whole_lines_are_written_without_being_read() {
    let refills = |store| {
        let mut rig = Rig::new(A15);
        rig.turn(A15, &[store], 0..1000, next_line);
        rig.count(A15, DATA_REFILLS)
    };
    assert_eq!([refills(STORE_64_BYTES), refills(STORE_R2)], [4, 1000]);
    assert_within(1.0, Rig::new(A15).cycles(A15, &[STORE_64_BYTES], 1000, next_line) / 2.0, 13.2);
}

#[test]
fn two_cores_share_their_cluster_s_bandwidth() {
    let nanoseconds_a_line = |cores: &[Core]| {
        let mut rig = Rig::with("", cores);
        for turn in 0..100 {
            for (&core, base) in cores.iter().zip([0, 1 << 24]) {
                rig.turn(core, &[STORE_64_BYTES], turn * 40..turn * 40 + 40, |lap, place| base + next_line(lap, place));
            }
        }
        rig.0.cycles(A15) as f64 / 2.0 / 4000.0
    };
    assert_within(3.0, nanoseconds_a_line(&[A15]), 13.2);
    assert_within(3.0, nanoseconds_a_line(&[A15, SIBLING]), 2.0 * 13.2);
}

#[test]
fn a_line_follows_its_writer_and_a_clean_sends_it_to_memory() {
    let mut rig = Rig::with("", &[A15, A7]);
    for core in [A15, A7, A15, A7] {
        rig.turn(core, &[STORE_R2], 0..10, |_, _| DATA);
    }
    assert_eq!([A15, A7].map(|core| rig.machine().data_counts(core).snoop_hits), [1, 2]);
    let before = rig.count(A15, BUS_ACCESSES);
    (0..2).for_each(|_| rig.machine().write_system(A15, Encoding::arm(DCCIMVAC), DATA));
    assert_eq!(rig.count(A15, BUS_ACCESSES), before + 1);
    rig.turn(A7, &[LOAD_R2], 0..1, |_, _| DATA);
    let counts = rig.machine().data_counts(A7);
    assert_eq!((counts.from_outside, counts.snoop_hits), (3, 2));
}

#[test]
fn only_the_a15_has_its_own_events_and_neither_one_that_is_not_modelled() {
    let mut rig = Rig::new(A15);
    let counted = |rig: &mut Rig, core| [0x03, 0x42, 0x1D].map(|event| rig.machine().event(core, event).is_some());
    assert_eq!([counted(&mut rig, A15), counted(&mut rig, A7)], [[true, true, false], [true, false, false]]);
}

#[test]
fn joules_are_the_idle_power_the_core_s_work_memory_and_the_rest() {
    let watts = |code: &[u32], at: fn(u32, usize) -> u32| {
        let mut rig = Rig::new(A15);
        rig.turn(A15, code, 0..1000, at);
        rig.0.observe(A15);
        rig.0.open_window();
        rig.turn(A15, code, 1000..5000, at);
        rig.0.observe(A15);
        rig.0.close_window([0; 2]);
        let (report, joules) = rig.0.report_in_full();
        let (usage, shares) = (&report.windows[0].usage, joules.unwrap().windows[0]);
        assert_within(1e-6, shares.big + shares.little + shares.memory + shares.rest, usage.energy);
        [shares.big, shares.little, shares.memory, shares.rest].map(|joules| joules / usage.seconds)
    };
    // Two instructions in a cycle are the usual work, and one is half of it.
    for (found, expected) in watts(&[ADD_R2], |_, _| 0).into_iter().zip([0.413 + 2.044, 0.002, 0.027, 2.0]) {
        assert_within(0.1, found, expected);
    }
    assert_within(0.1, watts(&[ADD_R0], |_, _| 0)[0], 0.413 + 0.75 * 2.044);
    assert_within(1.0, watts(&[STORE_64_BYTES], next_line)[2], 0.027 + 2.05 / 13.2);
}

#[test]
fn any_bits_at_any_addresses_take_time_and_the_same_each_time() {
    let run = |core: Core| {
        let (mut rig, mut seed) = (Rig::new(core), 1u32);
        let mut random = || {
            seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            seed.rotate_left(13).wrapping_mul(0x9E37_79B1)
        };
        rig.0.next_turn(|_| true, NEVER);
        let (machine, mut addresses) = (rig.machine(), [0; MAX_BLOCK]);
        for _ in 0..10_000 {
            let wide = Encoding::thumb(random() | 0xE800_0000, false);
            let code = [Encoding::arm(random()), wide, Encoding::thumb(random() >> 16, true)];
            addresses[..3].fill_with(|| random() | if random() % 4 == 0 { 0xFFFF_FFC0 } else { 0 });
            let block = machine.describe(core.cluster(), &code);
            machine.enter(core, block, addresses[0]);
            machine.advance(core, 3, &addresses);
            machine.write_system(core, code[0], random());
        }
        rig.0.charge(core, &Activity::default());
        rig.0.cycles(core)
    };
    for core in [A15, A7] {
        assert!(run(core) > 30_000 && run(core) == run(core));
    }
}

/// A board could always be moved and shared between threads.
const _: fn(Board) -> Box<dyn Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe> = |it| Box::new(it);
