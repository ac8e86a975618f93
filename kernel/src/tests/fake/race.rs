//! Puts the kernel's atomics, locks, barriers and SGIs under loom, while cores race.
//!
//! The kernel makes its atomics in `const` code, and loom's cannot be. So each gets a stand-in, found by its address.
//! An access is what the compiler makes of it for ARMv7: a relaxed one, with a barrier on the sides that its ordering
//! asks for. That also gives `SeqCst` its full strength, which loom's own accesses lack.

use super::sync::{become_core, this_core};
use core::sync::atomic::AtomicU32 as Plain;
use core::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use loom::sync::atomic::{AtomicU32, fence};
use loom::sync::{Mutex, MutexGuard};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// Something wrong with the machine, for a check to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bug {
    BarriersDoNothing,
    SgisAreDropped,
}

#[derive(Clone, Copy)]
pub enum Access {
    Load,
    Store(u32),
    Swap(u32),
    Or(u32),
    Add(u32),
    Exchange(u32, u32),
}

/// Stand-ins by address, and spare ones. Loom wants each made before the threads that share it.
struct Pool<T> {
    used: BTreeMap<usize, Rc<T>>,
    spare: Vec<T>,
}

impl<T: Default> Pool<T> {
    fn new(used: BTreeMap<usize, Rc<T>>) -> Self {
        Self { used, spare: (0..48).map(|_| T::default()).collect() }
    }

    fn at(&mut self, address: usize) -> Rc<T> {
        self.used.entry(address).or_insert_with(|| Rc::new(self.spare.pop().expect("a larger pool"))).clone()
    }
}

struct Race {
    atomics: Pool<AtomicU32>,
    locks: Pool<Mutex<()>>,
    bug: Option<Bug>,
}

thread_local! {
    /// Loom's threads all run on the test's own, and so share these.
    static RACE: RefCell<Option<Race>> = const { RefCell::new(None) };
    /// The value of each atomic that was used before the race.
    static BEFORE: RefCell<BTreeMap<usize, u32>> = RefCell::default();
}

/// Hands all synchronisation to loom, until [`end`].
pub fn begin(bug: Option<Bug>) {
    let atomics = BEFORE.take().into_iter().map(|(address, value)| (address, Rc::new(AtomicU32::new(value))));
    RACE.set(Some(Race { atomics: Pool::new(atomics.collect()), locks: Pool::new(BTreeMap::new()), bug }));
}

/// The system that raced cannot be used after this.
pub fn end() {
    RACE.set(None);
}

fn in_race<R>(action: impl FnOnce(&mut Race) -> R) -> Option<R> {
    RACE.with_borrow_mut(|race| race.as_mut().map(action))
}

/// Does something in which loom may run other cores.
pub fn giving_way<R>(action: impl FnOnce() -> R) -> R {
    let core = this_core();
    let result = action();
    become_core(core);
    result
}

/// Makes an access to the atomic at `plain`, and gives what was there. A store gives 0.
pub fn access(plain: &Plain, access: Access, order: Ordering) -> u32 {
    macro_rules! on {
        ($atomic:expr) => {
            match access {
                Access::Load => $atomic.load(Relaxed),
                Access::Store(value) => {
                    $atomic.store(value, Relaxed);
                    0
                }
                Access::Swap(value) => $atomic.swap(value, Relaxed),
                Access::Or(value) => $atomic.fetch_or(value, Relaxed),
                Access::Add(value) => $atomic.fetch_add(value, Relaxed),
                Access::Exchange(old, new) => {
                    $atomic.compare_exchange(old, new, Relaxed, Relaxed).unwrap_or_else(|it| it)
                }
            }
        };
    }
    let address = plain.as_ptr().addr();
    let stand_in = in_race(|race| {
        assert!(race.atomics.used.contains_key(&address) || plain.load(Relaxed) == 0, "a spare one starts at zero");
        race.atomics.at(address)
    });
    let Some(stand_in) = stand_in else {
        let found = on!(plain);
        BEFORE.with_borrow_mut(|before| before.insert(address, plain.load(Relaxed)));
        return found;
    };
    if matches!(order, Release | AcqRel | SeqCst) && !matches!(access, Access::Load) {
        barrier();
    }
    let found = giving_way(|| on!(stand_in));
    if matches!(order, Acquire | AcqRel | SeqCst) {
        barrier();
    }
    found
}

/// A DMB or a DSB.
pub fn barrier() {
    if in_race(|race| race.bug != Some(Bug::BarriersDoNothing)) == Some(true) {
        giving_way(|| fence(SeqCst));
    }
}

/// Comes before an SGI is sent to the cores in `targets`, and says whether it gets there.
pub fn before_sgi(targets: u8) -> bool {
    (0..8).filter(|core| targets & 1 << core != 0).for_each(touch_interface);
    in_race(|race| race.bug) != Some(Some(Bug::SgisAreDropped))
}

/// Comes before a core looks for an interrupt.
pub fn before_acknowledgement() {
    touch_interface(this_core().index());
}

/// Tells loom that the order of two cores' dealings with one CPU interface matters. It orders no memory.
fn touch_interface(core: usize) {
    if let Some(stand_in) = in_race(|race| race.atomics.at(core)) {
        giving_way(|| stand_in.swap(0, Relaxed));
    }
}

/// A lock's stand-in, held.
pub struct Turn {
    guard: Option<MutexGuard<'static, ()>>,
    _lock: Rc<Mutex<()>>,
}

/// Waits for the lock at `address`, if cores are racing.
pub fn lock(address: usize) -> Option<Turn> {
    let lock = in_race(|race| race.locks.at(address))?;
    // SAFETY: the `Turn` keeps the lock alive for as long as the guard.
    let lasting = unsafe { &*Rc::as_ptr(&lock) };
    Some(Turn { guard: Some(giving_way(|| lasting.lock().unwrap())), _lock: lock })
}

impl Drop for Turn {
    fn drop(&mut self) {
        giving_way(|| self.guard = None);
    }
}
