//! The ROM itself. It shares the secure world's reset vector, lock and power drivers. It runs in Monitor mode with its
//! MMU off, so none of its data is ever cached.

mod psci;
mod world;

use core::fmt::Write;

use baton_hal::board::{Board, Clusters, Model};
use baton_hal::drivers::{Pl011, SystemRegisters};
use baton_hal::registers::MPIDR;
use baton_hal::{Mmio, cpu, mode};
use baton_secure::{Boot, PowerDriver, Shape, coherency};
use ipc::{ClusterId, CoreId};

use crate::{Flavour, HANDOFF_OFFSET, Handoff};

/// Makes a ROM from a [`Board`] constant and a [`PowerDriver`] type.
#[macro_export]
macro_rules! rom {
    ($board:expr, $driver:ty) => {
        type Rom = $crate::rom::Rom<$driver>;

        #[unsafe(no_mangle)]
        extern "C" fn baton_secure_reset() -> ! {
            Rom::new(&$board).reset()
        }

        #[unsafe(no_mangle)]
        extern "C" fn baton_secure_call(registers: &[u32; 4]) -> i32 {
            Rom::new(&$board).serve(*registers)
        }

        #[unsafe(no_mangle)]
        extern "C" fn baton_secure_fault() -> ! {
            Rom::halt(&$board, "the boot ROM took an exception")
        }

        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo) -> ! {
            Rom::halt(&$board, "the boot ROM panicked")
        }
    };
}

/// The ROM on the calling core.
pub struct Rom<D> {
    board: &'static Board,
    driver: D,
    handoff: Handoff,
    shape: Shape,
}

fn device(base: u32) -> Mmio {
    // SAFETY: the MMU is off, and every caller passes an address from the board's description.
    unsafe { Mmio::new(base) }
}

impl<D: PowerDriver> Rom<D> {
    /// Reads the hand-off.
    pub fn new(board: &'static Board) -> Self {
        // SAFETY: the ROM is at address 0, is longer than this, and never changes.
        let bytes = unsafe { &*(HANDOFF_OFFSET as *const [u8; size_of::<Handoff>()]) };
        let Some(handoff) = Handoff::parse(bytes) else { Self::halt(board, "the boot ROM cannot read its hand-off") };
        let shape = Shape(handoff.cores.map(|count| count as u8));
        Self { board, driver: D::new(shape), handoff, shape }
    }

    /// Takes a core from reset, cold or warm, to the guest.
    pub fn reset(self) -> ! {
        let me = self.this_core();
        world::set_up_counter(self.board);
        // A board that only parks its cores may wake one by mistake.
        let (entry, context) = loop {
            if self.driver.wake(me) == Boot::Cold {
                self.cold_boot();
            }
            match (self.handoff.flavour, psci::is_wanted(me)) {
                (_, true) => break self.arrive(),
                (Flavour::Mcpm, false) => world::enter(self.mailbox(), mode::SUPERVISOR, [0; 3]),
                (Flavour::Psci | Flavour::Hypervisor, false) => {}
            }
        };
        // SAFETY: the core has come from reset, so its MMU and caches are off and empty.
        unsafe { coherency::join(self.board) };
        if self.handoff.flavour.has_psci() {
            world::open_core(self.board);
        }
        let mode = if self.handoff.flavour == Flavour::Hypervisor { world::open_hyp() } else { mode::SUPERVISOR };
        // A core that `CPU_ON` starts is only promised r0.
        world::enter(entry, mode, [context, u32::MAX, self.handoff.device_tree])
    }

    /// Returns if the caller is the guest's boot core; otherwise it wakes that core and turns off.
    fn cold_boot(&self) {
        unsafe extern "C" {
            static mut bss_start: u32;
            static mut bss_end: u32;
        }
        let (start, end) = (&raw mut bss_start, &raw mut bss_end);
        // SAFETY: the linker script puts every static between the two, and no other core is past its wait yet.
        unsafe { start.write_bytes(0, end.offset_from_unsigned(start)) };
        if self.handoff.flavour.has_psci() {
            world::open_shared_interrupts(self.board);
        }
        self.start_first(CoreId::new(ClusterId::ALL[self.handoff.boot_cluster as usize], 0));
    }

    /// Where a guest that manages its own cores wants a waking one to go.
    fn mailbox(&self) -> u32 {
        SystemRegisters(device(self.board.power_device(Model::SystemRegisters))).flags()
    }

    /// The core with these affinity fields, if there is one.
    fn core_at(&self, affinity: u32) -> Option<CoreId> {
        let mut cores = ClusterId::ALL.into_iter().flat_map(|cluster| self.shape.cores(cluster));
        match self.board.clusters {
            Clusters::Real => cores.find(|core| core.mpidr() == 1 << 31 | affinity),
            Clusters::Split => cores.nth(affinity as usize),
        }
    }

    fn this_core(&self) -> CoreId {
        self.core_at(MPIDR.read() & 0x00FF_FFFF).expect("the hand-off leaves this core out")
    }

    /// Writes the record that the `baton` command reports as a halt, and powers off.
    pub fn halt(board: &Board, why: &str) -> ! {
        let mut uart = Pl011(device(board.log_uart.span.base));
        uart.initialise();
        let _ = writeln!(uart, "@halt text={why}");
        uart.drain();
        Self::finish(&D::new(Shape([1, 1])), D::system_off)
    }

    fn finish(driver: &D, how: fn(&D)) -> ! {
        how(driver);
        loop {
            cpu::wfi();
        }
    }
}
