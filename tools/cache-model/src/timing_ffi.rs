//! The interface through which the emulator reaches [`baton_timing`], so that it has one library to load.
//! `tools/model/board/timing.c` declares the same, checks the version, and makes one call at a time.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;

use baton_timing::machine::{Caches, Page};
use baton_timing::{Activity, Board, Cluster, Core, Parameters, Pause, Time};

/// Takes some text, which it must not keep.
type Sink = extern "C" fn(text: *const c_char);

/// Translates an address for the core in a slot, and returns whether it could.
type Walk = extern "C" fn(slot: u32, address: u32, is_fetch: bool, page: &mut Page) -> bool;

/// A turn, or none if it has no instructions.
#[repr(C)]
struct Turn {
    slot: u32,
    instructions: u64,
}

#[repr(C)]
struct Interface {
    version: u32,
    create: unsafe extern "C" fn(*const c_char, f64, &[u8; 2], &[Caches; 2], Walk, Sink) -> Option<Box<Board>>,
    now: extern "C" fn(&Board) -> u64,
    next_turn: extern "C" fn(&mut Board, u32, u64) -> Turn,
    charge: extern "C" fn(&mut Board, u32, &Activity),
    observe: extern "C" fn(&mut Board, u32),
    cycles: extern "C" fn(&Board, u32) -> u64,
    pause: extern "C" fn(&mut Board, u32, bool),
    core_power: extern "C" fn(&mut Board, u32, bool),
    cluster_off: extern "C" fn(&mut Board, u32),
    set_level: extern "C" fn(&mut Board, u32, u32),
    window: extern "C" fn(&mut Board, bool, u32, u32),
    report: extern "C" fn(&mut Board, Sink),
}

// SAFETY: the name carries the project's prefix, and nothing else in the emulator's process defines it.
#[unsafe(no_mangle)]
static BATON_TIMING_MODEL: Interface = Interface {
    version: 2,
    create,
    now,
    next_turn,
    charge,
    observe,
    cycles,
    pause,
    core_power,
    cluster_off,
    set_level,
    window,
    report,
};

/// Reads the profile at `path`. If it cannot, it tells `complain` why and returns null.
///
/// # Safety
/// `path` is a C string.
unsafe extern "C" fn create(
    path: *const c_char,
    assumed: f64,
    cores: &[u8; 2],
    caches: &[Caches; 2],
    walk: Walk,
    complain: Sink,
) -> Option<Box<Board>> {
    // SAFETY: the caller says so.
    let path = OsStr::from_bytes(unsafe { CStr::from_ptr(path) }.to_bytes());
    let text = std::fs::read_to_string(path).map_err(|error| error.to_string());
    let parameters = text.and_then(|text| Parameters::parse(&text, assumed).map_err(|problem| problem.cause));
    let walk = Box::new(move |core: Core, address, is_fetch| {
        let mut page = Page::default();
        walk(core.slot() as u32, address, is_fetch, &mut page).then_some(page)
    });
    let parameters = parameters.map_err(|cause| give(complain, cause)).ok()?;
    Some(Box::new(Board::with_parameters(parameters, *cores, *caches, walk)))
}

extern "C" fn now(board: &Board) -> u64 {
    board.now().nanoseconds()
}

/// `awake` has a bit for each slot, and `deadline` is in nanoseconds from power-on.
extern "C" fn next_turn(board: &mut Board, awake: u32, deadline: u64) -> Turn {
    match board.next_turn(|core| awake >> core.slot() & 1 != 0, Time::from_nanoseconds(deadline)) {
        Some(turn) => Turn { slot: turn.core.slot() as u32, instructions: turn.instructions },
        None => Turn { slot: 0, instructions: 0 },
    }
}

extern "C" fn charge(board: &mut Board, slot: u32, activity: &Activity) {
    board.charge(core(slot), activity);
}

extern "C" fn observe(board: &mut Board, slot: u32) {
    board.observe(core(slot));
}

extern "C" fn cycles(board: &Board, slot: u32) -> u64 {
    board.cycles(core(slot))
}

extern "C" fn pause(board: &mut Board, slot: u32, for_interrupt: bool) {
    board.pause(core(slot), if for_interrupt { Pause::ForInterrupt } else { Pause::ForEvent });
}

extern "C" fn core_power(board: &mut Board, slot: u32, on: bool) {
    if on { board.release(core(slot)) } else { board.core_off(core(slot)) }
}

extern "C" fn cluster_off(board: &mut Board, cluster: u32) {
    board.cluster_off(Cluster::ALL[cluster as usize]);
}

extern "C" fn set_level(board: &mut Board, cluster: u32, level: u32) {
    board.set_level(Cluster::ALL[cluster as usize], level as u8);
}

extern "C" fn window(board: &mut Board, open: bool, first: u32, second: u32) {
    if open { board.open_window() } else { board.close_window([first, second]) }
}

/// Writes members of a JSON object, with a comma before each.
extern "C" fn report(board: &mut Board, write: Sink) {
    let (report, joules) = board.report_in_full();
    let member = |name, json: serde_json::Result<String>| {
        give(write, format!(",\n\"{name}\":{}", json.expect("a report has only text for keys")));
    };
    member("timing", serde_json::to_string(&report));
    joules.iter().for_each(|joules| member("joules", serde_json::to_string(joules)));
}

pub(crate) fn core(slot: u32) -> Core {
    Core::in_slot(slot as usize)
}

fn give(sink: Sink, text: String) {
    sink(CString::new(text.replace('\0', " ")).unwrap_or_default().as_ptr());
}
