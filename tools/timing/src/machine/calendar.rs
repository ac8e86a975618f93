//! Something that serves one request at a time, such as a bus.

/// Enough to span the distance between any two cores' clocks.
const SLOTS: usize = 1024;

/// Time in equal slots, each of which one request can book. Requests need not come in order of time, as they do not
/// from cores that take turns, or from one that issues out of order.
pub(super) struct Calendar {
    length: u64,
    /// One more than the number of the last slot that was booked in each place.
    booked: Box<[u64; SLOTS]>,
}

impl Calendar {
    pub fn new(length: u64) -> Self {
        Self { length: length.max(1), booked: Box::new([0; SLOTS]) }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Returns when a request that comes `at` some time is served.
    pub fn book(&mut self, at: u64) -> u64 {
        let mut slot = at / self.length;
        while std::mem::replace(&mut self.booked[slot as usize % SLOTS], slot + 1) == slot + 1 {
            slot += 1;
        }
        at.max(slot * self.length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_waits_only_for_those_at_its_own_time() {
        let mut bus = Calendar::new(10);
        assert_eq!([503, 505, 507, 100, 490, 495].map(|at| bus.book(at)), [503, 510, 520, 100, 490, 530]);
    }
}
