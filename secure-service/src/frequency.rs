//! The calls about frequency levels. The hardware holds all their state, so they only check their arguments.
#![forbid(unsafe_code)]

use crate::PowerDriver;
use ipc::protocol::secure::{BUSY, INVALID, OK, SMC_SEC_LEVEL_RATING, SMC_SEC_LEVEL_READ};
use ipc::{ClusterId, Level};

/// Serves `SMC_SEC_LEVEL_RATING`, `SMC_SEC_LEVEL_READ` or `SMC_SEC_LEVEL_WRITE`, and gives the caller's r0.
pub fn serve(driver: &impl PowerDriver, function: u32, [cluster, level, word]: [u32; 3]) -> i32 {
    let answer = || {
        let cluster = *ClusterId::ALL.get(cluster as usize)?;
        let level = Level(if function == SMC_SEC_LEVEL_READ { 0 } else { level.try_into().ok()? });
        let rating = driver.rating(cluster, level)?;
        match function {
            SMC_SEC_LEVEL_RATING => i32::try_from(*rating.words().get(word as usize)?).ok(),
            SMC_SEC_LEVEL_READ => Some(driver.level(cluster).0.into()),
            _ => Some(if driver.set_level(cluster, level) { OK } else { BUSY }),
        }
    };
    answer().unwrap_or(INVALID)
}
