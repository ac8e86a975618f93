//! A new service with a device and a hypercall. `system.toml` routes both to it.
//!
//! The device has one register: a write adds to it, and a read gives the total. `HVC #3` returns r0 + r1.
//!
//! ```text
//! baton run --system system.toml --exec 'devmem 0x0B010000 32 5; devmem 0x0B010000 32 7; devmem 0x0B010000'
//! ```
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

use ipc::{Access, Event, Hypercall, Kernel, Need, Origin, Reply, Service, Setup};

// Each of these must be granted, under the same name, in `system.toml`.
ipc::needs! {
    /// Makes the `log` crate work.
    LOG: Log = "log", USE;
}

/// The service's state.
pub struct Adder {
    total: u32,
}

impl Service for Adder {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(_: &mut impl Kernel, _: &Setup) -> Self {
        Self { total: 0 }
    }

    fn handle(&mut self, _: &mut impl Kernel, _: Origin, event: Event) -> Reply {
        match event {
            Event::Read(Access { offset: 0, .. }) => Reply::Value(self.total),
            Event::Write(Access { offset: 0, value, .. }) => {
                log::info!("adding {value}");
                self.total = self.total.wrapping_add(value);
                Reply::Done
            }
            Event::Hypercall(Hypercall { arguments: [r0, r1, ..], .. }) => Reply::Value(r0.wrapping_add(r1)),
            // The guest gets a data abort.
            _ => Reply::Refuse,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ipc::fake::FakeKernel;
    use ipc::{CoreId, Platform, VcpuId};

    #[test]
    fn it_adds() {
        let mut kernel = FakeKernel::new(NEEDS);
        let mut adder = Adder::start(&mut kernel, &Platform::DEFAULT.into());
        let mut send = |event| adder.handle(&mut kernel, Origin::new(CoreId::default(), Some(VcpuId::BOOT)), event);
        let word = |offset, value| Access { base: 0x0B01_0000, offset, size: 4, value };

        assert_eq!(send(Event::Write(word(0, 5))), Reply::Done);
        assert_eq!(send(Event::Write(word(0, 7))), Reply::Done);
        assert_eq!(send(Event::Read(word(0, 0))), Reply::Value(12));
        assert_eq!(send(Event::Read(word(4, 0))), Reply::Refuse);
        assert_eq!(send(Event::Hypercall(Hypercall { immediate: 3, arguments: [2, 3, 0, 0] })), Reply::Value(5));
    }
}
