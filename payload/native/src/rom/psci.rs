//! PSCI 1.1, with nothing optional.

use core::sync::atomic::{AtomicU32, Ordering::SeqCst};

use super::{LOCK, MAX_CORES, Power, Slot, handoff, hardware, shut_down};

const VERSION: u32 = 0x8400_0000;
const CPU_SUSPEND: u32 = 0x8400_0001;
const CPU_OFF: u32 = 0x8400_0002;
const CPU_ON: u32 = 0x8400_0003;
const AFFINITY_INFO: u32 = 0x8400_0004;
const SYSTEM_OFF: u32 = 0x8400_0008;
const SYSTEM_RESET: u32 = 0x8400_0009;
const FEATURES: u32 = 0x8400_000A;

const SUCCESS: i32 = 0;
const NOT_SUPPORTED: i32 = -1;
const INVALID_PARAMETERS: i32 = -2;
const ALREADY_ON: i32 = -4;
const ON_PENDING: i32 = -5;
const INVALID_ADDRESS: i32 = -9;

// A core's state, as `AFFINITY_INFO` reports it.
const ON: u32 = 0;
const OFF: u32 = 1;
const WANTED: u32 = 2;

struct Core {
    state: AtomicU32,
    entry: AtomicU32,
    context: AtomicU32,
}

impl Core {
    fn want(&self, entry: u32, context: u32) {
        self.entry.store(entry, SeqCst);
        self.context.store(context, SeqCst);
        self.state.store(WANTED, SeqCst);
    }
}

static CORES: [Core; MAX_CORES] =
    [const { Core { state: AtomicU32::new(0), entry: AtomicU32::new(0), context: AtomicU32::new(0) } }; MAX_CORES];

/// Marks every core as off, except that `first` is to start at `entry`.
pub(super) fn reset(first: Slot, entry: u32) {
    CORES.iter().for_each(|core| core.state.store(OFF, SeqCst));
    CORES[first.0].want(entry, 0);
}

/// Whether the core has been asked to start, and has not.
pub(super) fn is_wanted(core: Slot) -> bool {
    CORES[core.0].state.load(SeqCst) == WANTED
}

/// Marks the core as on, and returns its entry point and context id.
pub(super) fn arrive(core: Slot) -> (u32, u32) {
    let core = &CORES[core.0];
    core.state.store(ON, SeqCst);
    (core.entry.load(SeqCst), core.context.load(SeqCst))
}

/// Serves one `SMC`.
pub fn serve<P: Power>(function: u32, [first, second, third]: [u32; 3]) -> i32 {
    match function {
        VERSION => 0x1_0001,
        CPU_SUSPEND => {
            hardware::wait_for_interrupt();
            SUCCESS
        }
        CPU_OFF => cpu_off::<P>(),
        CPU_ON => find::<P>(first).map_or(INVALID_PARAMETERS, |core| cpu_on::<P>(core, second, third)),
        AFFINITY_INFO => match find::<P>(first) {
            Some(core) if second == 0 => CORES[core.0].state.load(SeqCst) as i32,
            _ => INVALID_PARAMETERS,
        },
        SYSTEM_OFF => shut_down::<P>(false),
        SYSTEM_RESET => shut_down::<P>(true),
        FEATURES if matches!(first, VERSION..=AFFINITY_INFO | SYSTEM_OFF..=FEATURES) => SUCCESS,
        _ => NOT_SUPPORTED,
    }
}

fn find<P: Power>(affinity: u32) -> Option<Slot> {
    let handoff = handoff::<P>();
    let cores = (0..2).flat_map(|cluster| (0..handoff.cores[cluster as usize]).map(move |core| (cluster, core)));
    cores
        .map(|(cluster, core)| P::locate(&handoff, cluster, core))
        .find(|found| found.0 == affinity)
        .map(|found| found.1)
}

fn cpu_on<P: Power>(core: Slot, entry: u32, context: u32) -> i32 {
    if entry < P::BOARD.dram {
        return INVALID_ADDRESS;
    }
    LOCK.hold(|| match CORES[core.0].state.load(SeqCst) {
        ON => ALREADY_ON,
        WANTED => ON_PENDING,
        _ => {
            CORES[core.0].want(entry, context);
            P::wake(core);
            SUCCESS
        }
    })
}

pub(super) fn cpu_off<P: Power>() -> ! {
    LOCK.hold(|| {
        CORES[Slot::current().0].state.store(OFF, SeqCst);
        P::leave(|core| CORES[core.0].state.load(SeqCst) != OFF);
    });
    P::stop()
}
