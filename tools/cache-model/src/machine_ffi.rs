//! The interface through which the emulator drives the detailed model of a board from [`crate::timing_ffi`].
//! `tools/model/board/pipeline.c` declares the same, checks the version, and makes one call at a time.

use baton_timing::machine::{Addresses, BlockId, Encoding, Machine, Preload, Space};
use baton_timing::{Board, Cluster};

use crate::Counts;
use crate::timing_ffi::core;

#[repr(C)]
struct Interface {
    version: u32,
    is_detailed: extern "C" fn(&mut Board) -> bool,
    preload: extern "C" fn(Encoding, &mut Preload) -> bool,
    describe: unsafe extern "C" fn(&mut Board, u32, *const Encoding, u32) -> BlockId,
    advance: extern "C" fn(&mut Board, u32, u32, &Addresses),
    next_block: extern "C" fn(&mut Board, u32, u32, &Addresses, BlockId, u32) -> bool,
    exception: extern "C" fn(&mut Board, u32, bool, u32),
    set_space: extern "C" fn(&mut Board, u32, &Space),
    write_system: extern "C" fn(&mut Board, u32, Encoding, u32),
    event: extern "C" fn(&mut Board, u32, u32, &mut u64) -> bool,
    counts: extern "C" fn(&mut Board, u32) -> Counts,
}

// SAFETY: the name carries the project's prefix, and nothing else in the emulator's process defines it.
#[unsafe(no_mangle)]
static BATON_MACHINE_MODEL: Interface = Interface {
    version: 1,
    is_detailed,
    preload,
    describe,
    advance,
    next_block,
    exception,
    set_space,
    write_system,
    event,
    counts,
};

fn machine(board: &mut Board) -> &mut Machine {
    board.machine().expect("the emulator has asked whether the profile is detailed")
}

extern "C" fn is_detailed(board: &mut Board) -> bool {
    board.machine().is_some()
}

extern "C" fn preload(instruction: Encoding, address: &mut Preload) -> bool {
    instruction.preload().map(|found| *address = found).is_some()
}

/// # Safety
/// There are `count` instructions at `code`.
unsafe extern "C" fn describe(board: &mut Board, cluster: u32, code: *const Encoding, count: u32) -> BlockId {
    // SAFETY: the caller says so.
    let code = unsafe { std::slice::from_raw_parts(code, count as usize) };
    machine(board).describe(Cluster::ALL[cluster as usize], code)
}

extern "C" fn advance(board: &mut Board, slot: u32, instructions: u32, addresses: &Addresses) {
    machine(board).advance(core(slot), instructions, addresses);
}

extern "C" fn next_block(
    board: &mut Board,
    slot: u32,
    instructions: u32,
    addresses: &Addresses,
    block: BlockId,
    address: u32,
) -> bool {
    let machine = machine(board);
    machine.advance(core(slot), instructions, addresses);
    machine.enter(core(slot), block, address)
}

extern "C" fn exception(board: &mut Board, slot: u32, is_return: bool, next: u32) {
    let machine = machine(board);
    if is_return { machine.return_from_exception(core(slot)) } else { machine.take_exception(core(slot), next) }
}

extern "C" fn set_space(board: &mut Board, slot: u32, space: &Space) {
    machine(board).set_space(core(slot), *space);
}

extern "C" fn write_system(board: &mut Board, slot: u32, instruction: Encoding, value: u32) {
    machine(board).write_system(core(slot), instruction, value);
}

extern "C" fn event(board: &mut Board, slot: u32, number: u32, count: &mut u64) -> bool {
    machine(board).event(core(slot), number).map(|found| *count = found).is_some()
}

extern "C" fn counts(board: &mut Board, slot: u32) -> Counts {
    let counts = machine(board).data_counts(core(slot));
    Counts {
        l1_hits: counts.accesses.saturating_sub(counts.refills),
        l1_misses: counts.refills,
        l2_hits: counts.refills - counts.from_outside,
        l2_misses: counts.from_outside,
        snoop_hits: counts.snoop_hits,
    }
}
