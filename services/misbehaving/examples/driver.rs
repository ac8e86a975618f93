//! An emulated device on top of a real one. A store sets the real-time clock's alarm for the next second. When that
//! rings, it raises the interrupt whose id was stored, be it its own or not. A load gives the number of alarms.
#![no_std]
#![no_main]

use ipc::{Event, IrqId, Kernel, Need, Origin, Reply, Service, Setup};

ipc::needs! {
    /// A PL031.
    CLOCK: Device = "clock", READ | WRITE;
    /// Its own interrupt.
    LINE: Interrupt = "line", RAISE;
}

ipc::main!(Driver);

const SECONDS: u32 = 0x00;
const MATCH: u32 = 0x04;
const INTERRUPT_ENABLE: u32 = 0x10;
const INTERRUPT_CLEAR: u32 = 0x1C;

struct Driver {
    alarms: u32,
    to_raise: Option<IrqId>,
}

impl Service for Driver {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(_: &mut impl Kernel, _: &Setup) -> Self {
        Self { alarms: 0, to_raise: None }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, _: Origin, event: Event) -> Reply {
        match event {
            Event::Read(_) => return Reply::Value(self.alarms),
            Event::Write(access) => {
                self.to_raise = Some(IrqId::from_index(access.value as usize));
                let now = CLOCK.read(kernel, SECONDS);
                CLOCK.write(kernel, MATCH, now + 1);
                CLOCK.write(kernel, INTERRUPT_ENABLE, 1);
            }
            Event::Interrupt(_) => {
                CLOCK.write(kernel, INTERRUPT_CLEAR, 1);
                if let Some(irq) = self.to_raise.take() {
                    LINE.raise(kernel, irq);
                }
                self.alarms += 1;
            }
            _ => return Reply::Refuse,
        }
        Reply::Done
    }
}
