//! How long to wait for a core.

/// Silicon needs microseconds, but an emulator on a busy host can need most of a second.
const LOOKS_IN_A_SECOND: u8 = 8;

/// A second, counted in looks and not read off the clock, so that a pause of the whole machine costs one look.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Patience {
    looks_left: u8,
    next_look: u64,
}

impl Patience {
    /// Not started: the second runs from the first look.
    pub const FULL: Self = Self { looks_left: LOOKS_IN_A_SECOND, next_look: 0 };

    pub fn carry(&mut self, tape: &mut ipc::state::Tape) {
        tape.carry(&mut self.looks_left);
        tape.carry(&mut self.next_look);
    }

    /// When to look again, or `None` if it is time to give up.
    pub fn wait(&mut self, now: u64, counter_frequency: u32) -> Option<u64> {
        if now >= self.next_look {
            self.looks_left = self.looks_left.checked_sub(1)?;
            self.next_look = now + u64::from(counter_frequency / u32::from(LOOKS_IN_A_SECOND));
        }
        Some(self.next_look)
    }
}

#[cfg(test)]
mod tests {
    use super::Patience;

    #[test]
    fn it_lasts_a_second_but_outlasts_a_pause() {
        let (mut steady, mut paused) = (Patience::FULL, Patience::FULL);
        assert_eq!((5000..).find(|&now| steady.wait(now, 800).is_none()), Some(5800));
        assert_eq!([0, 60_000].map(|now| paused.wait(now, 800)), [Some(100), Some(60_100)]);
    }
}
