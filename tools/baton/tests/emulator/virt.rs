//! The same kernel and services on a stock QEMU.

use crate::support::*;
use crate::switching::{cpu_parts, linux_switches};

#[test]
fn linux_switches_on_a_stock_qemu() {
    linux_switches("2+2", 2, "virt");
}

#[test]
fn mp_mode_and_hotplug_work() {
    let command = "cd /sys/devices/system/cpu; echo 0 > cpu2/online; echo 1 > cpu2/online; cat /proc/cpuinfo; exit 7";
    let run = linux("1+2", command).args(["--board=virt", "--mode=mp", "--target=a7"]).run();
    assert_eq!(cpu_parts(run.expect_status(7)), ["0xc07"; 3]);
}

#[test]
fn native_mode_returns_a_commands_status() {
    let run = linux("1+2", "nproc; exit 7").args(["--board=virt", "--mode=native", "--boot-cluster=little"]).run();
    assert_eq!(run.expect_status(7).stdout, "2\n");
}
