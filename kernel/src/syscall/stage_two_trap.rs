//! `StageTwoTrap`: a trapped range of the guest's addresses.

use super::arguments::{DONE, Outcome};
use super::memory::word_address;
use crate::irq::Sgis;
use baton_tables::Capability;

pub fn serve_sgis(sgis: &Sgis, range: &Capability, offset: u32) -> Outcome {
    sgis.serve_at(word_address(range, offset)?);
    DONE
}
