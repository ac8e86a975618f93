//! The frugal governor and the guest's frequency word, against the fake kernel.

use baton_policy::interface::control;
use baton_policy::{NEEDS, Policy};
use ipc::ClusterId::{self, Big, Little};
use ipc::abi::Operation;
use ipc::fake::FakeKernel;
use ipc::protocol::context::Request;
use ipc::{Access, CoreId, Event, Origin, Platform, Rating, Reply, Service, VcpuId};

const PLATFORM: Platform = Platform { cores: [1, 1], ..Platform::DEFAULT }.frugal();

/// Levels whose capacity is their MHz, from the energy of each for a piece of work.
fn ratings(levels: &[(u32, u32)]) -> Vec<Rating> {
    levels.iter().map(|&(mhz, cost)| Rating { mhz, capacity: mhz, core_power: 0, cluster_power: mhz * cost }).collect()
}

struct Bench {
    kernel: FakeKernel,
    policy: Policy,
}

impl Bench {
    fn new(ratings: [Vec<Rating>; 2]) -> Self {
        let mut kernel = FakeKernel::new(NEEDS);
        kernel.ratings = ratings;
        Self { policy: Policy::start(&mut kernel, &PLATFORM.into()), kernel }
    }

    /// The levels worth using are 300 and 400 on LITTLE, and 800 and 1000 on big.
    fn usual() -> Self {
        Self::new([ratings(&[(500, 23), (800, 14), (1000, 21)]), ratings(&[(100, 20), (300, 10), (400, 13)])])
    }

    fn send(&mut self, event: Event) -> Reply {
        let origin = Origin::new(self.kernel.places[0].unwrap(), Some(VcpuId::BOOT));
        self.policy.handle(&mut self.kernel, origin, event)
    }

    fn place(&mut self) -> (ClusterId, u32) {
        let Reply::Value(mhz) = self.send(Event::Read(word(0))) else { panic!("the word can be read") };
        (self.kernel.places[0].unwrap().cluster(), mhz)
    }

    /// Lets samples pass in which the guest could use `demand` of capacity, and says where it then runs.
    fn run(&mut self, samples: u32, demand: u32) -> (ClusterId, u32) {
        for _ in 0..samples {
            let (start, capacity) = (self.kernel.now, u64::from(self.place().1.max(1)));
            assert!(self.kernel.run_to_deadline());
            self.kernel.idle_ticks[0] += (self.kernel.now - start) * capacity.saturating_sub(demand.into()) / capacity;
            self.send(Event::Timer);
            if let Some(Request::Migrate(migration)) = self.kernel.take_requests().pop() {
                self.kernel.places[0] = migration.destination(VcpuId::BOOT).map(|cluster| CoreId::new(cluster, 0));
            }
        }
        self.place()
    }
}

fn word(value: u32) -> Access {
    Access { base: 0, offset: control::FREQUENCY, size: 4, value }
}

#[test]
fn a_steady_load_settles_on_the_cheapest_level_that_holds_it() {
    for (demand, expected) in
        [(0, (Little, 300)), (250, (Little, 300)), (340, (Little, 400)), (600, (Big, 800)), (5000, (Big, 1000))]
    {
        let mut bench = Bench::usual();
        bench.run(40, 0);
        assert_eq!(bench.run(40, demand), expected, "at {demand}");
        bench.kernel.take(Operation::LevelWrite);
        assert_eq!(bench.run(100, demand), expected, "at {demand}");
        assert!(bench.kernel.take(Operation::LevelWrite).is_empty(), "it hunts at {demand}");
    }
}

#[test]
fn a_short_job_stays_on_little_and_a_burst_gets_bigs_cheapest_level() {
    let mut bench = Bench::usual();
    let steps = [(40, 0), (1, 5000), (1, 0), (2, 5000), (8, 5000), (8, 0), (20, 0)];
    let (low, high) = ((Little, 300), (Big, 800));
    assert_eq!(steps.map(|(samples, demand)| bench.run(samples, demand)), [low, low, low, high, high, high, low]);
}

#[test]
fn a_cluster_that_is_never_the_cheaper_is_never_used() {
    let mut bench = Bench::new([ratings(&[(800, 9), (1000, 21)]), ratings(&[(300, 10)])]);
    assert_eq!(bench.run(40, 0), (Big, 800));
}

#[test]
fn a_level_that_is_refused_is_asked_for_again() {
    let mut bench = Bench::usual();
    bench.kernel.script(Operation::LevelWrite, |_| u64::MAX);
    bench.run(3, 0);
    bench.kernel.take(Operation::LevelWrite);
    bench.run(1, 0);
    assert!(bench.kernel.take(Operation::LevelWrite).contains(&[Little as u32, 1, 0]));
}

#[test]
fn without_levels_it_is_the_governor() {
    let mut bench = Bench::new(Default::default());
    assert_eq!(bench.kernel.deadline, Some(PLATFORM.period));
    assert_eq!([bench.run(4, 0), bench.run(1, 1)], [(Little, 0), (Big, 0)]);
}

#[test]
fn a_write_of_the_frequency_waits_for_its_level_and_any_other_is_ignored() {
    let mut bench = Bench::usual();
    assert_eq!(
        [799, 800].map(|mhz| (bench.send(Event::Write(word(mhz))), bench.place().1)),
        [(Reply::Done, 1000), (Reply::Done, 800)]
    );
    bench.kernel.script(Operation::LevelRead, |_| 1);
    assert_eq!(bench.send(Event::Write(word(500))), Reply::Retry);
}

#[test]
fn levels_beyond_the_eighth_are_used_and_the_released_ladder_stops_before_them() {
    let up_to = |top: u32, cost| ratings(&Vec::from_iter((2..=top).map(|step| (step * 100, cost + step))));
    let all = [up_to(20, 100), up_to(14, 10)];
    let mut bench = Bench::new(all.clone());
    assert_eq!([bench.run(200, 5000), bench.run(200, 1100)], [(Big, 2000), (Little, 1300)]);

    let mut rating = |cluster: ClusterId, level: ipc::Level| all[cluster.index()].get(usize::from(level.0)).copied();
    let lengths =
        (baton_policy::cpufreq::full_ladder(&mut rating).len(), baton_policy::cpufreq::ladder(&mut rating).len());
    assert_eq!(lengths, (13 + 6, 8));
}
