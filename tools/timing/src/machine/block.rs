//! All that can be known of a straight run of instructions before it runs.

use super::clock::{CYCLE, Tick, ticks};
use crate::instruction::{Class, Drain, Encoding, Instruction, Registers, Target};
use crate::profile::mechanisms::{CoreDesign, Issue};

/// A register that is always ready, and one that nothing reads. No real one has so high a number.
const NO_SOURCE: u8 = 128;
const NO_RESULT: u8 = 129;

/// Where an operation runs. Each of these takes operations at its own rate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    Integer,
    Multiplier,
    Branch,
    Load,
    Store,
    Vector,
    Divider,
}

impl Unit {
    pub const COUNT: usize = 7;

    fn of(class: Class) -> Self {
        match class {
            Class::Simple | Class::Arithmetic | Class::Shifted => Self::Integer,
            Class::Multiply | Class::LongMultiply | Class::Divide | Class::Status => Self::Multiplier,
            Class::Branch => Self::Branch,
            Class::Load | Class::VectorLoad | Class::ToCore | Class::FromCore => Self::Load,
            Class::Store | Class::VectorStore => Self::Store,
            Class::FloatDivide | Class::DoubleDivide => Self::Divider,
            _ => Self::Vector,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Compute,
    Load,
    Store,
    Preload,
    Synchronize,
    Barrier,
    SystemWrite,
}

/// An instruction, or one cycle's part of a long load or store. Its times are in ticks.
#[derive(Clone, Copy)]
pub(super) struct Operation {
    /// The first two are wanted `early` before it issues, and the last `slack` after.
    pub sources: [u8; 4],
    pub results: [u8; 2],
    /// The base register that it writes back.
    pub base: u8,
    pub unit: Unit,
    pub kind: Kind,
    /// What it moves, from the instruction's first address.
    pub offset: u8,
    pub bytes: u8,
    /// Out of order, how many can wait for its unit.
    pub queue: u8,
    /// In order, whether it can be the older and the younger of a pair.
    pub leads: bool,
    pub follows: bool,
    /// The place of its instruction in the block.
    pub instruction: u16,
    pub early: u16,
    pub slack: u16,
    pub latency: u16,
    /// For how long it holds its unit, and the front of the pipeline.
    pub busy: u16,
    pub step: u16,
}

#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub target: Target,
    pub is_conditional: bool,
    pub links: bool,
}

#[derive(Default)]
pub(super) struct Block {
    pub operations: Box<[Operation]>,
    pub instructions: u32,
    pub bytes: u32,
    /// Its last instruction, if that is a branch.
    pub branch: Option<Branch>,
}

impl Block {
    pub fn new(design: &CoreDesign, code: &[Encoding]) -> Self {
        let (mut operations, mut branch) = (Vec::new(), None);
        for (instruction, place) in code.iter().map(|encoding| encoding.decode()).zip(0..) {
            split(design, &instruction, place, &mut operations);
            let Instruction { target, is_conditional, links, .. } = instruction;
            branch = target.map(|target| Branch { target, is_conditional, links });
        }
        let bytes = code.iter().map(|encoding| encoding.bytes()).sum();
        Self { operations: operations.into(), instructions: code.len() as u32, bytes, branch }
    }

    /// The operations of the instructions from `first` and before `end`.
    #[inline]
    pub fn between(&self, first: u32, end: u32) -> &[Operation] {
        if first == 0 && end == self.instructions {
            return &self.operations;
        }
        let start_of = |place| self.operations.partition_point(|it| u32::from(it.instruction) < place);
        &self.operations[start_of(first)..start_of(end)]
    }
}

fn short(ticks: Tick) -> u16 {
    ticks.try_into().unwrap_or(u16::MAX)
}

/// The first few of `numbers`, with `filler` in the places that are left.
fn filled<const N: usize>(mut numbers: impl Iterator<Item = u8>, filler: u8) -> [u8; N] {
    std::array::from_fn(|_| numbers.next().unwrap_or(filler))
}

/// Appends the operations of an instruction.
fn split(design: &CoreDesign, it: &Instruction, place: u16, operations: &mut Vec<Operation>) {
    let whole = whole(design, it, place);
    let Some(transfer) = it.transfer else { return operations.push(whole) };
    let is_load = whole.unit == Unit::Load;
    let width = if matches!(it.class, Class::VectorLoad | Class::VectorStore) { design.vector_bytes } else { 8 };
    let each = (width / transfer.bytes).clamp(1, 2);
    let (mut registers, count) = (transfer.registers.numbers(), transfer.registers.count());
    for first in (0..count.max(1)).step_by(each as usize) {
        let moved: [u8; 2] =
            filled(registers.by_ref().take(each as usize), if is_load { NO_RESULT } else { NO_SOURCE });
        let mut part = Operation {
            kind: if is_load { Kind::Load } else { Kind::Store },
            offset: (first * transfer.bytes) as u8,
            bytes: (each.min(count - first) * transfer.bytes) as u8,
            leads: whole.leads && count == 1,
            ..whole
        };
        if is_load {
            part.results = moved;
            // The later parts must not wait for a base that an earlier one has loaded.
            if first != 0 && it.early.without(transfer.registers) != it.early {
                part.sources = [NO_SOURCE; 4];
            }
        } else {
            part.sources[2..].copy_from_slice(&moved);
        }
        if let Some(base) = transfer.updates.numbers().next().filter(|_| first + each >= count) {
            part.base = base;
            // Out of order, the write-back is an operation of its own.
            part.step *= if matches!(design.issue, Issue::OutOfOrder { .. }) { 2 } else { 1 };
        }
        operations.push(part);
    }
}

/// An instruction as one operation.
fn whole(design: &CoreDesign, it: &Instruction, place: u16) -> Operation {
    let (unit, cost) = (Unit::of(it.class), design.cost(it.class));
    let (latency, busy) = (ticks(cost.latency), ticks(cost.busy) << u32::from(it.is_quad));
    let addition = match it.class {
        Class::Multiply | Class::LongMultiply => Class::Arithmetic,
        Class::FloatMultiplyAdd | Class::DoubleMultiplyAdd => Class::FloatAdd,
        _ => Class::Vector,
    };
    let has_addend = it.addend != Registers::NONE;
    let operation = Operation {
        sources: sources(it, design.issue),
        results: filled(it.writes.numbers(), NO_RESULT),
        base: NO_RESULT,
        unit,
        kind: match it.drain {
            Some(Drain::Pipeline) => Kind::Synchronize,
            Some(Drain::Stores) => Kind::Barrier,
            Some(Drain::SystemWrite) => Kind::SystemWrite,
            None if it.preload.is_some() => Kind::Preload,
            None => Kind::Compute,
        },
        queue: 0,
        offset: 0,
        bytes: 0,
        leads: false,
        follows: false,
        instruction: place,
        early: 0,
        slack: if has_addend { short(latency.saturating_sub(ticks(design.cost(addition).latency))) } else { 0 },
        latency: short(latency),
        busy: short(busy),
        step: 0,
    };
    match design.issue {
        Issue::OutOfOrder { width, queue } => Operation {
            // The integer unit is two pipelines, each with a queue, and so is the vector unit.
            queue: queue as u8 * if matches!(unit, Unit::Integer | Unit::Vector) { 2 } else { 1 },
            early: short(CYCLE * u64::from(it.has_odd_scale)),
            step: short(CYCLE / width as u64),
            ..operation
        },
        Issue::InOrder { early_cycles } => {
            // Floating point has pipelines of its own. Anything else holds up all that is behind it.
            let is_neon = it.is_quad || matches!(it.class, Class::Vector | Class::VectorMultiply);
            let is_apart = matches!(unit, Unit::Vector | Unit::Divider) && !is_neon;
            let is_branch = it.class == Class::Branch;
            Operation {
                leads: !is_neon && unit != Unit::Multiplier && !is_branch && it.drain.is_none(),
                follows: is_branch || it.class == Class::Simple,
                early: if it.early == Registers::NONE { 0 } else { short(ticks(early_cycles)) },
                // A branch can pair with the instruction that sets its flags.
                slack: if is_branch { short(CYCLE) } else { operation.slack },
                busy: if is_apart { short(busy) } else { 0 },
                step: short(if is_apart { CYCLE } else { busy.max(CYCLE) }),
                ..operation
            }
        }
    }
}

/// The four registers that matter most to an instruction. Few have more.
fn sources(it: &Instruction, issue: Issue) -> [u8; 4] {
    let flags = Registers::FLAGS.when(it.is_conditional);
    if it.class == Class::Branch {
        let [register] = filled(it.reads.numbers(), NO_SOURCE);
        // CBZ tests its register, and no flags.
        let [flags] =
            filled(flags.when(register == NO_SOURCE || it.target != Some(Target::Fixed)).numbers(), NO_SOURCE);
        return [register, NO_SOURCE, NO_SOURCE, flags];
    }
    // With renaming, an instruction that may do nothing has to copy the old value of its result.
    let is_copied = it.is_conditional && matches!(issue, Issue::OutOfOrder { .. });
    let old = it.writes.without(it.reads | it.early | flags).when(is_copied);
    let early: [u8; 2] = filled(it.early.numbers(), NO_SOURCE);
    let early = early.into_iter().filter(|_| it.early != Registers::NONE);
    let mut sources = filled(early.chain((it.reads | flags).numbers()).chain(old.numbers()), NO_SOURCE);
    if let Some(addend) = it.addend.numbers().next() {
        sources[3] = addend;
    }
    sources
}
