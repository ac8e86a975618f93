//! Whole cores race under loom, which tries the orders of their accesses, and the stale values that a load may find.
//! Each core takes a few turns of its run loop in the race. Then all finish what is pending, and nothing more, so that a
//! wake-up that was lost stays lost. `--nocapture` shows how many executions there are.

use super::fake::race::{self, Bug};
use super::system::*;
use baton_hal::registers::{HDFAR, HPFAR, TPIDRURO};
use baton_hal::{AbortSyndrome, class};
use baton_tables::{Lifecycle, Owner};
use ipc::abi::Operation;
use ipc::gic::SgiRequest;
use ipc::{CoreId, Event, IrqId, Kind, Sgi, VcpuId};
use std::sync::{Arc, Mutex};

/// What one core does in a race.
type Part = (CoreId, fn(&mut System, CoreId));
/// Sets up a system, has [`run`] race its cores, and says what went wrong, if anything did.
type Scenario = fn(Option<Bug>) -> Result<(), String>;

/// Loom's own is too small for a kernel that is not optimised. In words.
const STACK: usize = 1 << 16;

fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> loom::thread::JoinHandle<T> {
    loom::thread::Builder::new().stack_size(STACK).spawn(body).unwrap()
}

fn run(system: &mut System, bug: Option<Bug>, parts: &[Part]) {
    race::begin(bug);
    let start = |&(core, part): &Part| {
        let mut own = system.split_off(core);
        spawn(move || {
            part(&mut own, core);
            own
        })
    };
    Vec::from_iter(parts.iter().map(start)).into_iter().for_each(|thread| system.rejoin(thread.join().unwrap()));
    system.settle();
}

fn turns<const COUNT: usize>(system: &mut System, core: CoreId) {
    (0..COUNT).for_each(|_| system.turn(core));
}

/// What went wrong in each execution of `scenario` that takes a core off in mid-stride at most `preemptions` times.
fn failures(scenario: Scenario, preemptions: usize, bug: Option<Bug>) -> Vec<String> {
    let outcomes = Arc::new(Mutex::new(Vec::new()));
    let (mut loom, noted) = (loom::model::Builder::new(), outcomes.clone());
    (loom.preemption_bound, loom.max_branches) = (Some(preemptions), 10_000);
    loom.check(move || {
        let outcome = spawn(move || scenario(bug)).join().unwrap();
        race::end();
        noted.lock().unwrap().push(outcome);
    });
    let outcomes = std::mem::take(&mut *outcomes.lock().unwrap());
    println!("{} executions with {preemptions} preemptions and {bug:?}", outcomes.len());
    outcomes.into_iter().filter_map(Result::err).collect()
}

fn expect<T: PartialEq + std::fmt::Debug>(promise: &str, found: T, expected: T) -> Result<(), String> {
    (found == expected && faults().is_empty())
        .then_some(())
        .ok_or_else(|| format!("{promise}: {found:?} {:?}", faults()))
}

fn cores_that_got(service: Owner, wanted: Event) -> Vec<CoreId> {
    events(service).into_iter().filter(|&(_, event)| event == wanted).map(|(core, _)| core).collect()
}

/// vCPU 0 is held, and moves. Meanwhile a third core notifies it and lets it go.
fn hand_over(bug: Option<Bug>) -> Result<(), String> {
    const MARK: u64 = 0x600D;
    let mut manifest = Manifest::new();
    let holder =
        manifest.service("holder", &[grant(Kind::Vcpu, 0, 0), grant(Kind::Timer, 0, 0)], |event| match event {
            Event::Key(b'h') => vec![Step::Invoke(Operation::VcpuHold, 0, [0, 1, 0])],
            Event::Key(_) => {
                vec![Step::Invoke(Operation::NotifyVcpu, 1, [0; 3]), Step::Invoke(Operation::VcpuHold, 0, [0; 3])]
            }
            _ => vec![],
        });
    manifest.tables.console_owner = holder;
    let mut system = manifest.boot();
    set_register(BIG[0], TPIDRURO.name(), MARK);
    system.wake(BIG[1]);
    system.press(BIG[0], b'h');
    system.settle();
    system.wake(LITTLE[0]);
    system.turn(LITTLE[0]);
    run(&mut system, bug, &[(BIG[0], turns::<2>), (LITTLE[0], turns::<2>), (BIG[1], |it, core| it.press(core, b'r'))]);

    board(|board| board.cores.iter_mut().for_each(|core| core.entered_with.1 = 0));
    let state_of = |core: CoreId| {
        system.turn(core);
        (board(|board| board.cores[core.index()].entered_with.1), register(core, TPIDRURO.name()))
    };
    expect("a vCPU runs whole on exactly one core", [BIG[0], LITTLE[0]].map(state_of), [(0, 0), (ENTRY, MARK)])?;
    expect("a notification comes once", cores_that_got(holder, Event::Notified).len(), 1)
}

/// vCPU 1 sends vCPU 0 an SGI while that moves, and while an earlier one in the same word is yet to be taken.
fn sgi_posting(bug: Option<Bug>) -> Result<(), String> {
    const SGIR: u32 = 0x2C00_1F00;
    fn send<const ID: u8>(system: &mut System, core: CoreId) {
        set_register(core, HDFAR.name(), SGIR.into());
        set_register(core, HPFAR.name(), (SGIR >> 12 << 4).into());
        let store = AbortSyndrome::from(2 << 22 | 0b111).with_described(true).with_write(true);
        let request = SgiRequest::new().with_id(ID).with_targets(1);
        system.trap(core, syndrome(class::DATA_ABORT, store.into()), &[request.into()]);
    }
    let mut manifest = Manifest::new();
    let vgic = manifest.service("vgic", &[grant(Kind::StageTwoTrap, SGIR, 4)], |event| match event {
        Event::Start => vec![Step::Invoke(Operation::ServeSgis, 0, [0; 3])],
        _ => vec![],
    });
    manifest.tables.guest_irq_owner = vgic;
    let mut system = manifest.boot();
    system.wake(BIG[1]);
    system.settle();
    send::<0>(&mut system, BIG[1]);
    system.wake(LITTLE[0]);
    system.turn(LITTLE[0]);
    run(&mut system, bug, &[(BIG[0], turns::<3>), (LITTLE[0], turns::<2>), (BIG[1], send::<1>)]);

    let sgi = |id| Event::Sgi(Sgi { irq: IrqId::from_index(id), source: VcpuId::from_index(1) });
    expect("no SGI is lost or doubled", [0, 1].map(|id| cores_that_got(vgic, sgi(id)).len()), [1, 1])
}

/// The core that watches a deadline powers off together with its sibling, while another core comes up.
fn deadline_hand_down(bug: Option<Bug>) -> Result<(), String> {
    const DUE: u64 = 10 * MILLISECOND;
    let mut manifest = Manifest::new();
    manifest.tables.subscribers[Lifecycle::CoreUp as usize][0] = Owner::NOBODY;
    let policy = manifest.service("policy", &[grant(Kind::Timer, 0, 0)], |event| match event {
        Event::Start => vec![Step::Invoke(Operation::SetTimer, 0, [DUE as u32, 0, 0])],
        _ => vec![],
    });
    let mut system = manifest.boot();
    system.wake(BIG[1]);
    system.settle();
    BIG.into_iter().for_each(|core| system.press(core, b'x'));
    let come_up: fn(&mut System, CoreId) = |system, core| {
        system.wake(core);
        system.turn(core);
    };
    run(&mut system, bug, &[(BIG[0], turns::<1>), (BIG[1], turns::<1>), (LITTLE[0], come_up)]);

    board(|board| board.counter = DUE);
    system.settle();
    expect("a deadline comes once", cores_that_got(policy, Event::Timer), vec![LITTLE[0]])
}

macro_rules! checks {
    ($($scenario:ident: $bug:ident;)*) => {$(
        mod $scenario {
            use super::*;

            #[test]
            fn holds() {
                assert_eq!(failures($scenario, 2, None).first(), None);
            }

            #[test]
            #[ignore = "slow"]
            fn holds_with_more_preemptions() {
                assert_eq!(failures($scenario, 3, None).first(), None);
            }

            #[test]
            fn a_planted_bug_is_found() {
                assert_ne!(failures($scenario, 1, Some(Bug::$bug)).first(), None);
            }
        }
    )*};
}

checks! {
    hand_over: BarriersDoNothing;
    sgi_posting: BarriersDoNothing;
    deadline_hand_down: SgisAreDropped;
}
