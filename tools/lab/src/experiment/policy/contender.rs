//! What is compared: a policy of ours or of the user's, or a cluster that stays at one frequency.

use std::path::PathBuf;

use baton_host::options::Policy;
use baton_host::{Cluster, Request};
use clap::ValueEnum;

/// The stock policies that decide for themselves. `request` never moves, so it is big only.
pub(super) const STOCK: [Policy; 5] =
    [Policy::Periodic, Policy::Governor, Policy::GovernorPerCpu, Policy::Frugal, Policy::Cpufreq];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Contender {
    /// At each of its levels in turn.
    Fixed(Cluster),
    Stock(Policy),
    /// A crate's folder, or an ELF.
    Own(PathBuf),
}

impl Contender {
    /// A stock policy by its name, or else a path.
    pub fn parse(text: &str) -> Result<Self, String> {
        match Policy::from_str(text, false) {
            Ok(policy) => Ok(Self::Stock(policy)),
            Err(_) if PathBuf::from(text).exists() => Ok(Self::Own(text.into())),
            Err(_) => {
                let stock = STOCK.map(|policy| Self::Stock(policy).name()).join(", ");
                Err(format!("there is no such crate or ELF, and the stock policies are {stock}"))
            }
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::Fixed(cluster) => format!("{} only", super::super::counters::name_of(*cluster)),
            Self::Stock(policy) => policy.to_possible_value().expect("none is skipped").get_name().into(),
            Self::Own(path) => path.display().to_string(),
        }
    }

    pub fn configure(&self, request: &mut Request) {
        let Request { cpus, firmware, .. } = request;
        match self {
            Self::Fixed(cluster) => (cpus.boot_cluster, firmware.policy) = (*cluster, Some(Policy::Request)),
            Self::Stock(policy) => firmware.policy = Some(*policy),
            Self::Own(path) => firmware.services.push(("policy".into(), path.clone())),
        }
    }
}
