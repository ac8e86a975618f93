//! What a running service is given: the table of system calls, with the parts that each may touch.

use super::*;
use crate::partition::{Activation, Supervisor, SystemCall};
use crate::syscall::{
    arguments, cache, endpoint, frequency, interrupt, list_registers, loader, log, memory, power, stage_two_trap,
    timer, trace, vcpu,
};
use ipc::abi::Operation::*;

impl Supervisor for Core {
    fn origin(&self) -> ipc::Origin {
        self.vcpu.origin()
    }

    fn console(&self) -> &'static Console {
        &self.shared.console
    }

    fn system_call(&mut self, caller: &Activation, call: SystemCall) -> Result<u64, Cause> {
        let Shared { constants, shortcuts, partitions, console, sgis, deadlines, triggers, vcpus, .. } = self.shared;
        let Self { vcpu: local, controls, work, timer: hyp_timer, gic, interface, shutdown_requester, payer, .. } =
            self;
        let (gic, range) = (gic.distributor(), call.capability);
        match call.operation {
            Call => endpoint::call(self, partitions, caller, call.capability),

            MemorySize => memory::size(range),
            MemoryRead | DeviceRead => memory::read(range, arguments(call)?),
            MemoryWrite | DeviceWrite => memory::write(range, arguments(call)?),

            IrqOwned => interrupt::owned(gic, range, arguments(call)?),
            IrqRead => interrupt::read(gic, range, arguments(call)?),
            IrqSet => interrupt::set(gic, range, arguments(call)?),
            IrqClear => interrupt::clear(gic, range, arguments(call)?),
            IrqRoute => interrupt::route(gic, vcpus, work, range, arguments(call)?),
            IrqTrigger => interrupt::set_edge(gic, triggers, range, arguments(call)?),
            IrqRaise => interrupt::raise(gic, range, arguments(call)?),

            Now => Ok(now()),
            SetTimer => timer::set(deadlines, work, caller.service(), arguments(call)?),
            NotifyCore => timer::notify_core(work, caller.service(), arguments(call)?),
            NotifyVcpu => timer::notify_vcpu(vcpus, work, caller.service(), arguments(call)?),

            VcpuStatus => vcpu::status(vcpus, arguments(call)?),
            VcpuIdle => vcpu::idle_ticks(vcpus, work, arguments(call)?),
            CoresUp => vcpu::cores_up(work),
            VcpuRead => vcpu::read(local, arguments(call)?),
            VcpuWrite => vcpu::write(local, arguments(call)?),
            VcpuStart => vcpu::start(local, work, arguments(call)?),
            VcpuPull => vcpu::pull(local, work, arguments(call)?),
            VcpuStop => vcpu::stop(local, work),
            VcpuHold => vcpu::hold(vcpus, work, *payer, caller.service(), arguments(call)?),
            VcpuStandby => vcpu::standby(local, work),

            ListRead => list_registers::read(local, interface, arguments(call)?),
            ListWrite => list_registers::write(local, interface, hyp_timer, arguments(call)?),
            ControlRead => list_registers::read_control(local, interface, arguments(call)?),
            ControlWrite => list_registers::write_control(local, interface, arguments(call)?),
            Divert => list_registers::divert(local, interface, arguments(call)?),
            Shortcut => list_registers::shortcut(shortcuts, arguments(call)?),

            ServeSgis => stage_two_trap::serve_sgis(sgis, range, arguments(call)?),

            RegisterRead => cache::read_register(local.guest(), arguments(call)?),
            RegisterWrite => cache::write_register(local.guest_mut(), arguments(call)?),
            CacheSize => cache::size(arguments(call)?),
            Present => cache::present(constants, arguments(call)?),
            RevealIds => cache::reveal_ids(controls),
            Identify => cache::identify(local, arguments(call)?),
            CleanLine => cache::clean_line(arguments(call)?),
            MapLines => cache::map_lines(controls, arguments(call)?),
            CleanLevel => self.timed(&|| cache::clean_level(arguments(call)?)),

            Release => power::release(arguments(call)?),
            IsOff => power::is_off(arguments(call)?),
            Shutdown => power::shut_down(work, shutdown_requester, caller.service()),
            SystemOff => power::system_off(console),
            SystemReset => power::system_reset(console),

            LevelRating => frequency::rating(range, arguments(call)?),
            LevelRead => frequency::read(range, arguments(call)?),
            LevelWrite => frequency::write(range, arguments(call)?),

            SpareBank => loader::spare_bank(partitions, arguments(call)?),
            BankWrite => loader::write(partitions, &caller.page().bytes(), arguments(call)?),
            BankClear => loader::write(partitions, &[], arguments(call)?),
            Replace => arguments(call).map(|arguments| self.replace(caller, arguments)),

            Log => self.timed(&|| log::write(console, caller, arguments(call)?)),
            Trace => trace::event(caller, arguments(call)?),
        }
    }

    /// The first interrupt waits, with all others, until the service has returned. The rest are the watchdog's.
    fn interrupted(&mut self) {
        if self.gic.is_masked() { self.watchdog.count(1) } else { self.start_watchdog() }
    }

    fn watchdog(&mut self) -> &mut Watchdog {
        &mut self.watchdog
    }

    fn halt(&self, why: core::fmt::Arguments) -> ! {
        super::end::halt(&self.shared.console, why)
    }

    fn abort_guest(&mut self) {
        self.controls.abort_guest_later();
    }
}
