//! The virtualisor: it makes both kinds of core look like one.
//!
//! It holds no table of what a Cortex-A15 or a Cortex-A7 reports. It reads a core of each cluster as that comes up,
//! and shows the guest what it found on the target, weakened to what is true of both.
#![no_std]
#![forbid(unsafe_code)]

mod identity;
pub mod profiles;
pub mod set_way;
mod sweep;

use identity::Survey;
use ipc::state::{Format, Tape};
use ipc::{
    ClusterId, CoreId, Event, Identity, Kernel, MAX_VCPUS, Need, Origin, Platform, RegisterWrite, Reply, Service,
    Setup, SystemRegister, Topology, VcpuId,
};
use profiles::{Profile, Retained};
use sweep::Sweeps;

ipc::needs! {
    /// To read each core's identity, to set the guest's, and to clean caches.
    CACHE: Cache = "cache", CONFIGURE | MAINTAIN;
    /// To have the other cluster clean its L2.
    TIMER: Timer = "timer", NOTIFY;
    /// To learn when departed cores have flushed.
    CONTEXT: Endpoint = "context", USE;
}

/// The service.
pub struct Virtualisor {
    platform: Platform,
    profiles: &'static [Profile],
    /// What each cluster's cores are, once one has been up.
    surveys: [Option<Survey>; 2],
    /// Each vCPU's CSSELR.
    selectors: [u32; MAX_VCPUS],
    retained: Retained,
    sweeps: Sweeps,
}

impl Service for Virtualisor {
    const NEEDS: &'static [Need] = NEEDS;
    const STATE: Format = Format::new("cache", 1);

    fn start(_: &mut impl Kernel, setup: &Setup) -> Self {
        Self::with_profiles(setup, profiles::STANDARD)
    }

    #[inline(always)]
    fn handle(&mut self, kernel: &mut impl Kernel, origin: Origin, event: Event) -> Reply {
        let here = origin.core;
        match (event, origin.vcpu()) {
            (Event::RegisterWrite(RegisterWrite { register, value }), Some(vcpu)) if is_set_way(register) => {
                self.clean_by_set_way(kernel, here, vcpu, value)
            }
            (Event::RegisterRead(register), Some(vcpu)) => self.access(kernel, vcpu, register, None),
            (Event::RegisterWrite(RegisterWrite { register, value }), Some(vcpu)) => {
                self.access(kernel, vcpu, register, Some(value))
            }
            (Event::CoreUp, _) => self.core_up(kernel, here),
            (Event::VcpuStarted(vcpu), _) => self.vcpu_started(kernel, here, vcpu),
            (Event::VcpuMoved(_) | Event::VcpuStopped(_), _) => {
                (self.profile(here.cluster()).save)(kernel, &mut self.retained);
                Reply::Done
            }
            (Event::Notified, _) => self.clean_for_others(kernel, here),
            _ => Reply::Refuse,
        }
    }

    /// Every update is a single assignment, and the surveys cannot be made again, so all is kept.
    fn recover(&mut self, _: &mut impl Kernel, _: &Setup, _: Origin) {}

    /// The kernel keeps the constants that it was given, so the guest's identity stays as it was.
    fn transfer(&mut self, _: &mut impl Kernel, tape: &mut Tape) {
        let Self { platform: _, profiles, surveys, selectors, retained: Retained { l2_errors }, sweeps } = self;
        for survey in surveys {
            tape.option(survey, |survey, tape| survey.carry(tape, profiles));
        }
        tape.carry(selectors);
        tape.carry(l2_errors);
        sweeps.carry(tape);
    }
}

impl Virtualisor {
    /// The service, for the kinds of core in `profiles`.
    pub fn with_profiles(setup: &Setup, profiles: &'static [Profile]) -> Self {
        Self {
            platform: setup.platform,
            profiles,
            surveys: [None, None],
            selectors: [0; MAX_VCPUS],
            retained: Retained::default(),
            sweeps: Sweeps::default(),
        }
    }

    fn core_up(&mut self, kernel: &mut impl Kernel, here: CoreId) -> Reply {
        let cluster = here.cluster();
        if self.surveys[cluster.index()].is_none() {
            self.surveys[cluster.index()] = Some(Survey::of_this_core(kernel, self.profiles));
            self.present(kernel);
        }
        if cluster == self.platform.target {
            CACHE.reveal_ids(kernel);
        }
        self.sweeps.expect_arrival(here);
        (self.profile(cluster).restore)(kernel, &mut self.retained);
        Reply::Done
    }

    fn vcpu_started(&mut self, kernel: &mut impl Kernel, here: CoreId, vcpu: VcpuId) -> Reply {
        self.selectors[vcpu.index()] = 0;
        self.sweeps.started(here, vcpu);
        let own = self.surveys[here.cluster().index()].as_ref().filter(|_| self.platform.topology == Topology::Real);
        if let Some(survey) = own.or(self.shown()) {
            let identity = Identity { midr: survey.midr, mpidr: self.platform.mpidr(vcpu), counters: self.counters() };
            CACHE.identify(kernel, identity);
        }
        Reply::Done
    }

    /// The reads that never change do not come here: the kernel answers them from what `present` gave it.
    fn access(
        &mut self,
        kernel: &mut impl Kernel,
        vcpu: VcpuId,
        register: SystemRegister,
        written: Option<u32>,
    ) -> Reply {
        let Some(shown) = self.shown() else { return Reply::Refuse };
        let selector = self.selectors[vcpu.index()];
        let ignored = if written.is_some() { Reply::Done } else { Reply::Value(0) };
        match (register, written) {
            (SystemRegister::CSSELR, Some(value)) => {
                self.selectors[vcpu.index()] = value & 0xF;
                Reply::Done
            }
            (SystemRegister::CSSELR, None) => Reply::Value(selector),
            (SystemRegister::CCSIDR, None) => Reply::Value(shown.cache(selector).into()),
            (SystemRegister::PMCR, None) => Reply::Value(self.shown_pmcr(shown, CACHE.read(kernel, register))),
            (SystemRegister::PMCR, Some(value)) => {
                CACHE.write(kernel, register, value);
                Reply::Done
            }
            // The non-secure world cannot change these on the real cores either.
            (SystemRegister::ACTLR | SystemRegister::L2CTLR, Some(_)) => Reply::Done,
            _ if identity::is_spare_id(register) && written.is_none() => ignored,
            // The rest of the debug unit is for an external debugger, and the guest has none.
            _ if register.coprocessor() == 14 && register.opc1() == 0 && register != SystemRegister::DBGDIDR => ignored,
            _ => (shown.profile.trap)(kernel, &mut self.retained, register, written),
        }
    }

    /// What the guest is shown: the target, or the other cluster if the target never woke.
    fn shown(&self) -> Option<&Survey> {
        let target = self.platform.target;
        self.surveys[target.index()].as_ref().or(self.surveys[target.other().index()].as_ref())
    }

    fn profile(&self, cluster: ClusterId) -> &'static Profile {
        self.surveys[cluster.index()].as_ref().map_or(&Profile::GENERIC, |survey| survey.profile)
    }
}

fn is_set_way(operation: SystemRegister) -> bool {
    matches!(operation, SystemRegister::DCISW | SystemRegister::DCCSW | SystemRegister::DCCISW)
}
