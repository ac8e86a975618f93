//! What makes Linux's `cpufreq-dt` driver set the clocks that the policy service emulates.

use anyhow::Result;
use baton_policy::cpufreq::{FullLadder, OSCILLATOR, REGISTERS, REGISTERS_SIZE, full_ladder};
use baton_system::{System, Trap};
use baton_timing::Profile;
use dtoolkit::Node;
use ipc::Rating;

use super::{Tree, With, cell_count, last_handle, node};
use crate::refuse;

/// The emulated device in the manifest that holds the clocks.
const PAGE: &str = "clock-page";

/// The guest's clocks.
pub(crate) struct Clocks {
    registers: u32,
    ladder: FullLadder,
    change_ns: u32,
}

impl Clocks {
    /// Those that `system` emulates, for a `profile` whose levels the board may have.
    pub fn of(system: &System, profile: &Profile, board_has_levels: bool) -> Result<Self> {
        let page = system.routes().iter().find_map(|route| match &route.trap {
            Trap::Device { name, span } if name == PAGE => Some(span.base),
            _ => None,
        });
        let Some(page) = page else {
            refuse!(
                "--policy cpufreq: {} has no [emulated.{PAGE}]; copy it from the default manifest, with its route and \
                 the `frequency` grant of the policy",
                system.name()
            );
        };
        // The policy finds levels only on the model, and only with the grant.
        let mut grants = system.services().iter().filter(|it| it.name == "policy").flat_map(|it| &it.grants);
        let has_levels = board_has_levels && grants.any(|it| it.kind == ipc::Kind::Frequency);
        let ladder = full_ladder(&mut |cluster, level| {
            let level = profile.clusters[cluster.index()].levels.get(usize::from(level.0)).filter(|_| has_levels)?;
            Some(Rating { mhz: level.mhz, capacity: level.capacity, ..Rating::default() })
        });
        Ok(Self { registers: page + REGISTERS, ladder, change_ns: (profile.level_change_us * 1000.0) as u32 })
    }

    /// Gives each CPU of `tree` a clock of its own, and the ladder as its operating points.
    pub(super) fn describe(&self, tree: &mut Tree) {
        let root = &mut tree.root;
        let (bridge, points) = (last_handle(root) + 1, last_handle(root) + 2);
        let widen = |name, value| vec![0; cell_count(root, name) - 1].into_iter().chain([value]);
        let reg = Vec::from_iter(widen("#address-cells", self.registers).chain(widen("#size-cells", REGISTERS_SIZE)));
        let registers = node(format!("sysreg@{:x}", self.registers)).with("compatible", "arm,vexpress-sysreg");
        root.add_child(registers.with("reg", reg).with("phandle", bridge));

        let mut table = node("opp-table").with("compatible", "operating-points-v2").with("phandle", points);
        for step in &self.ladder {
            let point = node(format!("opp-{}", step.hertz)).with("opp-hz", [0, step.hertz]);
            table.add_child(point.with("clock-latency-ns", self.change_ns));
        }
        root.add_child(table);

        let range = [self.ladder[0].hertz, self.ladder[self.ladder.len() - 1].hertz];
        let mut bus = node("cpu-clocks").with("compatible", "arm,vexpress,config-bus");
        let cpus = root.children_mut().filter(|child| child.name() == "cpus").flat_map(|cpus| cpus.children_mut());
        for (cpu, number) in cpus.zip(0u32..) {
            let clock = node(format!("clock-cpu{number}")).with("compatible", "arm,vexpress-osc");
            let clock = clock.with("arm,vexpress-sysreg,func", [OSCILLATOR, number]).with("freq-range", range);
            bus.add_child(clock.with("#clock-cells", 0u32).with("phandle", points + 1 + number));
            *cpu = cpu.clone().with("clocks", points + 1 + number).with("operating-points-v2", points);
        }
        root.add_child(bus.with("arm,vexpress,config-bridge", bridge));
    }
}
