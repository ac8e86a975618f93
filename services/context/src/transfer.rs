//! The context manager's state as words, for a successor. A switch may be under way.

use crate::migration::Round;
use crate::state::{Core, Life};
use crate::{ContextManager, TIMER};
use ipc::state::Tape;
use ipc::{ClusterId, CoreId, Entry, Kernel};

impl ContextManager {
    pub(crate) fn carry(&mut self, kernel: &mut impl Kernel, tape: &mut Tape) {
        let Self {
            platform: _,
            vcpus,
            cores,
            spares,
            round,
            survey,
            quiet_until,
            alarm,
            has_faulted,
            asked_again,
            switches,
        } = self;
        for vcpu in vcpus {
            vcpu.life = life(tape, vcpu.life);
            vcpu.home = ClusterId::ALL[tape.word(vcpu.home as u32) as usize % 2];
            tape.carry(&mut vcpu.cores);
            vcpu.patience.carry(tape);
        }
        cores.iter_mut().for_each(|state| *state = core(tape, *state));
        tape.carry(spares);
        tape.option(round, Round::carry);
        tape.option(survey, |(core, patience), tape| {
            tape.carry(core);
            patience.carry(tape);
        });
        tape.option(asked_again, |core, tape| tape.carry(core));
        tape.flag(has_faulted);
        tape.carry(switches);
        tape.carry(quiet_until);
        tape.carry(alarm);
        if tape.loading().is_some() {
            TIMER.set(kernel, *alarm);
        }
    }
}

fn life(tape: &mut Tape, life: Life) -> Life {
    let mut words = match life {
        Life::Off => [0; 4],
        Life::Booting => [1, 0, 0, 0],
        Life::Starting(Entry { address, argument, big_endian }) => [2, address, argument, big_endian.into()],
        Life::On(core) => [3, core.index() as u32, 0, 0],
        Life::Stopping => [4, 0, 0, 0],
    };
    tape.carry(&mut words);
    match words {
        [1, ..] => Life::Booting,
        [2, address, argument, big_endian] => Life::Starting(Entry { address, argument, big_endian: big_endian != 0 }),
        [3, core, ..] => Life::On(CoreId::from_index(core as usize)),
        [4, ..] => Life::Stopping,
        _ => Life::Off,
    }
}

fn core(tape: &mut Tape, core: Core) -> Core {
    let mut words: [u64; 2] = match core {
        Core::Off { flushing } => [0, flushing.into()],
        Core::Released => [1, 0],
        Core::Fresh => [2, 0],
        Core::Pulling => [3, 0],
        Core::Holding => [4, 0],
        Core::Lingering { until } => [5, until],
        Core::Delaying { until } => [6, until],
        Core::Spent { until } => [7, until],
    };
    tape.carry(&mut words);
    match words {
        [1, _] => Core::Released,
        [2, _] => Core::Fresh,
        [3, _] => Core::Pulling,
        [4, _] => Core::Holding,
        [5, until] => Core::Lingering { until },
        [6, until] => Core::Delaying { until },
        [7, until] => Core::Spent { until },
        [_, flushing] => Core::Off { flushing: flushing != 0 },
    }
}
