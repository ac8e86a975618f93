//! The ROM: the secure image, and the tables that it reads.

use baton_hal::board::{Board, SECURE_RAM, SECURE_ROM, Span};
use baton_tables::{SECURE_TABLES, SecureTables, VERSION};
use ipc::Platform;
use zerocopy::IntoBytes;

use super::{Segment, covers};
use crate::{Program, Result, Size};

const ROOM: Span = Span::new(SECURE_ROM.base, SECURE_TABLES - SECURE_ROM.base);

/// Secure RAM is not among them: no loader can reach it on real hardware, so the image sets it up by itself.
pub fn segments(image: &Program, board: &Board, platform: &Platform) -> Result<Vec<Segment>> {
    if image.board != board.name {
        return Err(image.refusal(format!("it was built for the board {:?}, not {:?}", image.board, board.name)));
    }
    let mut segments: Vec<Segment> = Vec::new();
    for load in &image.loads {
        let stored = Span::new(load.physical, load.data.len() as u32);
        let fits =
            (covers(ROOM, load.span) || covers(SECURE_RAM, load.span)) && (stored.size == 0 || covers(ROOM, stored));
        if !fits {
            let (base, rom, ram) = (load.span.base, Size(ROOM.size), Size(SECURE_RAM.size));
            let cause =
                format!("its segment at {base:#010x} is too large for, or outside, the {rom} of ROM and {ram} of RAM");
            return Err(image.refusal(cause));
        }
        if segments.iter().any(|other| stored.size != 0 && Span::new(other.address, other.size).overlaps(stored)) {
            return Err(image.refusal(format!("its segments overlap at {:#010x}", stored.base)));
        }
        segments.extend((stored.size != 0).then(|| Segment::of(stored.base, &load.data)));
    }
    if !segments.iter().any(|segment| segment.address == SECURE_ROM.base) {
        return Err(image.refusal("it has no code at the reset vector"));
    }
    let tables = SecureTables { version: VERSION, cores: platform.cores, tracing: platform.tracing.into() };
    segments.push(Segment::of(SECURE_TABLES, tables.as_bytes()));
    Ok(segments)
}
