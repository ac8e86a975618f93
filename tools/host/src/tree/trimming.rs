//! Trims a tree that was written for a similar board, such as a real Versatile Express, to what the guest owns.
//! Left as it was, it would send Linux to devices that answer with an abort, usually before there is a console.

use std::mem;

use dtoolkit::model::DeviceTreeNode;
use dtoolkit::{Node, Property};

use super::devices::{PERIPHERAL_HERTZ, clock};
use super::{With, cell, has_string, last_handle, references, remove_children};

/// How a bus numbers its children's registers.
struct Bus<'a> {
    address_cells: usize,
    size_cells: usize,
    /// The bus above, and the `ranges` that lead to it. The root has neither.
    above: Option<(&'a Bus<'a>, Vec<u8>)>,
}

impl<'a> Bus<'a> {
    fn of(node: &DeviceTreeNode, above: Option<(&'a Bus<'a>, Vec<u8>)>) -> Self {
        let count = |name, inherited: Option<usize>| {
            cell(node, name).map(|count| count as usize).or(inherited).unwrap_or(1).min(4)
        };
        let parent = above.as_ref().map(|(parent, _)| parent);
        let address_cells = count("#address-cells", parent.map(|parent| parent.address_cells));
        Self { address_cells, size_cells: count("#size-cells", parent.map(|parent| parent.size_cells)), above }
    }

    /// The bus that `node` is, if its children's addresses can be translated.
    fn below(&'a self, node: &DeviceTreeNode) -> Option<Self> {
        Some(Self::of(node, Some((self, node.property("ranges")?.value().to_vec()))))
    }

    /// The physical address of a child's first register.
    fn locate(&self, child: &DeviceTreeNode) -> Option<u128> {
        self.translate(number(&mut child.property("reg")?.value(), self.address_cells)?)
    }

    fn translate(&self, address: u128) -> Option<u128> {
        let Some((parent, ranges)) = &self.above else { return Some(address) };
        if ranges.is_empty() {
            return parent.translate(address);
        }
        let entry_size = 4 * (self.address_cells + parent.address_cells + self.size_cells);
        ranges.chunks_exact(entry_size.max(1)).find_map(|mut entry| {
            let [from, to, size] =
                [self.address_cells, parent.address_cells, self.size_cells].map(|cells| number(&mut entry, cells));
            let offset = address.checked_sub(from?).filter(|&offset| Some(offset) < size)?;
            parent.translate(to?.checked_add(offset)?)
        })
    }
}

fn number(bytes: &mut &[u8], cells: usize) -> Option<u128> {
    Some(bytes.split_off(..4 * cells)?.iter().fold(0, |value, &byte| value << 8 | u128::from(byte)))
}

/// Whether some node's registers start at `address`.
pub(super) fn has_device_at(root: &DeviceTreeNode, address: u32) -> bool {
    fn search(node: &DeviceTreeNode, bus: &Bus, address: u128) -> bool {
        node.children().any(|child| {
            bus.locate(child) == Some(address) || bus.below(child).is_some_and(|below| search(child, &below, address))
        })
    }
    search(root, &Bus::of(root, None), address.into())
}

/// Takes out every device that is not at an address that the guest `owns`, and returns their names. It is not enough
/// to disable them, since some drivers never look. If there are any, the PrimeCells that remain get a fixed clock, as
/// theirs may have come from one of those.
pub(super) fn trim(root: &mut DeviceTreeNode, owns: &dyn Fn(u32) -> bool) -> Vec<String> {
    let (mut removed, handle) = (Vec::new(), last_handle(root).saturating_add(1));
    remove_strangers(root, &Bus::of(root, None), owns, &mut removed);
    if !removed.is_empty() {
        reclock(root, handle);
        root.add_child(clock("baton-clock", PERIPHERAL_HERTZ, handle));
        references::prune(root, &mut removed);
    }
    removed
}

fn remove_strangers(parent: &mut DeviceTreeNode, bus: &Bus, owns: &dyn Fn(u32) -> bool, removed: &mut Vec<String>) {
    let is_owned = |address: u128| u32::try_from(address).is_ok_and(owns);
    for node in parent.children_mut() {
        if let Some(below) = bus.below(node) {
            remove_strangers(node, &below, owns, removed);
        }
    }
    removed.extend(remove_children(parent, |node| {
        node.property("compatible").is_some() && bus.locate(node).is_some_and(|address| !is_owned(address))
    }));
}

fn reclock(node: &mut DeviceTreeNode, handle: u32) {
    if has_string(node, "compatible", "arm,primecell") {
        let names =
            node.property("clock-names").map_or(1, |names| names.value().iter().filter(|&&byte| byte == 0).count());
        *node = mem::take(node).with("clocks", vec![handle; names]);
    }
    node.children_mut().for_each(|child| reclock(child, handle));
}
