//! Breakpoints and watchpoints.

use core::arch::naked_asm;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use baton_bare::cpu::{BREAK_ON_WORD, DBGDIDR, DBGDSCR, DBGOSLAR, DBGOSLSR, Register};
use baton_bare::exception::{Fault, Kind, catch};
use baton_bare::gic::{Flag, distributor};
use baton_bare::register;

use super::{Field, fields_survive};
use crate::check::Case;
use crate::stage::{hop, survives, together};

pub const CASES: &[Case] = &[
    Case::new("context.debug", registers).notices(|| WATCHPOINTS[3].value.set(0)),
    Case::new("context.breakpoints", breakpoints).notices(|| BREAKPOINTS[5].control.set(0)),
    Case::new("context.watchpoints", watchpoints).notices(|| DBGDSCR.set(0)),
    Case::new("context.os-lock", || os_lock(|| DBGOSLSR.get() & 2 != 0)).notices(|| DBGOSLAR.set(0)),
    Case::new("context.os-lock-silences", || os_lock(|| first_breakpoint_from(0).is_none())),
    Case::new("context.watch-everything", watch_everything),
];

const MONITOR_MODE: u32 = 1 << 15;
const OS_LOCK_KEY: u32 = 0xC5AC_CE55;
/// DBGWCR: enabled, for stores to any byte of a word, at PL0 and PL1.
const WATCH_STORES: u32 = 0x1F7;

#[derive(Clone, Copy)]
struct Comparator {
    value: Register,
    control: Register,
}

macro_rules! comparators {
    ($name:literal, $value:literal, $control:literal: $($n:literal)*) => {
        [$(Comparator {
            value: register!(concat!($name, "VR", $n), concat!("p14, 0, {}, c0, c", $n, ", ", $value)),
            control: register!(concat!($name, "CR", $n), concat!("p14, 0, {}, c0, c", $n, ", ", $control)),
        }),*]
    };
}

const BREAKPOINTS: [Comparator; 6] = comparators!("DBGB", 4, 5: 0 1 2 3 4 5);
const WATCHPOINTS: [Comparator; 4] = comparators!("DBGW", 6, 7: 0 1 2 3);

/// Runs `body` on every CPU with monitor debug on, and every comparator off before and after.
fn debugging(body: &(dyn Fn() + Sync)) {
    let disarm = || BREAKPOINTS.iter().chain(&WATCHPOINTS).for_each(|comparator| comparator.control.set(0));
    together(&|_| {
        DBGOSLAR.set(0);
        disarm();
        DBGDSCR.set(MONITOR_MODE);
        body();
        disarm();
        DBGDSCR.set(0);
    });
}

fn registers() {
    /// Bits of a control register that leave the comparator off.
    const PRIVILEGE: u32 = 0b110;
    const NON_SECURE_VECTORS: u32 = 0xDE00_0000;
    same!(DBGDIDR.get() >> 24, 0x35, "the counts of watchpoints and breakpoints");
    debugging(&|| {
        let all = || BREAKPOINTS.iter().chain(&WATCHPOINTS);
        let mut fields = all()
            .map(|comparator| Field::new(comparator.value, !7))
            .chain(all().map(|comparator| Field::new(comparator.control, PRIVILEGE)))
            .chain([Field::new(DBGDSCR, MONITOR_MODE)])
            .chain([Field::optional(register!("DBGVCR", "p14, 0, {}, c0, c7, 0"), NON_SECURE_VECTORS)]);
        fields_survive::<u32, 22>(core::array::from_fn(|_| fields.next().expect("there are 22")));
    });
}

/// Entered at its nth instruction, it passes the breakpoints from the nth on.
#[unsafe(naked)]
extern "C" fn slide() {
    naked_asm!(".rept 6", "nop", ".endr", "bx lr")
}

fn slide_address(index: usize) -> u32 {
    (slide as *const ()).addr() as u32 + 4 * index as u32
}

fn first_breakpoint_from(index: usize) -> Option<(Kind, u32, u32)> {
    // SAFETY: every instruction of `slide` is a valid entry point.
    let entry = unsafe { core::mem::transmute::<usize, extern "C" fn()>(slide_address(index) as usize) };
    catch(|| entry()).map(|fault| (fault.kind, fault.cause(), fault.pc))
}

fn arm_breakpoints() {
    for (index, breakpoint) in BREAKPOINTS.iter().enumerate() {
        breakpoint.value.set(slide_address(index));
        breakpoint.control.set(BREAK_ON_WORD);
    }
}

fn breakpoints() {
    debugging(&|| {
        survives(arm_breakpoints, |()| {
            for index in 0..BREAKPOINTS.len() {
                let expected = (Kind::PrefetchAbort, Fault::DEBUG_EVENT, slide_address(index));
                same!(first_breakpoint_from(index), Some(expected), "breakpoint {index}");
            }
        });
    });
}

fn watchpoints() {
    debugging(&|| {
        #[repr(align(8))]
        struct Watched(AtomicU32);
        let words = [const { Watched(AtomicU32::new(0)) }; 4];
        let arm = || {
            for (watchpoint, word) in WATCHPOINTS.iter().zip(&words) {
                watchpoint.value.set(word.0.as_ptr().addr() as u32);
                watchpoint.control.set(WATCH_STORES);
            }
        };
        survives(arm, |()| {
            for (index, Watched(word)) in words.iter().enumerate() {
                same!(catch(|| _ = word.load(Relaxed)), None, "a load under watchpoint {index}");
                let fault = catch(|| word.store(1, Relaxed)).map(|fault| (fault.kind, fault.cause()));
                same!(fault, Some((Kind::DataAbort, Fault::DEBUG_EVENT)), "a store under watchpoint {index}");
            }
        });
        WATCHPOINTS.iter().for_each(|watchpoint| watchpoint.control.set(0));
    });
}

fn os_lock(seems_locked: fn() -> bool) {
    debugging(&|| {
        arm_breakpoints();
        for locked in [true, false] {
            DBGOSLAR.set(if locked { OS_LOCK_KEY } else { 0 });
            hop();
            same!(seems_locked(), locked, "whether the OS lock is set");
        }
    });
}

/// Services run at PL0 too, and must not trip over a watchpoint on all of PL0's memory.
fn watch_everything() {
    /// Enabled at PL0 only, for loads and stores, with the low 31 address bits masked.
    const WATCH_HALF: u32 = 31 << 24 | 0x1FFD;
    debugging(&|| {
        for (watchpoint, half) in WATCHPOINTS.iter().zip([0, 1 << 31]) {
            watchpoint.value.set(half);
            watchpoint.control.set(WATCH_HALF);
        }
        for _ in 0..2 {
            same!(catch(|| _ = distributor().read(Flag::Enabled.setter(0))), None, "a distributor read");
            hop();
        }
    });
}
