//! Addresses: the guest's devices, emulated devices and memory regions, and what they must keep clear of.

use baton_hal::board::{ALL, Board, Device, Span};
use ipc::MAX_IRQS;

use super::syntax::{Emulated, Memory, Name};
use super::{At, Reader};
use crate::{EmulatedDevice, PAGE, Place, Region, Result, Size};

/// The name of the distributor as the guest sees it, which traps.
const DISTRIBUTOR: &str = "gic-distributor";
/// The name of the guest's CPU interface. If it is routed its second page traps, where GICC_DIR is.
const CPU_INTERFACE: &str = "gic-cpu";
/// The name of the region that is all of the guest's RAM.
const GUEST_RAM: &str = "guest-ram";
/// The device tree's limit on a node's name.
const LONGEST_NAME: usize = 31;
/// Of each of memory regions and emulated devices. It is far more than eight services can use.
const MAX_DECLARED: usize = 128;

/// What routes and grants can name.
pub struct Places {
    pub guest_devices: Vec<Device>,
    pub emulated: Vec<EmulatedDevice>,
    pub regions: Vec<Region>,
}

/// The devices that only the kernel and the secure world may touch.
fn firmware_devices(board: &Board) -> Vec<(&'static str, Span)> {
    let mut devices = vec![
        (DISTRIBUTOR, Span::new(board.gic.distributor, PAGE)),
        (CPU_INTERFACE, Span::new(board.gic.cpu, 2 * PAGE)),
        ("gic-hypervisor", Span::new(board.gic.hypervisor, PAGE)),
        ("gic-virtual-cpu", Span::new(board.gic.virtual_cpu, 2 * PAGE)),
    ];
    devices.extend(board.tubes.map(|base| ("tubes", Span::new(base, PAGE))));
    devices.extend(board.power_devices.iter().chain(board.own_uart()).map(|device| (device.name, device.span)));
    devices
}

impl Reader<'_> {
    pub(super) fn places(&self) -> Result<Places> {
        let all_guest = Region { name: GUEST_RAM.into(), place: Place::AllGuest, at: 0..0 };
        let mut places =
            Places { guest_devices: self.guest_devices()?, emulated: Vec::new(), regions: vec![all_guest] };
        for (index, (name, memory)) in self.manifest.memory.0.iter().enumerate() {
            self.text.require(index < MAX_DECLARED, name.span(), format!("at most {MAX_DECLARED} regions fit"))?;
            places.regions.push(self.region(name, memory, &places.regions)?);
        }
        for (index, (name, device)) in self.manifest.emulated.0.iter().enumerate() {
            self.text.require(index < MAX_DECLARED, name.span(), format!("at most {MAX_DECLARED} devices fit"))?;
            places.emulated.push(self.emulated(name, device, &places)?);
        }
        Ok(places)
    }

    /// The ranges in which the guest's accesses trap.
    pub(super) fn trapped_range(&self, name: &Name, places: &Places) -> Result<Span> {
        let distributor = (DISTRIBUTOR, Span::new(self.board.gic.distributor, PAGE));
        let cpu_interface = (CPU_INTERFACE, Span::new(self.board.gic.cpu, 2 * PAGE));
        let emulated = places.emulated.iter().map(|device| (device.name.as_str(), device.span));
        self.choose("emulated device", name, emulated.chain([distributor, cpu_interface]))
    }

    /// One of the board's devices that may be given away.
    pub(super) fn device(&self, name: &Name) -> Result<Device> {
        let is_ours = firmware_devices(self.board).iter().any(|(ours, _)| ours == name.get_ref());
        let cause = format!("`{name}` belongs to the kernel or the secure world, and cannot be given away");
        self.text.require(!is_ours, name.span(), cause)?;
        self.choose("device", name, self.board.devices.iter().map(|device| (device.name, *device)))
    }

    /// A device that only other boards have is left out, so that one manifest serves them all.
    fn guest_devices(&self) -> Result<Vec<Device>> {
        let names = &self.manifest.guest.devices;
        for (index, name) in names.iter().enumerate() {
            self.text.require(!names[..index].contains(name), name.span(), format!("`{name}` is listed twice"))?;
            if !ALL.iter().flat_map(|board| board.devices).any(|device| device.name == name.get_ref()) {
                self.device(name)?;
            }
        }
        let is_listed = |device: &&Device| names.iter().any(|name| name.get_ref() == device.name);
        Ok(self.board.devices.iter().filter(is_listed).copied().collect())
    }

    fn region(&self, name: &Name, memory: &Memory, earlier: &[Region]) -> Result<Region> {
        let (at, size) = (name.span(), self.pages(&memory.size)?);
        let name = self.new_name(name, LONGEST_NAME, &[GUEST_RAM])?;
        let (base, base_at) = match (&memory.base, &memory.guest_offset) {
            (Some(base), None) => (u64::from(*base.get_ref()), base.span()),
            (None, Some(offset)) => (u64::from(self.board.dram) + u64::from(offset.get_ref().0), offset.span()),
            (Some(base), Some(_)) => {
                return Err(self.text.error(base.span(), "give `base` or `guest-offset`, not both"));
            }
            (None, None) => {
                if let Some(reserve) = &memory.reserve {
                    return Err(self.text.error(reserve.span(), "only part of the guest's RAM can be reserved"));
                }
                return Ok(Region { name, place: Place::Fresh(size), at });
            }
        };
        let span = self.span(&name, base, size, base_at.clone())?;
        let in_guest_ram = span.base >= self.board.dram
            && span.end() <= Span::new(self.board.dram, self.board.memory.most_guest_ram).end();
        let cause = format!("`{name}` is not in the guest's RAM, which starts at {:#010x}", self.board.dram);
        self.text.require(in_guest_ram, base_at.clone(), cause)?;
        for other in earlier {
            if matches!(other.place, Place::Guest { span: theirs, .. } if theirs.overlaps(span)) {
                let cause = format!("`{name}` overlaps `{}` (line {})", other.name, self.text.line(&other.at));
                return Err(self.text.error(base_at, cause));
            }
        }
        let reserve = memory.reserve.as_ref().is_some_and(|reserve| *reserve.get_ref());
        Ok(Region { name, place: Place::Guest { span, reserve }, at })
    }

    fn emulated(&self, name: &Name, device: &Emulated, places: &Places) -> Result<EmulatedDevice> {
        let name = self.new_name(name, LONGEST_NAME, &[DISTRIBUTOR, CPU_INTERFACE, "guest"])?;
        let span =
            self.span(&name, u64::from(*device.base.get_ref()), self.pages(&device.size)?, device.base.span())?;
        let real = places.guest_devices.iter().map(|device| (device.name, device.span));
        let emulated = places.emulated.iter().map(|device| (device.name.as_str(), device.span));
        let ram = (GUEST_RAM, Span::new(self.board.dram, self.board.memory.dram_size));
        if let Some((other, _)) = real.chain(emulated).chain([ram]).find(|(_, theirs)| theirs.overlaps(span)) {
            return Err(self.text.error(device.base.span(), format!("`{name}` overlaps `{other}`")));
        }

        if let Some(interrupt) = &device.interrupt {
            let (at, id) = (interrupt.span(), *interrupt.get_ref());
            let is_spi = (32..MAX_IRQS).contains(&id.into());
            self.text.require(is_spi, at.clone(), format!("a device's interrupt is from 32 to {}", MAX_IRQS - 1))?;
            let real = self.board.devices.iter().chain([&self.board.log_uart]).map(|it| (it.name, it.interrupts));
            let emulated = places.emulated.iter().map(|it| (it.name.as_str(), it.interrupts.as_slice()));
            if let Some((other, _)) = real.chain(emulated).find(|(_, theirs)| theirs.contains(&id)) {
                return Err(self.text.error(at, format!("interrupt {id} already belongs to `{other}`")));
            }
        }
        if let Some(compatible) = &device.compatible {
            let text = compatible.get_ref();
            let is_plain = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
            self.text.require(is_plain, compatible.span(), "`compatible` is one ASCII word, such as \"acme,dice\"")?;
        }
        Ok(EmulatedDevice {
            name,
            compatible: device.compatible.iter().map(|text| text.get_ref().clone()).collect(),
            span,
            interrupts: device.interrupt.iter().map(|id| *id.get_ref()).collect(),
        })
    }

    /// Whole pages below 4 GiB that hold nothing of the firmware's.
    fn span(&self, name: &str, base: u64, size: u32, at: At) -> Result<Span> {
        let fits = base + u64::from(size) <= 1 << 32;
        self.text.require(fits, at.clone(), format!("{} from {base:#x} runs past 4G", Size(size)))?;
        let span = Span::new(base as u32, size);
        self.text.require(span.base.is_multiple_of(PAGE), at.clone(), format!("{base:#x} is not a multiple of 4K"))?;
        let ours = self.board.memory;
        let secure = [ours.secure_rom, ours.secure_ram].map(|span| ("secure memory", span));
        let memory = [("kernel memory", ours.firmware_ram)].into_iter().chain(secure);
        match memory.chain(firmware_devices(self.board)).find(|(_, ours)| ours.overlaps(span)) {
            Some((what, ours)) => {
                let cause = format!("`{name}` overlaps {what} at {:#010x}, which nobody can be granted", ours.base);
                Err(self.text.error(at, cause))
            }
            None => Ok(span),
        }
    }
}
