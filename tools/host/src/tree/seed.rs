//! The seed of Linux's random numbers, which a boot loader leaves in the tree.

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use crate::settings::Emulation;

/// Linux wants 256 bits before /dev/random gives any.
pub(crate) type Seed = [u8; 32];

/// One that follows from `--seed` if the run is to repeat exactly, and otherwise a fresh one.
pub(crate) fn seed(emulation: &Emulation) -> Result<Seed> {
    if emulation.is_deterministic() {
        return Ok(Sha256::digest(emulation.seed.to_le_bytes()).into());
    }
    let mut seed = Seed::default();
    File::open("/dev/urandom").and_then(|mut file| file.read_exact(&mut seed)).context("reading /dev/urandom")?;
    Ok(seed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Clock;

    #[test]
    fn it_follows_the_option_only_in_a_run_that_repeats() {
        let of = |clock, number| seed(&Emulation { clock, seed: number, ..Emulation::default() }).unwrap();
        assert_eq!(of(Clock::Instructions, 7), of(Clock::Modelled, 7));
        assert_ne!(of(Clock::Instructions, 7), of(Clock::Instructions, 8));
        assert_ne!(of(Clock::Host, 7), of(Clock::Host, 7));
    }
}
