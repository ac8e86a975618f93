//! Kinds of authority, rights over them, and how a service declares what it needs.

use core::marker::PhantomData;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes};

macro_rules! kinds {
    ($($(#[$doc:meta])* $kind:ident = $number:literal, $name:literal, $($right:ident)|+;)*) => {
        /// What a capability is for.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
        #[repr(u16)]
        pub enum Kind {
            /// An empty slot.
            None = 0,
            $($(#[$doc])* $kind = $number,)*
        }

        impl Kind {
            /// Every kind that can be granted.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// Its name in a manifest.
            pub const fn name(self) -> &'static str {
                match self {
                    Self::None => "none",
                    $(Self::$kind => $name,)*
                }
            }

            /// The rights that mean something for it.
            pub const fn rights(self) -> Rights {
                match self {
                    Self::None => Rights::NONE,
                    $(Self::$kind => Rights::NONE$(.and(Rights::$right))+,)*
                }
            }
        }

        /// The kinds as types, for [`Handle`].
        pub mod kind {
            /// Ties a type to its [`Kind`](super::Kind).
            pub trait Marker: Copy {
                /// The kind that the type stands for.
                const KIND: super::Kind;
            }
            $(
                $(#[$doc])*
                #[derive(Clone, Copy, Debug, PartialEq, Eq)]
                pub enum $kind {}
                impl Marker for $kind {
                    const KIND: super::Kind = super::Kind::$kind;
                }
            )*
        }
    };
}

kinds! {
    /// Calls to one other service.
    Endpoint = 1, "endpoint", USE;
    /// A range of RAM.
    Memory = 2, "memory", READ | WRITE;
    /// A range of device registers.
    Device = 3, "device", READ | WRITE;
    /// The guest's interrupts within a range of ids.
    Interrupt = 4, "interrupt", CONFIGURE | RAISE;
    /// The counter, one deadline, and being run on another core.
    Timer = 5, "timer", USE | NOTIFY;
    /// The guest's CPUs.
    Vcpu = 6, "vcpu", OBSERVE | READ | WRITE | CAPTURE | LOAD;
    /// The virtual CPU interface, and the kernel's short cuts into it.
    ListRegisters = 7, "list-registers", USE;
    /// Cache maintenance, and the registers that identify a core.
    Cache = 8, "cache", CONFIGURE | MAINTAIN;
    /// A trapped range of guest addresses, parts of which the kernel may be told to serve itself.
    StageTwoTrap = 9, "stage-2-trap", USE;
    /// Calls to the power service.
    Power = 10, "power", USE;
    /// The firmware's log.
    Log = 11, "log", USE;
    /// The event trace.
    Trace = 12, "trace", USE;
    /// The clusters' frequency levels. Its range is the clusters that it covers.
    Frequency = 13, "frequency", USE;
    /// Replacing other services. Only the image builder's own loader gets it, and no manifest can grant it.
    Loader = 14, "loader", USE;
}

/// What a capability allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct Rights(pub u16);

impl Rights {
    /// Nothing.
    pub const NONE: Self = Self(0);
    /// Everything, for a kind that has no finer rights.
    pub const USE: Self = Self(1 << 0);
    /// Read memory, a device, or a vCPU's registers.
    pub const READ: Self = Self(1 << 1);
    /// Write them.
    pub const WRITE: Self = Self(1 << 2);
    /// See where vCPUs are and how idle they have been.
    pub const OBSERVE: Self = Self(1 << 3);
    /// Take a vCPU off a core, or keep it from running.
    pub const CAPTURE: Self = Self(1 << 4);
    /// Put a vCPU on a core.
    pub const LOAD: Self = Self(1 << 5);
    /// Set up interrupts, or read and present a core's identity.
    pub const CONFIGURE: Self = Self(1 << 6);
    /// Make an interrupt pending.
    pub const RAISE: Self = Self(1 << 7);
    /// Clean caches.
    pub const MAINTAIN: Self = Self(1 << 8);
    /// Be run at once on any core.
    pub const NOTIFY: Self = Self(1 << 9);
    /// Not a right, but a mark on a [`Need`] that the service can do without. If the manifest lacks the grant, the
    /// handle covers nothing. So far only [`Kind::Frequency`] has a meaning for that.
    pub const OPTIONAL: Self = Self(1 << 15);

    /// Each right's name in a manifest.
    pub const NAMES: &[(&str, Self)] = &[
        ("use", Self::USE),
        ("read", Self::READ),
        ("write", Self::WRITE),
        ("observe", Self::OBSERVE),
        ("capture", Self::CAPTURE),
        ("load", Self::LOAD),
        ("configure", Self::CONFIGURE),
        ("raise", Self::RAISE),
        ("maintain", Self::MAINTAIN),
        ("notify", Self::NOTIFY),
    ];

    /// The rights of both.
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether these include all of `wanted`.
    pub const fn allow(self, wanted: Self) -> bool {
        wanted.0 & !self.0 == 0
    }
}

/// A handle as the kernel sees it: an index into the service's own table, or the serial number of a loan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(transparent)]
pub struct RawHandle(pub u32);

impl RawHandle {
    /// Names nothing.
    pub const NONE: Self = Self(0x7FFF_FFFF);
    const LOAN: u32 = 1 << 31;

    /// The handle of the loan with this serial number.
    pub const fn loan(kind: Kind, serial: u32) -> Self {
        Self(Self::LOAN | serial << 8 | kind as u32)
    }

    /// Whether it has the form of a loan.
    pub const fn is_loan(self) -> bool {
        self.0 & Self::LOAN != 0
    }

    pub(crate) const fn is_loan_of(self, kind: Kind) -> bool {
        self.is_loan() && self.0 & 0xFF == kind as u32
    }
}

/// A service's name for one of its capabilities. It carries no authority: the kernel checks it on every use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle<K>(RawHandle, PhantomData<K>);

impl<K> Handle<K> {
    /// Gives `raw` a type.
    pub const fn from_raw(raw: RawHandle) -> Self {
        Self(raw, PhantomData)
    }

    /// What the kernel is passed.
    pub const fn raw(self) -> RawHandle {
        self.0
    }
}

/// A capability that a service asks for. The image builder matches it, by name, with a grant in the manifest,
/// and gives the service these rights and no more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Need {
    /// What it is for.
    pub kind: Kind,
    /// What it must allow.
    pub rights: Rights,
    /// The grant's name, padded with zeros.
    pub name: [u8; 28],
}

impl Need {
    /// An empty slot.
    pub const NONE: Self = Self::new(Kind::None, Rights::NONE, "");

    /// Needs the grant called `name`.
    pub const fn new(kind: Kind, rights: Rights, name: &str) -> Self {
        let marks = if matches!(kind, Kind::Frequency) { Rights::OPTIONAL } else { Rights::NONE };
        assert!(kind.rights().and(marks).allow(rights), "this kind of capability has no such right");
        let mut padded = [0; 28];
        assert!(name.len() <= padded.len(), "a grant's name has at most 28 bytes");
        padded.split_at_mut(name.len()).0.copy_from_slice(name.as_bytes());
        Self { kind, rights, name: padded }
    }

    /// Whether the service runs without it.
    pub const fn is_optional(&self) -> bool {
        matches!(self.kind, Kind::Frequency) && self.rights.allow(Rights::OPTIONAL)
    }

    /// The rights that the grant must have.
    pub const fn wanted(&self) -> Rights {
        if self.is_optional() { Rights(self.rights.0 & !Rights::OPTIONAL.0) } else { self.rights }
    }

    /// The grant's name.
    pub fn name(&self) -> &str {
        crate::abi::text(&self.name)
    }
}

/// Declares a service's capabilities: a constant [`Handle`] for each, and `NEEDS` for [`Service::NEEDS`].
///
/// ```
/// ipc::needs! {
///     /// For the next deadline.
///     TIMER: Timer = "timer", USE;
///     /// To see where the guest is.
///     VCPUS: Vcpu = "vcpus", OBSERVE;
/// }
/// assert_eq!(NEEDS[VCPUS.raw().0 as usize].name(), "vcpus");
/// ```
///
/// [`Service::NEEDS`]: crate::Service::NEEDS
#[macro_export]
macro_rules! needs {
    ($($(#[$doc:meta])* $handle:ident: $kind:ident = $name:literal, $($right:ident)|+;)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Slot {
            $($handle,)*
        }
        $(
            $(#[$doc])*
            pub const $handle: $crate::Handle<$crate::kind::$kind> =
                $crate::Handle::from_raw($crate::RawHandle(Slot::$handle as u32));
        )*
        /// What this service must be granted, in the order of its handles.
        pub const NEEDS: &[$crate::Need] =
            &[$($crate::Need::new($crate::Kind::$kind, $crate::Rights::NONE$(.and($crate::Rights::$right))+, $name)),*];
    };
}
