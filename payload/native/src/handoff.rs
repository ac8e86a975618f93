//! What the image builder tells the ROM.

use zerocopy::{Immutable, IntoBytes, KnownLayout, TryFromBytes};

/// Where in the ROM the image builder puts the [`Handoff`].
pub const HANDOFF_OFFSET: u32 = 0x1_F000;

/// How the guest manages its cores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(u32)]
pub enum Flavour {
    /// The guest is non-secure, and calls PSCI by `SMC #0`.
    Psci,
    /// The guest is secure and drives the reset controller and the interconnect itself, as Linux's MCPM does. A core
    /// that leaves reset jumps to the address in `SYS_FLAGS`.
    Mcpm,
    /// As [`Flavour::Psci`], but the guest is a hypervisor, and each core enters it in HYP mode.
    Hypervisor,
}

impl Flavour {
    /// Whether the ROM keeps the secure world, and serves PSCI from it.
    pub fn has_psci(self) -> bool {
        self != Self::Mcpm
    }
}

/// The guest to start, and the machine to start it on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, TryFromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Handoff {
    /// Always [`Handoff::FORMAT`].
    pub format: [u8; 8],
    /// The guest's first instruction.
    pub entry: u32,
    /// The address of its device tree.
    pub device_tree: u32,
    /// How many cores the big and the LITTLE cluster have.
    pub cores: [u32; 2],
    /// The cluster whose core 0 enters the guest: 0 for big, 1 for LITTLE.
    pub boot_cluster: u32,
    /// Who manages the cores.
    pub flavour: Flavour,
}

impl Handoff {
    /// The name and version of this layout.
    pub const FORMAT: [u8; 8] = *b"BATNAT01";

    /// Reads a hand-off from the start of `bytes`, if it has this version and describes a possible machine.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (handoff, _) = Self::try_read_from_prefix(bytes).ok()?;
        let possible = handoff.boot_cluster < 2 && handoff.cores.iter().all(|count| (1..=4).contains(count));
        (handoff.format == Self::FORMAT && possible).then_some(handoff)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: Handoff = Handoff {
        format: Handoff::FORMAT,
        entry: 0x8000_8000,
        device_tree: 0x8800_0000,
        cores: [4, 1],
        boot_cluster: 1,
        flavour: Flavour::Mcpm,
    };

    #[test]
    fn a_handoff_survives_the_rom() {
        assert_eq!(Handoff::parse(GOOD.as_bytes()), Some(GOOD));
    }

    #[test]
    fn blank_foreign_and_impossible_handoffs_are_refused() {
        assert_eq!(Handoff::parse(&[0; 64]), None);
        assert_eq!(Handoff::parse(&GOOD.as_bytes()[..16]), None);
        let bad = [
            Handoff { format: *b"BATNAT02", ..GOOD },
            Handoff { cores: [5, 1], ..GOOD },
            Handoff { cores: [1, 0], ..GOOD },
            Handoff { boot_cluster: 2, ..GOOD },
        ];
        for handoff in bad {
            assert_eq!(Handoff::parse(handoff.as_bytes()), None, "{handoff:?}");
        }
    }
}
