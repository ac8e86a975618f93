//! Says where each of the guest's CPUs is when the time runs out. It looks through the emulator's debugger, so it works
//! with no firmware, and with firmware that is stuck.

use std::collections::BTreeMap;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::Result;
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

use super::remote::Remote;
use super::semihosting::instruction;
use crate::image::{Component, Image};
use crate::payload::Placement;
use crate::plan::Plan;
use crate::settings::Mode;

/// A CPU that is in the middle of a move is looked for again, so often and after so long.
const LOOKS: usize = 3;
const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// More instructions than a trap takes. A guest whose vectors abort is hardly ever anywhere else.
const TRAP_STEPS: usize = 1000;
/// A step stops and starts the whole emulator, which is slow on a busy host. This bounds them all.
const STEPPING_TIME: Duration = Duration::from_secs(10);
const HYP_MODE: u32 = 0x1a;
/// The modes that an SVC and an undefined HLT are taken to.
const CALL_MODES: [u32; 2] = [0x13, 0x1b];

const MODES: [(u32, &str); 7] = [
    (0x10, "User"),
    (0x11, "FIQ"),
    (0x12, "IRQ"),
    (0x13, "SVC"),
    (0x17, "Abort"),
    (0x1b, "Undefined"),
    (0x1f, "System"),
];
const SCR_NS: u32 = 1 << 0;
/// Set while a service runs.
const HCR_TGE: u32 = 1 << 27;

pub(super) struct Probe<'a> {
    socket: PathBuf,
    plan: &'a Plan,
    /// The guest's ELF, if it has one.
    guest: Option<Component>,
}

impl<'a> Probe<'a> {
    /// For an emulator whose debugger's port is `socket`.
    pub(super) fn new(socket: PathBuf, plan: &'a Plan, image: &Image) -> Self {
        let guest = image.components.iter().find(|component| component.name == "guest").cloned();
        Self { socket, plan, guest }
    }

    /// A line for each CPU.
    pub(super) fn look(&self) -> Result<Vec<String>> {
        let cpus = self.cpu_count();
        let (mut found, deadline) = (BTreeMap::new(), Instant::now() + STEPPING_TIME);
        for _ in 0..LOOKS {
            let mut remote = Remote::attach(UnixStream::connect(&self.socket)?)?;
            for core in 0..self.plan.cpus.cores.total() {
                remote.select(core)?;
                leave_trap(core, &mut remote, deadline)?;
                if let Some(cpu) = self.cpu_on(core, &mut remote)? {
                    found.insert(cpu, describe(&mut remote, self.guest.as_ref())?);
                }
            }
            drop(remote);
            if found.len() == cpus {
                break;
            }
            thread::sleep(BETWEEN_LOOKS);
        }
        let line =
            |cpu| format!("CPU {cpu} is {}", found.get(&cpu).map_or("off, or waiting in the firmware", String::as_str));
        Ok((0..cpus).map(line).collect())
    }

    fn cpu_count(&self) -> usize {
        let cpus = &self.plan.cpus;
        if cpus.mode == Mode::Mp { cpus.cores.total() } else { cpus.cores.of(cpus.boot_cluster) }.into()
    }

    /// Which of the guest's CPUs the selected core is running just now.
    fn cpu_on(&self, core: u8, remote: &mut Remote) -> Result<Option<usize>> {
        let cpus = &self.plan.cpus;
        let is_secure = remote.read("SCR")? & SCR_NS == 0;
        if mode(remote)?.is_none() {
            Ok(None)
        } else if cpus.mode == Mode::Native {
            // A guest that manages power itself runs in the secure state, but never in the ROM or the secure RAM.
            let is_guest = !is_secure || remote.read("PC")? >= self.plan.board.hardware.dram;
            Ok(core.checked_sub(cpus.boot_cluster as u8 * cpus.cores.big).filter(|_| is_guest).map(usize::from))
        } else if is_secure || remote.read("HCR")? & HCR_TGE != 0 {
            Ok(None)
        } else {
            let (platform, mpidr) = (self.plan.platform, remote.read("VMPIDR")?);
            Ok(platform.vcpus().iter().position(|vcpu| platform.mpidr(vcpu) == mpidr))
        }
    }
}

/// Steps `core` back to the guest, if it is serving a trap.
fn leave_trap(core: u8, remote: &mut Remote, deadline: Instant) -> Result<()> {
    for _ in (0..TRAP_STEPS).take_while(|_| Instant::now() < deadline) {
        let in_service = remote.read("SCR")? & SCR_NS != 0 && remote.read("HCR")? & HCR_TGE != 0;
        if !(in_service || remote.read("CPSR")? & 0x1f == HYP_MODE) || !remote.step(core)? {
            break;
        }
    }
    Ok(())
}

/// The mode of the selected core, if it is one that a guest can be in.
fn mode(remote: &mut Remote) -> Result<Option<&'static str>> {
    let bits = remote.read("CPSR")? & 0x1f;
    Ok(MODES.iter().find(|(mode, _)| *mode == bits).map(|(_, name)| *name))
}

fn describe(remote: &mut Remote, guest: Option<&Component>) -> Result<String> {
    let place = |address: u32| match guest.and_then(|guest| symbol(guest, address)) {
        Some(name) => format!("{address:#010x} ({name})"),
        None => format!("{address:#010x}"),
    };
    let mode = mode(remote)?.unwrap_or_default();
    let mut text = format!("in {mode} mode at pc {}, lr {}", place(remote.read("PC")?), place(remote.read("LR")?));
    let mut aborts = 0;
    for (kind, status, address) in [("data", "DFSR", "DFAR"), ("prefetch", "IFSR", "IFAR")] {
        if let value @ 1.. = remote.read(status)? {
            text +=
                &format!("; its last {kind} abort was at {}, with {status} {value:#x}", place(remote.read(address)?));
            aborts += 1;
        }
    }
    if aborts == 0 {
        text += "; it has had no abort";
    }
    if let Some(call) = unserved_call(remote)? {
        text += &format!("; nothing served its semihosting call at {}, which needs --semihosting", place(call));
    }
    Ok(text)
}

/// The semihosting call that last took the selected core to an exception, if one did. The return address is in a
/// banked register, which the emulator only shows in its own mode.
fn unserved_call(remote: &mut Remote) -> Result<Option<u32>> {
    let (state, mut call) = (remote.read("CPSR")?, None);
    for mode in CALL_MODES {
        remote.write("CPSR", state & !0x1f | mode)?;
        let end = remote.read("LR")?;
        call = call.or(instruction::ending_at(end, remote)?);
    }
    remote.write("CPSR", state).map(|()| call)
}

/// The last symbol at or before `address` in its section, and how far before.
fn symbol(component: &Component, address: u32) -> Option<String> {
    let shift = if let Placement::Shifted(shift) = component.placement { shift } else { 0 };
    let address = u64::from(address.wrapping_sub(shift));
    let bytes = fs::read(&component.elf).ok()?;
    let elf = object::File::parse(&*bytes).ok()?;
    let section =
        elf.sections().find(|it| it.address() != 0 && (it.address()..it.address() + it.size()).contains(&address))?;
    // Names that start with `$` only mark ARM code, Thumb code and data.
    let symbols =
        elf.symbols().filter(|it| it.section_index() == Some(section.index()) && it.kind() != SymbolKind::Section);
    let named =
        symbols.filter_map(|it| Some((it.address() & !1, it.name().ok().filter(|name| !name.starts_with('$'))?)));
    let (start, name) = named.filter(|&(start, _)| start <= address).max()?;
    Some(format!("{}+{:#x}", baton_system::function_name(name), address - start))
}
