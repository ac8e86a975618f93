//! The kernel as the context manager meets it: its rules for vCPUs, and the real power service behind it.

use crate::board::{Board, Driver, Power};
use baton_secure::{PowerService, Shape};
use ipc::abi::Operation;
use ipc::*;
use std::cell::RefCell;

/// What the kernel has done on a core, and is yet to tell the manager.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Report {
    CoreUp,
    Moved(Moved),
    Stopped(VcpuId),
    ShutdownRefused,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Notification {
    #[default]
    None,
    /// Another core has left it. This one may do anything first, even power off.
    Posted,
    /// It is among the core's chores, so it comes before the guest and before a shutdown.
    Due,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Core {
    pub claimed: bool,
    pub notification: Notification,
    pub stopping: bool,
    pub leaving: bool,
    pub report: Option<Report>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Vcpu {
    pub status: VcpuStatus,
    pub held: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct World {
    pub platform: Platform,
    pub board: Board,
    pub power: PowerService,
    pub cores: [Core; MAX_CORES],
    pub vcpus: [Vcpu; MAX_VCPUS],
    pub now: u64,
    pub deadline: u64,
    /// Whether the manager has tried to give a vCPU two cores or none, or a core two vCPUs.
    pub has_misplaced: bool,
    /// A planted bug: the kernel ignores this.
    pub ignored: Option<Operation>,
    /// Where the manager is running.
    pub here: CoreId,
}

impl World {
    /// At power-on, with the first core on its way up.
    pub fn new(platform: Platform, dead: Set<CoreId>) -> Self {
        let (mut board, mut power) = (Board { dead, held: [false, true], ..Board::default() }, PowerService::INITIAL);
        board.cores[0] = Power::Booting;
        power.initialise(0xFF80_0000).unwrap();
        power.arrive(CoreId::default());
        Self {
            platform,
            board,
            power,
            cores: Default::default(),
            vcpus: Default::default(),
            now: 0,
            deadline: u64::MAX,
            has_misplaced: false,
            ignored: None,
            here: CoreId::default(),
        }
    }

    pub fn vcpu_on(&self, core: CoreId) -> Option<VcpuId> {
        self.platform.vcpus().iter().find(|vcpu| self.vcpus[vcpu.index()].status.core() == Some(core))
    }

    /// Makes an SMC, and says whether it worked.
    pub fn smc<T>(&mut self, call: impl FnOnce(&mut PowerService, &Driver, Shape) -> Result<T, i32>) -> bool {
        let driver = Driver(RefCell::new(self.board));
        let worked = call(&mut self.power, &driver, Shape(self.platform.cores)).is_ok();
        self.board = driver.0.into_inner();
        worked
    }

    /// Gives this core its one vCPU, which must be `available`.
    fn claim(&mut self, available: bool) {
        self.has_misplaced |= std::mem::replace(&mut self.cores[self.here.index()].claimed, true) || !available;
    }
}

impl Kernel for World {
    fn invoke(&mut self, operation: Operation, _: RawHandle, [first, second, _]: [u32; 3]) -> u64 {
        let (index, core) = (first as usize % MAX_VCPUS, CoreId::from_index(first as usize));
        let status = self.vcpus[index].status;
        match operation {
            _ if self.ignored == Some(operation) => {}
            Operation::Now => return self.now,
            Operation::SetTimer => self.deadline = u64::from(second) << 32 | u64::from(first),
            Operation::NotifyCore => {
                let notification = &mut self.cores[core.index()].notification;
                *notification =
                    if core == self.here { Notification::Due } else { Notification::Posted }.max(*notification);
            }
            Operation::Release => {
                return self.smc(|power, driver, shape| power.release(driver, shape, core, || {})).into();
            }
            Operation::IsOff => return self.smc(|power, driver, _| power.is_off(driver, core)).into(),
            Operation::Shutdown => self.cores[self.here.index()].leaving = true,
            Operation::VcpuStatus => return status.into_bits().into(),
            Operation::VcpuStart => {
                self.claim(status.core().is_none());
                self.vcpus[index] = Vcpu { status: VcpuStatus::at(Some(self.here)), held: false };
            }
            Operation::VcpuPull => {
                self.claim(status.core().is_some() && status.successor().is_none());
                self.vcpus[index].status = status.pulled_by(self.here);
            }
            Operation::VcpuStop => self.cores[self.here.index()].stopping = true,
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

/// A kernel that stops the service at one of the points just before and just after its system calls.
pub struct Tripwire<'a> {
    pub world: &'a mut World,
    pub points_left: u8,
}

impl Tripwire<'_> {
    pub fn pass_point(&mut self) {
        // Unlike a panic, this prints nothing.
        self.points_left = self.points_left.checked_sub(1).unwrap_or_else(|| std::panic::resume_unwind(Box::new(())));
    }
}

impl Kernel for Tripwire<'_> {
    fn invoke(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 3]) -> u64 {
        self.pass_point();
        let result = self.world.invoke(operation, handle, arguments);
        // After a call that changes nothing, the state is as it was before it.
        if !matches!(operation, Operation::Now | Operation::IsOff | Operation::VcpuRead) {
            self.pass_point();
        }
        result
    }

    fn invoke_with_text(&mut self, _: Operation, _: RawHandle, _: u32, _: &str) {
        self.pass_point();
    }

    fn call(&mut self, endpoint: RawHandle, request: Message, loan: Loan) -> Reply {
        self.world.call(endpoint, request, loan)
    }
}
