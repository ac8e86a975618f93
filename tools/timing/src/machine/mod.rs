//! The detailed model, which follows every instruction through a pipeline, a branch predictor, TLBs and caches.
//!
//! The emulator has each block of instructions [described](Machine::describe) once, as it translates it. It then says
//! when a core [enters](Machine::enter) a block and how far it has [got](Machine::advance), with the addresses that its
//! loads and stores used. So the model always runs just behind the program, and never down a wrong path.

mod block;
mod bookings;
mod calendar;
mod clock;
mod dram;
mod events;
mod memory;
mod pipeline;
mod predictor;
mod prefetcher;
mod sets;
mod tlb;

use std::collections::HashMap;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::instruction::Target;
pub use crate::instruction::{Encoding, Preload};
use crate::profile::Parameters;
use crate::profile::mechanisms::Mechanisms;
use crate::{Cluster, Core, Time};
use block::Block;
use clock::{Anchor, CYCLE, Tick};
use events::{Event, Events};
use memory::Memory;
use pipeline::Pipeline;
use predictor::Predictor;
use sets::Sets;
pub use tlb::{Backing, Page, Regime, Space};

/// The most instructions in a block.
pub const MAX_BLOCK: usize = 512;
/// For each instruction of a block that loads, stores or preloads, the first virtual address, or 0 if it was skipped.
pub type Addresses = [u32; MAX_BLOCK];
/// Walks a core's translation tables as they now are, for a virtual address and for whether it is fetched.
pub type Walk = Box<dyn Fn(Core, u32, bool) -> Option<Page> + Send + Sync + UnwindSafe + RefUnwindSafe>;

/// The shape of a cache, as CCSIDR gives it.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Ccsidr(pub u32);

impl Ccsidr {
    fn sets<T: Copy + Default>(self) -> Sets<T> {
        Sets::new((self.0 as usize >> 13 & 0x7FFF) + 1, (self.0 as usize >> 3 & 0xFF) + 1)
    }

    fn line_bits(self) -> u32 {
        (self.0 & 7) + 4
    }
}

/// The caches of a cluster and of each of its cores.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Caches {
    /// L1 data.
    pub data: Ccsidr,
    /// L1 instructions.
    pub code: Ccsidr,
    /// L2.
    pub l2: Ccsidr,
}

/// A block that has been described, for the cores of one cluster.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct BlockId(u32);

/// How a core's accesses to data have fared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DataCounts {
    /// Loads and stores.
    pub accesses: u64,
    /// Lines brought into L1.
    pub refills: u64,
    /// Those that the cluster did not have.
    pub from_outside: u64,
    /// Those of them that the other cluster had.
    pub snoop_hits: u64,
}

/// What has been used since the last time of asking.
pub(crate) struct Spent {
    pub time: Time,
    /// In units of a plain instruction's energy.
    pub work: f64,
    /// Read from memory or written to it.
    pub lines: u64,
}

struct Processor {
    pipeline: Pipeline,
    predictor: Predictor,
    /// The block that it is in, where that starts, and how many of its instructions have been followed.
    block: BlockId,
    address: u32,
    followed: u32,
    turn_end: Tick,
    /// Its time and its work when they were last asked for.
    charged: (Tick, f64),
}

/// Every core of a board, and all that lies between them and memory.
pub struct Machine {
    mechanisms: Mechanisms,
    /// The first is empty, and a core that is between blocks is in that.
    blocks: Vec<Block>,
    /// The emulator translates the same code many times.
    known: [HashMap<Box<[Encoding]>, BlockId>; 2],
    processors: Box<[Processor; Core::COUNT]>,
    memory: Memory,
    charged_lines: u64,
}

impl Machine {
    pub(crate) fn new(parameters: &Parameters, caches: [Caches; 2], walk: Walk) -> Option<Self> {
        let mechanisms = parameters.mechanisms.clone()?;
        let processor = |slot| {
            let cluster = Core::in_slot(slot).cluster();
            let design = &mechanisms.cores[cluster as usize];
            Processor {
                pipeline: Pipeline::new(parameters.profile().cluster(cluster), design),
                predictor: Predictor::new(&design.prediction),
                block: BlockId::default(),
                address: 0,
                followed: 0,
                turn_end: 0,
                charged: (0, 0.0),
            }
        };
        Some(Self {
            blocks: vec![Block::default()],
            known: Default::default(),
            processors: Box::new(std::array::from_fn(processor)),
            memory: Memory::new(parameters, &mechanisms, caches, walk),
            charged_lines: 0,
            mechanisms,
        })
    }

    /// Works out all that can be known of a straight run of instructions, of which only the last may be a branch.
    pub fn describe(&mut self, cluster: Cluster, code: &[Encoding]) -> BlockId {
        let (code, known) = (&code[..code.len().min(MAX_BLOCK)], &mut self.known[cluster as usize]);
        known.get(code).copied().unwrap_or_else(|| {
            let id = BlockId(self.blocks.len() as u32);
            self.blocks.push(Block::new(&self.mechanisms.cores[cluster as usize], code));
            known.insert(code.into(), id);
            id
        })
    }

    /// `core` has run so many `instructions` of its block in all.
    #[inline(always)]
    pub fn advance(&mut self, core: Core, instructions: u32, addresses: &Addresses) {
        let processor = &mut self.processors[core.slot() % Core::COUNT];
        let block = &self.blocks[processor.block.0 as usize];
        let end = instructions.min(block.instructions);
        if end > processor.followed {
            let first = std::mem::replace(&mut processor.followed, end);
            self.memory.port(core).events[Event::Instruction] += u64::from(end - first);
            processor.pipeline.run(core, block.between(first, end), addresses, &mut self.memory);
        }
    }

    /// `core` goes on to `block`, at a virtual address. Returns whether it has had its turn.
    #[inline]
    pub fn enter(&mut self, core: Core, block: BlockId, address: u32) -> bool {
        self.leave(core, address);
        let processor = &mut self.processors[core.slot() % Core::COUNT];
        (processor.block, processor.address) = (block, address);
        let bytes = self.blocks[block.0 as usize].bytes.max(1);
        processor.pipeline.hold_until(self.memory.fetch(core, address, bytes, processor.pipeline.front()));
        processor.pipeline.retired() >= processor.turn_end
    }

    /// `core` is done with its block, and `next` is the address of its next instruction.
    #[inline]
    fn leave(&mut self, core: Core, next: u32) {
        let processor = &mut self.processors[core.slot() % Core::COUNT];
        let block = &self.blocks[std::mem::take(&mut processor.block).0 as usize];
        let is_whole = std::mem::take(&mut processor.followed) == block.instructions;
        let Some(branch) = block.branch.filter(|_| is_whole) else { return };
        let end = processor.address.wrapping_add(block.bytes);
        let events = &mut self.memory.port(core).events;
        events[Event::Branch] += 1;
        events[Event::Taken] += u64::from(next != end);
        events[Event::FixedBranch] += u64::from(branch.target == Target::Fixed);
        events[Event::Return] += u64::from(branch.target == Target::Return && next != end);
        if !processor.predictor.foresaw(branch, end, next) {
            events[Event::Mispredicted] += 1;
            processor.pipeline.mispredict();
        } else if next != end {
            processor.pipeline.take_branch();
        }
    }

    /// `core` takes an exception, in place of the instruction at `next`.
    pub fn take_exception(&mut self, core: Core, next: u32) {
        self.leave(core, next);
        self.change_level(core, Event::Exception);
    }

    /// `core` returns from an exception. No predictor sees that.
    pub fn return_from_exception(&mut self, core: Core) {
        self.abandon(core);
        self.change_level(core, Event::ExceptionReturn);
    }

    fn abandon(&mut self, core: Core) {
        let processor = &mut self.processors[core.slot()];
        (processor.block, processor.followed) = (BlockId::default(), 0);
    }

    fn change_level(&mut self, core: Core, event: Event) {
        self.memory.port(core).events[event] += 1;
        self.processors[core.slot()].pipeline.change_level();
    }

    /// From here on `core`'s addresses are in `space`.
    pub fn set_space(&mut self, core: Core, space: Space) {
        self.memory.enter(core, space);
    }

    /// `core` has run an MCR or MCRR to CP15, which may be an operation on its caches or its TLBs.
    pub fn write_system(&mut self, core: Core, instruction: Encoding, value: u32) {
        self.memory.write_system(core, instruction, value, self.processors[core.slot()].pipeline.retired());
    }

    /// How often the event that the PMU gives this number has happened on `core`, if it is counted.
    pub fn event(&self, core: Core, number: u32) -> Option<u64> {
        self.events(core).numbered(core.cluster(), number)
    }

    /// How `core`'s accesses to data have fared.
    pub fn data_counts(&self, core: Core) -> DataCounts {
        let events = self.events(core);
        DataCounts {
            accesses: events[Event::Load] + events[Event::Store],
            refills: events[Event::LoadRefill] + events[Event::StoreRefill],
            from_outside: events[Event::LeftCluster],
            snoop_hits: events[Event::SnoopHit],
        }
    }

    fn events(&self, core: Core) -> Events {
        let mut events = self.memory.events(core);
        events[Event::Vector] = self.processors[core.slot()].pipeline.vector_operations();
        events
    }

    /// Whether any code has been described. Until then the emulator is fast-forwarding.
    pub(crate) fn has_started(&self) -> bool {
        self.blocks.len() > 1
    }

    /// Says what time it is on `core`, how fast its clock runs, and for how long its turn may last.
    pub(crate) fn start_turn(&mut self, core: Core, time: Time, mhz: u32, length: Time) {
        let processor = &mut self.processors[core.slot()];
        let anchor = Anchor::new(processor.charged.0, time.picoseconds(), mhz);
        processor.turn_end = anchor.tick_of((time + length).picoseconds());
        self.memory.port(core).anchor = anchor;
    }

    pub(crate) fn spent(&mut self, core: Core, mhz: u32) -> Spent {
        let work = self.events(core).work(&self.mechanisms.cores[core.cluster() as usize].work);
        let processor = &mut self.processors[core.slot()];
        let retired = processor.pipeline.retired();
        let (then, earlier_work) = std::mem::replace(&mut processor.charged, (retired, work));
        let lines = self.memory.dram.lines - std::mem::replace(&mut self.charged_lines, self.memory.dram.lines);
        Spent { time: Time::of_cycles(retired - then, u64::from(mhz) * CYCLE), work: work - earlier_work, lines }
    }

    /// `core` comes out of reset, or goes into it.
    pub(crate) fn power(&mut self, core: Core, is_on: bool) {
        self.abandon(core);
        self.processors[core.slot()].predictor =
            Predictor::new(&self.mechanisms.cores[core.cluster() as usize].prediction);
        self.memory.power(core, is_on);
    }

    pub(crate) fn cluster_off(&mut self, cluster: Cluster) {
        self.memory.cluster_off(cluster);
    }
}
