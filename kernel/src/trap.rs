//! Routes the guest's traps by HSR class. What nobody claims goes back as the architecture's own refusal.

use crate::partition::Answers;
use crate::{Core, identity, tables};
use baton_hal::registers::HIFAR;
use baton_hal::{RegisterSyndrome, Syndrome, class, cpu};
use baton_tables::{Owner, Route, Routes};
use ipc::{Event, Hypercall, RegisterWrite, Reply, VcpuId};

/// What the SMC calling convention returns for an unknown function.
const NOT_SUPPORTED: u32 = u32::MAX;

/// The route whose range has `number`. The entry that ends a list has every number.
#[inline(always)]
pub fn find_range(routes: &'static Routes, number: u32) -> Option<&'static Route> {
    routes
        .iter()
        .find(|route| route.first <= number && number <= route.last)
        .filter(|route| route.owner != Owner::NOBODY)
}

/// Who gets the traps of this class that no narrower route takes.
pub fn class_owner(syndrome: Syndrome) -> Owner {
    tables().classes[usize::from(syndrome.class()) % 64]
}

impl Core {
    #[inline(always)]
    pub fn trap(&mut self, vcpu: VcpuId, syndrome: Syndrome) {
        if self.clock.polling {
            self.poll_now();
        }
        match syndrome.class() {
            class::DATA_ABORT => self.data_abort(vcpu, syndrome),
            class::CP15 if syndrome.is_unconditional() => self.register_access(syndrome, 15),
            class::HVC | class::SMC => self.hypercall(syndrome),
            _ => self.rare_trap(vcpu, syndrome),
        }
    }

    #[inline(never)]
    fn rare_trap(&mut self, vcpu: VcpuId, syndrome: Syndrome) {
        match syndrome.class() {
            class::PREFETCH_ABORT => self.guest.raise_prefetch_abort(HIFAR.read()),
            ..=class::LAST_CONDITIONAL if !syndrome.passes_condition(self.guest.frame.psr) => {
                self.guest.skip(syndrome.length())
            }
            class::CP15 => self.register_access(syndrome, 15),
            class::CP14 => self.register_access(syndrome, 14),
            class::VFP_ID => self.register_access(syndrome, 10),
            _ => self.other_trap(vcpu, syndrome),
        }
    }

    #[inline(always)]
    fn hypercall(&mut self, syndrome: Syndrome) {
        let mut immediate = syndrome.immediate().into();
        if syndrome.class() == class::SMC {
            // An HVC has completed when it traps, and an SMC has not. Its immediate is not reported.
            self.guest.skip(4);
            immediate = 0;
        }
        let [r0, r1, r2, r3, ..] = self.guest.frame.r;
        let route = match immediate {
            0 => find_range(&tables().functions, r0),
            _ => find_range(&tables().immediates, immediate),
        };
        let event = |arguments| Event::Hypercall(Hypercall { immediate, arguments });
        let reply = match route {
            Some(route) if route.arguments != 0 => self.ask(route.owner, event([r0, r1, r2, r3]), Answers::ALL),
            Some(route) => self.ask_at_leisure(route.owner, event([0; 4]), Answers::ALL_BUT_VALUES),
            None => self.ask_at_leisure(class_owner(syndrome), event([r0, r1, r2, r3]), Answers::ALL),
        };
        match reply {
            Reply::Done => {}
            Reply::Value(value) => self.guest.frame.r[0] = value,
            Reply::Values(values) => self.guest.frame.r[..4].copy_from_slice(&values),
            Reply::Refuse => self.guest.frame.r[0] = NOT_SUPPORTED,
            Reply::Retry => {
                self.guest.frame.pc = self.guest.frame.pc.wrapping_sub(4);
                self.nap();
            }
        }
    }

    #[inline(always)]
    fn register_access(&mut self, syndrome: Syndrome, coprocessor: u8) {
        let access = RegisterSyndrome::from(u32::from(syndrome));
        match access.read().then(|| identity::constant_at_hand(access.register(coprocessor))) {
            Some(Some(value)) => self.complete_read(syndrome, value),
            _ => self.emulate_register(syndrome, coprocessor),
        }
    }

    #[inline(never)]
    fn emulate_register(&mut self, syndrome: Syndrome, coprocessor: u8) {
        let access = RegisterSyndrome::from(u32::from(syndrome));
        let register = access.register(coprocessor);
        let written = (!access.read()).then(|| self.guest.register(access.rt()));

        let reply = if access.read()
            && let Some(value) = identity::constant(register)
        {
            Reply::Value(value)
        } else if coprocessor == 14
            && let Some(value) = self.guest.access_debug(register, written)
        {
            if access.read() { Reply::Value(value) } else { Reply::Done }
        } else {
            let route = tables().registers.iter().find(|route| u32::from(register) & route.first == route.last);
            let owner = route.map_or(class_owner(syndrome), |route| route.owner);
            match written {
                // A sweep of L2 is 32,768 of these.
                Some(value) => {
                    self.ask(owner, Event::RegisterWrite(RegisterWrite { register, value }), Answers::NO_VALUE)
                }
                None => self.ask_at_leisure(owner, Event::RegisterRead(register), Answers::ONE_VALUE),
            }
        };
        self.finish(syndrome, reply);
    }

    #[inline(always)]
    fn complete_read(&mut self, syndrome: Syndrome, value: u32) {
        match RegisterSyndrome::from(u32::from(syndrome)).rt() {
            15 => self.guest.frame.psr = self.guest.frame.psr.with_flags(value),
            rt => self.guest.set_register(rt, value),
        }
        // Coprocessor instructions are four bytes long in Thumb too.
        self.guest.skip(4);
    }

    /// A WFI that its owner, if any, lets through becomes a standby that the kernel can time.
    fn other_trap(&mut self, vcpu: VcpuId, syndrome: Syndrome) {
        let (owner, waits) = (class_owner(syndrome), syndrome.class() == class::WAIT);
        let reply = match owner {
            Owner::NOBODY => Reply::Refuse,
            _ => self.ask_at_leisure(owner, Event::Trap(syndrome.into()), Answers::NO_VALUE),
        };
        if waits && reply != Reply::Retry {
            self.enter_standby(vcpu);
            return self.guest.skip(syndrome.length());
        }
        self.finish(syndrome, reply);
    }

    fn finish(&mut self, syndrome: Syndrome, reply: Reply) {
        match reply {
            Reply::Done => self.guest.skip(syndrome.length()),
            Reply::Value(value) => self.complete_read(syndrome, value),
            Reply::Retry => self.nap(),
            Reply::Refuse | Reply::Values(_) => self.guest.raise_undefined(),
        }
    }

    /// Sleeps briefly before the guest tries an instruction again.
    #[cold]
    pub fn nap(&mut self) {
        if self.chores.is_empty() {
            self.poll();
            cpu::wfi();
        }
    }
}
