//! System calls. Each checks its handle, its rights and then its arguments, and any failure stops the service.

use crate::capability::{interrupts, shared_interrupt, word_address};
use crate::console::{self, Text};
use crate::context::MAX_COUNTERS;
use crate::entry::Frame;
use crate::fault::Cause;
use crate::partition::Activation;
use crate::peer::{self, Chore};
use crate::world::hcr;
use crate::{Core, identity, interrupt, sgi, tables, vcpu};
use baton_hal::drivers::gic::GicInterface;
use baton_hal::registers::{CLIDR, DCCISW, PMCR, VMPIDR, VPIDR, now};
use baton_hal::{cache, cpu, has_data_cache};
use baton_tables::{Capability, Owner};
use core::sync::atomic::Ordering::Relaxed;
use ipc::abi::{self, Operation, START_BIG_ENDIAN};
use ipc::gic::{Control, Flag, LIST_REGISTERS, ListRegister};
use ipc::protocol::secure::{self, OK, SMC_SEC_IS_OFF, SMC_SEC_SAVE};
use ipc::{CoreId, Entry, GuestRegister, IrqId, MAX_CORES, MAX_IRQS, Protocol, RawHandle, SystemRegister, VcpuId};
use spin::mutex::SpinMutex;

/// Sixteen interrupts share each of the distributor's configuration registers.
static TRIGGERS: SpinMutex<()> = SpinMutex::new(());

/// `Ok` if `condition` holds, and otherwise blames `argument`.
fn require(condition: bool, argument: u32) -> Result<(), Cause> {
    if condition { Ok(()) } else { Err(Cause::BadArgument(argument)) }
}

fn vcpu_at(index: u32) -> Result<VcpuId, Cause> {
    require((index as usize) < tables().platform.vcpu_count(), index).map(|()| VcpuId::from_index(index as usize))
}

fn core_at(index: u32) -> Result<CoreId, Cause> {
    let core = CoreId::from_index(index as usize);
    require((index as usize) < MAX_CORES && tables().platform.has_core(core), index).map(|()| core)
}

/// `Ok` if this core has a data cache at `level`.
fn cache_at(level: u32, argument: u32) -> Result<(), Cause> {
    require(has_data_cache(CLIDR.read(), level), argument)
}

/// A list register may be linked only to the guest's own interrupt of the same id.
fn checked_entry(bits: u32) -> Result<ListRegister, Cause> {
    let entry = ListRegister::from(bits);
    let linked = entry.link() == entry.virtual_id() && interrupt::is_guests(entry.irq());
    require(usize::from(entry.virtual_id()) < MAX_IRQS && (linked || !entry.hardware()), bits).map(|()| entry)
}

/// Passes a call about a cluster's frequency to the power service, which checks the other arguments.
#[cold]
fn frequency(clusters: &Capability, function: u32, arguments @ [cluster, ..]: [u32; 3]) -> u32 {
    let covered = cluster.wrapping_sub(clusters.base) < clusters.size;
    (if covered { cpu::smc(function, arguments) } else { secure::DENIED }) as u32
}

impl Core {
    #[inline(always)]
    pub fn system_call(&mut self, activation: &Activation, frame: &mut Frame) -> Result<(), Cause> {
        let [handle, first, second, third, .., number] = frame.r;
        let Some(operation) = Operation::from_number(number) else {
            return Err(if number == abi::PANIC { Cause::Panic(first) } else { Cause::BadArgument(number) });
        };
        let (kind, rights) = operation.requires();
        let capability = activation.capability(RawHandle(handle), kind, rights)?;
        let result = self.perform(activation, operation, capability, [first, second, third])?;
        (frame.r[0], frame.r[1]) = (result as u32, (result >> 32) as u32);
        Ok(())
    }

    /// This core's vCPU, for an operation that makes no sense without one.
    fn own_vcpu(&self) -> Result<VcpuId, Cause> {
        self.vcpu.ok_or(Cause::BadArgument(u32::MAX))
    }

    #[inline(always)]
    fn perform(
        &mut self,
        activation: &Activation,
        operation: Operation,
        capability: &Capability,
        [first, second, third]: [u32; 3],
    ) -> Result<u64, Cause> {
        use Operation::*;
        let service = activation.service;
        let flag = || Flag::at(second).ok_or(Cause::BadArgument(second));
        let mut result = 0;
        match operation {
            Call => {
                let page = activation.page();
                // SAFETY: the page is ours during a system call, and any bits are valid for these fields.
                let (request, loan) = unsafe { ((*page).message, (*page).loan) };
                let reply = self.call(service, Owner(capability.base as u8), &request, activation.lend(loan)?);
                // SAFETY: it is still ours, as the caller has not run meanwhile.
                unsafe { (*page).message = reply.encode() };
            }

            MemorySize => result = capability.size,
            MemoryRead | DeviceRead => {
                // SAFETY: the builder maps every granted range for the kernel, and grants none of the kernel's own.
                result = unsafe { (word_address(capability, first)? as *const u32).read_volatile() };
            }
            // SAFETY: as for a read.
            MemoryWrite | DeviceWrite => unsafe {
                (word_address(capability, first)? as *mut u32).write_volatile(second)
            },

            IrqOwned => {
                result = interrupts(capability, first)? * u32::from((first as usize) < self.distributor.words())
            }
            IrqRead => result = interrupts(capability, first)? & self.distributor.read(flag()?, first as usize),
            IrqSet => self.distributor.set(flag()?, first as usize, interrupts(capability, first)? & third),
            IrqClear => self.distributor.clear(flag()?, first as usize, interrupts(capability, first)? & third),
            IrqRoute => {
                let core = if second == u32::MAX { None } else { vcpu::status(vcpu_at(second)?).core() };
                self.distributor
                    .route(shared_interrupt(capability, first)?, core.map_or(GicInterface::NONE, peer::interface));
            }
            IrqTrigger => {
                let _only_writer = TRIGGERS.lock();
                self.distributor.set_edge(shared_interrupt(capability, first)?, second != 0);
            }
            IrqRaise => {
                let irq = shared_interrupt(capability, first)?;
                self.distributor.set(Flag::Pending, irq.word(), irq.bit());
            }

            Now => return Ok(now()),
            SetTimer => self.set_deadline(service, u64::from(second) << 32 | u64::from(first)),
            NotifyCore => self.notify_core(core_at(first)?, service),
            NotifyVcpu => self.notify_vcpu(vcpu_at(first)?, service),

            VcpuStatus => result = vcpu::status(vcpu_at(first)?).into(),
            VcpuIdle => return Ok(self.idle_ticks(vcpu_at(first)?)),
            CoresUp => result = peer::cores_up().bits().into(),
            VcpuRead if first == GuestRegister::CPSR.0.into() => {
                result = self.own_vcpu().map(|_| self.guest.frame.psr.into())?
            }
            VcpuRead => {
                result = self.own_vcpu().and(require(first < 16, first)).map(|()| self.guest.register(first as u8))?
            }
            VcpuWrite => self
                .own_vcpu()
                .and(require(first < 16, first))
                .map(|()| self.guest.set_register(first as u8, second))?,
            VcpuStart => {
                let entry = Entry { address: second, argument: third, big_endian: first & START_BIG_ENDIAN != 0 };
                require(self.claim_to_start(vcpu_at(first & !START_BIG_ENDIAN)?, entry), first)?
            }
            VcpuPull => require(self.claim_to_pull(vcpu_at(first)?), first)?,
            VcpuStop => self.own_vcpu().map(|_| self.chores.add(Chore::Stop))?,
            VcpuHold => self.hold(vcpu_at(first)?, second != 0),
            VcpuStandby => self.enter_standby(self.own_vcpu()?),

            ListRead | ListWrite | ControlRead | ControlWrite | Divert => {
                result = self.use_lists(operation, first, second)?
            }
            Shortcut => {
                let (irq, entry) = (IrqId::from_index(second as usize), checked_entry(third)?);
                let fits = entry.irq() == irq && entry.pending() && !entry.active() && entry.hardware() != irq.is_sgi();
                require(irq.index() == second as usize && (third == 0 || fits), third)?;
                interrupt::shortcut(VcpuId::from_index(first as usize), irq).store(third, Relaxed);
            }
            ServeSgis => sgi::serve_at(word_address(capability, first)?),

            RegisterRead | RegisterWrite | CacheSize | Present | RevealIds | Identify | CleanLevel => {
                result = self.use_caches(operation, [first, second, third])?;
            }

            CleanLine => cache_at(first >> 1 & 7, first).map(|()| DCCISW.write(first))?,

            Release => {
                let core = core_at(first)?;
                result = (cpu::smc(SMC_SEC_SAVE, [core.index() as u32, 0, 0]) == OK).into();
            }
            Shutdown => {
                self.shutdown_asker = service;
                self.chores.add(Chore::Shutdown);
            }
            IsOff => result = core_at(first).map(|_| cpu::smc(SMC_SEC_IS_OFF, [first, 0, 0]) == OK)?.into(),
            SystemOff => console::system_off(),
            SystemReset => console::system_reset(),

            LevelRating => result = frequency(capability, secure::SMC_SEC_LEVEL_RATING, [first, second, third]),
            LevelRead => result = frequency(capability, secure::SMC_SEC_LEVEL_READ, [first, 0, 0]),
            LevelWrite => result = frequency(capability, secure::SMC_SEC_LEVEL_WRITE, [first, second, 0]),

            Log => console::log(service, second, &Text::from_page(service, first)),
            Trace => console::trace(Text::from_page(service, first).as_str(), second),
        }
        Ok(result.into())
    }

    fn use_lists(&mut self, operation: Operation, first: u32, second: u32) -> Result<u32, Cause> {
        self.own_vcpu()?;
        let index = || require((first as usize) < LIST_REGISTERS, first).map(|()| first as usize);
        match operation {
            Operation::ListRead => return Ok(self.lists.entry(index()?).into()),
            Operation::ListWrite => {
                let entry = checked_entry(second)?;
                self.lists.set_entry(index()?, entry);
                if entry.hardware() {
                    self.poll();
                }
            }
            Operation::ControlRead => {
                let registers = [Control::Hyp, Control::Machine, Control::ActivePriorities];
                let register = registers.into_iter().find(|&register| register as u32 == first);
                return register.map(|register| self.lists.control(register)).ok_or(Cause::BadArgument(first));
            }
            Operation::ControlWrite => self.lists.set_control(Control::Hyp, first),
            _ => self.guest.diverted = first != 0,
        }
        Ok(0)
    }

    #[inline(never)]
    fn use_caches(&mut self, operation: Operation, [first, second, third]: [u32; 3]) -> Result<u32, Cause> {
        let register = SystemRegister::from(first);
        match operation {
            Operation::RegisterRead if register == SystemRegister::PMCR => {
                return Ok(self.guest.observers.paused_pmcr());
            }
            Operation::RegisterRead => return identity::read(register).ok_or(Cause::BadArgument(first)),
            Operation::RegisterWrite => require(register == SystemRegister::PMCR, first)
                .map(|()| self.guest.observers.set_paused_pmcr(second))?,
            Operation::CacheSize => return cache_at(first >> 1, first).map(|()| cache::geometry(first).into()),
            Operation::Present => require(first != 0 && identity::present(register, second), first)?,
            Operation::RevealIds => self.guest_traps &= !hcr::TRAP_IDS,
            Operation::Identify => {
                self.own_vcpu()?;
                let real_counters = (PMCR.read() >> 11 & 0x1F).min(MAX_COUNTERS as u32);
                require((1..=real_counters).contains(&third), third)?;
                VPIDR.write(first);
                VMPIDR.write(second);
                self.guest.set_counters(third);
            }
            _ => cache_at(first, first).map(|()| cache::clean_level(first))?,
        }
        Ok(0)
    }
}
