//! The calls that the standard services take.

/// Calls to the context manager.
pub mod context {
    use crate::{ClusterId, Set, VcpuId};
    use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

    crate::protocol! {
        /// What the context manager can be asked.
        pub enum Request {
            /// Start a migration. `Done`: it has begun, or has joined one that does the same. `Retry`: a different one
            /// is under way. `Refuse`: vCPUs cannot move in this mode.
            Migrate(migration: Migration) = 0,
            /// Hurry the cores that have given up their vCPUs to flush and power off. `Retry` until they all have, and
            /// then `Value`, with a bit for each core that holds a vCPU.
            Settle = 1,
            /// `Value`: how many migrations have sent some vCPU to its other cluster.
            Switches = 2,
        }
    }

    /// Which vCPUs should go where. One that is off comes back on in the cluster named for it.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, FromBytes, IntoBytes, Immutable, KnownLayout)]
    #[repr(C)]
    pub struct Migration {
        /// The vCPUs bound for each cluster.
        pub to: [Set<VcpuId>; 2],
        hold_caller: u8,
    }

    impl Migration {
        /// Every vCPU to `cluster`: a cluster switch.
        pub fn all(cluster: ClusterId) -> Self {
            let mut migration = Self::default();
            migration.to[cluster.index()] = Set::<VcpuId>::from_bits(u8::MAX);
            migration
        }

        /// Also sends `vcpu` to `cluster`.
        pub fn with(mut self, vcpu: VcpuId, cluster: ClusterId) -> Self {
            self.to[cluster.index()].insert(vcpu);
            self.to[cluster.other().index()].remove(vcpu);
            self
        }

        /// Keeps the calling core's vCPU from running until the migration is over. That is for answering the guest:
        /// in any other event, such as a timer's, the vCPU runs on.
        pub fn holding_caller(self) -> Self {
            Self { hold_caller: 1, ..self }
        }

        /// Whether the calling core's vCPU waits for it.
        pub fn holds_caller(self) -> bool {
            self.hold_caller != 0
        }

        /// Where it sends `vcpu`, if anywhere.
        pub fn destination(self, vcpu: VcpuId) -> Option<ClusterId> {
            ClusterId::ALL.into_iter().find(|cluster| self.to[cluster.index()].contains(vcpu))
        }
    }
}

/// The SMCs that the secure world takes, from HYP mode only. Everything travels in r0 to r3, so the secure world maps
/// no non-secure memory. Cores are named by [`CoreId::index`](crate::CoreId::index).
pub mod secure {
    /// Once per cold boot: r1 is where woken cores enter HYP mode, with their own index in r0.
    pub const SMC_SEC_INIT: u32 = 0x8200_0000;
    /// Saves the caller's secure context for core r1, and lets that core out of reset.
    pub const SMC_SEC_SAVE: u32 = 0x8200_0001;
    /// Flushes and powers off the calling core, and its cluster if it is the last. It returns only to refuse.
    pub const SMC_SEC_SHUTDOWN: u32 = 0x8200_0002;
    /// [`OK`] if core r1 is fully off, and [`BUSY`] if not.
    pub const SMC_SEC_IS_OFF: u32 = 0x8200_0003;
    /// Powers the board off.
    pub const SMC_SEC_SYSTEM_OFF: u32 = 0x8200_0004;
    /// Resets the board.
    pub const SMC_SEC_SYSTEM_RESET: u32 = 0x8200_0005;
    /// Writes the bytes of r1 to r3, up to the first zero, to the firmware's UART.
    pub const SMC_SEC_WRITE: u32 = 0x8200_0006;
    /// The next byte from the firmware's UART, or [`BUSY`].
    pub const SMC_SEC_READ: u32 = 0x8200_0007;
    /// Word r3 of the [`Rating`](crate::Rating) of level r2 of cluster r1, or [`INVALID`].
    pub const SMC_SEC_LEVEL_RATING: u32 = 0x8200_0008;
    /// The frequency level that is in force in cluster r1.
    pub const SMC_SEC_LEVEL_READ: u32 = 0x8200_0009;
    /// Starts to change cluster r1 to level r2. [`BUSY`] while it is changing to another.
    pub const SMC_SEC_LEVEL_WRITE: u32 = 0x8200_000A;

    /// It worked.
    pub const OK: i32 = 0;
    /// No such call, or the caller is not in HYP mode.
    pub const NOT_SUPPORTED: i32 = -1;
    /// An argument is out of range.
    pub const INVALID: i32 = -2;
    /// Not allowed in this state.
    pub const DENIED: i32 = -3;
    /// Try again later.
    pub const BUSY: i32 = -4;
}
