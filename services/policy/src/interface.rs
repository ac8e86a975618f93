//! What every policy offers: `HVC #1` and `#2`, the guest's control page, and the keys on the host's console. A policy
//! of your own passes the events that it does not want to [`Interface::serve`].

use arrayvec::ArrayString;
use ipc::protocol::context::{Migration, Request};
use ipc::{Access, ClusterId, Event, Handle, Hypercall, Kernel, Mode, Origin, Platform, Reply, Set, VcpuId, kind};

const HVC_SWITCH: u32 = 1;
const HVC_WHERE: u32 = 2;

/// The words of the control page, by offset.
pub mod control {
    /// Reads as "BATN".
    pub const ID: u32 = 0x00;
    /// Reads as the caller's cluster.
    pub const CLUSTER: u32 = 0x04;
    /// Any write is an `HVC #1`.
    pub const SWITCH: u32 = 0x08;
    /// Writing a vCPU's number moves it to its other cluster. The write completes when it has moved.
    pub const MOVE: u32 = 0x0C;
    /// Reads as a bit for each vCPU that is on.
    pub const ONLINE: u32 = 0x10;
    /// Reads as a bit for each vCPU that is on LITTLE.
    pub const LITTLE: u32 = 0x14;
    /// Reads as 1 if vCPUs can move.
    pub const CAN_SWITCH: u32 = 0x18;
    /// The MHz of the caller's cluster. [`frequency::serve`](crate::frequency::serve) answers this one.
    pub const FREQUENCY: u32 = 0x1C;
    /// Reads as big's MHz, from the same function.
    pub const BIG_FREQUENCY: u32 = 0x20;
    /// Likewise LITTLE's.
    pub const LITTLE_FREQUENCY: u32 = 0x24;
    /// Reads as the count of switches, and of moves of single vCPUs.
    pub const SWITCHES: u32 = 0x28;
}

/// The handles that serving takes.
pub struct Interface {
    /// The machine.
    pub platform: Platform,
    /// The context manager.
    pub context: Handle<kind::Endpoint>,
    /// The vCPUs, to observe.
    pub vcpus: Handle<kind::Vcpu>,
    /// Where the state is shown.
    pub log: Handle<kind::Log>,
}

impl Interface {
    /// Answers `event` if it is a request from the guest or the user, and refuses it if not.
    pub fn serve(&self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        let switch = Migration::all(origin.core.cluster().other()).holding_caller();
        match event {
            Event::Hypercall(Hypercall { immediate: HVC_SWITCH, .. }) => self.migrate(kernel, switch),
            Event::Hypercall(Hypercall { immediate: HVC_WHERE, .. }) => Reply::Value(origin.core.mpidr()),
            Event::Read(Access { offset, size: 4, .. }) => Reply::Value(self.read(kernel, origin, offset)),
            Event::Write(Access { offset, size: 4, value, .. }) => {
                let migration = match offset {
                    control::SWITCH => Some(switch),
                    control::MOVE => self.flip(kernel, value),
                    _ => None,
                };
                // A store cannot report that it was refused. The guest reads CAN_SWITCH first.
                match migration.map(|migration| self.migrate(kernel, migration)) {
                    Some(Reply::Retry) => Reply::Retry,
                    _ => Reply::Done,
                }
            }
            Event::Key(b's') => {
                let reply = self.cluster(kernel).map(|cluster| self.migrate(kernel, Migration::all(cluster.other())));
                let outcome = match reply {
                    Some(Reply::Done) => "switching",
                    Some(Reply::Refuse) => "switching is not supported in this mode",
                    _ => "a switch is under way already",
                };
                self.log.show(kernel, outcome);
                Reply::Done
            }
            Event::Key(b'p') => self.show_state(kernel),
            _ => Reply::Refuse,
        }
    }

    /// Asks the context manager for `migration`.
    pub fn migrate(&self, kernel: &mut impl Kernel, migration: Migration) -> Reply {
        match self.context.call(kernel, Request::Migrate(migration)) {
            reply @ (Reply::Done | Reply::Retry) => reply,
            _ => Reply::Refuse,
        }
    }

    /// The cluster of the first vCPU that is on.
    pub fn cluster(&self, kernel: &mut impl Kernel) -> Option<ClusterId> {
        self.platform.vcpus().iter().find_map(|vcpu| self.cluster_of(kernel, vcpu))
    }

    fn cluster_of(&self, kernel: &mut impl Kernel, vcpu: VcpuId) -> Option<ClusterId> {
        Some(self.vcpus.status(kernel, vcpu).core()?.cluster())
    }

    /// The move of vCPU `number` to its other cluster, if it exists and is on.
    fn flip(&self, kernel: &mut impl Kernel, number: u32) -> Option<Migration> {
        let vcpu = self.platform.vcpus().iter().find(|vcpu| vcpu.index() == number as usize)?;
        Some(Migration::default().with(vcpu, self.cluster_of(kernel, vcpu)?.other()).holding_caller())
    }

    fn read(&self, kernel: &mut impl Kernel, origin: Origin, offset: u32) -> u32 {
        let mut those = |wanted: fn(ClusterId) -> bool| {
            let vcpus = self.platform.vcpus().iter().filter(|&vcpu| self.cluster_of(kernel, vcpu).is_some_and(wanted));
            vcpus.collect::<Set<VcpuId>>().bits().into()
        };
        match offset {
            control::ID => u32::from_le_bytes(*b"BATN"),
            control::CLUSTER => origin.core.cluster() as u32,
            control::ONLINE => those(|_| true),
            control::LITTLE => those(|cluster| cluster == ClusterId::Little),
            control::CAN_SWITCH => (self.platform.mode == Mode::Switch).into(),
            control::SWITCHES => match self.context.call(kernel, Request::Switches) {
                Reply::Value(count) => count,
                _ => 0,
            },
            _ => 0,
        }
    }

    fn show_state(&self, kernel: &mut impl Kernel) -> Reply {
        const NUMBERS: [&str; ipc::MAX_VCPUS] = ["0", "1", "2", "3", "4", "5", "6", "7"];
        let mut text = ArrayString::<128>::new();
        for vcpu in self.platform.vcpus().iter() {
            let (before, number) = (if text.is_empty() { "cpu" } else { ", cpu" }, NUMBERS[vcpu.index()]);
            let place = match self.cluster_of(kernel, vcpu) {
                Some(ClusterId::Big) => " big",
                Some(ClusterId::Little) => " little",
                None => " off",
            };
            // There is room for eight of the longest.
            let _ = [before, number, place].into_iter().try_for_each(|part| text.try_push_str(part));
        }
        self.log.show(kernel, &text);
        Reply::Done
    }
}
