//! ELFs that are refused, each by its name and with the cause.

use baton_hal::board::{VE, VIRT};
use baton_system::System;
use ipc::{Kind, Need, Rights};
use object::elf::{EM_AARCH64, PF_R, PF_W, PF_X};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{Elf, link};

fn stock() -> System {
    System::open(None, &VE).unwrap()
}

#[track_caller]
fn refuses(name: &str, bytes: &[u8], cause: &str) {
    let message = link(&stock(), &[(name, bytes)]).expect_err("the program was accepted");
    assert!(message.contains(&format!("p.elf: refused as `{name}`: {cause}")), "{message}");
}

fn service_with(change: impl FnOnce(&mut Elf)) -> Vec<u8> {
    let mut elf = Elf::service(&[]);
    change(&mut elf);
    elf.bytes()
}

#[test]
fn another_abi_version() {
    let cause = "it was built for ABI version 2, and this kernel has version 1";
    refuses("policy", &service_with(|elf| elf.header = b"BTNS\x02\0\0\0 and a new layout".into()), cause);
    refuses("power", &Elf { header: b"BTNP\x02\0\0\0".into(), ..Elf::secure(&VE) }.bytes(), cause);
}

#[test]
fn another_architecture() {
    refuses("policy", &service_with(|elf| elf.machine = EM_AARCH64), "it was built for another architecture: AArch64");
    let mut big_endian = service_with(|elf| elf.machine = elf.machine.swap_bytes());
    big_endian[5] = 2;
    refuses("policy", &big_endian, "it was built for another architecture: big-endian ARM");
}

#[test]
fn too_large() {
    let budget = stock().services().iter().find(|service| service.name == "policy").map(|it| it.memory - it.stack);
    let filling = |extra: u32| service_with(|elf| elf.loads = vec![(0x1_0000, budget.unwrap() - 0x1000 + extra, PF_X)]);
    assert!(link(&stock(), &[("policy", &filling(0))]).is_ok());
    refuses("policy", &filling(1), "it is too large: with its stack and message page it takes");
    refuses("policy", &service_with(|elf| elf.loads[2].1 = u32::MAX), "it is too large");
    let secure = Elf { loads: vec![(0, 0x2_0000, PF_X)], ..Elf::secure(&VE) };
    refuses("power", &secure.bytes(), "its segment at 0x00000000 is too large for, or outside, the 124K of ROM");
    let mut padded = service_with(|_| ());
    padded.resize((64 << 20) + 1, 0);
    refuses("policy", &padded, "it is too large: the file is over 64M");
}

#[test]
fn not_this_sort_of_program() {
    refuses("policy", b"", "the file is empty");
    refuses("policy", b"#!/bin/sh", "it is not an ELF file");
    refuses("policy", &service_with(|_| ())[..70], "the ELF is truncated or damaged");
    refuses("policy", &service_with(|elf| elf.header.truncate(12)), "the ELF is truncated or damaged");
    let mut renamed = service_with(|_| ());
    let name = renamed.windows(6).position(|window| window == b".baton").unwrap();
    renamed[name + 1] = b'm';
    refuses("policy", &renamed, "it is not a Baton service");
    refuses("policy", &Elf::secure(&VE).bytes(), "it is a secure image, which only `power` can be");
    refuses("power", &service_with(|_| ()), "it is a non-secure service, not a secure image");
    refuses("power", &Elf::secure(&VIRT).bytes(), r#"it was built for the board "virt", not "ve""#);
}

#[test]
fn segments_that_cannot_be_mapped_safely() {
    let with = |load| service_with(|elf| elf.loads.push(load));
    refuses("policy", &with((0x2_0000, 4, PF_W | PF_X)), "its segment at 0x00020000 is both writable and executable");
    refuses("policy", &with((0x1_0800, 4, PF_W)), "its segment at 0x00010800 shares a page with the one before");
    refuses("policy", &with((0, 4, PF_R)), "its segment at 0x00000000 does not lie between");
    refuses("policy", &with((0xFF80_0000, 4, PF_R)), "its segment at 0xff800000 does not lie between");
    refuses("policy", &service_with(|elf| elf.entry = 0x1_2200), "its entry point, 0x00012200, is not in its code");
}

#[test]
fn a_need_that_is_not_granted() {
    let cases = [
        (Need::new(Kind::Power, Rights::USE, "power"), "the power capability `power`, which it is not granted"),
        (Need::new(Kind::Vcpu, Rights::READ, "vcpus"), r#"the rights ["read"] on `vcpus`, which it is not granted"#),
        (Need::new(Kind::Memory, Rights::READ, "log"), "`log` to be of kind memory, not log"),
    ];
    for (need, cause) in cases {
        let message = link(&stock(), &[("policy", &Elf::service(&[need]).bytes())]).unwrap_err();
        assert!(message.starts_with("services/system.toml:"), "{message}");
        assert!(message.contains(&format!("`policy` needs {cause} (in p.elf)")), "{message}");
    }
}

#[test]
fn only_a_declared_service_can_be_replaced() {
    let message = stock().replace("kernel", "Cargo.toml".as_ref()).unwrap_err().to_string();
    assert!(message.contains("unknown service `kernel`, expected one of `vgic`, "), "{message}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_elf_links_or_is_refused_by_name(secure: bool, damage in prop::collection::vec((0..300usize, any::<u8>()), 1..4)) {
        let (name, mut bytes) = if secure { ("power", Elf::secure(&VE).bytes()) } else { ("vgic", service_with(|_| ())) };
        damage.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        if let Err(message) = link(&stock(), &[(name, &bytes)]) {
            prop_assert!(message.contains("p.elf"), "{}", message);
        }
    }
}
