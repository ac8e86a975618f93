//! The options as the firmware is told them.

use ipc::{ClusterId, Platform};

use super::{Mode, Period, Policy, RunOptions, Topology};

impl RunOptions {
    /// The firmware's settings, but for the guest's addresses.
    pub(crate) fn platform(&self) -> Platform {
        let system = &self.system;
        let platform = Platform {
            period: match system.switch_every {
                Period::Ticks(ticks) => ticks.into(),
                Period::Never => 0,
            },
            flush_delay: system.flush_delay.map_or(Platform::DEFAULT.flush_delay, u64::from),
            jitter_seed: system.switch_jitter.unwrap_or(0),
            counter_frequency: system.board.counter_frequency,
            cores: [system.cores.big, system.cores.little],
            mode: if system.mode == Mode::Mp { ipc::Mode::Mp } else { ipc::Mode::Switch },
            topology: match system.topology {
                Topology::Uniform => ipc::Topology::Uniform,
                Topology::Real => ipc::Topology::Real,
            },
            boot_cluster: ClusterId::ALL[system.boot_cluster as usize],
            target: ClusterId::ALL[system.target as usize],
            policy: match system.effective_policy() {
                Policy::Periodic => ipc::Policy::Periodic,
                Policy::Request | Policy::Cpufreq => ipc::Policy::Request,
                Policy::Governor | Policy::Frugal => ipc::Policy::Governor,
                Policy::GovernorPerCpu => ipc::Policy::GovernorPerCpu,
            },
            log_level: system.log_level as u8,
            tracing: self.emulator.trace.is_some(),
            ..Platform::DEFAULT
        };
        let platform = if system.board.is_cut_by_others() { platform.polling_for_off() } else { platform };
        match system.effective_policy() {
            Policy::Frugal => platform.frugal(),
            Policy::Cpufreq => platform.cpufreq(),
            _ => platform,
        }
    }
}
