//! Leaves nothing in a tree that refers to a node that was taken out. A driver waits for ever for a GPIO, a clock or a
//! supply that never comes, and says nothing.

use std::collections::BTreeMap;

use dtoolkit::model::DeviceTreeNode;
use dtoolkit::{Node, Property};

use super::{cell, has_string, remove_children};

/// Properties that list a handle and then as many cells as the node with that handle asks for, in the second name.
const SPECIFIERS: [(&str, &str); 13] = [
    ("clocks", "#clock-cells"),
    ("assigned-clocks", "#clock-cells"),
    ("cooling-device", "#cooling-cells"),
    ("dmas", "#dma-cells"),
    ("interrupts-extended", "#interrupt-cells"),
    ("io-channels", "#io-channel-cells"),
    ("iommus", "#iommu-cells"),
    ("mboxes", "#mbox-cells"),
    ("phys", "#phy-cells"),
    ("power-domains", "#power-domain-cells"),
    ("pwms", "#pwm-cells"),
    ("resets", "#reset-cells"),
    ("thermal-sensors", "#thermal-sensor-cells"),
];
/// Properties that list handles alone.
const HANDLES: [&str; 12] = [
    "arm,vexpress,config-bridge",
    "cci-control-port",
    "cpu",
    "cpus",
    "interrupt-affinity",
    "interrupt-parent",
    "memory-region",
    "mmc-pwrseq",
    "msi-parent",
    "next-level-cache",
    "regmap",
    "remote-endpoint",
];

/// For each handle, its node's `#...-cells` properties.
type Providers = BTreeMap<u32, BTreeMap<String, u32>>;

/// A node that refers to one that is missing goes too, and its name is added to `removed`. But one that has registers
/// is really there, so it only loses the reference.
pub(super) fn prune(root: &mut DeviceTreeNode, removed: &mut Vec<String>) {
    loop {
        let (mut providers, before) = (Providers::new(), removed.len());
        collect(root, &mut providers);
        prune_node(root, &providers, removed);
        if removed.len() == before {
            return prune_paths(root);
        }
    }
}

fn collect(node: &DeviceTreeNode, providers: &mut Providers) {
    if let Some(handle) = cell(node, "phandle").or(cell(node, "linux,phandle")) {
        let counts = node.properties().filter(|property| property.name().ends_with("-cells"));
        providers.insert(handle, counts.filter_map(|it| Some((it.name().to_owned(), it.value_as().ok()?))).collect());
    }
    node.children().for_each(|child| collect(child, providers));
}

fn prune_node(node: &mut DeviceTreeNode, providers: &Providers, removed: &mut Vec<String>) {
    for name in dangling(node, providers) {
        node.remove_property(&name);
        // `clocks` has `clock-names`, and `pinctrl-0` has `pinctrl-names`.
        node.remove_property(&format!("{}-names", name.trim_end_matches(|it: char| "s-0123456789".contains(it))));
    }
    let is_real =
        |node: &DeviceTreeNode| node.property("reg").is_some() || has_string(node, "compatible", "arm,armv7-timer");
    removed.extend(remove_children(node, |child| !is_real(child) && !dangling(child, providers).is_empty()));
    node.children_mut().for_each(|child| prune_node(child, providers, removed));
}

/// The properties of `node` that name a handle that no node has.
fn dangling(node: &DeviceTreeNode, providers: &Providers) -> Vec<String> {
    let dangles = |name: &str, value: &[u8]| {
        let Some(count) = cell_count_name(name) else { return false };
        let mut cells = value.as_chunks().0.iter().map(|cell| u32::from_be_bytes(*cell));
        while let Some(handle) = cells.next() {
            match providers.get(&handle) {
                Some(counts) => {
                    cells.by_ref().take(counts.get(count).map_or(0, |&count| count as usize)).for_each(drop)
                }
                // A list may have gaps.
                None if handle == 0 => {}
                None => return true,
            }
        }
        false
    };
    // The values in these are paths, under names of the author's choosing.
    let properties = node.properties().filter(|_| !PATH_LISTS.contains(&node.name()));
    properties.filter(|it| dangles(it.name(), it.value())).map(|it| it.name().to_owned()).collect()
}

/// If `property` holds handles, the name of the property that says how many cells follow each. It may be empty.
fn cell_count_name(property: &str) -> Option<&'static str> {
    let last_word = property.rsplit(['-', ',']).next().unwrap_or_default();
    match last_word {
        "gpio" | "gpios" if !property.ends_with("nr-gpios") => Some("#gpio-cells"),
        "supply" => Some(""),
        _ if property.starts_with("pinctrl-") && last_word.parse::<u8>().is_ok() => Some(""),
        _ if HANDLES.contains(&property) => Some(""),
        _ => SPECIFIERS.iter().find(|(name, _)| *name == property).map(|(_, count)| *count),
    }
}

const PATH_LISTS: [&str; 3] = ["aliases", "__symbols__", "chosen"];

/// Takes out the aliases and the labels of missing nodes, and a console that is one.
fn prune_paths(root: &mut DeviceTreeNode) {
    for list in PATH_LISTS {
        let paths = root.child(list).into_iter().flat_map(|list| list.properties());
        let paths = paths.filter(|property| list != "chosen" || property.name().ends_with("stdout-path"));
        let stale = Vec::from_iter(paths.filter(|it| !exists(root, it.value())).map(|it| it.name().to_owned()));
        for name in stale {
            root.child_mut(list).and_then(|list| list.remove_property(&name));
        }
    }
}

/// Whether a path leads to a node. It may start with an alias, and end with a console's settings.
fn exists(root: &DeviceTreeNode, path: &[u8]) -> bool {
    let text = String::from_utf8_lossy(path);
    let mut steps = text.split([':', '\0']).next().unwrap_or_default().split('/');
    match steps.next().unwrap_or_default() {
        "" => {
            let step =
                |node: &'_ DeviceTreeNode, name: &str| node.name() == name || node.name_without_address() == name;
            steps
                .filter(|name| !name.is_empty())
                .try_fold(root, |node, name| node.children().find(|it| step(it, name)))
                .is_some()
        }
        alias => root.child("aliases").is_some_and(|aliases| aliases.property(alias).is_some()),
    }
}
