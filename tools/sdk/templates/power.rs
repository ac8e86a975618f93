//! The board's stock power driver with one change, as an example: a request to reboot powers the board off.
//!
//! This runs in the secure world. Unlike the other services it is trusted, and nothing contains a fault in it.
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

use baton_secure::{Boot, PowerDriver, Shape};
use ipc::{ClusterId, CoreId, Level, Rating};

/// Wraps the driver that `main.rs` names.
pub struct Driver<Stock> {
    stock: Stock,
}

impl<Stock: PowerDriver> PowerDriver for Driver<Stock> {
    fn new(shape: Shape) -> Self {
        Self { stock: Stock::new(shape) }
    }

    fn wake(&self, core: CoreId) -> Boot {
        self.stock.wake(core)
    }

    fn release(&self, core: CoreId) {
        self.stock.release(core);
    }

    fn hold(&self, core: CoreId, with_cluster: bool) {
        self.stock.hold(core, with_cluster);
    }

    fn is_off(&self, core: CoreId) -> bool {
        self.stock.is_off(core)
    }

    fn set_snoops(&self, cluster: ClusterId, on: bool) {
        self.stock.set_snoops(cluster, on);
    }

    fn sleep(&self, core: CoreId) -> ! {
        self.stock.sleep(core)
    }

    fn system_off(&self) {
        self.stock.system_off();
    }

    fn system_reset(&self) {
        self.stock.system_off();
    }

    fn rating(&self, cluster: ClusterId, level: Level) -> Option<Rating> {
        self.stock.rating(cluster, level)
    }

    fn level(&self, cluster: ClusterId) -> Level {
        self.stock.level(cluster)
    }

    fn set_level(&self, cluster: ClusterId, level: Level) -> bool {
        self.stock.set_level(cluster, level)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use baton_hal::board::FIRMWARE_RAM;
    use baton_secure::PowerService;
    use std::cell::RefCell;

    const SHAPE: Shape = Shape([1, 1]);

    /// A board that notes what is done to it.
    struct FakeBoard(RefCell<Vec<&'static str>>);

    impl PowerDriver for FakeBoard {
        fn new(_: Shape) -> Self {
            Self(RefCell::default())
        }
        fn wake(&self, _: CoreId) -> Boot {
            Boot::Cold
        }
        fn release(&self, _: CoreId) {
            self.0.borrow_mut().push("release");
        }
        fn hold(&self, _: CoreId, _: bool) {
            self.0.borrow_mut().push("hold");
        }
        fn is_off(&self, _: CoreId) -> bool {
            true
        }
        fn set_snoops(&self, _: ClusterId, _: bool) {}
        fn sleep(&self, _: CoreId) -> ! {
            panic!("no core sleeps on the host")
        }
        fn system_off(&self) {
            self.0.borrow_mut().push("off");
        }
        fn system_reset(&self) {
            self.0.borrow_mut().push("reset");
        }
    }

    #[test]
    fn a_switch_reaches_the_board_and_a_reboot_powers_it_off() {
        let driver = Driver::<FakeBoard>::new(SHAPE);
        let mut power = PowerService::INITIAL;
        let [big, little] = ClusterId::ALL.map(|cluster| CoreId::new(cluster, 0));
        power.initialise(FIRMWARE_RAM.base).unwrap();
        power.arrive(big);

        power.release(&driver, SHAPE, little, || ()).unwrap();
        power.shut_down(&driver, SHAPE, big).unwrap();
        driver.system_reset();
        assert_eq!(*driver.stock.0.borrow(), ["release", "hold", "off"]);
    }
}
