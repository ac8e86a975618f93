//! Loads and stores that stage 2 stopped. The kernel takes the instruction apart, so that a service which emulates a
//! device sees plain reads and writes and needs no rights over the guest's registers or memory.

use crate::partition::Answers;
use crate::{Core, sgi, tables, trap};
use baton_decode::Instruction;
use baton_hal::board::Span;
use baton_hal::registers::{ATS12NSOPR, DCCIMVAC, HDFAR, HPFAR, PAR};
use baton_hal::{AbortSyndrome, Syndrome, cpu};
use baton_tables::Owner;
use ipc::{Access, Event, Reply, VcpuId};

const IN_PAGE: u32 = 0xFFF;

/// Why an instruction did not complete.
enum Failure {
    Abort,
    Retry,
}

impl Core {
    /// Every IPI is a word store to GICD_SGIR, so that is looked for first.
    #[inline(always)]
    pub fn data_abort(&mut self, vcpu: VcpuId, syndrome: Syndrome) {
        let abort = AbortSyndrome::from(u32::from(syndrome));
        let (address, page_number) = (HDFAR.read(), HPFAR.read() >> 4);
        if abort.is_unmapped_word_store()
            && page_number >> 20 == 0
            && sgi::is_served_at(page_number << 12 | address & IN_PAGE)
            && !self.guest.frame.psr.big_endian()
        {
            let request = self.guest.register(abort.rt());
            self.guest.skip(syndrome.length());
            return self.send_sgi(vcpu, request.into());
        }
        let page = page_number << 12;
        let result = if !abort.is_unmapped() || page >> 12 != page_number {
            Err(Failure::Abort)
        } else if abort.described() {
            self.described_access(vcpu, syndrome, page | address & IN_PAGE)
        } else if abort.maintenance() {
            // No cache holds what is not there.
            self.guest.skip(4);
            Ok(())
        } else {
            self.decoded_access(vcpu, syndrome, address, page)
        };
        match result {
            Ok(()) => {}
            Err(Failure::Abort) => self.guest.raise_data_abort(address, abort.write()),
            Err(Failure::Retry) => self.nap(),
        }
    }

    #[inline(always)]
    fn described_access(&mut self, vcpu: VcpuId, syndrome: Syndrome, address: u32) -> Result<(), Failure> {
        let abort = AbortSyndrome::from(u32::from(syndrome));
        if abort.write() {
            self.store(vcpu, syndrome, address, abort.size(), self.guest.register(abort.rt()))?;
        } else {
            let value = self.load(syndrome, address, abort.size(), abort.signed())?;
            self.guest.set_register(abort.rt(), value);
        }
        self.guest.skip(syndrome.length());
        Ok(())
    }

    /// No register changes until every access has been made, so a retry or an abort finds them as they were.
    #[inline(never)]
    fn decoded_access(&mut self, vcpu: VcpuId, syndrome: Syndrome, faulted: u32, page: u32) -> Result<(), Failure> {
        let (pc, psr) = (self.guest.frame.pc, self.guest.frame.psr);
        let instruction = fetch(pc, psr.thumb())?;
        let register = |number| match number {
            15 => pc.wrapping_add(if psr.thumb() { 4 } else { 8 }),
            _ => self.guest.register(number),
        };
        let transfer = baton_decode::decode(instruction, psr.carry(), register).ok_or(Failure::Abort)?;

        // Only the page that faulted has a known translation.
        let bytes = transfer.size.wrapping_mul(transfer.registers.len() as u32);
        let last = transfer.address.wrapping_add(bytes).wrapping_sub(1);
        if (transfer.address ^ faulted | last ^ faulted) > IN_PAGE {
            return Err(Failure::Abort);
        }

        let mut address = page | transfer.address & IN_PAGE;
        let mut loaded = [0; 16];
        for (&number, value) in transfer.registers.iter().zip(&mut loaded) {
            if transfer.load {
                *value = self.load(syndrome, address, transfer.size, transfer.signed)?;
            } else {
                self.store(vcpu, syndrome, address, transfer.size, self.guest.register(number))?;
            }
            address = address.wrapping_add(transfer.size);
        }
        let loads = transfer.registers.iter().copied().zip(loaded).filter(|_| transfer.load);
        transfer.writeback.into_iter().chain(loads).for_each(|(number, value)| self.guest.set_register(number, value));
        self.guest.skip(if matches!(instruction, Instruction::Thumb16(_)) { 2 } else { 4 });
        Ok(())
    }

    #[inline(never)]
    fn load(&mut self, syndrome: Syndrome, address: u32, size: u32, signed: bool) -> Result<u32, Failure> {
        let (owner, access) = route(syndrome, address, size, 0)?;
        let value = outcome(self.ask(owner, Event::Read(access), Answers::ONE_VALUE))?;
        let value = self.lanes(value, size);
        let unused = unused_bits(size);
        Ok(if signed { ((value << unused) as i32 >> unused) as u32 } else { value })
    }

    #[inline(never)]
    fn store(&mut self, vcpu: VcpuId, syndrome: Syndrome, address: u32, size: u32, value: u32) -> Result<(), Failure> {
        let value = self.lanes(value, size);
        if size == 4 && sgi::is_served_at(address) {
            self.send_sgi(vcpu, value.into());
            return Ok(());
        }
        let (owner, access) = route(syndrome, address, size, value)?;
        outcome(self.ask_at_leisure(owner, Event::Write(access), Answers::NO_VALUE)).map(drop)
    }

    /// The low `size` bytes of `value`, turned between the guest's byte order and a device's.
    #[inline(always)]
    fn lanes(&self, value: u32, size: u32) -> u32 {
        let unused = unused_bits(size);
        if self.guest.frame.psr.big_endian() { value.swap_bytes() >> unused } else { value << unused >> unused }
    }
}

/// Who emulates `address`, and the access as they are to see it.
#[inline(always)]
fn route(syndrome: Syndrome, address: u32, size: u32, value: u32) -> Result<(Owner, Access), Failure> {
    if size > 4 || address & size.wrapping_sub(1) != 0 {
        return Err(Failure::Abort);
    }
    let (owner, base) = match trap::find_range(&tables().addresses, address) {
        Some(route) => (route.owner, route.first),
        None => (trap::class_owner(syndrome), 0),
    };
    Ok((owner, Access { base, offset: address.wrapping_sub(base), size, value }))
}

#[inline(always)]
fn outcome(reply: Reply) -> Result<u32, Failure> {
    match reply {
        Reply::Value(value) => Ok(value),
        Reply::Done => Ok(0),
        Reply::Retry => Err(Failure::Retry),
        Reply::Refuse | Reply::Values(_) => Err(Failure::Abort),
    }
}

/// The bits of a register that an access of `size` bytes leaves out.
#[inline(always)]
fn unused_bits(size: u32) -> u32 {
    size.wrapping_mul(8).wrapping_neg() % 32
}

/// The guest's instruction at `pc`.
fn fetch(pc: u32, thumb: bool) -> Result<Instruction, Failure> {
    const FIRST_OF_TWO: u16 = 0b11101 << 11;
    let first = fetch_half(pc)?;
    if thumb && first < FIRST_OF_TWO {
        return Ok(Instruction::Thumb16(first));
    }
    let (first, second) = (u32::from(first), u32::from(fetch_half(pc.wrapping_add(2))?));
    Ok(if thumb { Instruction::Thumb32(first << 16 | second) } else { Instruction::Arm(second << 16 | first) })
}

fn fetch_half(address: u32) -> Result<u16, Failure> {
    const FAULTED: u64 = 1;
    const PAGE_ADDRESS: u64 = 0xFF_FFFF_F000;
    let guests = PAR.read();
    ATS12NSOPR.write(address);
    // PAR holds the result only after a context synchronisation.
    cpu::isb();
    let result = PAR.read();
    PAR.write(guests);
    if result & FAULTED != 0 {
        // Another CPU has unmapped the code since it ran. Running it again gives the guest its own fault.
        return Err(Failure::Retry);
    }

    let physical = u32::try_from(result & PAGE_ADDRESS).map_err(|_| Failure::Abort)? | address & IN_PAGE & !1;
    if !Span::new(tables().platform.ram, tables().platform.ram_size).contains(physical) {
        return Err(Failure::Abort);
    }
    // The guest may have its caches off, so no copy of the line may be there before the read, or be left by it.
    let evict = || {
        DCCIMVAC.write(physical);
        cpu::dsb();
    };
    evict();
    // SAFETY: the address is aligned and in the guest's RAM, which HYP mode maps.
    let half = unsafe { (physical as *const u16).read_volatile() };
    evict();
    Ok(half)
}
