//! Debian's Xen on the model, with the payload as dom0. The native ROM starts it, and serves its PSCI calls.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use baton_host::cache::{self, Key};
use baton_host::payload::Kernel;
use baton_host::{Request, apt};

use crate::rig::{Rig, Tuning};

const PACKAGE: &str = "xen-hypervisor-4.17-armhf";
const TREE: &str = include_str!("../../xen/board.dts");
/// The image is loaded at the start of RAM. It has a branch to Xen, dom0 where the tree says, and Xen.
const RAM: u32 = 0x8000_0000;
const DOM0_OFFSET: usize = 1 << 20;
const XEN_OFFSET: usize = 2 << 20;
const BRANCH_TO_XEN: u32 = 0xEA00_0000 | (XEN_OFFSET as u32 - 8) >> 2;

/// As [`Rig::with_payload`], with Xen in Baton's place. dom0 has a vCPU for each core of the boot cluster.
pub(crate) fn with_payload(rig: &Rig, request: Request, arguments: &str) -> Result<Request> {
    let xen = hypervisor()?;
    let folder = cache::entry("xen", &Key::new().path(&xen).path(&rig.payload.path).text(TREE), |folder| {
        // Xen takes a zImage, which the payload is once it is flattened.
        let dom0 = Kernel::parse(fs::read(&rig.payload.path)?, RAM)?.segments.pop().context("the payload is empty")?;
        fs::write(folder.join("image"), image(&dom0.bytes, &fs::read(&xen)?)?)?;
        Ok(fs::write(folder.join("board.dts"), TREE)?)
    })?;
    let mut request = request.native();
    let guest = &mut request.guest;
    (guest.kernel, guest.load_address) = (Some(folder.join("image")), Some(RAM));
    guest.memory = Some(128 << 20);
    guest.dtb = Some(folder.join("board.dts"));
    guest.append.push(arguments.to_owned());
    Ok(request)
}

fn image(dom0: &[u8], xen: &[u8]) -> Result<Vec<u8>> {
    ensure!(dom0.len() <= XEN_OFFSET - DOM0_OFFSET, "the payload has outgrown its place before Xen");
    let mut image = BRANCH_TO_XEN.to_le_bytes().to_vec();
    for (offset, part) in [(DOM0_OFFSET, dom0), (XEN_OFFSET, xen)] {
        image.resize(offset, 0);
        image.extend(part);
    }
    Ok(image)
}

fn hypervisor() -> Result<PathBuf> {
    let files = cache::files_under(&apt::armhf(&[PACKAGE])?.join("boot"))?;
    let is_image = |file: &PathBuf| file.file_name().is_some_and(|name| name.as_encoded_bytes().ends_with(b"-armhf"));
    files.into_iter().find(is_image).with_context(|| format!("{PACKAGE} holds no hypervisor"))
}
