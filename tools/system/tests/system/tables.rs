//! What the kernel is told: routes, capabilities and interrupts.

use baton_hal::board::BOARDS;
use baton_system::System;
use baton_tables::{Capability, Owner, Route};
use ipc::{Kind, Need, Rights, SystemRegister};

use crate::support::{Elf, link, open};

const CONTEXT: Owner = Owner(0);
const DICE: Owner = Owner(1);

fn example() -> System {
    open(include_str!("version-1.toml")).unwrap()
}

#[test]
fn routes_name_services_in_their_order_of_starting() {
    let tables = link(&example(), &[]).unwrap().tables();
    let route = |first, last, owner, arguments| Route { first, last, owner, arguments, ..Route::END };
    assert_eq!(tables.immediates[..3], [route(3, 3, DICE, 0), route(8, 9, DICE, 1), Route::END]);
    assert_eq!(tables.functions[..2], [route(0x8400_0000, 0x8400_001F, CONTEXT, 1), Route::END]);
    assert_eq!(
        tables.addresses[..2],
        [route(0x0B01_0000, 0x0B01_0FFF, DICE, 0), route(0x2C00_1000, 0x2C00_1FFF, DICE, 0)]
    );
    let single = route(u32::MAX, SystemRegister::ACTLR.into_bits(), CONTEXT, 0);
    assert_eq!(tables.registers[..3], [single, route(0xF << 20, 15 << 20, DICE, 0), Route::END]);
    assert_eq!(tables.classes[..3], [Owner::NOBODY, DICE, Owner::NOBODY]);
    assert_eq!(tables.subscribers[0][..3], [DICE, CONTEXT, Owner::NOBODY]);
    assert_eq!([tables.irq_owners[25], tables.irq_owners[36], tables.guest_irq_owner, tables.console_owner], [DICE; 4]);
    assert_eq!(tables.guest_irqs[..3], [1 << 27 | 1 << 30, !(1 << (36 - 32) | 1 << (38 - 32)), u32::MAX]);
}

#[test]
fn a_service_holds_what_it_asks_for_in_its_own_order_and_nothing_else() {
    let needs = [Need::new(Kind::Cache, Rights::MAINTAIN, "cache"), Need::new(Kind::Interrupt, Rights::RAISE, "line")];
    let held = link(&example(), &[("dice", &Elf::service(&needs).bytes())]).unwrap().service("dice").capabilities;
    assert_eq!(held[0], Capability { kind: Kind::Cache, rights: Rights::MAINTAIN, base: 0, size: 0 });
    assert_eq!(held[1], Capability { kind: Kind::Interrupt, rights: Rights::RAISE, base: 90, size: 1 });
    assert_eq!(held[2..], [Capability::NONE; 14]);
}

#[test]
fn memory_that_a_run_does_not_have_is_refused() {
    let linked = |memory| link(&open(format!("version = 1\nmemory.m = {{ {memory} }}")).unwrap(), &[]).unwrap_err();
    assert!(linked(r#"guest-offset = "512M", size = "4K""#).starts_with("m.toml:2:8: `m` ends past the guest's 512M"));
    assert!(linked(r#"size = "7M""#).starts_with("m.toml:2:8: `m` does not fit in the 6648K of firmware RAM"));
    assert_eq!(linked(r#"size = "6648K""#), "m.toml: the services and regions leave no firmware RAM for page tables");
}

#[test]
fn the_stock_policy_can_reach_no_guest_register_and_no_memory() {
    for board in BOARDS {
        let system = System::open(None, board).unwrap();
        let image = link(&system, &[]).unwrap();
        for held in image.service("policy").capabilities {
            let is_harmless =
                matches!(held.kind, Kind::None | Kind::Endpoint | Kind::Timer | Kind::Log | Kind::Frequency);
            assert!(is_harmless || (held.kind, held.rights) == (Kind::Vcpu, Rights::OBSERVE), "{held:?}");
        }
        let policy = Owner(system.services().iter().position(|service| service.name == "policy").unwrap() as u8);
        let tables = image.tables();
        assert!(
            tables
                .immediates
                .iter()
                .chain(&tables.functions)
                .all(|route| route.owner != policy || route.arguments == 0)
        );
    }
}

#[test]
fn a_system_that_would_never_start_the_guest_is_refused() {
    let unsubscribed = open(baton_system::STOCK_MANIFEST.replace("core-up =", "# core-up =")).unwrap();
    let powerless = Elf::service(&[]).bytes();
    for linked in [link(&unsubscribed, &[]), link(&example(), &[("context", &powerless)])] {
        assert!(linked.unwrap_err().starts_with("m.toml:1:1: nothing can start the guest"));
    }
}
