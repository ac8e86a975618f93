//! What a core does in the secure world: on its way up, when HYP mode calls, and on its way down.

use crate::context::SecureContext;
use crate::power::{Boot, Extent, PowerDriver, PowerService, Shape};
use crate::uart::Uart;
use crate::{Bakery, coherency, entry, frequency, map};
use baton_hal::board::{Board, Clusters, Span};
use baton_hal::drivers::Tube;
use baton_hal::drivers::gic::{CpuInterface, Distributor};
use baton_hal::registers::{self, CNTP_CTL, DFAR, DFSR, MPIDR};
use baton_hal::{Fatal, Mmio, Psr, cache, cpu, mode};
use baton_tables::{SecureTables, secure_tables};
use ipc::protocol::secure::*;
use ipc::{ClusterId, CoreId, IrqId, MAX_CORES};

/// The one SGI that stays secure, for drivers that wake cores with it.
pub const WAKE_SGI: IrqId = IrqId::from_index(15);

/// Makes a secure image from a [`Board`] constant and a [`PowerDriver`] type.
#[macro_export]
macro_rules! main {
    ($board:expr, $driver:ty) => {
        #[used]
        #[unsafe(link_section = ".baton")]
        static HEADER: [u8; 32] = $crate::monitor::header(&$board);

        // For `secure.x`.
        core::arch::global_asm!(
            ".global baton_rom, baton_rom_size, baton_ram, baton_ram_size",
            "baton_rom = {}; baton_rom_size = {}; baton_ram = {}; baton_ram_size = {}",
            const $board.memory.secure_rom.base,
            const $board.memory.secure_rom.size,
            const $board.memory.secure_ram.base,
            const $board.memory.secure_ram.size,
        );

        #[inline(always)]
        fn monitor() -> $crate::monitor::Monitor<$driver> {
            // SAFETY: only the vectors lead here, in Monitor mode, on the board that the image was built for.
            unsafe { $crate::monitor::Monitor::new(&$board) }
        }

        #[unsafe(no_mangle)]
        extern "C" fn baton_secure_reset() -> ! {
            monitor().reset()
        }

        #[unsafe(no_mangle)]
        extern "C" fn baton_secure_call(registers: &[u32; 4], caller: u32) -> i32 {
            monitor().call(*registers, caller.into())
        }

        #[unsafe(no_mangle)]
        extern "C" fn baton_secure_fault(vector: u32, pc: u32, lr: u32) -> ! {
            monitor().exception(vector, pc, lr)
        }

        #[panic_handler]
        fn panic(info: &core::panic::PanicInfo) -> ! {
            monitor().panic(info)
        }
    };
}

/// The contents of a secure image's `.baton` section: the magic number, the ABI version and the board's name, which
/// zeros pad to the section's end.
pub const fn header<const SIZE: usize>(board: &Board) -> [u8; SIZE] {
    let mut header = [0; SIZE];
    let (magic, rest) = header.split_at_mut(4);
    let (version, name) = rest.split_at_mut(4);
    magic.copy_from_slice(&ipc::abi::Header::SECURE_MAGIC);
    version.copy_from_slice(&ipc::abi::VERSION.to_le_bytes());
    name.split_at_mut(board.name.len()).0.copy_from_slice(board.name.as_bytes());
    header
}

struct Shared {
    power: PowerService,
    /// What each core restores when it next wakes.
    contexts: [SecureContext; MAX_CORES],
}

static SHARED: Bakery<Shared> =
    Bakery::new(Shared { power: PowerService::INITIAL, contexts: [SecureContext::EMPTY; MAX_CORES] });

/// The secure world on the calling core.
pub struct Monitor<D> {
    board: &'static Board,
    driver: D,
    shape: Shape,
    core: CoreId,
    tracing: bool,
}

impl<D: PowerDriver> Monitor<D> {
    /// Finds out where it is.
    ///
    /// # Safety
    /// The caller is in Monitor mode on `board`, and has come from a vector.
    #[inline(always)]
    pub unsafe fn new(board: &'static Board) -> Self {
        // SAFETY: the image builder puts the tables in ROM, and any bits are valid.
        let tables = unsafe { (secure_tables(board) as *const SecureTables).read() };
        let (mpidr, big) = (MPIDR.read(), tables.cores[0]);
        let core = match board.clusters {
            Clusters::Real => CoreId::new(ClusterId::ALL[mpidr as usize >> 8 & 1], mpidr as u8),
            Clusters::Split if (mpidr as u8) < big => CoreId::new(ClusterId::Big, mpidr as u8),
            Clusters::Split => CoreId::new(ClusterId::Little, mpidr as u8 - big),
        };
        let shape = Shape(tables.cores);
        Self { board, driver: D::new(shape), shape, core, tracing: tables.tracing != 0 }
    }

    /// From the reset vector to HYP mode. The caches need no invalidation: on these cores reset does it.
    pub fn reset(self) -> ! {
        let boot = self.driver.wake(self.core);
        self.trace("Secure Coherency Enable Start");
        // SAFETY: the core has come from reset, so its MMU and caches are off and empty.
        unsafe { coherency::join(self.board) };
        baton_enable_snoops(&|| self.driver.set_snoops(self.core.cluster(), true));
        self.trace("Secure Coherency Enable End");

        let (context, entry) = match boot {
            Boot::Cold => (self.cold_boot(), self.board.memory.firmware_ram.base),
            Boot::Warm => self.locked(|shared| (shared.contexts[self.core.index()], shared.power.arrive(self.core))),
        };
        // SAFETY: it is the first context, or was saved by the call that released this core.
        unsafe { context.restore() };

        CNTP_CTL.write(0);
        self.distributor().set_non_secure(0, !(WAKE_SGI.bit() | IrqId::SECURE_TIMER.bit()));
        // The non-secure world can only change a mask that is in its own half of the range.
        self.cpu_interface().set_mask(u8::MAX);
        // SAFETY: the stack holds nothing that is needed again.
        unsafe { entry::enter_hyp(self.core.index() as u32, entry) }
    }

    fn cold_boot(&self) -> SecureContext {
        unsafe extern "C" {
            static mut bss_start: u32;
            static mut bss_end: u32;
        }
        let (start, end) = (&raw mut bss_start, &raw mut bss_end);
        // SAFETY: the linker script puts every static between the two, and no other core is running the monitor yet.
        let map = unsafe {
            start.write_bytes(0, end.offset_from_unsigned(start));
            map::build(self.board, Span::new(start as u32, end as u32 - start as u32))
        };
        self.uart().initialise();
        self.locked(|shared| shared.power.arrive(self.core));
        let distributor = self.distributor();
        (1..distributor.words()).for_each(|word| distributor.set_non_secure(word, u32::MAX));
        distributor.enable();
        SecureContext::first(self.board, map)
    }

    /// Serves an SMC. The guest's are trapped by HYP mode, so one from anywhere else means that something is wrong.
    pub fn call(self, [function, first, second, third]: [u32; 4], caller: Psr) -> i32 {
        if caller.mode() != mode::HYP {
            return NOT_SUPPORTED;
        }
        let Self { driver, shape, .. } = &self;
        let result = match function {
            SMC_SEC_INIT => self.locked(|shared| shared.power.initialise_in(self.board.memory.firmware_ram, first)),
            SMC_SEC_SAVE => shape.core(first).and_then(|core| {
                self.locked(|Shared { power, contexts }| {
                    power.release(driver, *shape, core, || {
                        self.trace_keyed("Power Up Start", core.mpidr());
                        contexts[core.index()] = SecureContext::save();
                    })
                })
            }),
            SMC_SEC_SHUTDOWN => self
                .locked(|shared| shared.power.shut_down(driver, *shape, self.core))
                .map(|extent| self.power_down(extent)),
            SMC_SEC_IS_OFF => {
                shape.core(first).and_then(|core| self.locked(|shared| shared.power.is_off(driver, core)))
            }
            SMC_SEC_SYSTEM_OFF => self.finish(D::system_off),
            SMC_SEC_SYSTEM_RESET => self.finish(D::system_reset),
            SMC_SEC_WRITE => {
                let bytes = [first, second, third].map(u32::to_le_bytes);
                bytes.as_flattened().iter().take_while(|&&byte| byte != 0).for_each(|&byte| self.uart().send(byte));
                Ok(())
            }
            SMC_SEC_READ => return self.uart().receive().map_or(BUSY, i32::from),
            SMC_SEC_LEVEL_RATING..=SMC_SEC_LEVEL_WRITE => {
                return self.locked(|_| frequency::serve(driver, function, [first, second, third]));
            }
            _ => Err(NOT_SUPPORTED),
        };
        result.err().unwrap_or(OK)
    }

    /// Leaves nothing in this core, or this cluster, that anyone will miss. The secure world's data cache is off, so
    /// no line is filled behind the flush.
    fn power_down(&self, extent: Extent) -> ! {
        // A pending interrupt must not keep the core out of WFI.
        self.cpu_interface().disable();
        self.trace("L1 Flush Begin");
        cache::clean_level(0);
        self.trace("L1 Flush End");
        if extent == Extent::Cluster {
            self.trace("L2 Flush Begin");
            baton_flush_l2();
            self.trace("L2 Flush End");
        }
        cpu::clrex();
        // SAFETY: the data cache is clean and off.
        unsafe { coherency::leave(self.board) };
        if extent == Extent::Cluster {
            self.driver.set_snoops(self.core.cluster(), false);
        }
        self.driver.sleep(self.core)
    }

    /// Reports an exception in the secure world. `vector` is 0 for an instruction, 1 for a fetch and 2 for data.
    pub fn exception(self, vector: u32, pc: u32, lr: u32) -> ! {
        const WAS_WRITE: u32 = 1 << 11;
        let (cause, address) = match vector {
            0 => ("instruction", pc),
            1 => ("execute", pc),
            _ if entry::stacks().any(|stack| Span::new(stack.base - stack.size, stack.size).contains(DFAR.read())) => {
                ("stack-overflow", DFAR.read())
            }
            _ => (if DFSR.read() & WAS_WRITE == 0 { "read" } else { "write" }, DFAR.read()),
        };
        self.halt(Fatal::Exception { cause, pc, lr, address })
    }

    /// Reports a panic in the secure world.
    pub fn panic(self, info: &core::panic::PanicInfo) -> ! {
        self.halt(Fatal::Panic(info.location(), &info.message()))
    }

    /// Reports a fault of the secure world's own, and powers the board off.
    fn halt(self, fault: Fatal) -> ! {
        let _ = fault.write(self.uart().writer(), "power", "the power service");
        self.finish(D::system_off)
    }

    fn finish(&self, how: fn(&D)) -> ! {
        self.uart().drain();
        self.cpu_interface().disable();
        how(&self.driver);
        loop {
            cpu::wfi();
        }
    }

    fn locked<R>(&self, action: impl FnOnce(&mut Shared) -> R) -> R {
        // SAFETY: the monitor runs with interrupts masked, and no action takes the lock again.
        unsafe { SHARED.with(self.core, action) }
    }

    fn trace(&self, message: &str) {
        self.trace_keyed(message, 0);
    }

    fn trace_keyed(&self, message: &str, key: u32) {
        if let (true, Some(base)) = (self.tracing, self.board.tubes) {
            Tube(self.device(base)).event(message, registers::now(), key);
        }
    }

    fn distributor(&self) -> Distributor {
        Distributor(self.device(self.board.gic.distributor))
    }

    fn cpu_interface(&self) -> CpuInterface {
        CpuInterface(self.device(self.board.gic.cpu))
    }

    #[inline(always)]
    fn uart(&self) -> Uart {
        Uart::of(self.board)
    }

    fn device(&self, base: u32) -> Mmio {
        // SAFETY: every caller passes an address from the board's description, which `map::build` maps to itself.
        unsafe { Mmio::new(base) }
    }
}

// These two have symbols of their own, so that a test can cut either out and see the coherency checker object.

#[unsafe(no_mangle)]
#[inline(never)]
fn baton_enable_snoops(enable: &dyn Fn()) {
    enable();
}

#[unsafe(no_mangle)]
#[inline(never)]
fn baton_flush_l2() {
    coherency::flush_l2();
}
