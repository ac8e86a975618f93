//! PSCI 1.1, with nothing optional.

use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

use baton_hal::{cache, cpu};
use baton_secure::{Bakery, PowerDriver, coherency};
use ipc::{CoreId, MAX_CORES};

use super::{Rom, world};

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

#[derive(Clone, Copy)]
struct Core {
    /// It runs the guest, or has been released to.
    on: bool,
    entry: u32,
    context: u32,
}

/// The lock also guards the power driver.
static CORES: Bakery<[Core; MAX_CORES]> = Bakery::new([Core { on: false, entry: 0, context: 0 }; MAX_CORES]);
/// The cores that have been released and have not arrived. It is read without the lock.
static WANTED: [AtomicBool; MAX_CORES] = [const { AtomicBool::new(false) }; MAX_CORES];

/// Whether the core has been asked to start, and has not.
pub(super) fn is_wanted(core: CoreId) -> bool {
    WANTED[core.index()].load(SeqCst)
}

fn want(cores: &mut [Core; MAX_CORES], core: CoreId, entry: u32, context: u32) {
    cores[core.index()] = Core { on: true, entry, context };
    WANTED[core.index()].store(true, SeqCst);
}

impl<D: PowerDriver> Rom<D> {
    /// Serves one `SMC`.
    pub fn serve(self, [function, first, second, third]: [u32; 4]) -> i32 {
        match function {
            VERSION => 0x1_0001,
            CPU_SUSPEND => {
                cpu::wfi();
                SUCCESS
            }
            CPU_OFF => self.cpu_off(),
            CPU_ON => self.core_at(first).map_or(INVALID_PARAMETERS, |core| self.cpu_on(core, second, third)),
            AFFINITY_INFO => match self.core_at(first).filter(|_| second == 0) {
                Some(core) => self.locked(|cores| if is_wanted(core) { 2 } else { (!cores[core.index()].on).into() }),
                None => INVALID_PARAMETERS,
            },
            SYSTEM_OFF => Self::finish(&self.driver, D::system_off),
            SYSTEM_RESET => Self::finish(&self.driver, D::system_reset),
            FEATURES if matches!(first, VERSION..=AFFINITY_INFO | SYSTEM_OFF..=FEATURES) => SUCCESS,
            _ => NOT_SUPPORTED,
        }
    }

    /// Has `first` enter the guest, and turns the caller off if it is another core.
    pub(super) fn start_first(&self, first: CoreId) {
        if first == self.this_core() {
            return self.locked(|cores| want(cores, first, self.handoff.entry, 0));
        }
        self.cpu_on(first, self.handoff.entry, 0);
        self.cpu_off()
    }

    /// Connects the caller's cluster, and returns its entry point and context id.
    pub(super) fn arrive(&self) -> (u32, u32) {
        let me = self.this_core();
        self.locked(|cores| {
            self.driver.set_snoops(me.cluster(), true);
            WANTED[me.index()].store(false, SeqCst);
            (cores[me.index()].entry, cores[me.index()].context)
        })
    }

    fn cpu_on(&self, core: CoreId, entry: u32, context: u32) -> i32 {
        self.locked(|cores| match cores[core.index()].on {
            _ if entry < self.board.dram => INVALID_ADDRESS,
            true if is_wanted(core) => ON_PENDING,
            true => ALREADY_ON,
            false => {
                // A core that has just left may not be asleep yet, and a hold that is lifted before then never acts.
                while !self.driver.is_off(core) {
                    core::hint::spin_loop();
                }
                want(cores, core, entry, context);
                self.driver.release(core);
                SUCCESS
            }
        })
    }

    /// All of it happens under the lock, so no core of the cluster can start while the last one flushes.
    fn cpu_off(&self) -> ! {
        let me = self.this_core();
        world::close_core(self.board);
        self.locked(|cores| {
            cores[me.index()].on = false;
            let last = self.shape.cores(me.cluster()).all(|core| !cores[core.index()].on);
            cache::clean_level(0);
            if last {
                coherency::flush_l2();
            }
            // SAFETY: the data cache is clean, and the ROM runs with it off.
            unsafe { coherency::leave(self.board) };
            if last {
                self.driver.set_snoops(me.cluster(), false);
            }
            self.driver.hold(me, last);
        });
        self.driver.sleep(me)
    }

    fn locked<R>(&self, action: impl FnOnce(&mut [Core; MAX_CORES]) -> R) -> R {
        // SAFETY: the ROM runs with interrupts masked, and no action takes the lock again.
        unsafe { CORES.with(self.this_core(), action) }
    }
}
