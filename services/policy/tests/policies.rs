//! Each policy against the fake kernel.

use baton_policy::{NEEDS, Policy, cpufreq};
use ipc::ClusterId::{Big, Little};
use ipc::abi::Operation;
use ipc::fake::{FakeKernel, handed_over, successor};
use ipc::protocol::context::{Migration, Request};
use ipc::protocol::secure::{BUSY, OK};
use ipc::{Access, ClusterId, CoreId, Event, Hypercall, Level, Mode, Origin, Platform, Rating, Reply, Service, VcpuId};

const PERIOD: u64 = 1_000_000;
const PLATFORM: Platform = Platform { cores: [2, 2], period: PERIOD, ..Platform::DEFAULT };

struct Bench {
    kernel: FakeKernel,
    policy: Policy,
}

impl Bench {
    fn new(platform: Platform) -> Self {
        let mut kernel = FakeKernel::new(NEEDS);
        kernel.places[1] = Some(CoreId::new(Big, 1));
        Self { policy: Policy::start(&mut kernel, &platform.into()), kernel }
    }

    fn send(&mut self, core: CoreId, event: Event) -> Reply {
        self.policy.handle(&mut self.kernel, Origin::new(core, Some(VcpuId::BOOT)), event)
    }

    /// Lets a period pass with these loads in percent, makes the moves that the policy asks for, and says where that
    /// leaves the vCPUs.
    fn period(&mut self, loads: [u64; 2]) -> [ClusterId; 2] {
        assert!(self.kernel.run_to_deadline());
        self.kernel.idle_ticks.iter_mut().zip(loads).for_each(|(idle, load)| *idle += PERIOD * (100 - load) / 100);
        self.send(CoreId::default(), Event::Timer);
        let request = self.kernel.take_requests().pop().filter(|_| self.kernel.answer == Reply::Done);
        [0, 1].map(|index| {
            let place = &mut self.kernel.places[index];
            if let Some(Request::Migrate(migration)) = request
                && let Some(cluster) = migration.destination(VcpuId::from_index(index))
            {
                *place = Some(CoreId::new(cluster, index as u8));
            }
            place.unwrap().cluster()
        })
    }
}

#[test]
fn the_periodic_policy_alternates_and_lateness_does_not_add_up() {
    let mut bench = Bench::new(PLATFORM);
    assert_eq!(bench.period([0, 0]), [Little; 2]);
    bench.kernel.now = 2 * PERIOD + 777;
    assert_eq!(bench.period([0, 0]), [Big; 2]);
    assert_eq!(bench.kernel.deadline, Some(3 * PERIOD));
}

#[test]
fn a_switch_that_finds_another_under_way_is_tried_again_soon() {
    let mut bench = Bench::new(PLATFORM);
    bench.kernel.answer = Reply::Retry;
    assert_eq!(bench.period([0, 0]), [Big; 2]);
    bench.kernel.answer = Reply::Done;
    assert_eq!(bench.period([0, 0]), [Little; 2]);
    assert!(bench.kernel.now < PERIOD * 5 / 4);
}

#[test]
fn jittered_periods_spread_over_twice_the_period() {
    let mut bench = Bench::new(Platform { jitter_seed: 7, ..PLATFORM });
    let mut quarters = [0; 4];
    for _ in 0..400 {
        bench.period([0, 0]);
        quarters[((bench.kernel.deadline.unwrap() - bench.kernel.now) * 2 / PERIOD) as usize] += 1;
    }
    assert!(quarters.iter().all(|count| (70..130).contains(count)), "{quarters:?}");
}

#[test]
fn no_timer_runs_on_request_or_in_mp_mode() {
    let policy = ipc::Policy::Request;
    for platform in
        [Platform { policy, ..PLATFORM }, Platform { period: 0, ..PLATFORM }, Platform { mode: Mode::Mp, ..PLATFORM }]
    {
        assert_eq!(Bench::new(platform).kernel.deadline, None);
    }
}

#[test]
fn the_governor_rises_at_once_falls_late_and_holds_in_between() {
    let mut bench = Bench::new(Platform { policy: ipc::Policy::Governor, ..PLATFORM });
    let steps =
        [(0, Big), (10, Big), (50, Big), (10, Big), (10, Little), (50, Little), (69, Little), (90, Big), (31, Big)];
    for (load, expected) in steps {
        assert_eq!(bench.period([0, load]), [expected; 2], "at {load}%");
    }
}

#[test]
fn the_governor_can_split_the_guest() {
    let mut bench = Bench::new(Platform { policy: ipc::Policy::GovernorPerCpu, ..PLATFORM });
    assert_eq!([[100, 0]; 3].map(|loads| bench.period(loads))[2], [Big, Little]);
    assert_eq!([[0, 100]; 2].map(|loads| bench.period(loads)), [[Big, Big], [Little, Big]]);
}

#[test]
fn the_hypercalls_go_by_the_callers_core() {
    let (mut bench, core) = (Bench::new(PLATFORM), CoreId::new(Little, 1));
    let hvc = |immediate| Event::Hypercall(Hypercall { immediate, arguments: [0; 4] });
    assert_eq!(
        [1, 2, 3].map(|number| bench.send(core, hvc(number))),
        [Reply::Done, Reply::Value(0x8000_0101), Reply::Refuse]
    );
    assert_eq!(bench.kernel.take_requests::<Request>(), [Request::Migrate(Migration::all(Big).holding_caller())]);
}

/// A guest under cpufreq, on clusters of two levels. Its second vCPU went off at the top rate, and its first has since
/// asked for big's lower one.
fn after_unplugging_the_faster() -> Bench {
    let mut kernel = FakeKernel::new(NEEDS);
    let rating = |mhz, capacity| Rating { mhz, capacity, core_power: 1, cluster_power: 1 };
    kernel.ratings = [vec![rating(600, 512), rating(1200, 1024)], vec![rating(500, 200), rating(1000, 400)]];
    kernel.levels = [Some(Level(1)); 2];
    let mut bench = Bench { policy: Policy::start(&mut kernel, &PLATFORM.cpufreq().into()), kernel };
    for (offset, value) in [(0xA0, 600_000_000), (0xA4, 0b11 << 30 | cpufreq::OSCILLATOR << 20)] {
        let write = Event::Write(Access { base: 0, offset: cpufreq::REGISTERS + offset, size: 4, value });
        assert_eq!(bench.send(CoreId::default(), write), Reply::Done);
    }
    bench
}

/// Big's level after the next deadline, if there is one.
fn level_at_deadline(bench: &mut Bench) -> Option<Level> {
    bench.kernel.run_to_deadline().then(|| bench.send(CoreId::default(), Event::Timer))?;
    bench.kernel.levels[0]
}

#[test]
fn a_cpu_that_returns_gets_the_level_that_it_left_with() {
    let mut bench = after_unplugging_the_faster();
    assert_eq!([(); 2].map(|()| level_at_deadline(&mut bench)), [Some(Level(0)); 2]);
    bench.kernel.places[1] = Some(CoreId::new(Big, 1));
    assert_eq!([(); 2].map(|()| level_at_deadline(&mut bench)), [Some(Level(1)), None]);
}

#[test]
fn it_does_so_under_a_successor_too() {
    let mut bench = after_unplugging_the_faster();
    bench.kernel.deadline = None;
    bench.policy = successor(&mut bench.kernel, &mut bench.policy, &PLATFORM.cpufreq().into()).unwrap();
    bench.kernel.places[1] = Some(CoreId::new(Big, 1));
    assert_eq!(level_at_deadline(&mut bench), Some(Level(1)));
}

#[test]
fn a_level_that_cannot_change_yet_is_tried_again() {
    let mut bench = after_unplugging_the_faster();
    bench.kernel.places[1] = Some(CoreId::new(Big, 1));
    let mut answers = [BUSY, OK].into_iter();
    bench.kernel.script(Operation::LevelWrite, move |_| (answers.next().unwrap() as u32).into());
    bench.kernel.take(Operation::LevelWrite);
    while level_at_deadline(&mut bench).is_some() {}
    assert_eq!(bench.kernel.take(Operation::LevelWrite), [[0, 1, 0]; 2]);
}

#[test]
fn its_state_is_as_version_1_was_released() {
    let mut bench = after_unplugging_the_faster();
    assert_eq!(handed_over(&mut bench.kernel, &mut bench.policy), include_str!("state-1.hex"));
}
