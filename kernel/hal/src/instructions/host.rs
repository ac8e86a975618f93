//! The instructions as calls to a [`Machine`].

extern crate std;

use crate::Vfp;
use ipc::SystemRegister;
use std::sync::OnceLock;

/// Names a register of any sort.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Name {
    /// A 32-bit coprocessor register, as the bits of its [`SystemRegister`].
    Narrow(u32),
    /// A 64-bit CP15 register, by opc1 and CRm.
    Wide(u8, u8),
    /// A banked register, as the assembler spells it.
    Banked(&'static str),
    /// One of VFP's 32 data registers.
    Double(u8),
}

impl From<SystemRegister> for Name {
    fn from(register: SystemRegister) -> Self {
        Self::Narrow(register.into())
    }
}

/// What stands in for the processor and its devices in a test.
pub trait Machine: Sync {
    /// Reads a register of the calling core.
    fn read(&self, register: Name) -> u64;
    /// Writes one.
    fn write(&self, register: Name, value: u64);
    /// Reads a word of a device.
    fn load(&self, address: u32) -> u32;
    /// Writes `size` bytes of a device.
    fn store(&self, address: u32, size: usize, value: u32);
    /// Runs a barrier or a hint, given as assembly.
    fn hint(&self, instruction: &'static str);
    /// Calls the secure world.
    fn smc(&self, function: u32, arguments: [u32; 3]) -> i32;
}

static MACHINE: OnceLock<&'static dyn Machine> = OnceLock::new();

/// Sends every instruction of this process to `machine`, unless one was installed before.
pub fn install(machine: &'static dyn Machine) {
    MACHINE.get_or_init(|| machine);
}

pub(crate) fn machine() -> &'static dyn Machine {
    *MACHINE.get().expect("on a host, a test must install a machine")
}

pub(crate) fn mrc<const AT: u32>() -> u32 {
    machine().read(Name::Narrow(AT)) as u32
}

pub(crate) fn mcr<const AT: u32>(value: u32) {
    machine().write(Name::Narrow(AT), value.into());
}

pub(crate) fn mrrc<const OPC1: u8, const CRM: u8>() -> u64 {
    machine().read(Name::Wide(OPC1, CRM))
}

pub(crate) fn mcrr<const OPC1: u8, const CRM: u8>(value: u64) {
    machine().write(Name::Wide(OPC1, CRM), value);
}

macro_rules! mrs {
    ($name:ident) => {
        $crate::instructions::machine().read($crate::instructions::Name::Banked(stringify!($name))) as u32
    };
}

macro_rules! msr {
    ($name:ident, $value:ident) => {
        $crate::instructions::machine().write($crate::instructions::Name::Banked(stringify!($name)), $value.into())
    };
}

macro_rules! hint {
    ($text:literal) => {
        $crate::instructions::machine().hint($text)
    };
}

pub(crate) use {hint, mrs, msr};

pub(crate) fn smc(function: u32, arguments: [u32; 3]) -> i32 {
    machine().smc(function, arguments)
}

/// It is unsafe only to match ARM's.
pub(crate) unsafe fn load(address: u32) -> u32 {
    machine().load(address)
}

/// It is unsafe only to match ARM's. The machine is given the byte's own address.
pub(crate) unsafe fn load_byte(address: u32) -> u8 {
    machine().load(address) as u8
}

/// It is unsafe only to match ARM's.
pub(crate) unsafe fn store<T: Into<u32>>(address: u32, value: T) {
    machine().store(address, size_of::<T>(), value.into());
}

/// It is unsafe only to match ARM's.
pub(crate) unsafe fn load_half(address: u32) -> u16 {
    (machine().load(address & !3) >> (address % 4 * 8)) as u16
}

pub(crate) fn store_vfp(vfp: &mut Vfp) {
    vfp.d = core::array::from_fn(|index| machine().read(Name::Double(index as u8)));
}

pub(crate) fn load_vfp(vfp: &Vfp) {
    (0..).zip(vfp.d).for_each(|(index, value)| machine().write(Name::Double(index), value));
}

pub(crate) fn vfp_ids() -> [u32; 3] {
    [SystemRegister::FPSID, SystemRegister::MVFR0, SystemRegister::MVFR1].map(|id| machine().read(id.into()) as u32)
}
