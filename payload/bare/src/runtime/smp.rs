//! The other CPUs. One is on only while it has a job, so no interrupt is set aside to wake it.

use core::ptr;
use core::sync::atomic::{AtomicPtr, AtomicU32, Ordering};

use spin::mutex::SpinMutex;

use crate::boot::{self, Entry};
use crate::calls::{call, psci};
use crate::machine::machine;
use crate::time::eventually;

/// As many as a GICv2 serves.
pub const MAX_CPUS: usize = 8;

/// Work for a CPU, which is given its own index.
pub type Job<'a> = &'a (dyn Fn(usize) + Sync);

static JOB: AtomicPtr<Job> = AtomicPtr::new(ptr::null_mut());
/// How many jobs have been started and have not returned.
static RUNNING: AtomicU32 = AtomicU32::new(0);
static ENTRIES: [SpinMutex<Option<Entry>>; MAX_CPUS] = [const { SpinMutex::new(None) }; MAX_CPUS];

/// The index of the caller. The boot CPU is 0.
pub fn this_cpu() -> usize {
    boot::stack_owner()
}

/// How many CPUs there are.
pub fn count() -> usize {
    machine().cpus.len()
}

/// What `AFFINITY_INFO` says of a CPU.
pub fn affinity_info(cpu: usize) -> i32 {
    call(psci::AFFINITY_INFO, [machine().cpus[cpu], 0, 0])
}

/// How a secondary CPU was last entered.
pub fn last_entry(cpu: usize) -> Option<Entry> {
    *ENTRIES[cpu].lock()
}

/// Asks for `cpu` to run the job of the enclosing [`scope`] and then turn off. Returns the result of `CPU_ON`.
pub fn start(cpu: usize) -> i32 {
    start_by(call, cpu, boot::secondary_entry())
}

/// [`start`], by another kind of call or another entry point.
pub fn start_by(call: fn(u32, [u32; 3]) -> i32, cpu: usize, entry: u32) -> i32 {
    RUNNING.fetch_add(1, Ordering::SeqCst);
    let result = call(psci::CPU_ON, [machine().cpus[cpu], entry, cpu as u32]);
    if result != psci::SUCCESS {
        RUNNING.fetch_sub(1, Ordering::SeqCst);
    }
    result
}

/// Runs `body`, in which [`start`] gives CPUs the `job`, and waits until they are all off again.
pub fn scope<R>(job: Job, body: impl FnOnce() -> R) -> R {
    assert!(JOB.swap((&raw const job).cast_mut().cast(), Ordering::SeqCst).is_null(), "scopes do not nest");
    let result = body();
    // A job may be long, but each of its own waits is bounded.
    while RUNNING.load(Ordering::SeqCst) != 0 {
        crate::cpu::wait_for_event();
    }
    for cpu in 1..count() {
        assert!(eventually(|| affinity_info(cpu) == psci::AFFINITY_OFF), "cpu {cpu} did not turn off");
    }
    JOB.store(ptr::null_mut(), Ordering::SeqCst);
    result
}

/// Runs `job` on every CPU. None starts before all are on, and none turns off before all have finished.
pub fn on_all(job: Job) {
    let barrier = Barrier::new(count());
    let together = |cpu| {
        barrier.wait();
        job(cpu);
        barrier.wait();
    };
    scope(&together, || {
        for cpu in 1..count() {
            assert_eq!(start(cpu), psci::SUCCESS, "CPU_ON of cpu {cpu}");
        }
        together(0);
    });
}

pub(crate) fn serve(entry: Entry) -> ! {
    *ENTRIES[this_cpu()].lock() = Some(entry);
    // SAFETY: `scope` keeps the job alive until `RUNNING`, which counts this CPU, is zero.
    let job = unsafe { JOB.load(Ordering::SeqCst).as_ref() }.expect("a CPU started outside a scope");
    job(this_cpu());
    RUNNING.fetch_sub(1, Ordering::SeqCst);
    crate::calls::cpu_off()
}

/// A meeting point that can be used again and again.
pub struct Barrier {
    parties: u32,
    arrivals: AtomicU32,
}

impl Barrier {
    /// A barrier for so many CPUs.
    pub const fn new(parties: usize) -> Self {
        Self { parties: parties as u32, arrivals: AtomicU32::new(0) }
    }

    /// Returns once all have called it.
    #[track_caller]
    pub fn wait(&self) {
        let goal = (self.arrivals.fetch_add(1, Ordering::SeqCst) + 1).next_multiple_of(self.parties);
        assert!(eventually(|| self.arrivals.load(Ordering::SeqCst) >= goal), "a CPU did not reach the barrier");
    }
}
