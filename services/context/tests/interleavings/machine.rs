//! A machine in which every step that could happen next is a choice: the kernel's rules for vCPUs, the real power
//! service, and a reset controller that takes its time. It panics where the real kernel would stop the service.

use baton_context::ContextManager;
use baton_secure::{Boot, PowerDriver, PowerService, Shape};
use ipc::abi::Operation;
use ipc::*;
use std::cell::Cell;

pub const RAM: u32 = 0x8000_0000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Power {
    #[default]
    Reset,
    Booting,
    Up,
    Flushing,
}

#[derive(Default)]
pub struct Board {
    pub cores: [Cell<Power>; MAX_CORES],
    /// The cores that ignore a release.
    pub dead: Set<CoreId>,
}

impl PowerDriver for Board {
    fn new(_: Shape) -> Self {
        Self::default()
    }
    fn release(&self, core: CoreId) {
        let state = &self.cores[core.index()];
        assert!(matches!(state.get(), Power::Reset | Power::Booting), "{core:?} was released while {:?}", state.get());
        if !self.dead.contains(core) {
            state.set(Power::Booting);
        }
    }
    fn hold(&self, core: CoreId, with_cluster: bool) {
        let mut siblings = Shape([4, 4]).cores(core.cluster()).filter(|&other| other != core);
        assert!(!with_cluster || siblings.all(|other| self.is_off(other)), "the L2 was flushed under a live core");
        self.cores[core.index()].set(Power::Flushing);
    }
    fn is_off(&self, core: CoreId) -> bool {
        self.cores[core.index()].get() == Power::Reset
    }
    fn wake(&self, _: CoreId) -> Boot {
        unreachable!("only the monitor does this")
    }
    fn set_snoops(&self, _: ClusterId, _: bool) {
        unreachable!("only the monitor does this")
    }
    fn sleep(&self, _: CoreId) -> ! {
        unreachable!("only the monitor does this")
    }
    fn system_off(&self) {
        unreachable!("only the monitor does this")
    }
    fn system_reset(&self) {
        unreachable!("only the monitor does this")
    }
}

#[derive(Clone, Copy, Default)]
struct Core {
    claimed: bool,
    notified: bool,
    stopping: Option<VcpuId>,
    leaving: bool,
    /// What the kernel has done and is yet to report.
    report: Option<Event>,
}

#[derive(Clone, Copy, Default)]
pub struct Vcpu {
    pub status: VcpuStatus,
    pub held: bool,
}

/// Something that the firmware or the hardware is ready to do.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Arrive(CoreId),
    Report(CoreId),
    Stop(CoreId),
    HandOver(VcpuId),
    Notify(CoreId),
    Timer(CoreId),
    ShutDown(CoreId),
    Reset(CoreId),
}

pub struct World {
    pub platform: Platform,
    pub board: Board,
    pub vcpus: [Vcpu; MAX_VCPUS],
    pub now: u64,
    pub deadline: u64,
    power: PowerService,
    cores: [Core; MAX_CORES],
    here: CoreId,
}

pub struct Machine {
    pub world: World,
    manager: ContextManager,
}

impl Machine {
    /// Booted as far as the guest's first instruction.
    pub fn boot(platform: Platform, dead: Set<CoreId>) -> Self {
        let platform = Platform { ram: RAM, ram_size: 1 << 20, ..platform };
        let mut world = World {
            platform,
            board: Board { dead, ..Board::default() },
            vcpus: Default::default(),
            now: 0,
            deadline: u64::MAX,
            power: PowerService::INITIAL,
            cores: Default::default(),
            here: CoreId::default(),
        };
        world.power.initialise(0xFF80_0000).unwrap();
        world.board.cores[0].set(Power::Booting);
        let mut machine = Self { manager: ContextManager::start(&mut world, &platform.into()), world };
        machine.drain();
        machine
    }

    pub fn steps(&self) -> Vec<Step> {
        let world = &self.world;
        let step = |index| {
            let (id, core) = (CoreId::from_index(index), world.cores[index]);
            let vcpu = world.vcpu_on(id).filter(|vcpu| world.vcpus[vcpu.index()].status.successor().is_some());
            Some(match world.board.cores[index].get() {
                Power::Reset => return None,
                Power::Booting => Step::Arrive(id),
                Power::Flushing => Step::Reset(id),
                Power::Up if core.report.is_some() => Step::Report(id),
                Power::Up if core.stopping.is_some() => Step::Stop(id),
                Power::Up if vcpu.is_some() => Step::HandOver(vcpu?),
                Power::Up if core.notified => Step::Notify(id),
                Power::Up if core.leaving => Step::ShutDown(id),
                Power::Up if world.deadline <= world.now => Step::Timer(id),
                Power::Up => return None,
            })
        };
        (0..MAX_CORES).filter_map(step).collect()
    }

    pub fn take(&mut self, step: Step) {
        let world = &mut self.world;
        let (core, event) = match step {
            Step::Arrive(core) => {
                world.power.arrive(core);
                world.board.cores[core.index()].set(Power::Up);
                let notified = world.cores[core.index()].notified;
                return world.cores[core.index()] = Core { notified, report: Some(Event::CoreUp), ..Core::default() };
            }
            Step::Stop(core) => {
                let vcpu = world.cores[core.index()].stopping.take().unwrap();
                world.vcpus[vcpu.index()].status = VcpuStatus::at(None);
                return world.cores[core.index()].report = Some(Event::VcpuStopped(vcpu));
            }
            Step::HandOver(vcpu) => {
                let status = &mut world.vcpus[vcpu.index()].status;
                let (from, to) = (status.core().unwrap(), status.successor().unwrap());
                *status = VcpuStatus::at(Some(to));
                return world.cores[from.index()].report = Some(Event::VcpuMoved(Moved { vcpu, to }));
            }
            Step::Reset(core) => return world.board.cores[core.index()].set(Power::Reset),
            Step::Report(core) => (core, world.cores[core.index()].report.take().unwrap()),
            Step::Notify(core) => {
                world.cores[core.index()].notified = false;
                (core, Event::Notified)
            }
            Step::Timer(core) => {
                world.deadline = u64::MAX;
                (core, Event::Timer)
            }
            Step::ShutDown(core) => {
                world.cores[core.index()].leaving = false;
                let expects = |vcpu: &Vcpu| [vcpu.status.core(), vcpu.status.successor()].contains(&Some(core));
                assert!(!world.vcpus.iter().any(expects), "{core:?} was shut down with a vCPU");
                if world.power.shut_down(&world.board, Shape(world.platform.cores), core).is_ok() {
                    return;
                }
                (core, Event::ShutdownRefused)
            }
        };
        self.send(core, event);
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
        status.core().filter(|core| !held && self.world.cores[core.index()].stopping.is_none())
    }

    pub fn send(&mut self, core: CoreId, event: Event) -> Reply {
        let origin = self.enter(core);
        self.manager.handle(&mut self.world, origin, event)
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

impl World {
    pub fn vcpu_on(&self, core: CoreId) -> Option<VcpuId> {
        self.platform.vcpus().iter().find(|vcpu| self.vcpus[vcpu.index()].status.core() == Some(core))
    }

    fn claim(&mut self) {
        assert!(!std::mem::replace(&mut self.cores[self.here.index()].claimed, true), "a core got a second vCPU");
    }
}

impl Kernel for World {
    fn invoke(&mut self, operation: Operation, _: RawHandle, [first, second, _]: [u32; 3]) -> u64 {
        let (index, core) = (first as usize % MAX_VCPUS, CoreId::from_index(first as usize));
        match operation {
            Operation::Now => return self.now,
            Operation::SetTimer => self.deadline = u64::from(second) << 32 | u64::from(first),
            Operation::NotifyCore => self.cores[core.index()].notified = true,
            Operation::Release => {
                return self.power.release(&self.board, Shape(self.platform.cores), core, || {}).is_ok().into();
            }
            Operation::IsOff => return self.power.is_off(&self.board, core).is_ok().into(),
            Operation::Shutdown => self.cores[self.here.index()].leaving = true,
            Operation::VcpuStatus => return self.vcpus[index].status.into_bits().into(),
            Operation::VcpuStart => {
                self.claim();
                assert_eq!(self.vcpus[index].status.core(), None, "a vCPU was started twice");
                self.vcpus[index] = Vcpu { status: VcpuStatus::at(Some(self.here)), held: false };
            }
            Operation::VcpuPull => {
                self.claim();
                let status = &mut self.vcpus[index].status;
                assert!(status.core().is_some() && status.successor().is_none(), "{status:?} cannot be pulled");
                *status = status.pulled_by(self.here);
            }
            Operation::VcpuStop => self.cores[self.here.index()].stopping = self.vcpu_on(self.here),
            Operation::VcpuHold => self.vcpus[index].held = second != 0,
            Operation::VcpuRead | Operation::VcpuWrite | Operation::VcpuStandby => {}
            _ => panic!("{operation:?} is not modelled"),
        }
        0
    }

    fn invoke_with_text(&mut self, _: Operation, _: RawHandle, _: u32, _: &str) {}

    fn call(&mut self, _: RawHandle, _: Message, _: Loan) -> Reply {
        panic!("the context manager calls nobody")
    }
}
