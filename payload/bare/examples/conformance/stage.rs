//! What the cases run on: which firmware is there, and the ways of putting a switch in the middle of something.

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use baton_bare::calls::{self, cluster, control};
use baton_bare::exception::catch;
use baton_bare::machine::options;
use baton_bare::random::Random;
use baton_bare::smp::{self, Barrier, Job};
use baton_bare::time::{Timer, eventually, pause};
use spin::Once;
use spin::mutex::SpinMutex;

/// What lies under the guest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Native,
    Mp,
    Switch,
}

static DAMAGE: SpinMutex<Option<fn()>> = SpinMutex::new(None);
static TOGETHER: AtomicBool = AtomicBool::new(false);
/// How many switches have been asked for. It says whose turn is next.
static TURN: AtomicU32 = AtomicU32::new(0);

pub fn mode() -> Mode {
    static MODE: Once<Mode> = Once::new();
    *MODE.call_once(|| match catch(|| _ = calls::physical_mpidr()) {
        Some(_) => Mode::Native,
        None if control::PAGE.read(control::CAN_SWITCH) == 1 => Mode::Switch,
        None => Mode::Mp,
    })
}

/// Whether vCPUs move when the guest asks, and at no other time.
pub fn is_in_control() -> bool {
    static PERIODIC: Once<bool> = Once::new();
    mode() == Mode::Switch && !PERIODIC.call_once(|| options().text("switches") == Some("periodic"))
}

/// How many rounds a racing case runs.
pub fn rounds(usual: u32) -> u32 {
    usual * options().number("depth").unwrap_or(1)
}

/// A new generator, which differs from CPU to CPU and from call to call.
pub fn random() -> Random {
    static STREAMS: AtomicU32 = AtomicU32::new(0);
    Random::new(options().number("seed").unwrap_or(1), STREAMS.fetch_add(1, SeqCst) as usize)
}

/// Clears away what the last case left, even if it failed.
pub fn prepare(damage: Option<fn()>) {
    *DAMAGE.lock() = damage;
    tidy_cpu();
    crate::gic::tidy_shared();
}

fn tidy_cpu() {
    Timer::ALL.iter().for_each(Timer::stop);
    baton_bare::gic::reset_private();
}

/// Does the damage of a sabotaged run.
pub fn sabotage() {
    let damage = *DAMAGE.lock();
    damage.inspect(|damage| damage());
}

/// Runs `job` on all CPUs at once. Inside, every CPU must make the same calls to [`hop`] and [`meet`].
pub fn together(job: Job) {
    TOGETHER.store(true, SeqCst);
    smp::on_all(&|cpu| {
        tidy_cpu();
        meet();
        job(cpu);
        meet();
        tidy_cpu();
    });
    TOGETHER.store(false, SeqCst);
}

/// Waits for the other CPUs of [`together`].
#[track_caller]
pub fn meet() {
    static BARRIER: Once<Barrier> = Once::new();
    if TOGETHER.load(SeqCst) {
        BARRIER.call_once(|| Barrier::new(smp::count())).wait();
    }
}

/// Asks for a switch without waiting for other CPUs. In MP mode that is just a trap, and natively it is nothing.
pub fn request_switch() {
    if mode() != Mode::Native {
        same!(calls::switch_clusters(), mode() == Mode::Switch, "whether HVC #1 is supported");
    }
}

/// Moves to the other cluster, where there is one.
pub fn hop() {
    let from = is_in_control().then(cluster);
    let turn = TURN.load(SeqCst);
    meet();
    if !TOGETHER.load(SeqCst) || turn as usize % smp::count() == smp::this_cpu() {
        TURN.store(turn + 1, SeqCst);
        request_switch();
    }
    meet();
    if let Some(from) = from {
        check!(eventually(|| cluster() != from), "still on cluster {from} after a switch");
    }
    sabotage();
    meet();
}

/// Has `compare` check what `fill` set up, after one switch each way and after two in a row. Two in a row
/// catch state that is only restored when it is used.
pub fn survives<T>(mut fill: impl FnMut() -> T, mut compare: impl FnMut(T)) {
    for hops in [1, 2, 1] {
        let state = fill();
        (0..hops).for_each(|_| hop());
        compare(state);
    }
}

/// Inside [`together`]: repeats `step` while the CPUs take turns at asking for switches, which so land anywhere in the
/// others' steps. A step must not wait for another CPU.
pub fn amid_switches(switches: u32, mut step: impl FnMut()) {
    let (first, mut random) = (TURN.load(SeqCst), random());
    meet();
    loop {
        let turn = TURN.load(SeqCst);
        step();
        if turn - first >= switches {
            break meet();
        }
        if turn as usize % smp::count() == smp::this_cpu() {
            pause(random.below(3000));
            request_switch();
            sabotage();
            TURN.store(turn + 1, SeqCst);
        }
        baton_bare::cpu::wait_for_event();
    }
}
