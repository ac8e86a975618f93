//! The ROM: the secure image, and the tables that it reads.

use baton_hal::board::{Board, Memory, Span};
use baton_tables::{SecureTables, VERSION, secure_tables};
use ipc::Platform;
use zerocopy::IntoBytes;

use super::{Segment, covers};
use crate::{Program, Result, Size};

/// Secure RAM is not among them: no loader can reach it on real hardware, so the image sets it up by itself.
pub fn segments(image: &Program, board: &Board, platform: &Platform) -> Result<Vec<Segment>> {
    if image.board != board.name {
        return Err(image.refusal(format!("it was built for the board {:?}, not {:?}", image.board, board.name)));
    }
    let Memory { secure_rom, secure_ram, .. } = board.memory;
    let room = Span::new(secure_rom.base, secure_tables(board) - secure_rom.base);
    let mut segments: Vec<Segment> = Vec::new();
    for load in &image.loads {
        let stored = Span::new(load.physical, load.data.len() as u32);
        let fits =
            (covers(room, load.span) || covers(secure_ram, load.span)) && (stored.size == 0 || covers(room, stored));
        if !fits {
            let (base, rom, ram) = (load.span.base, Size(room.size), Size(secure_ram.size));
            let cause =
                format!("its segment at {base:#010x} is too large for, or outside, the {rom} of ROM and {ram} of RAM");
            return Err(image.refusal(cause));
        }
        if segments.iter().any(|other| stored.size != 0 && Span::new(other.address, other.size).overlaps(stored)) {
            return Err(image.refusal(format!("its segments overlap at {:#010x}", stored.base)));
        }
        segments.extend((stored.size != 0).then(|| Segment::of(stored.base, &load.data)));
    }
    if !segments.iter().any(|segment| segment.address == secure_rom.base) {
        return Err(image.refusal("it has no code at the reset vector"));
    }
    let tables = SecureTables { version: VERSION, cores: platform.cores, tracing: platform.tracing.into() };
    segments.push(Segment::of(secure_tables(board), tables.as_bytes()));
    Ok(segments)
}
