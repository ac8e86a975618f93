//! From the loader, or from `CPU_ON`, to Rust.

use core::arch::global_asm;
use core::panic::PanicInfo;

use spin::Once;

use crate::smp::MAX_CPUS;
use crate::{calls, console, gic, machine, memory, println, smp, time};

/// Each CPU's one stack, which its exception handlers share.
const STACK_SIZE: usize = 0x1_0000;

/// The state in which a CPU was handed to the guest.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Entry {
    /// r0 to r2.
    pub arguments: [u32; 3],
    /// CPSR.
    pub status: u32,
    /// SCTLR.
    pub control: u32,
}

static FIRST_ENTRY: Once<Entry> = Once::new();

unsafe extern "C" {
    safe static stacks: [u8; 0];
    safe static secondary_start: [u8; 0];
    safe static secondary_start_thumb: [u8; 0];
    safe fn park(turn_off: extern "C" fn() -> !);
}

unsafe extern "Rust" {
    safe static GUEST: (&'static str, fn() -> bool);
}

/// Names the guest's main function, which runs on the boot CPU and returns whether all went well.
#[macro_export]
macro_rules! guest {
    ($main:path) => {
        #[unsafe(no_mangle)]
        static GUEST: (&str, fn() -> bool) = (env!("CARGO_CRATE_NAME"), $main);
    };
}

global_asm!(
    include_str!("boot.s"),
    stack_size = const STACK_SIZE,
    cpus = const MAX_CPUS,
    device_section = const memory::DEVICE_SECTION,
    normal_section = const memory::NORMAL_SECTION,
    normal_page = const memory::NORMAL_PAGE,
    cached_walks = const memory::CACHED_WALKS,
    primary = sym primary,
    secondary = sym secondary,
);

/// How the boot CPU was entered.
pub fn first_entry() -> Entry {
    *FIRST_ENTRY.wait()
}

/// The physical address to give to `CPU_ON`, whose context id must be the CPU's index.
pub fn secondary_entry() -> u32 {
    memory::physical(&raw const secondary_start)
}

/// The same, for a CPU that is to start in Thumb.
pub fn thumb_entry() -> u32 {
    memory::physical(&raw const secondary_start_thumb) | 1
}

/// Turns the boot CPU off, and returns once another CPU has turned it on again.
pub fn power_cycle() {
    assert_eq!(smp::this_cpu(), 0);
    park(calls::cpu_off);
    prepare_cpu();
}

/// The index of the CPU that owns the current stack. Every register that could hold it is under test.
pub(crate) fn stack_owner() -> usize {
    let local = 0u8;
    ((&raw const local).addr() - (&raw const stacks).addr()) / STACK_SIZE
}

extern "C" fn primary(entry: &Entry) -> ! {
    FIRST_ENTRY.call_once(|| *entry);
    // SAFETY: the boot protocol puts a device tree in r2, and nothing has written outside the image yet.
    unsafe { machine::discover(entry.arguments[2]) };
    gic::enable_distributor();
    prepare_cpu();
    finish(GUEST.1())
}

extern "C" fn secondary(entry: &Entry) -> ! {
    prepare_cpu();
    smp::serve(*entry)
}

fn prepare_cpu() {
    gic::enable_interface();
    time::start_event_stream();
}

/// Prints the verdict and powers the machine off.
pub fn finish(passed: bool) -> ! {
    println!("{}: {}", GUEST.0, if passed { "PASS" } else { "FAIL" });
    calls::system_off()
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    console::seize();
    println!("cpu {}: {info}", smp::this_cpu());
    finish(false)
}
