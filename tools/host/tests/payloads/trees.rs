//! The guest's device tree.

use baton_host::RunOptions;
use baton_host::tree::{self, Boot, Hardware, Tree};
use dtoolkit::fdt::Fdt;
use dtoolkit::model::{DeviceTreeNode, DeviceTreeProperty};
use dtoolkit::{Node, Property};

use crate::samples::zimage;
use crate::{MIB, load};

const COMMAND_LINE: &str = r#"a="b c" 'd' é"#;

pub fn flattened(mut given: Option<Tree>, arguments: &str) -> Vec<u8> {
    let options = RunOptions::parse(arguments.split(' ')).unwrap();
    let hardware = Hardware { devices: options.system.board.devices, emulated: &[], reserved: vec![], has_psci: true };
    if let Some(tree) = &mut given {
        tree::fit(tree, options.system.board, &hardware);
    }
    tree::build(given, &options, &Boot { memory: 64 * MIB, command_line: COMMAND_LINE, initrd: 0..0, hardware })
}

fn value(tree: &[u8], path: &str, name: &str) -> Option<Vec<u8>> {
    Some(Fdt::new(tree).unwrap().find_node(path)?.property(name)?.value().to_vec())
}

fn cpus(arguments: &str) -> Vec<String> {
    let tree = flattened(None, arguments);
    let cpus = Fdt::new(&tree).unwrap().find_node("/cpus").unwrap();
    let describe = |cpu: dtoolkit::fdt::FdtNode| {
        Some(format!(
            "{} {}",
            cpu.name(),
            cpu.property("compatible")?.value_as::<&str>().ok()?.strip_prefix("arm,cortex-")?
        ))
    };
    cpus.children().filter_map(describe).collect()
}

#[test]
fn the_cpus_are_those_that_the_guest_will_find() {
    assert_eq!(cpus("--cores 2+2 --boot-cluster little"), ["cpu@0 a15", "cpu@1 a15"]);
    assert_eq!(cpus("--cores 1+2 --mode mp --target a7"), ["cpu@0 a7", "cpu@1 a7", "cpu@2 a7"]);
    let real = cpus("--cores 1+2 --mode mp --topology real --boot-cluster little");
    assert_eq!(real, ["cpu@100 a7", "cpu@101 a7", "cpu@0 a15"]);
    assert_eq!(cpus("--cores 3+1 --mode native --boot-cluster little"), ["cpu@100 a7"]);
    assert_eq!(cpus("--cores 3+1 --mode native --boot-cluster little --board virt"), ["cpu@3 a15"]);
}

#[test]
fn a_users_tree_keeps_its_devices_and_gets_our_cpus_memory_psci_and_chosen() {
    let node = |name: &str, property: &str, value: &str| {
        DeviceTreeNode::builder(name).unwrap().property(DeviceTreeProperty::new(property, value).unwrap()).build()
    };
    let mut given = tree::parse(&flattened(None, "--cores 4+4")).unwrap();
    given.root.add_property(DeviceTreeProperty::new("#address-cells", 2u32).unwrap());
    given.root.add_child(node("sensor", "compatible", "theirs"));
    given.root.add_child(node("ram@0", "device_type", "memory"));
    given.root.add_child(node("power", "compatible", "arm,psci"));
    given.root.add_child(node("chosen", "linux,initrd-start", "old"));

    let tree = flattened(Some(given), "--cores 1+1");
    assert_eq!(value(&tree, "/sensor", "compatible").unwrap(), b"theirs\0");
    assert_eq!(value(&tree, "/memory", "reg").unwrap(), [0, 0, 0, 0, 0x80, 0, 0, 0, 4, 0, 0, 0]);
    assert_eq!(value(&tree, "/psci", "method").unwrap(), b"smc\0");
    assert_eq!(value(&tree, "/chosen", "bootargs").unwrap(), format!("{COMMAND_LINE}\0").as_bytes());
    let stale =
        [("/ram", "device_type"), ("/power", "compatible"), ("/cpus/cpu@1", "reg"), ("/chosen", "linux,initrd-start")];
    assert_eq!(stale.map(|(path, name)| value(&tree, path, name)), [None, None, None, None]);
}

#[test]
fn an_appended_tree_is_taken_off_the_kernel_and_used_only_on_its_own_board() {
    for (board, is_used) in [("ve", true), ("virt", false)] {
        let payload =
            load("--kernel", &[zimage(256, None), flattened(None, &format!("--board {board}"))].concat()).unwrap();
        assert_eq!(payload.tree.is_some(), is_used);
        assert_eq!(payload.kernel.unwrap().segments[0].bytes, zimage(256, None));
    }
}

#[test]
fn another_boards_tree_is_refused_for_linux() {
    let error = load("--dtb", &flattened(None, "--board virt")).err().unwrap();
    assert!(error.to_string().contains("another board's"), "{error}");
}

#[test]
fn devices_that_the_guest_lacks_are_taken_out_wherever_a_bus_puts_them() {
    let cells = |name: &str, cells: &[u32]| DeviceTreeProperty::new(name, cells).unwrap();
    let device = |name: &str, offset: u32| {
        let compatible = DeviceTreeProperty::new("compatible", "arm,primecell").unwrap();
        DeviceTreeNode::builder(name).unwrap().property(compatible).property(cells("reg", &[3, offset, 0x1000])).build()
    };
    let bus = DeviceTreeNode::builder("bus")
        .unwrap()
        .property(cells("#address-cells", &[2]))
        .property(cells("ranges", &[2, 0, 0x1800_0000, 0x100_0000, 3, 0, 0x1c00_0000, 0x100_0000]))
        .child(device("console", 0x9_0000))
        .child(device("watchdog", 0xf_0000));
    let mut given = Tree::new();
    given.root.add_child(bus.build());

    let tree = flattened(Some(given), "--cores 1+1");
    assert_eq!(value(&tree, "/bus/watchdog", "reg"), None);
    assert_eq!(value(&tree, "/bus/console", "clocks").unwrap(), value(&tree, "/baton-clock", "phandle").unwrap());
}

#[test]
fn nothing_that_is_kept_refers_to_what_was_taken_out() {
    let node = |name: &str, properties: &[(&str, &[u32])]| {
        let mut node = DeviceTreeNode::new_unchecked(name);
        node.add_property(DeviceTreeProperty::new_unchecked("compatible", "theirs"));
        properties.iter().for_each(|(name, cells)| node.add_property(DeviceTreeProperty::new_unchecked(*name, *cells)));
        node
    };
    let mut given = Tree::new();
    let nodes = [
        node("gpio", &[("reg", &[0x1c01_0000, 8]), ("#gpio-cells", &[2]), ("phandle", &[1])]),
        node("switched", &[("gpio", &[1, 0, 0]), ("phandle", &[2])]),
        node("amplifier", &[("vdd-supply", &[2])]),
        node("resetter", &[("#reset-cells", &[1]), ("phandle", &[3])]),
        node(
            "mmc",
            &[("reg", &[0x1c05_0000, 8]), ("cd-gpios", &[1, 0, 0]), ("vmmc-supply", &[2]), ("resets", &[3, 1])],
        ),
        node("pmu", &[("interrupt-affinity", &[9])]),
    ];
    nodes.into_iter().for_each(|node| given.root.add_child(node));
    given.root.add_child_mut(node("cpus", &[])).add_child(node("cpu@0", &[("phandle", &[9])]));
    let aliases = given.root.add_child_mut(DeviceTreeNode::new_unchecked("aliases"));
    for (name, path) in [("gpio0", "/gpio"), ("mmc0", "/mmc")] {
        aliases.add_property(DeviceTreeProperty::new_unchecked(name, path));
    }

    let tree = flattened(Some(given), "--mode mp --topology real");
    let has = |(path, name)| value(&tree, path, name).is_some();
    let nodes = ["/gpio", "/switched", "/amplifier", "/pmu"].map(|path| (path, "compatible"));
    let references = [("/mmc", "cd-gpios"), ("/mmc", "vmmc-supply"), ("/aliases", "gpio0")];
    assert_eq!(nodes.into_iter().chain(references).find(|&gone| has(gone)), None);
    assert!([("/mmc", "resets"), ("/resetter", "phandle"), ("/aliases", "mmc0")].into_iter().all(has));
}
