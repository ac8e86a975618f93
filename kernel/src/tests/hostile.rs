//! Random system calls, replies and delays from a service that holds every kind of capability, while vCPUs move.

use super::system::*;
use baton_hal::class;
use baton_tables::{Lifecycle, OnFault};
use ipc::abi::Operation;
use ipc::{CoreId, Event, Handle, Kind, RawHandle, Reply, Rights};

const GRANTED: u32 = 0x9000_0000;

/// An xorshift generator.
struct Random(u32);

impl Random {
    fn any(&mut self) -> u32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        self.0
    }

    fn below(&mut self, limit: u32) -> u32 {
        self.any() % limit
    }

    /// A word that is often a valid argument, or only just not.
    fn word(&mut self) -> u32 {
        let words =
            [0, 1, self.below(9), self.below(300), self.below(4) << 8, 1 << self.below(32), u32::MAX, self.any()];
        words[self.below(8) as usize]
    }

    /// The handles are in the order of `Kind::ALL`.
    fn step(&mut self) -> Step {
        let handle_of = |kind| Kind::ALL.iter().position(|&it| it == kind).unwrap() as u32;
        match (self.below(16), Operation::from_number(self.below(64))) {
            (0, _) => Step::Compute(1 << self.below(20)),
            (1, _) => Step::Return(
                [Reply::Done, Reply::Value(1), Reply::Values([1; 4]), Reply::Refuse, Reply::Retry]
                    [self.below(5) as usize],
            ),
            (2, _) => {
                let lent = Handle::<()>::from_raw(RawHandle(self.below(17))).lend(Rights(self.word() as u16));
                Step::Call(handle_of(Kind::Endpoint), lent.part(self.word(), self.word()))
            }
            (_, None | Some(Operation::SystemOff | Operation::SystemReset)) => Step::Wait,
            (choice, Some(operation)) => {
                let handle = if choice == 3 { self.word() } else { handle_of(operation.requires().0) };
                Step::Invoke(operation, handle, [self.word(), self.word(), self.word()])
            }
        }
    }
}

fn run(seed: u32) -> usize {
    let (mut manifest, mut random, mut is_repeat) = (Manifest::new(), Random(seed.wrapping_mul(0x9E37_79B9)), false);
    let grants = Vec::from_iter(Kind::ALL.iter().map(|&kind| match kind {
        Kind::Memory | Kind::Device | Kind::StageTwoTrap => grant(kind, GRANTED, 0x1000),
        _ => grant(kind, 0, 256),
    }));
    let hostile = manifest.service("hostile", &grants, move |event| {
        let behaves = std::mem::replace(&mut is_repeat, event == Event::Restart) || event == Event::Restart;
        (0..if behaves { 0 } else { random.below(5) }).map(|_| random.step()).collect()
    });
    let tables = &mut manifest.tables;
    (tables.services[1].on_fault, tables.services[1].restarts) = (OnFault::Restart, u16::MAX);
    (tables.classes[usize::from(class::HVC)], tables.console_owner, tables.guest_irq_owner) =
        (hostile, hostile, hostile);
    tables.subscribers[Lifecycle::CoreUp as usize][1] = hostile;
    tables.subscribers[1..].iter_mut().for_each(|subscribers| subscribers[0] = hostile);
    let allowed = [tables.services[0].page, tables.services[1].page, GRANTED];

    let (mut system, mut random) = (manifest.boot(), Random(!seed));
    for _ in 0..200 {
        let core: CoreId = [BIG, LITTLE].as_flattened()[random.below(4) as usize];
        match random.below(3) {
            _ if !system.has_power(core) => system.wake(core),
            0 => system.press(core, b'x'),
            _ => {
                let call = super::fake::GuestAction { registers: vec![], syndrome: syndrome(class::HVC, 9) };
                board(|board| board.cores[core.index()].guest.push_back(call));
                system.turn(core);
            }
        }
    }
    let touched = board(|board| Vec::from_iter(board.memory.keys().copied()));
    assert!(touched.iter().all(|page| allowed.contains(page)), "seed {seed}: {touched:x?}");
    board(|board| board.results.len())
}

#[test]
fn the_kernel_neither_panics_nor_touches_memory_that_it_did_not_grant() {
    let calls_that_returned: usize = (1..=120).map(run).sum();
    assert!(calls_that_returned > 3000, "{calls_that_returned}");
}
