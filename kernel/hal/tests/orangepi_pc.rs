//! The H3's drivers against a model of the chip's rules. The emulator has no power switches, and never stalls its UART.

use std::cell::RefCell;
use std::collections::BTreeMap;

use baton_hal::Mmio;
use baton_hal::drivers::{Ns16550, SunxiCores, SunxiWatchdog};
use baton_hal::instructions::{Machine, Name, install};

const CONFIG: u32 = 0x01F0_1C00;
const POWER: u32 = 0x01F0_1400;
const UART: u32 = 0x01C2_8000;
const WATCHDOG: u32 = 0x01C2_0CA0;
const WATCHDOG_MODE: u32 = WATCHDOG + 0x18;
const CORE: u8 = 2;
const BIT: u32 = 1 << CORE;
const RESET: u32 = CONFIG + 0xC0;
const STATUS: u32 = CONFIG + 0xC8;
const IN_WFI: u32 = 0b100;
const KEEP_L1: u32 = CONFIG + 0x184;
const ENTRY: u32 = CONFIG + 0x1A4;
const DEBUG: u32 = CONFIG + 0x1E4;
const GATES: u32 = POWER + 0x100;
const CLAMP: u32 = POWER + 0x148;

thread_local!(static REGISTERS: RefCell<BTreeMap<u32, u32>> = const { RefCell::new(BTreeMap::new()) });

fn get(address: u32) -> u32 {
    REGISTERS.with_borrow(|registers| registers.get(&address).copied().unwrap_or(0))
}

fn set(values: &[(u32, u32)]) {
    REGISTERS.with_borrow_mut(|registers| registers.extend(values.iter().copied()));
}

struct Chip;

impl Machine for Chip {
    fn store(&self, address: u32, _: usize, value: u32) {
        let (held, isolated) = (get(RESET) == 0, get(GATES) & BIT != 0);
        match address {
            RESET if value != 0 => assert!(get(CLAMP) == 0 && !isolated && get(KEEP_L1) & BIT == 0, "it is not ready"),
            RESET => assert!(held || get(STATUS) & IN_WFI != 0 || get(WATCHDOG_MODE) == 1, "the bus may hang for ever"),
            GATES => assert!(held && get(CLAMP) == 0, "the gate moves only on a powered core in reset"),
            CLAMP => assert!(held && isolated && get(DEBUG) & BIT == 0, "the power changes under a core in use"),
            _ => {}
        }
        assert!(address != CLAMP || (get(CLAMP) & !value).count_ones() <= 1, "the switches close too fast");
        set(&[(address, value)]);
    }
    fn load(&self, address: u32) -> u32 {
        get(address)
    }
    fn hint(&self, _: &'static str) {}
    fn read(&self, _: Name) -> u64 {
        unreachable!("these drivers use no system register")
    }
    fn write(&self, _: Name, _: u64) {
        unreachable!("these drivers use no system register")
    }
    fn smc(&self, _: u32, _: [u32; 3]) -> i32 {
        unreachable!("these drivers make no call")
    }
}

fn device(base: u32) -> Mmio {
    install(&Chip);
    // SAFETY: on a host, every access goes to `Chip`.
    unsafe { Mmio::new(base) }
}

/// With our core running, and core 3 cut.
fn cores() -> SunxiCores {
    set(&[(RESET, 3), (GATES, 0b1000), (DEBUG, 0b1111), (KEEP_L1, 0x2F)]);
    SunxiCores { config: device(CONFIG), power: device(POWER) }
}

#[test]
fn a_core_is_cut_only_in_wfi_and_comes_back_with_the_others_untouched() {
    let cores = cores();
    assert!(!cores.cut_if_asleep(CORE) && !cores.is_held(CORE));
    set(&[(STATUS, IN_WFI)]);
    assert!(cores.cut_if_asleep(CORE) && cores.is_held(CORE));
    assert_eq!([GATES, CLAMP, DEBUG].map(get), [0b1100, 0xFF, 0b1111]);

    let mut while_settling = None;
    cores.start(CORE, 0x7F80_0000, || while_settling = Some([CLAMP, GATES, RESET].map(get)));
    assert_eq!(while_settling, Some([0, 0b1100, 0]));
    assert_eq!([ENTRY, RESET, GATES, DEBUG, KEEP_L1].map(get), [0x7F80_0000, 3, 0b1000, 0b1111, 0x2B]);
}

#[test]
#[should_panic(expected = "the power changes under a core in use")]
fn the_chip_objects_to_a_cut_with_no_reset() {
    cores().power.write(CLAMP - POWER, 0xFF);
}

#[test]
fn a_reboot_arms_the_watchdog_before_it_resets_a_running_core() {
    let cores = cores();
    set(&[(CONFIG + 0x40, 3)]);
    SunxiWatchdog(device(WATCHDOG)).reset_chip_and_hold(cores, 0);
    assert_eq!([0, 1, 2, 3].map(|core| cores.is_held(core)), [false, true, true, true]);
}

#[test]
#[should_panic(expected = "the bus may hang for ever")]
fn the_chip_objects_to_that_reset_with_no_watchdog() {
    cores().hold_all_but(0);
}

#[test]
fn a_uart_that_the_guest_has_stalled_or_is_setting_up_is_left_alone() {
    let uart = Ns16550(device(UART));
    for (control, status, sent) in [(0x03, 0x00, false), (0x83, 0x60, false), (0x03, 0x20, true)] {
        set(&[(UART + 0x0C, control), (UART + 0x14, status)]);
        assert_eq!((uart.send(b'x', 10), get(UART) == b'x'.into()), (sent, sent));
    }
}
