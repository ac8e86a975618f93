//! The context manager and the power service together, under any order of guest requests and hardware events.

mod board;
mod exhaustive;
mod kernel;
mod machine;

use board::Power;
use ipc::protocol::context::{Migration, Request};
use ipc::*;
use machine::{AFFINITY_INFO, CPU_OFF, CPU_ON, Machine, RAM};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const NO_CORES: Set<CoreId> = Set::<CoreId>::EMPTY;
const BIG: CoreId = CoreId::new(ClusterId::Big, 0);

impl Machine {
    fn psci(&mut self, core: CoreId, arguments: [u32; 4]) -> i32 {
        match self.send(core, machine::psci(arguments)) {
            Reply::Value(value) => value as i32,
            other => panic!("PSCI answered {other:?}"),
        }
    }

    fn request(&mut self, core: CoreId, request: Request) -> Reply {
        self.send(core, machine::call(request))
    }

    fn hvc_1(&mut self, core: CoreId) -> Reply {
        self.request(core, Request::Migrate(Migration::all(core.cluster().other()).holding_caller()))
    }

    fn with_all_on(platform: Platform, dead: Set<CoreId>) -> Self {
        let mut machine = Self::boot(platform, dead);
        for target in 1..platform.vcpu_count() as u32 {
            assert_eq!(machine.psci(BIG, [CPU_ON, target, RAM, 0]), 0);
        }
        machine.drain();
        machine
    }

    fn clusters(&self) -> Vec<Option<ClusterId>> {
        self.world.platform.vcpus().iter().map(|vcpu| self.running_on(vcpu).map(CoreId::cluster)).collect()
    }
}

fn platforms() -> impl Strategy<Value = Platform> {
    (1..=4u8, 1..=4u8, any::<[bool; 3]>()).prop_map(|(big, little, [mp, boot_little, delay])| Platform {
        cores: [big, little],
        mode: if mp { Mode::Mp } else { Mode::Switch },
        boot_cluster: ClusterId::ALL[usize::from(boot_little)],
        flush_delay: if delay { 50_000 } else { 0 },
        ..Platform::DEFAULT
    })
}

/// Plays `moves`, each an action and two choices, and checks that the machine comes to rest as the guest asked.
fn play(platform: Platform, moves: &[[u8; 3]]) -> Result<(), TestCaseError> {
    let mut machine = Machine::boot(platform, NO_CORES);
    let vcpu = |choice: u8| VcpuId::from_index(usize::from(choice) % platform.vcpu_count());
    let mut on: Set<VcpuId> = [VcpuId::BOOT].into_iter().collect();
    // For each vCPU that is in HVC #1, the cluster that it called from.
    let mut callers = [None; MAX_VCPUS];
    for &[action, first, second] in moves {
        let (caller, target) = (vcpu(first), vcpu(second));
        let steps = machine.steps();
        match (action % 24, machine.running_on(caller)) {
            (0..=2, Some(core)) => {
                if machine.psci(core, [CPU_ON, target.index() as u32, RAM, 0]) == 0 {
                    prop_assert!(!on.contains(target));
                    on.insert(target);
                }
            }
            (3, Some(core)) if on.iter().count() > 1 => {
                machine.psci(core, [CPU_OFF, 0, 0, 0]);
                on.remove(caller);
            }
            (4, Some(core)) => {
                if machine.hvc_1(core) == Reply::Done {
                    callers[caller.index()] = Some(core.cluster());
                }
            }
            (5, Some(core)) => {
                let migration = Migration::default().with(target, ClusterId::ALL[usize::from(second >> 7)]);
                machine.request(core, Request::Migrate(migration));
            }
            (6, Some(core)) if on.contains(target) => {
                prop_assert_ne!(machine.psci(core, [AFFINITY_INFO, target.index() as u32, 0, 0]), 1);
            }
            (7, Some(core)) if second < 32 => machine.restart(core),
            (8, _) => machine.world.now += 5_000,
            _ => {
                if let Some(&step) = steps.get(usize::from(second) % steps.len().max(1)) {
                    machine.take(step);
                }
            }
        }
        for vcpu in platform.vcpus().iter() {
            if let Some(core) = machine.running_on(vcpu) {
                prop_assert_ne!(callers[vcpu.index()].take(), Some(core.cluster()), "HVC #1 returned in place");
            }
        }
    }

    machine.drain();
    for vcpu in platform.vcpus().iter() {
        prop_assert_eq!(machine.running_on(vcpu).is_some(), on.contains(vcpu));
    }
    for (index, power) in machine.world.board.cores.iter().enumerate() {
        let needed = machine.world.vcpu_on(CoreId::from_index(index)).is_some();
        prop_assert_eq!(*power, if needed { Power::Up } else { Power::Reset });
    }
    Ok(())
}

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_interleaving_ends_as_the_guest_asked(platform in platforms(), moves in prop::collection::vec(any::<[u8; 3]>(), 0..400)) {
        play(platform, &moves)?;
    }
}

#[test]
fn requests_from_one_cluster_join_and_others_wait() {
    let mut machine = Machine::with_all_on(Platform { cores: [2, 2], ..Platform::DEFAULT }, NO_CORES);
    let second = CoreId::new(ClusterId::Big, 1);
    assert_eq!([machine.hvc_1(BIG), machine.hvc_1(second)], [Reply::Done; 2]);
    assert_eq!(machine.request(BIG, Request::Migrate(Migration::all(ClusterId::Big))), Reply::Retry);
    machine.drain();
    assert_eq!(machine.clusters(), [Some(ClusterId::Little); 2]);
}

#[test]
fn a_vcpu_whose_core_never_wakes_stays_and_the_others_move() {
    let dead = [CoreId::new(ClusterId::Little, 1)].into_iter().collect();
    let mut machine = Machine::with_all_on(Platform { cores: [2, 2], ..Platform::DEFAULT }, dead);
    assert_eq!(machine.hvc_1(CoreId::new(ClusterId::Big, 1)), Reply::Done);
    machine.drain();
    assert_eq!(machine.clusters(), [Some(ClusterId::Little), Some(ClusterId::Big)]);
}

#[test]
fn spares_replace_dead_cores_until_none_is_left() {
    let little = |place| CoreId::new(ClusterId::Little, place);
    for (dead, expected) in [(&[1][..], [little(0), little(2)]), (&[0, 2], [little(3), little(1)])] {
        let dead = dead.iter().copied().map(little).collect();
        let mut machine = Machine::with_all_on(Platform { cores: [2, 4], ..Platform::DEFAULT }, dead);
        machine.hvc_1(BIG);
        machine.drain();
        assert_eq!([0, 1].map(|vcpu| machine.running_on(VcpuId::from_index(vcpu))), expected.map(Some));
    }
    let mut machine =
        Machine::with_all_on(Platform { cores: [2, 3], ..Platform::DEFAULT }, [1, 2].map(little).into_iter().collect());
    machine.hvc_1(BIG);
    machine.drain();
    assert_eq!(machine.clusters(), [Some(ClusterId::Little), Some(ClusterId::Big)]);
}

#[test]
fn the_guest_boots_where_it_can_if_its_boot_cluster_is_dead() {
    let platform = Platform { cores: [1, 1], boot_cluster: ClusterId::Little, ..Platform::DEFAULT };
    let machine = Machine::boot(platform, [CoreId::new(ClusterId::Little, 0)].into_iter().collect());
    assert_eq!(machine.clusters(), [Some(ClusterId::Big)]);
}

#[test]
fn the_last_core_stays_for_the_flush_delay_unless_it_is_hurried() {
    const DELAY: u64 = 1_000_000;
    for (hurried, expected) in [(false, DELAY), (true, 0)] {
        let mut machine = Machine::boot(Platform { cores: [1, 1], flush_delay: DELAY, ..Platform::DEFAULT }, NO_CORES);
        let start = machine.world.now;
        machine.hvc_1(BIG);
        while let Some(&step) = machine.steps().first() {
            machine.take(step);
        }
        let little = machine.running_on(VcpuId::BOOT).expect("the delay does not hold up the guest");
        assert_eq!(machine.world.board.cores[BIG.index()], Power::Up);
        if hurried {
            assert_eq!(machine.request(little, Request::Settle), Reply::Retry);
        }
        machine.drain();
        assert_eq!(machine.world.now - start, expected);
        assert_eq!(machine.request(little, Request::Settle), Reply::Value(1 << little.index()));
    }
}

#[test]
fn a_switch_back_during_the_flush_delay_is_prompt() {
    let platform = Platform { cores: [1, 1], flush_delay: 1 << 30, ..Platform::DEFAULT };
    let mut machine = Machine::boot(platform, NO_CORES);
    machine.hvc_1(BIG);
    while let Some(&step) = machine.steps().first() {
        machine.take(step);
    }
    machine.hvc_1(CoreId::new(ClusterId::Little, 0));
    while machine.running_on(VcpuId::BOOT).is_none() {
        match machine.steps().first() {
            Some(&step) => machine.take(step),
            None => machine.world.now = machine.world.deadline,
        }
    }
    assert_eq!(machine.clusters(), [Some(ClusterId::Big)]);
    assert!(machine.world.now < 100_000, "it took until {}", machine.world.now);
}

#[test]
fn psci_refuses_what_is_wrong() {
    let mut machine = Machine::boot(Platform { cores: [2, 2], ..Platform::DEFAULT }, NO_CORES);
    for (arguments, expected) in [
        ([CPU_ON, 0, RAM, 0], -4),
        ([CPU_ON, 2, RAM, 0], -2),
        ([CPU_ON, 0x101, RAM, 0], -2),
        ([CPU_ON, 1, 0xFF80_0000, 0], -9),
        ([CPU_ON, 1, RAM + 2, 0], -9),
        ([AFFINITY_INFO, 1, 0, 0], 1),
        ([CPU_ON, 1, RAM + 3, 0], 0),
        ([CPU_ON, 1, RAM, 0], -5),
        ([AFFINITY_INFO, 1, 0, 0], 2),
        ([0x8400_001F, 0, 0, 0], -1),
    ] {
        assert_eq!(machine.psci(BIG, arguments), expected, "{arguments:x?}");
    }
}

#[test]
fn nothing_moves_in_mp_mode() {
    let mut machine = Machine::with_all_on(Platform { cores: [1, 2], mode: Mode::Mp, ..Platform::DEFAULT }, NO_CORES);
    assert_eq!(machine.hvc_1(BIG), Reply::Refuse);
    assert_eq!(machine.clusters(), [Some(ClusterId::Big), Some(ClusterId::Little), Some(ClusterId::Little)]);
}

#[test]
fn its_state_in_mid_switch_is_as_version_1_was_released() {
    let mut machine =
        Machine::with_all_on(Platform { cores: [2, 3], flush_delay: 50_000, ..Platform::DEFAULT }, NO_CORES);
    machine.world.now += 5_000;
    machine.hvc_1(BIG);
    for _ in 0..4 {
        machine.take(machine.steps()[0]);
    }
    let mut aside = fake::FakeKernel::new(baton_context::NEEDS);
    assert_eq!(fake::handed_over(&mut aside, &mut machine.manager), include_str!("state-1.hex"));
}
