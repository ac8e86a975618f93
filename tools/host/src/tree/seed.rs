//! The seed of Linux's random numbers, which a boot loader leaves in the tree.

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};

use crate::options::RunOptions;

/// Linux wants 256 bits before /dev/random gives any.
pub(crate) type Seed = [u8; 32];

/// One that follows from `--seed` if the run is to repeat exactly, and otherwise a fresh one.
pub(crate) fn seed(options: &RunOptions) -> Result<Seed> {
    if options.emulator.is_deterministic() {
        return Ok(Sha256::digest(options.emulator.seed.to_le_bytes()).into());
    }
    let mut seed = Seed::default();
    File::open("/dev/urandom").and_then(|mut file| file.read_exact(&mut seed)).context("reading /dev/urandom")?;
    Ok(seed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_option_only_in_a_run_that_repeats() {
        let of = |words: &str| seed(&RunOptions::parse(words.split(' ')).unwrap()).unwrap();
        assert_eq!(of("--deterministic --seed=7"), of("--timing --seed=7"));
        assert_ne!(of("--deterministic --seed=7"), of("--deterministic --seed=8"));
        assert_ne!(of("--seed=7"), of("--seed=7"));
    }
}
