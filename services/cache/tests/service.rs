//! The virtualisor against the fake kernel, with a pair of cores that it has never heard of.

use baton_cache::profiles::Profile;
use baton_cache::{NEEDS, Virtualisor};
use ipc::abi::Operation;
use ipc::fake::{FakeKernel, handed_over};
use ipc::state::State;
use ipc::*;

const BIG: CoreId = CoreId::new(ClusterId::Big, 0);
const LITTLE: CoreId = CoreId::new(ClusterId::Little, 0);
const SPECIAL: SystemRegister = SystemRegister::at(15, 2, 15, 1, 0);
const FIRST_OF_L2: u32 = 2;

/// Each hook leaves a mark in the one word that profiles keep.
const PROFILES: &[Profile] = &[Profile {
    midr: 0x510F_1230,
    set_up: |_, constants| constants.push((SystemRegister::CBAR, 0xCBA2)).unwrap(),
    trap: |_, retained, register, _| if register == SPECIAL { Reply::Value(retained.l2_errors) } else { Reply::Refuse },
    save: |_, retained| retained.l2_errors += 0x100,
    restore: |_, retained| retained.l2_errors += 1,
}];

fn virtualisor() -> Virtualisor {
    Virtualisor::with_profiles(&Platform { cores: [2, 2], ..Platform::DEFAULT }.into(), PROFILES)
}

struct Bench {
    kernel: FakeKernel,
    service: Virtualisor,
}

impl Bench {
    /// Both cores surveyed, and the guest started on big.
    fn new() -> Self {
        let mut bench = Self { kernel: FakeKernel::new(NEEDS), service: virtualisor() };
        for (core, midr, ctr, pmcr) in
            [(LITTLE, 0x510F_4560, 0x8444_8003, 0x1800), (BIG, 0x512F_1231, 0x8444_C004, 0x5100_2800)]
        {
            bench.kernel.script(Operation::RegisterRead, move |[register, ..]| match register.into() {
                SystemRegister::MIDR => midr,
                SystemRegister::CTR => ctr,
                SystemRegister::PMCR => pmcr,
                SystemRegister::CLIDR => 0x0A20_0023,
                _ => 0,
            });
            bench.kernel.script(Operation::CacheSize, |_| 0x7000_E00A);
            bench.send(core, Event::CoreUp);
        }
        bench.send(BIG, Event::VcpuStarted(VcpuId::BOOT));
        bench
    }

    fn send(&mut self, core: CoreId, event: Event) -> Reply {
        // Every test thus also shows that a successor knows all that this one did.
        let (mut state, mut successor) = (State::EMPTY, virtualisor());
        assert!(state.save(&mut self.kernel, &mut self.service) && state.load(&mut self.kernel, &mut successor));
        self.service = successor;
        self.service.handle(&mut self.kernel, Origin::new(core, Some(VcpuId::BOOT)), event)
    }

    fn invalidate(&mut self, core: CoreId, value: u32) -> Reply {
        self.send(core, Event::RegisterWrite(RegisterWrite { register: SystemRegister::DCISW, value }))
    }
}

#[test]
fn the_guest_is_shown_the_target_weakened_to_what_both_cores_have() {
    let mut bench = Bench::new();
    let presented = bench.kernel.take(Operation::Present);
    let last =
        |wanted: SystemRegister| presented.iter().rfind(|[register, ..]| *register == wanted.into()).map(|it| it[1]);
    assert_eq!(last(SystemRegister::CTR), Some(0x8444_8003));
    assert_eq!(last(SystemRegister::L2CTLR), Some(1 << 24));
    assert_eq!(last(SystemRegister::CBAR), Some(0xCBA2));
    assert_eq!(bench.kernel.take(Operation::Identify), [[0x512F_1231, 0x8000_0000, 3]]);
    assert_eq!(bench.send(BIG, Event::RegisterRead(SystemRegister::PMCR)), Reply::Value(0x5100_1800));
}

#[test]
fn the_targets_profile_traps_on_both_cores_and_saves_only_on_its_own() {
    let mut bench = Bench::new();
    bench.send(BIG, Event::VcpuMoved(Moved { vcpu: VcpuId::BOOT, to: LITTLE }));
    bench.send(LITTLE, Event::VcpuStopped(VcpuId::BOOT));
    assert_eq!(bench.send(LITTLE, Event::RegisterRead(SPECIAL)), Reply::Value(0x101));
    assert_eq!(bench.send(LITTLE, Event::RegisterRead(SPECIAL.with_opc2(1))), Reply::Refuse);
}

#[test]
fn the_first_operation_after_a_move_waits_for_the_old_core_and_cleans_everything() {
    let mut bench = Bench::new();
    bench.kernel.answer = Reply::Retry;
    assert_eq!(bench.invalidate(BIG, 0x40), Reply::Done);
    assert_eq!(bench.invalidate(LITTLE, 0x80), Reply::Retry);
    bench.kernel.answer = Reply::Value(1 << LITTLE.index());
    assert_eq!([bench.invalidate(LITTLE, 0x80), bench.invalidate(LITTLE, 0xC0)], [Reply::Done; 2]);
    assert_eq!(bench.kernel.take(Operation::CleanLevel), [[0, 0, 0], [1, 0, 0]]);
    assert_eq!(bench.kernel.take(Operation::CleanLine), [[0x40, 0, 0], [0xC0, 0, 0]]);
}

#[test]
fn a_sweep_of_l2_waits_for_the_other_cluster_while_that_is_up() {
    let mut bench = Bench::new();
    bench.kernel.answer = Reply::Value(1 << BIG.index() | 1 << LITTLE.index());
    assert_eq!([bench.invalidate(BIG, FIRST_OF_L2), bench.invalidate(BIG, FIRST_OF_L2)], [Reply::Retry; 2]);
    assert_eq!(bench.kernel.take(Operation::NotifyCore)[0][0], LITTLE.index() as u32);
    bench.send(LITTLE, Event::Notified);
    assert_eq!(bench.kernel.take(Operation::CleanLevel).len(), 2);
    assert_eq!([bench.invalidate(BIG, FIRST_OF_L2), bench.invalidate(BIG, FIRST_OF_L2)], [Reply::Done, Reply::Retry]);
}

#[test]
fn only_a_lone_vcpu_on_the_target_sweeps_without_traps() {
    let (sibling, second_of_l2) = (CoreId::new(ClusterId::Big, 1), 0x42);
    for (here, others, untrapped) in [(BIG, 0, 1), (BIG, 1 << sibling.index(), 0), (LITTLE, 0, 0)] {
        let mut bench = Bench::new();
        bench.kernel.answer = Reply::Retry;
        assert_eq!(bench.invalidate(here, second_of_l2), Reply::Retry);
        bench.kernel.answer = Reply::Value(1 << here.index() | others);
        assert_eq!(bench.invalidate(here, second_of_l2), Reply::Done);
        assert_eq!(bench.kernel.take(Operation::MapLines), [[0x8000_01C2, 0x8000_01C2, untrapped]]);
    }
}

#[test]
fn its_state_is_as_version_1_was_released() {
    let mut bench = Bench::new();
    bench.send(BIG, Event::RegisterWrite(RegisterWrite { register: SystemRegister::CSSELR, value: FIRST_OF_L2 }));
    bench.send(BIG, Event::VcpuMoved(Moved { vcpu: VcpuId::BOOT, to: LITTLE }));
    assert_eq!(handed_over(&mut bench.kernel, &mut bench.service), include_str!("state-1.hex"));
}
