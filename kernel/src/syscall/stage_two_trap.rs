//! `StageTwoTrap`: a trapped range of the guest's addresses.

use super::memory::word_address;
use super::*;
use crate::irq::Sgis;

pub fn serve_sgis(sgis: &Sgis, range: &Capability, offset: u32) -> Outcome {
    sgis.serve_at(word_address(range, offset)?);
    DONE
}
