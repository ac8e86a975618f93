//! The settings as the firmware is told them.

use baton_hal::board::Board;
use ipc::{ClusterId, Platform};

use crate::settings::{Cpus, Firmware, Mode, Period, Policy, Topology};

/// The firmware's settings, but for the guest's addresses.
pub(crate) fn platform(board: &Board, cpus: &Cpus, firmware: &Firmware, tracing: bool) -> Platform {
    let platform = Platform {
        period: match firmware.period {
            Period::Ticks(ticks) => ticks.into(),
            Period::Never => 0,
        },
        flush_delay: firmware.flush_delay.map_or(Platform::DEFAULT.flush_delay, u64::from),
        jitter_seed: firmware.jitter.unwrap_or(0),
        counter_frequency: board.counter_frequency,
        cores: [cpus.cores.big, cpus.cores.little],
        mode: if cpus.mode == Mode::Mp { ipc::Mode::Mp } else { ipc::Mode::Switch },
        topology: match cpus.topology {
            Topology::Uniform => ipc::Topology::Uniform,
            Topology::Real => ipc::Topology::Real,
        },
        boot_cluster: ClusterId::ALL[cpus.boot_cluster as usize],
        target: ClusterId::ALL[cpus.target as usize],
        policy: match firmware.effective_policy() {
            Policy::Periodic => ipc::Policy::Periodic,
            Policy::Request | Policy::Cpufreq => ipc::Policy::Request,
            Policy::Governor | Policy::Frugal => ipc::Policy::Governor,
            Policy::GovernorPerCpu => ipc::Policy::GovernorPerCpu,
        },
        log_level: firmware.log_level as u8,
        tracing,
        ..Platform::DEFAULT
    };
    let platform = if board.is_cut_by_others() { platform.polling_for_off() } else { platform };
    match firmware.effective_policy() {
        Policy::Frugal => platform.frugal(),
        Policy::Cpufreq => platform.cpufreq(),
        _ => platform,
    }
}
