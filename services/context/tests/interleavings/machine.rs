//! The real context manager in a machine where every step that could happen next is a choice.

use crate::board::Power;
use crate::kernel::{Core, Notification, Report, Tripwire, Vcpu, World};
use baton_context::ContextManager;
use ipc::protocol::context::Request;
use ipc::*;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub const RAM: u32 = 0x8000_0000;
pub const CPU_OFF: u32 = 0x8400_0002;
pub const CPU_ON: u32 = 0x8400_0003;
pub const AFFINITY_INFO: u32 = 0x8400_0004;

pub fn psci(arguments: [u32; 4]) -> Event {
    Event::Hypercall(Hypercall { immediate: 0, arguments })
}

pub fn call(request: Request) -> Event {
    Event::Call(Call::new(&request.encode(), RawHandle::NONE))
}

/// Something that the firmware or the hardware is ready to do on a core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Arrive(CoreId),
    Report(CoreId),
    Stop(CoreId),
    HandOver(CoreId),
    Notify(CoreId),
    ShutDown(CoreId),
    Timer(CoreId),
    Reset(CoreId),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Machine {
    pub world: World,
    pub manager: ContextManager,
}

impl Machine {
    pub fn power_on(platform: Platform, dead: Set<CoreId>) -> Self {
        let mut world = World::new(Platform { ram: RAM, ram_size: 1 << 20, ..platform }, dead);
        let setup = world.platform.into();
        Self { manager: ContextManager::start(&mut world, &setup), world }
    }

    /// Booted as far as the guest's first instruction.
    pub fn boot(platform: Platform, dead: Set<CoreId>) -> Self {
        let mut machine = Self::power_on(platform, dead);
        machine.drain();
        machine
    }

    pub fn steps(&self) -> Vec<Step> {
        let (world, mut steps) = (&self.world, Vec::new());
        for (id, core) in (0..MAX_CORES).map(CoreId::from_index).zip(world.cores) {
            match world.board.cores[id.index()] {
                Power::Reset => {}
                Power::Booting if world.board.dead.contains(id) => {}
                Power::Booting => steps.push(Step::Arrive(id)),
                Power::Flushing => steps.push(Step::Reset(id)),
                Power::Up if core.report.is_some() => steps.push(Step::Report(id)),
                Power::Up if core.stopping => steps.push(Step::Stop(id)),
                // The interrupts that announce these can come in any order.
                Power::Up => {
                    let pulled = world.vcpu_on(id).and_then(|vcpu| world.vcpus[vcpu.index()].status.successor());
                    steps.extend(pulled.map(|_| Step::HandOver(id)));
                    steps.extend((core.notification != Notification::None).then_some(Step::Notify(id)));
                    steps
                        .extend((core.leaving && core.notification != Notification::Due).then_some(Step::ShutDown(id)));
                    steps.extend((world.deadline <= world.now).then_some(Step::Timer(id)));
                }
            }
        }
        steps
    }

    /// Does the kernel's or the hardware's part of `step`, and gives the event that the manager is to get, if any.
    pub fn begin(&mut self, step: Step) -> Option<(CoreId, Event)> {
        let world = &mut self.world;
        match step {
            Step::Arrive(core) => {
                world.power.arrive(core);
                world.board.cores[core.index()] = Power::Up;
                world.cores[core.index()].report = Some(Report::CoreUp);
            }
            Step::Stop(core) => {
                let vcpu = world.vcpu_on(core).expect("only a vCPU asks to be stopped");
                world.vcpus[vcpu.index()].status = VcpuStatus::at(None);
                world.cores[core.index()].stopping = false;
                world.cores[core.index()].report = Some(Report::Stopped(vcpu));
            }
            Step::HandOver(core) => {
                let vcpu = world.vcpu_on(core).expect("the step was ready");
                let status = &mut world.vcpus[vcpu.index()].status;
                let to = status.successor().expect("the step was ready");
                *status = VcpuStatus::at(Some(to));
                world.cores[core.index()].report = Some(Report::Moved(Moved { vcpu, to }));
            }
            Step::ShutDown(core) => {
                let expects = |vcpu: &Vcpu| [vcpu.status.core(), vcpu.status.successor()].contains(&Some(core));
                world.has_misplaced |= world.vcpus.iter().any(expects);
                let is_going = world.smc(|power, driver, shape| power.shut_down(driver, shape, core));
                let state = &mut world.cores[core.index()];
                *state = match is_going {
                    true => Core { notification: state.notification, ..Core::default() },
                    false => Core { leaving: false, report: Some(Report::ShutdownRefused), ..*state },
                };
            }
            Step::Reset(core) => world.board.cores[core.index()] = Power::Reset,
            Step::Report(core) => {
                let event = match world.cores[core.index()].report.take()? {
                    Report::CoreUp => Event::CoreUp,
                    Report::Moved(moved) => Event::VcpuMoved(moved),
                    Report::Stopped(vcpu) => Event::VcpuStopped(vcpu),
                    Report::ShutdownRefused => Event::ShutdownRefused,
                };
                return Some((core, event));
            }
            Step::Notify(core) => {
                world.cores[core.index()].notification = Notification::None;
                return Some((core, Event::Notified));
            }
            Step::Timer(core) => {
                world.deadline = u64::MAX;
                return Some((core, Event::Timer));
            }
        }
        None
    }

    pub fn take(&mut self, step: Step) {
        if let Some((core, event)) = self.begin(step) {
            self.send(core, event);
        }
        assert!(!self.world.has_misplaced && !self.world.board.has_cut_work, "after {step:?}: {self:#?}");
    }

    /// Runs until nothing is left to do, letting time pass as needed.
    pub fn drain(&mut self) {
        for _ in 0..10_000 {
            match self.steps().first() {
                Some(&step) => self.take(step),
                None if self.world.deadline == u64::MAX => return,
                None => self.world.now = self.world.deadline,
            }
        }
        panic!("it never comes to rest");
    }

    /// The core of `vcpu`, if the guest can run an instruction there now.
    pub fn running_on(&self, vcpu: VcpuId) -> Option<CoreId> {
        let Vcpu { status, held } = self.world.vcpus[vcpu.index()];
        let has_chores = |core: Core| core.stopping || core.notification == Notification::Due;
        status.core().filter(|core| !held && !has_chores(self.world.cores[core.index()]))
    }

    pub fn send(&mut self, core: CoreId, event: Event) -> Reply {
        let origin = self.enter(core);
        // In whatever state it is replaced, its successor is in the same.
        let (mut aside, setup) = (ipc::fake::FakeKernel::new(ContextManager::NEEDS), self.world.platform.into());
        assert_eq!(ipc::fake::successor(&mut aside, &mut self.manager, &setup).as_ref(), Some(&self.manager));
        self.manager.handle(&mut self.world, origin, event)
    }

    /// Has the manager fault at the `point`th place in `event`, restarts it, and repeats the event, as the kernel does.
    /// `None` if the event has fewer places.
    pub fn send_with_fault(&mut self, core: CoreId, event: Event, point: u8) -> Option<Reply> {
        let origin = self.enter(core);
        let mut kernel = Tripwire { world: &mut self.world, points_left: point };
        let attempt = AssertUnwindSafe(|| {
            kernel.pass_point();
            self.manager.handle(&mut kernel, origin, event);
            kernel.pass_point();
        });
        catch_unwind(attempt).err()?.downcast::<()>().unwrap_or_else(|real_panic| resume_unwind(real_panic));
        self.restart(core);
        Some(self.send(core, event))
    }

    /// How many places `event` has for a fault.
    pub fn fault_points(mut self, core: CoreId, event: Event) -> u8 {
        let origin = self.enter(core);
        let mut kernel = Tripwire { world: &mut self.world, points_left: u8::MAX };
        self.manager.handle(&mut kernel, origin, event);
        u8::MAX - kernel.points_left + 2
    }

    pub fn restart(&mut self, core: CoreId) {
        let (origin, setup) = (self.enter(core), self.world.platform.into());
        self.manager.recover(&mut self.world, &setup, origin);
    }

    fn enter(&mut self, core: CoreId) -> Origin {
        self.world.here = core;
        Origin::new(core, self.world.vcpu_on(core))
    }
}
