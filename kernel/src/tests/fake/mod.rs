//! A board for `cargo test`: registers that hold what is written, a counter, a GIC, and scripts in place of the guest
//! and the services. Each test's thread has one of its own. `arch.rs` here is the kernel's `arch`.

mod gic;
pub mod race;
mod script;
pub mod sync;

pub use gic::{CPU_INTERFACE, DISTRIBUTOR, VIRTUAL_CONTROL};
pub use script::{Program, Step};

use baton_hal::instructions::{self, Name};
use baton_hal::registers::{CNTHP_CTL, HCR};
use baton_tables::MAX_SERVICES;
use baton_tables::boot::Tables;
use ipc::protocol::secure::*;
use ipc::{CoreId, Event, MAX_CORES};
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use sync::this_core;

const GICD_SGIR: u32 = DISTRIBUTOR + 0xF00;
const GICC_IAR: u32 = CPU_INTERFACE + 0x0C;
const CNTPCT: Name = Name::Wide(0, 14);
const CNTHP_CVAL: Name = Name::Wide(6, 14);
const VTTBR: Name = Name::Wide(6, 2);
/// The ticks that a byte takes on the UART: ten bits at 115,200 baud.
pub const TICKS_PER_BYTE: u64 = 5425;

/// An address at which nothing answers.
pub const HOLE: u32 = 0x1C13_0FFC;

/// What unwinds out of an SMC that does not return.
pub struct PoweredOff;

#[derive(Default)]
pub struct Board {
    tables: Option<&'static Tables>,
    pub counter: u64,
    pub cores: [Processor; MAX_CORES],
    pub gic: gic::Gic,
    /// Pages by their addresses. They appear when they are first touched.
    pub memory: BTreeMap<u32, Box<[u64; 512]>>,
    services: [script::Running; MAX_SERVICES],
    /// All that has been written to the firmware's UART.
    pub uart: String,
    /// What is waiting to be read from it.
    pub keys: VecDeque<u8>,
    /// Every event so far, with the service that got it and the core that it ran on.
    pub events: Vec<(u8, CoreId, Event)>,
    /// The result of every system call that has returned.
    pub results: Vec<u64>,
    /// The ticks for which the guest has run, on all cores.
    pub guest_ticks: u64,
}

#[derive(Default)]
pub struct Processor {
    pub registers: BTreeMap<Name, u64>,
    /// Whether an access is on its way to an asynchronous abort.
    pub abort: bool,
    /// What its guest does next.
    pub guest: VecDeque<GuestAction>,
    /// The guest's r0 to r12, and its program counter, at its last entry.
    pub entered_with: ([u32; 13], u32),
}

/// Sets r0 upwards to `registers`, and traps.
pub struct GuestAction {
    pub registers: Vec<u32>,
    pub syndrome: u32,
}

thread_local! {
    static BOARD: RefCell<Board> = RefCell::default();
}

/// Replaces this thread's board with one that has just been powered on.
pub fn power_on(tables: &'static Tables, programs: Vec<Program>) {
    instructions::install(&Instructions);
    let mut board = Board { tables: Some(tables), ..Board::default() };
    board.services.iter_mut().zip(programs).for_each(|(service, program)| service.program = Some(program));
    BOARD.set(board);
}

pub fn board<R>(action: impl FnOnce(&mut Board) -> R) -> R {
    BOARD.with_borrow_mut(action)
}

impl Board {
    pub fn tables(&self) -> &'static Tables {
        self.tables.unwrap()
    }

    fn processor(&mut self) -> &mut Processor {
        &mut self.cores[this_core().index()]
    }

    fn register(&self, name: impl Into<Name>) -> u64 {
        self.cores[this_core().index()].registers.get(&name.into()).copied().unwrap_or(0)
    }

    pub fn pointer<T>(&mut self, address: u32) -> *mut T {
        let page = self.memory.entry(address & !0xFFF).or_insert_with(|| Box::new([0; _]));
        page.as_mut_ptr().wrapping_byte_add(address as usize & 0xFFF).cast()
    }

    pub fn take_abort(&mut self) -> bool {
        std::mem::take(&mut self.processor().abort)
    }

    /// When this core's HYP timer fires.
    fn alarm(&self) -> u64 {
        if self.register(CNTHP_CTL.name()) & 1 != 0 { self.register(CNTHP_CVAL) } else { u64::MAX }
    }

    fn timer_is_firing(&self) -> bool {
        self.counter >= self.alarm()
    }

    fn is_interrupted(&self) -> bool {
        self.gic.most_urgent(self.timer_is_firing()).is_some()
    }

    /// Lets `ticks` pass, or as many as there are before the timer fires, and says how many did.
    fn run_for(&mut self, ticks: u64) -> u64 {
        let passed = ticks.min(self.alarm().saturating_sub(self.counter));
        self.counter += passed;
        passed
    }

    /// Whether the controls are those for a service: HCR.TGE.
    fn traps_everything(&self) -> bool {
        self.register(HCR.name()) & 1 << 27 != 0
    }
}

struct Instructions;

impl instructions::Machine for Instructions {
    fn read(&self, register: Name) -> u64 {
        board(|board| if register == CNTPCT { board.counter } else { board.register(register) })
    }

    fn write(&self, register: Name, value: u64) {
        board(|board| board.processor().registers.insert(register, value));
    }

    fn load(&self, address: u32) -> u32 {
        if address == GICC_IAR {
            race::before_acknowledgement();
        }
        board(|board| {
            let timer = board.timer_is_firing();
            board.gic.load(address, timer)
        })
    }

    fn store(&self, address: u32, size: usize, value: u32) {
        if address != GICD_SGIR || race::before_sgi((value >> 16) as u8) {
            board(|board| board.gic.store(address, size, value));
        }
    }

    /// A WFI ends at once, as the architecture allows.
    fn hint(&self, instruction: &'static str) {
        if instruction.starts_with("dmb") || instruction.starts_with("dsb") {
            race::barrier();
        }
    }

    fn smc(&self, function: u32, arguments: [u32; 3]) -> i32 {
        match function {
            SMC_SEC_SHUTDOWN | SMC_SEC_SYSTEM_OFF | SMC_SEC_SYSTEM_RESET => {
                std::panic::resume_unwind(Box::new(PoweredOff))
            }
            SMC_SEC_READ => board(|board| board.keys.pop_front().map_or(BUSY, i32::from)),
            SMC_SEC_WRITE => board(|board| {
                for byte in arguments.into_iter().flat_map(u32::to_le_bytes).take_while(|&byte| byte != 0) {
                    board.uart.push(byte.into());
                    board.counter += TICKS_PER_BYTE;
                }
                OK
            }),
            _ => OK,
        }
    }
}
