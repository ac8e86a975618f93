//! U-Boot's flattened image tree: a device tree whose properties are kernels, ramdisks and other device trees.

use anyhow::{Context, Result, bail, ensure};
use dtoolkit::model::{DeviceTree, DeviceTreeNode};
use dtoolkit::{Node, Property};
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha512};

use super::bundle::Bundle;
use crate::tree;

/// The parts of the default configuration of `file`, which starts as a flattened tree does.
pub(super) fn parse(file: &[u8]) -> Result<Bundle> {
    let (DeviceTree { root, .. }, tree_size) = tree::flat::read(file, "FIT image or device tree")?;
    let images = named(&root, "images").context("this is a device tree, not a kernel; it goes with --dtb")?;
    let configuration = named(&root, "configurations").and_then(|all| match text(all, "default") {
        Some(default) => named(all, default),
        None => all.children().next(),
    });
    let configuration = configuration.context("the FIT image lacks its default configuration")?;
    let trees = configuration.property("fdt").map_or(0, |list| list.value().iter().filter(|&&byte| byte == 0).count());
    ensure!(trees <= 1, "the FIT image's configuration has device-tree overlays, which Baton does not apply");

    let image = |role: &str| {
        let find = |name| named(images, name).with_context(|| format!("the FIT image lacks its {role}, {name}"));
        text(configuration, role).map(find).transpose()
    };
    let content = |image: &DeviceTreeNode| {
        let data =
            data(image, file, tree_size).with_context(|| format!("the FIT image is truncated in {}", image.name()))?;
        ensure!(image.children().all(|hash| agrees(hash, data)), "the FIT image's {} fails its checksum", image.name());
        Ok(data.to_vec())
    };
    let kernel = image("kernel")?.context("the FIT image's configuration has no kernel")?;
    if let Some(other) = text(kernel, "arch").filter(|&architecture| architecture != "arm") {
        bail!("this FIT image is for {other}, and Baton runs 32-bit ARM");
    }
    let load = number(kernel, "load").filter(|_| text(kernel, "type") != Some("kernel_noload"));
    Ok(Bundle {
        kernel: content(kernel)?,
        place: load.map(|load| (load, number(kernel, "entry").unwrap_or(load))),
        initrd: image("ramdisk")?.map(content).transpose()?,
        tree: image("fdt")?.map(content).transpose()?,
    })
}

/// An image's data is in the tree, or after it, or at a position in the file.
fn data<'a>(image: &'a DeviceTreeNode, file: &'a [u8], tree_size: usize) -> Option<&'a [u8]> {
    if let Some(data) = image.property("data") {
        return data.value_as().ok();
    }
    let after_tree = number(image, "data-offset").map(|offset| tree_size.next_multiple_of(4) + offset as usize);
    let start = after_tree.or(number(image, "data-position").map(|position| position as usize))?;
    file.get(start..)?.get(..number(image, "data-size")? as usize)
}

/// Whether `data` has the digest in `node`. Signatures and other kinds of digest are not checked.
fn agrees(node: &DeviceTreeNode, data: &[u8]) -> bool {
    let digest = match text(node, "algo") {
        Some("crc32") => crc32fast::hash(data).to_be_bytes().to_vec(),
        Some("sha1") => Sha1::digest(data).to_vec(),
        Some("sha256") => Sha256::digest(data).to_vec(),
        Some("sha512") => Sha512::digest(data).to_vec(),
        _ => return true,
    };
    node.property("value").is_none_or(|stated| stated.value() == digest)
}

fn named<'a>(parent: &'a DeviceTreeNode, name: &str) -> Option<&'a DeviceTreeNode> {
    parent.children().find(|child| child.name() == name)
}

fn text<'a>(node: &'a DeviceTreeNode, name: &str) -> Option<&'a str> {
    str::from_utf8(node.property(name)?.value_as::<&[u8]>().ok()?.split(|&byte| byte == 0).next()?).ok()
}

/// The low word of a number of one or two cells.
fn number(node: &DeviceTreeNode, name: &str) -> Option<u32> {
    Some(u32::from_be_bytes(*node.property(name)?.value().last_chunk()?))
}
