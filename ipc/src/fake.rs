//! A kernel for host tests. It checks handles and rights as the real one does, keeps a clock and the places of the
//! vCPUs, and records everything that the service asks for.
//!
//! ```
//! use ipc::fake::FakeKernel;
//! ipc::needs! {
//!     /// For the next deadline.
//!     TIMER: Timer = "timer", USE;
//! }
//! let mut kernel = FakeKernel::new(NEEDS);
//! TIMER.set(&mut kernel, 500);
//! assert!(kernel.run_to_deadline());
//! assert_eq!(TIMER.now(&mut kernel), 500);
//! ```

use crate::abi::Operation;
use crate::protocol::secure::{INVALID, OK};
use crate::state::State;
use crate::{
    CoreId, Kernel, Level, Loan, MAX_VCPUS, Message, Need, Protocol, Rating, RawHandle, Reply, Service, Setup, VcpuId,
    VcpuStatus,
};

/// A system call that a service made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Invocation {
    /// What it asked for.
    pub operation: Operation,
    /// Through which handle.
    pub handle: RawHandle,
    /// With which arguments.
    pub arguments: [u32; 3],
}

type Script = Box<dyn FnMut([u32; 3]) -> u64>;

/// The fake. Its fields are the world that the service sees, and a test may set them at will.
pub struct FakeKernel {
    needs: &'static [Need],
    scripts: Vec<(Operation, Script)>,
    /// The counter.
    pub now: u64,
    /// The service's timer.
    pub deadline: Option<u64>,
    /// The core that holds each vCPU.
    pub places: [Option<CoreId>; MAX_VCPUS],
    /// How long each vCPU has been idle.
    pub idle_ticks: [u64; MAX_VCPUS],
    /// The ratings of each cluster's frequency levels, slowest first. There are none until a test gives some.
    pub ratings: [Vec<Rating>; 2],
    /// The level of each cluster, if it has been set. Until then it is the fastest.
    pub levels: [Option<Level>; 2],
    /// What other services answer.
    pub answer: Reply,
    /// The calls made to other services.
    pub calls: Vec<(RawHandle, Message, Loan)>,
    /// The text that was logged or traced.
    pub text: Vec<String>,
    /// Every other system call.
    pub invocations: Vec<Invocation>,
}

impl FakeKernel {
    /// A kernel that has granted exactly `needs`, with vCPU 0 on the first big core.
    pub fn new(needs: &'static [Need]) -> Self {
        let mut places = [None; MAX_VCPUS];
        places[0] = Some(CoreId::default());
        Self {
            needs,
            scripts: Vec::new(),
            now: 0,
            deadline: None,
            places,
            idle_ticks: [0; MAX_VCPUS],
            ratings: Default::default(),
            levels: [None; 2],
            answer: Reply::Done,
            calls: Vec::new(),
            text: Vec::new(),
            invocations: Vec::new(),
        }
    }

    /// Has `script` compute the result of `operation` from its arguments. One that the fake does not model gives 0.
    pub fn script(&mut self, operation: Operation, script: impl FnMut([u32; 3]) -> u64 + 'static) {
        self.scripts.insert(0, (operation, Box::new(script)));
    }

    /// Moves the clock on to the timer's deadline and clears it. False if no timer was set.
    pub fn run_to_deadline(&mut self) -> bool {
        self.deadline.take().map(|deadline| self.now = self.now.max(deadline)).is_some()
    }

    /// The calls made since this was last asked, as requests of protocol `P`.
    pub fn take_requests<P: Protocol>(&mut self) -> Vec<P> {
        self.calls.drain(..).map(|(_, request, _)| P::decode(&request).expect("a call of another protocol")).collect()
    }

    /// The arguments of each use of `operation` since this was last asked.
    pub fn take(&mut self, operation: Operation) -> Vec<[u32; 3]> {
        self.invocations.extract_if(.., |made| made.operation == operation).map(|made| made.arguments).collect()
    }

    fn frequency(&mut self, operation: Operation, [cluster, level, word]: [usize; 3]) -> Option<i32> {
        let ratings = self.ratings.get(cluster)?;
        match operation {
            Operation::LevelRating => ratings.get(level)?.words().get(word).map(|&word| word as i32),
            Operation::LevelRead => {
                let fastest = ratings.len().checked_sub(1)?;
                Some(self.levels[cluster].map_or(fastest as i32, |level| level.0.into()))
            }
            _ => ratings.get(level).map(|_| self.levels[cluster] = Some(Level(level as u8))).and(Some(OK)),
        }
    }

    #[track_caller]
    fn check(&self, operation: Operation, handle: RawHandle) {
        let (kind, rights) = operation.requires();
        let allowed = match self.needs.get(handle.0 as usize) {
            Some(need) => need.kind == kind && need.rights.allow(rights),
            None => handle.is_loan_of(kind),
        };
        assert!(allowed, "{handle:?} does not allow {operation:?}: the real kernel would stop the service here");
    }
}

impl Kernel for FakeKernel {
    fn invoke(&mut self, operation: Operation, handle: RawHandle, arguments: [u32; 3]) -> u64 {
        self.check(operation, handle);
        self.invocations.push(Invocation { operation, handle, arguments });
        if let Some((_, script)) = self.scripts.iter_mut().find(|(scripted, _)| *scripted == operation) {
            return script(arguments);
        }
        let vcpu = VcpuId::from_index(arguments[0] as usize).index();
        match operation {
            Operation::Now => self.now,
            Operation::SetTimer => {
                let deadline = u64::from(arguments[1]) << 32 | u64::from(arguments[0]);
                self.deadline = (deadline != u64::MAX).then_some(deadline);
                0
            }
            Operation::VcpuStatus => VcpuStatus::at(self.places[vcpu]).into_bits().into(),
            Operation::VcpuIdle => self.idle_ticks[vcpu],
            Operation::LevelRating | Operation::LevelRead | Operation::LevelWrite => {
                (self.frequency(operation, arguments.map(|argument| argument as usize)).unwrap_or(INVALID) as u32)
                    .into()
            }
            _ => 0,
        }
    }

    fn invoke_with_text(&mut self, operation: Operation, handle: RawHandle, _argument: u32, text: &str) {
        self.check(operation, handle);
        self.text.push(text.into());
    }

    fn call(&mut self, endpoint: RawHandle, request: Message, loan: Loan) -> Reply {
        self.check(Operation::Call, endpoint);
        self.calls.push((endpoint, request, loan));
        self.answer
    }
}

/// Hands the state of `old` over to a new `S`, as the runtime would in a replacement. None if that refuses it.
pub fn successor<S: Service>(kernel: &mut impl Kernel, old: &mut impl Service, setup: &Setup) -> Option<S> {
    let mut state = State::EMPTY;
    let mut new = (state.save(kernel, old) && state.suits::<S>()).then(|| S::start(kernel, setup))?;
    state.load(kernel, &mut new).then_some(new)
}

/// What `service` would hand over, with its format and length, as lines of hex. A test that keeps this notices a change to
/// [`Service::transfer`] that leaves the version as it was.
pub fn handed_over(kernel: &mut impl Kernel, service: &mut impl Service) -> String {
    let mut state = State::EMPTY;
    state.save(kernel, service);
    let line = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "\n";
    state.written().chunks(48).map(line).collect()
}
