//! Names for cores, clusters, virtual CPUs and interrupts. They are separate types because mixing them up is the
//! classic bug of a switcher. Each one's `index` is in range whatever bits arrived in a message.

use core::marker::PhantomData;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes};

/// Two clusters of four.
pub const MAX_CORES: usize = 8;
/// One for each core in MP mode, which is also all that a GICv2 can address.
pub const MAX_VCPUS: usize = 8;
/// Interrupts beyond this stay disabled.
pub const MAX_IRQS: usize = 256;

/// One of the two clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u8)]
pub enum ClusterId {
    /// Cluster 0, the Cortex-A15s.
    Big = 0,
    /// Cluster 1, the Cortex-A7s.
    Little = 1,
}

impl ClusterId {
    /// Both, in order.
    pub const ALL: [Self; 2] = [Self::Big, Self::Little];

    /// 0 or 1.
    pub const fn index(self) -> usize {
        self as usize
    }

    /// The cluster that this is not.
    pub const fn other(self) -> Self {
        match self {
            Self::Big => Self::Little,
            Self::Little => Self::Big,
        }
    }
}

/// A physical core: its cluster in bit 2 and its place in the cluster in bits 1:0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct CoreId(u8);

impl CoreId {
    /// Core `place` of `cluster`.
    pub const fn new(cluster: ClusterId, place: u8) -> Self {
        Self((cluster as u8) << 2 | place & 3)
    }

    /// The core with this index, modulo [`MAX_CORES`].
    pub const fn from_index(index: usize) -> Self {
        Self((index % MAX_CORES) as u8)
    }

    /// Below [`MAX_CORES`].
    pub const fn index(self) -> usize {
        self.0 as usize % MAX_CORES
    }

    /// The cluster that it is in.
    pub const fn cluster(self) -> ClusterId {
        if self.0 & 4 == 0 { ClusterId::Big } else { ClusterId::Little }
    }

    /// Its number within its cluster.
    pub const fn place(self) -> u8 {
        self.0 & 3
    }

    /// Its MPIDR on a board with two real clusters.
    pub const fn mpidr(self) -> u32 {
        1 << 31 | (self.cluster() as u32) << 8 | self.place() as u32
    }
}

/// Shows the affinity fields of its MPIDR, such as `0x101`.
impl core::fmt::Display for CoreId {
    fn fmt(&self, formatter: &mut core::fmt::Formatter) -> core::fmt::Result {
        write!(formatter, "{:#x}", self.mpidr() & 0xFFF)
    }
}

/// One of the guest's CPUs. Its index is also the CPU number that the guest's GIC shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct VcpuId(u8);

impl VcpuId {
    /// The vCPU that boots.
    pub const BOOT: Self = Self(0);

    /// The vCPU with this index, modulo [`MAX_VCPUS`].
    pub const fn from_index(index: usize) -> Self {
        Self((index % MAX_VCPUS) as u8)
    }

    /// Below [`MAX_VCPUS`].
    pub const fn index(self) -> usize {
        self.0 as usize % MAX_VCPUS
    }
}

/// A GIC interrupt id. A guest's interrupt has the same id in the virtual GIC as in the real one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct IrqId(u8);

impl IrqId {
    /// The virtual interface's maintenance interrupt.
    pub const MAINTENANCE: Self = Self(25);
    /// The HYP timer, which is the kernel's.
    pub const HYP_TIMER: Self = Self(26);
    /// The guest's virtual timer.
    pub const VIRTUAL_TIMER: Self = Self(27);
    /// The secure physical timer.
    pub const SECURE_TIMER: Self = Self(29);
    /// The guest's physical timer.
    pub const PHYSICAL_TIMER: Self = Self(30);

    /// The interrupt with this id, modulo [`MAX_IRQS`].
    pub const fn from_index(index: usize) -> Self {
        Self(index as u8)
    }

    /// Below [`MAX_IRQS`].
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether software generates it.
    pub const fn is_sgi(self) -> bool {
        self.0 < 16
    }

    /// Whether each CPU has its own copy: an SGI or a PPI.
    pub const fn is_private(self) -> bool {
        self.0 < 32
    }

    /// Which word of a one-bit-per-interrupt register holds it.
    pub const fn word(self) -> usize {
        self.index() / 32
    }

    /// Its bit in that word.
    pub const fn bit(self) -> u32 {
        1 << (self.0 % 32)
    }
}

/// A set of cores or of vCPUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct Set<T>(u8, PhantomData<T>);

macro_rules! set_of {
    ($member:ty) => {
        impl Set<$member> {
            /// No members.
            pub const EMPTY: Self = Self::from_bits(0);

            /// Bit n stands for index n.
            pub const fn from_bits(bits: u8) -> Self {
                Self(bits, PhantomData)
            }

            /// Bit n stands for index n.
            pub const fn bits(self) -> u8 {
                self.0
            }

            /// Whether it has no members.
            pub const fn is_empty(self) -> bool {
                self.0 == 0
            }

            /// Whether `member` is in it.
            pub const fn contains(self, member: $member) -> bool {
                self.0 & 1 << member.index() != 0
            }

            /// Adds `member`.
            pub const fn insert(&mut self, member: $member) {
                self.0 |= 1 << member.index();
            }

            /// Takes `member` out, and says whether it was in.
            pub const fn remove(&mut self, member: $member) -> bool {
                let was_in = self.contains(member);
                self.0 &= !(1 << member.index());
                was_in
            }

            /// The members, lowest first.
            pub fn iter(self) -> impl Iterator<Item = $member> {
                let mut rest = self.0;
                core::iter::from_fn(move || {
                    let lowest = (rest != 0).then(|| <$member>::from_index(rest.trailing_zeros() as usize));
                    rest &= rest.wrapping_sub(1);
                    lowest
                })
            }
        }

        impl FromIterator<$member> for Set<$member> {
            fn from_iter<I: IntoIterator<Item = $member>>(members: I) -> Self {
                Self::from_bits(members.into_iter().fold(0, |bits, member| bits | 1 << member.index()))
            }
        }
    };
}

set_of!(CoreId);
set_of!(VcpuId);
