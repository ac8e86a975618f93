//! What a guest can ask of the firmware: PSCI, the two switcher hypercalls, and the control page.

use core::arch::asm;

use crate::mmio::Device;
use crate::{cpu, machine};

/// PSCI's function ids and results.
#[allow(missing_docs, reason = "the names are the specification's")]
pub mod psci {
    pub const VERSION: u32 = 0x8400_0000;
    pub const CPU_SUSPEND: u32 = 0x8400_0001;
    pub const CPU_OFF: u32 = 0x8400_0002;
    pub const CPU_ON: u32 = 0x8400_0003;
    pub const AFFINITY_INFO: u32 = 0x8400_0004;
    pub const SYSTEM_OFF: u32 = 0x8400_0008;
    pub const SYSTEM_RESET: u32 = 0x8400_0009;
    pub const FEATURES: u32 = 0x8400_000A;

    pub const SUCCESS: i32 = 0;
    pub const NOT_SUPPORTED: i32 = -1;
    pub const INVALID_PARAMETERS: i32 = -2;
    pub const ALREADY_ON: i32 = -4;
    pub const ON_PENDING: i32 = -5;
    pub const INVALID_ADDRESS: i32 = -9;

    pub const AFFINITY_ON: i32 = 0;
    pub const AFFINITY_OFF: i32 = 1;
}

/// The control page, which the policy service emulates.
pub mod control {
    use super::Device;

    /// Its registers.
    // SAFETY: no board has RAM there.
    pub const PAGE: Device = unsafe { Device::new(0x0B00_0000) };
    /// Reads "BATN".
    pub const ID: u32 = 0x00;
    /// The reader's cluster.
    pub const CLUSTER: u32 = 0x04;
    /// A write switches every vCPU.
    pub const SWITCH: u32 = 0x08;
    /// A write moves that vCPU to its other cluster.
    pub const MOVE: u32 = 0x0C;
    /// The mask of vCPUs that are on.
    pub const ONLINE: u32 = 0x10;
    /// The mask of vCPUs on the LITTLE cluster.
    pub const ON_LITTLE: u32 = 0x14;
    /// 1 if switching is supported.
    pub const CAN_SWITCH: u32 = 0x18;
}

/// The instruction that makes a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conduit {
    /// `SMC #0`.
    Smc,
    /// `HVC #0`.
    Hvc,
}

impl Conduit {
    /// Makes a call by the SMC calling convention.
    pub fn call(self, function: u32, [first, second, third]: [u32; 3]) -> i32 {
        let result;
        macro_rules! call {
            ($text:literal) => {
                // SAFETY: the convention changes r0-r3 at most.
                unsafe {
                    asm!(
                        $text, inout("r0") function => result,
                        inout("r1") first => _, inout("r2") second => _, inout("r3") third => _,
                    )
                }
            };
        }
        match self {
            Self::Smc => call!(".arch_extension sec; smc #0"),
            Self::Hvc => call!(".arch_extension virt; hvc #0"),
        }
        result
    }
}

/// Makes a call in the way that the device tree asks for.
pub fn call(function: u32, arguments: [u32; 3]) -> i32 {
    machine::conduit().call(function, arguments)
}

/// Makes a call by `HVC #0`, with CPSR.E set.
pub fn call_big_endian(function: u32, [first, second, third]: [u32; 3]) -> i32 {
    let result;
    // SAFETY: the convention changes r0-r3 at most, and nothing is loaded or stored in the other byte order.
    unsafe {
        asm!(
            ".arch_extension virt", "setend be", "hvc #0", "setend le", inout("r0") function => result,
            inout("r1") first => _, inout("r2") second => _, inout("r3") third => _,
        )
    };
    result
}

/// Turns the caller off.
pub extern "C" fn cpu_off() -> ! {
    panic!("CPU_OFF returned {}", call(psci::CPU_OFF, [0; 3]));
}

/// Powers the machine off.
pub fn system_off() -> ! {
    call(psci::SYSTEM_OFF, [0; 3]);
    loop {
        cpu::wait_for_interrupt();
    }
}

/// `HVC #1`: asks for a cluster switch, and returns whether switching is supported.
#[inline]
pub fn switch_clusters() -> bool {
    let result: i32;
    // SAFETY: it changes r0 at most.
    unsafe { asm!(".arch_extension virt", "hvc #1", inout("r0") 0 => result) };
    result == 0
}

/// `HVC #2`: the MPIDR of the core that runs the caller.
pub fn physical_mpidr() -> u32 {
    let mpidr;
    // SAFETY: it changes only r0.
    unsafe { asm!(".arch_extension virt", "hvc #2", out("r0") mpidr) };
    mpidr
}

/// The cluster that runs the caller: 0 for big, 1 for LITTLE.
pub fn cluster() -> u32 {
    physical_mpidr() >> 8 & 0xF
}
