//! Loads and stores that stage 2 stopped. The kernel takes the instruction apart, so that a service which emulates a
//! device sees plain reads and writes and needs no rights over the guest's registers or memory.

use super::handlers::Handlers;
use super::routes;
use crate::manifest::{self, tables};
use crate::partition::Replies;
use baton_cpu::{FetchError, Guest, fetch_from};
use baton_decode::Instruction;
use baton_hal::registers::{HDFAR, HPFAR};
use baton_hal::{AbortSyndrome, Syndrome};
use baton_tables::Owner;
use ipc::{Access, Event, Reply, VcpuId};

const IN_PAGE: u32 = 0xFFF;

/// Why an instruction did not complete.
enum Failure {
    Abort,
    Retry,
}

/// Every IPI is a word store to GICD_SGIR, so that is looked for first.
pub fn data_abort(core: &mut impl Handlers, vcpu: VcpuId, syndrome: Syndrome) {
    let abort = AbortSyndrome::from(u32::from(syndrome));
    let (address, page_number) = (HDFAR.read(), HPFAR.read() >> 4);
    if abort.is_unmapped_word_store()
        && page_number >> 20 == 0
        && core.is_sgi_register(page_number << 12 | address & IN_PAGE)
        && !core.guest().psr().big_endian()
        && core.guest().stores_are_described()
    {
        let request = core.guest().register(abort.rt());
        core.guest().skip(syndrome.length());
        return core.send_sgi(vcpu, request.into());
    }
    let page = page_number << 12;
    let result = if !abort.is_unmapped() || page >> 12 != page_number {
        Err(Failure::Abort)
    } else if abort.described() && (!abort.write() || core.guest().stores_are_described()) {
        described_access(core, vcpu, syndrome, page | address & IN_PAGE)
    } else if abort.maintenance() {
        // No cache holds what is not there.
        core.guest().skip(4);
        Ok(())
    } else {
        decoded_access(core, vcpu, syndrome, address, page)
    };
    match result {
        Ok(()) => {}
        Err(Failure::Abort) if abort.is_asynchronous() => core.guest().raise_asynchronous_abort(),
        Err(Failure::Abort) => core.guest().raise_data_abort(address, abort.write()),
        Err(Failure::Retry) => core.back_off(),
    }
}

#[inline(always)]
fn described_access(core: &mut impl Handlers, vcpu: VcpuId, syndrome: Syndrome, address: u32) -> Result<(), Failure> {
    let abort = AbortSyndrome::from(u32::from(syndrome));
    if abort.write() {
        let value = core.guest().register(abort.rt());
        store(core, vcpu, syndrome, address, abort.size(), value)?;
    } else {
        let value = load(core, syndrome, address, abort.size(), abort.signed())?;
        core.guest().set_register(abort.rt(), value);
    }
    core.guest().skip(syndrome.length());
    Ok(())
}

/// No register changes until every access has been made, so a retry or an abort finds them as they were.
#[inline(never)]
fn decoded_access(
    core: &mut impl Handlers,
    vcpu: VcpuId,
    syndrome: Syndrome,
    faulted: u32,
    page: u32,
) -> Result<(), Failure> {
    let (pc, psr) = (core.guest().pc(), core.guest().psr());
    // SAFETY: the builder maps the guest's RAM for the kernel.
    let instruction = unsafe { fetch_from(manifest::guest_ram(), pc, psr.thumb()) }.map_err(|error| match error {
        FetchError::Unmapped => Failure::Retry,
        FetchError::NotInRam => Failure::Abort,
    })?;
    let guest = &*core.guest();
    let register = |number| match number {
        15 => pc.wrapping_add(if psr.thumb() { 4 } else { 8 }),
        _ => guest.register(number),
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
            *value = load(core, syndrome, address, transfer.size, transfer.signed)?;
        } else {
            let value = core.guest().register(number);
            store(core, vcpu, syndrome, address, transfer.size, value)?;
        }
        address = address.wrapping_add(transfer.size);
    }
    let loads = transfer.registers.iter().copied().zip(loaded).filter(|_| transfer.load);
    transfer.writeback.into_iter().chain(loads).for_each(|(number, value)| core.guest().set_register(number, value));
    core.guest().skip(if matches!(instruction, Instruction::Thumb16(_)) { 2 } else { 4 });
    Ok(())
}

#[inline(never)]
fn load(core: &mut impl Handlers, syndrome: Syndrome, address: u32, size: u32, signed: bool) -> Result<u32, Failure> {
    let (owner, access) = route(syndrome, address, size, 0)?;
    let reply = core.fast_upcall(owner, Event::Read(access), Replies::ONE_VALUE);
    let value = outcome(core, address, reply)?;
    let value = lanes(core.guest(), value, size);
    let unused = unused_bits(size);
    Ok(if signed { ((value << unused) as i32 >> unused) as u32 } else { value })
}

#[inline(never)]
fn store(
    core: &mut impl Handlers,
    vcpu: VcpuId,
    syndrome: Syndrome,
    address: u32,
    size: u32,
    value: u32,
) -> Result<(), Failure> {
    let value = lanes(core.guest(), value, size);
    if size == 4 && core.is_sgi_register(address) {
        core.send_sgi(vcpu, value.into());
        return Ok(());
    }
    let (owner, access) = route(syndrome, address, size, value)?;
    let reply = core.upcall(owner, Event::Write(access), Replies::NO_VALUE);
    outcome(core, address, reply).map(drop)
}

/// The low `size` bytes of `value`, turned between the guest's byte order and a device's.
fn lanes(guest: &Guest, value: u32, size: u32) -> u32 {
    let unused = unused_bits(size);
    if guest.psr().big_endian() { value.swap_bytes() >> unused } else { value << unused >> unused }
}

/// Who emulates `address`, and the access as they are to see it.
fn route(syndrome: Syndrome, address: u32, size: u32, value: u32) -> Result<(Owner, Access), Failure> {
    if size > 4 || address & size.wrapping_sub(1) != 0 {
        return Err(Failure::Abort);
    }
    let (owner, base) = match routes::find(&tables().addresses, address) {
        Some(route) => (route.owner, route.first),
        None => (routes::class_owner(syndrome), 0),
    };
    Ok((owner, Access { base, offset: address.wrapping_sub(base), size, value }))
}

fn outcome(core: &impl Handlers, address: u32, reply: Reply) -> Result<u32, Failure> {
    match reply {
        Reply::Value(value) => Ok(value),
        Reply::Done => Ok(0),
        Reply::Retry => Err(Failure::Retry),
        Reply::Refuse if is_in_dead_device(core, address) => Ok(0),
        Reply::Refuse | Reply::Values(_) => Err(Failure::Abort),
    }
}

/// The device of a disabled service reads as zero and ignores writes. The guest's driver is still bound to it, and
/// would not survive an abort.
#[cold]
fn is_in_dead_device(core: &impl Handlers, address: u32) -> bool {
    routes::find(&tables().addresses, address).is_some_and(|route| core.is_disabled(route.owner))
}

/// The bits of a register that an access of `size` bytes leaves out.
fn unused_bits(size: u32) -> u32 {
    size.wrapping_mul(8).wrapping_neg() % 32
}
