//! The secure world's translation tables: an identity map, in short descriptors, of its own memory and devices.

use crate::entry;
use baton_hal::board::{Board, Span};

const PAGE: u32 = 0x1000;
/// One for each megabyte that has anything mapped.
const PAGE_TABLES: usize = 12;

/// In a first-level descriptor.
const POINTS_TO_PAGES: u32 = 0b01;
/// In a second-level descriptor: a small page that PL1 can read and write.
const SMALL_PAGE: u32 = 0b10 | 1 << 4;
const NEVER_EXECUTE: u32 = 1;
const READ_ONLY: u32 = 1 << 9;
const CODE: u32 = SMALL_PAGE | READ_ONLY | 0b11 << 2;
const UNCACHED: u32 = SMALL_PAGE | NEVER_EXECUTE | 1 << 6;
const DEVICE: u32 = SMALL_PAGE | NEVER_EXECUTE | 1 << 2;

#[repr(C, align(16384))]
struct Map {
    sections: [u32; 4096],
    pages: [[u32; 256]; PAGE_TABLES],
    used: usize,
}

/// Builds the tables, and returns the value for TTBR0.
///
/// # Safety
/// Call it once, while no other core runs. `statics` must be in secure RAM.
pub unsafe fn build(board: &Board, statics: Span) -> u32 {
    static mut MAP: Map = Map { sections: [0; 4096], pages: [[0; 256]; PAGE_TABLES], used: 0 };
    let pointer = &raw mut MAP;
    // SAFETY: this is the only reference that there will ever be.
    let map = unsafe { &mut *pointer };
    debug_assert!(board.memory.secure_ram.contains(statics.base));

    map.add(board.memory.secure_rom, CODE);
    entry::stacks().chain([statics]).for_each(|span| map.add(span, UNCACHED));
    board.power_devices.iter().chain([&board.log_uart]).for_each(|device| map.add(device.span, DEVICE));
    for base in [board.gic.distributor, board.gic.cpu].into_iter().chain(board.tubes) {
        map.add(Span::new(base, PAGE), DEVICE);
    }
    pointer as u32
}

impl Map {
    fn add(&mut self, span: Span, attributes: u32) {
        let first_table = self.pages.as_ptr() as u32;
        for address in (span.base & !(PAGE - 1)..span.base + span.size).step_by(PAGE as usize) {
            let section = &mut self.sections[address as usize >> 20];
            if *section == 0 {
                *section = self.pages[self.used].as_ptr() as u32 | POINTS_TO_PAGES;
                self.used += 1;
            }
            let table = (*section - first_table) as usize / size_of::<[u32; 256]>();
            self.pages[table][address as usize >> 12 & 0xFF] = address | attributes;
        }
    }
}
