//! Every address space in full, as an ARMv7 table walk sees it.

use std::collections::BTreeSet;

use baton_hal::board::{BOARDS, FIRMWARE_RAM, ORANGEPI_PC, VE};
use baton_system::System;
use baton_tables::{KERNEL_IMAGE, TABLES, kernel_stack};
use ipc::{CoreId, Kind, MAX_CORES, Need, Rights, abi};

use crate::support::{Elf, GUEST_RAM, Image, link, open, open_on, service};

const ADDRESS: u64 = 0xFF_FFFF_F000;
const XN: u64 = 1 << 54;
// Access flag, shareability, access permissions and memory attributes.
const CODE: u64 = 1 << 10 | 3 << 8 | 1 << 6 | 0xF << 2;
const CONSTANTS: u64 = CODE | XN;
const DATA: u64 = CONSTANTS | 2 << 6;
const READ_ONLY_DEVICE: u64 = XN | 1 << 10 | 1 << 6 | 1 << 2;
const DEVICE: u64 = READ_ONLY_DEVICE | 2 << 6;
const HYP_DATA: u64 = XN | 1 << 10 | 3 << 8 | 1 << 6 | 1 << 2;
const HYP_CONSTANTS: u64 = HYP_DATA | 2 << 6;
const HYP_DEVICE: u64 = XN | 1 << 10 | 1 << 6;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Range {
    address: u32,
    physical: u32,
    size: u32,
    attributes: u64,
}

fn identity(address: u32, size: u32, attributes: u64) -> Range {
    Range { address, physical: address, size, attributes }
}

fn walk(image: &Image, table: u32, level: u32, base: u32, ranges: &mut Vec<Range>) {
    let size = 1 << (39 - 9 * level);
    let entries = image.read(table, 8 * if level == 1 { 4 } else { 512 });
    for (entry, index) in entries.as_chunks().0.iter().map(|bytes| u64::from_le_bytes(*bytes)).zip(0..) {
        let (address, physical) = (base + index * size, u32::try_from(entry & ADDRESS).unwrap());
        let attributes = entry & !ADDRESS & !3;
        match (entry & 3, level) {
            (0 | 2, _) => {}
            (3, 1 | 2) if attributes == 0 => walk(image, physical, level + 1, address, ranges),
            (1, 1 | 2) | (3, 3) if physical % size == 0 => match ranges.last_mut() {
                Some(last)
                    if (last.address + last.size, last.physical + last.size, last.attributes)
                        == (address, physical, attributes) =>
                {
                    last.size += size;
                }
                _ => ranges.push(Range { address, physical, size, attributes }),
            },
            _ => panic!("{entry:#x} is no descriptor of level {level}"),
        }
    }
}

/// All that is mapped, with neighbours joined.
fn mapped(image: &Image, root: u32) -> Vec<Range> {
    let mut ranges = Vec::new();
    walk(image, root, 1, 0, &mut ranges);
    ranges
}

#[test]
fn a_stock_service_sees_only_its_image_stack_and_page_and_shares_none_of_them() {
    let system = System::open(None, &VE).unwrap();
    let image = link(&system, &[]).unwrap();
    let mut pages = vec![];
    for service in system.services() {
        let entry = image.service(&service.name);
        let ranges = mapped(&image, entry.map);
        let expected = [
            (0x1_0000, 0x1000, CODE),
            (0x1_1000, 0x1000, CONSTANTS),
            (0x1_2000, 0x2000, DATA),
            (abi::STACK_TOP - service.stack, service.stack, DATA),
            (abi::PAGE, 0x1000, DATA),
        ];
        assert_eq!(ranges.iter().map(|it| (it.address, it.size, it.attributes)).collect::<Vec<_>>(), expected);
        assert_eq!(image.read(ranges[2].physical + 0x1FF, 3), [0, 6, 0], "the data is at its offset in the page");
        assert_eq!(ranges[4].physical, entry.page);
        pages.extend(ranges.iter().flat_map(|range| (range.physical..range.physical + range.size).step_by(0x1000)));
        pages.push(entry.map);
    }
    assert!(pages.is_sorted_by(|one, next| one < next) && pages[0] >= baton_tables::FREE);
}

#[test]
fn granted_memory_and_devices_are_mapped_with_the_rights_asked_for() {
    let system = open(include_str!("version-1.toml")).unwrap();
    let image = link(&system, &[]).unwrap();
    let granted = |image: &Image, name| mapped(image, image.service(name).map).split_off(5);
    let scratch = image.service("context").capabilities[1].base;
    assert!(FIRMWARE_RAM.contains(scratch));
    assert_eq!(granted(&image, "context"), [identity(scratch, 0x4000, CONSTANTS)]);
    let expected = [
        identity(0x1C17_0000, 0x1000, READ_ONLY_DEVICE),
        identity(0x8000_0000, 256 << 20, CONSTANTS),
        identity(0x9000_0000, 0x2000, DATA),
        identity(0x9000_2000, (256 << 20) - 0x2000, CONSTANTS),
        identity(scratch, 0x4000, DATA),
    ];
    assert_eq!(granted(&image, "dice"), expected);
    let hyp = mapped(&image, image.tables().hyp_map);
    assert!(
        hyp.contains(&identity(0x1C17_0000, 0x1000, HYP_DEVICE)) && hyp.contains(&identity(scratch, 0x4000, HYP_DATA))
    );

    let modest = Elf::service(&[Need::new(Kind::Memory, Rights::READ, "mailbox")]).bytes();
    let image = link(&system, &[("dice", &modest)]).unwrap();
    assert_eq!(granted(&image, "dice"), [identity(0x9000_0000, 0x2000, CONSTANTS)]);
}

#[test]
fn the_guest_sees_only_its_ram_its_devices_and_the_virtual_cpu_interface() {
    for board in BOARDS {
        let starter = service("a", r#"grants.vcpus = { kind = "vcpu", rights = ["load"] }"#);
        let manifest = format!("version = 1\nguest.devices = ['console']\nevents.core-up = ['a']\n{starter}");
        let image = link(&open_on(board, manifest).unwrap(), &[]).unwrap();
        let mut expected = [
            identity(board.devices[0].span.base, 0x1000, DEVICE),
            Range { address: board.gic.cpu, physical: board.gic.virtual_cpu, size: 0x2000, attributes: DEVICE },
            identity(board.dram, GUEST_RAM, DATA & !XN),
        ];
        expected.sort_by_key(|range| range.address);
        assert_eq!(mapped(&image, image.tables().guest_map), expected);
    }
}

#[test]
fn the_kernel_can_run_only_its_code_and_its_stacks_have_guards() {
    let system = System::open(None, &VE).unwrap();
    let image = link(&system, &[]).unwrap();
    let mut expected = vec![
        identity(0x1C0D_0000, 0x1000, HYP_DEVICE),
        identity(0x2C00_1000, 0x4000, HYP_DEVICE),
        identity(0x8000_0000, GUEST_RAM, HYP_DEVICE | 2 << 6),
        identity(KERNEL_IMAGE.base, 0x1000, HYP_CONSTANTS & !XN),
        identity(KERNEL_IMAGE.base + 0x1000, 0x1000, HYP_CONSTANTS),
        identity(KERNEL_IMAGE.base + 0x2000, 0x2000, HYP_DATA),
    ];
    let stacks = (0..MAX_CORES).map(|core| kernel_stack(CoreId::from_index(core)));
    expected.extend(stacks.map(|stack| identity(stack.base, stack.size, HYP_DATA)));
    expected.push(identity(TABLES, size_of::<baton_tables::Tables>().next_multiple_of(0x1000) as u32, HYP_CONSTANTS));
    expected
        .extend(system.services().iter().map(|service| identity(image.service(&service.name).page, 0x1000, HYP_DATA)));
    assert_eq!(mapped(&image, image.tables().hyp_map), expected);
}

#[test]
fn the_kernel_sees_itself_at_one_address_wherever_it_is() {
    let image = link(&System::open(None, &ORANGEPI_PC).unwrap(), &[]).unwrap();
    let (map, home) = (mapped(&image, image.tables().hyp_map), ORANGEPI_PC.memory.firmware_ram.base);
    let code =
        Vec::from_iter(map.iter().filter(|it| it.attributes & XN == 0).map(|it| (it.address, it.physical, it.size)));
    assert_eq!(code, [(home, home, 0x1000), (KERNEL_IMAGE.base, home, 0x1000)]);
    for range in map {
        let shift = if FIRMWARE_RAM.contains(range.address) { FIRMWARE_RAM.base - home } else { 0 };
        assert_eq!(range.address - shift, range.physical);
    }
}

#[test]
fn a_cold_boot_makes_all_the_firmwares_writable_memory_but_the_kernels_stacks() {
    for board in BOARDS {
        let system = open_on(board, include_str!("version-1.toml")).unwrap();
        let image = link(&system, &[]).unwrap();
        let mut writable = mapped(&image, image.tables().hyp_map);
        writable.retain(|range| range.attributes == HYP_DATA && range.size != kernel_stack(CoreId::default()).size);
        for service in system.services() {
            writable.extend(mapped(&image, image.service(&service.name).map).iter().filter(|it| it.attributes == DATA));
        }
        let pages = |base: u32, size: u32| (base..base + size).step_by(0x1000);
        let writable = writable.iter().flat_map(|range| pages(range.physical, range.size));
        let writable = BTreeSet::from_iter(writable.filter(|&page| board.memory.firmware_ram.contains(page)));
        assert_eq!(writable, image.filled().iter().flat_map(|it| pages(it.address, it.size)).collect());
    }
}

#[test]
fn routing_the_cpu_interface_unmaps_its_second_page() {
    let image = link(&System::open(None, &VE).unwrap(), &[]).unwrap();
    let first_page = Range { address: VE.gic.cpu, physical: VE.gic.virtual_cpu, size: 0x1000, attributes: DEVICE };
    assert!(mapped(&image, image.tables().guest_map).contains(&first_page));
}
