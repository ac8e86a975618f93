//! What is not the guest's aborts, and the guest carries on.

use core::arch::asm;

use baton_bare::calls::{Conduit, psci};
use baton_bare::exception::{Fault, Kind, catch};
use baton_bare::machine::{machine, options};
use baton_bare::memory::{self, NORMAL_SECTION, SECTION, WINDOW};

use crate::check::{Case, Need};
use crate::context::system::with_long_descriptors;
use crate::stage::{hop, together};

pub const CASES: &[Case] = &[
    Case::new("fence.data", data).needs(&[Need::Hypervisor]),
    Case::new("fence.fetch", fetch).needs(&[Need::Hypervisor]),
    Case::new("fence.table-walk", table_walk).needs(&[Need::Hypervisor]),
    Case::new("fence.long-format", long_format).needs(&[Need::Hypervisor]),
    Case::new("fence.secure-calls", secure_calls).needs(&[Need::Hypervisor]),
];

const WRITE_NOT_READ: u32 = 1 << 11;

/// The first and last word of the firmware's RAM, the secure ROM and RAM, the word after the guest's RAM, and the
/// board's devices.
fn fences() -> impl Iterator<Item = u32> {
    [0xFF80_0000, 0xFFEF_FFF8, 0x0000_0100, 0x0E00_0000, machine().memory_end as u32]
        .into_iter()
        .chain(options().numbers("fences"))
}

/// Makes one access, and returns its address, the fault, and r2 and r0 afterwards.
macro_rules! access {
    ($address:expr, $instruction:literal) => {{
        let (mut pc, mut data, mut base) = (0u32, 0x55u32, $address);
        // SAFETY: the address is outside the guest's RAM.
        let fault = catch(|| unsafe {
            asm!("adr {pc}, 2f", "2:", $instruction, pc = out(reg) pc, inout("r0") base, inout("r2") data, out("r3") _)
        });
        (pc, fault, [data, base])
    }};
}

fn data() {
    together(&|_| {
        for _ in 0..2 {
            for address in fences() {
                let accesses = [
                    (access!(address, "ldr r2, [r0]"), 0),
                    (access!(address, "strb r2, [r0]"), WRITE_NOT_READ),
                    (access!(address, "ldr r2, [r0], #4"), 0),
                    (access!(address, "stm r0!, {{r2, r3}}"), WRITE_NOT_READ),
                ];
                for ((pc, fault, registers), direction) in accesses {
                    same!(
                        fault.map(|fault| (
                            fault.kind,
                            fault.pc,
                            fault.address,
                            fault.cause(),
                            fault.status & WRITE_NOT_READ
                        )),
                        Some((Kind::DataAbort, pc, address, Fault::EXTERNAL_ABORT, direction)),
                        "an access to {address:#x}"
                    );
                    same!(registers, [0x55, address], "the registers after an abort");
                }
            }
            hop();
        }
    });
}

fn fetch() {
    for address in fences() {
        memory::map_window((address / SECTION * SECTION) | NORMAL_SECTION);
        for thumb in [0, 1] {
            let target = WINDOW + address % SECTION;
            // SAFETY: nothing can be fetched there, and `catch` returns to the link register.
            let fault = catch(|| unsafe { asm!("blx {}", in(reg) target | thumb, out("lr") _) });
            same!(
                fault.map(|fault| (fault.kind, fault.pc, fault.address, fault.saved_status >> 5 & 1)),
                Some((Kind::PrefetchAbort, target, target, thumb)),
                "a jump to {address:#x}"
            );
        }
    }
}

/// The table walker cannot be used to read what the guest cannot.
fn table_walk() {
    const PAGE_TABLE: u32 = 1;
    for address in fences() {
        memory::map_window(address & !0x3FF | PAGE_TABLE);
        let (pc, fault, _) = access!(WINDOW, "ldr r2, [r0]");
        let found = fault.map(|fault| (fault.kind, fault.pc, fault.address));
        same!(found, Some((Kind::DataAbort, pc, WINDOW)), "a walk through {address:#x}");
    }
    memory::map_window(0);
}

fn long_format() {
    /// DFSR: the long format, and a synchronous external abort.
    const EXTERNAL_ABORT: u32 = 0x210;
    let (_, fault, _) = with_long_descriptors(1, || access!(0xFF80_0000u32, "ldr r2, [r0]"));
    same!(fault.map(|fault| fault.status & 0x23F), Some(EXTERNAL_ABORT), "DFSR with long descriptors");
}

fn secure_calls() {
    for conduit in [Conduit::Smc, Conduit::Hvc] {
        for function in 0x8200_0000..=0x8200_00FF {
            same!(conduit.call(function, [1, 1, 0]), psci::NOT_SUPPORTED, "{conduit:?} {function:#x}");
        }
        hop();
    }
}
