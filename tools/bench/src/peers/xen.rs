//! Debian's Xen on a stock QEMU, with the payload as dom0.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result};
use baton_host::options::Target;
use baton_host::payload::Kernel;
use baton_host::{apt, cache, emulator, run};
use baton_lab::batch;

use crate::rig::Rig;
use crate::traps::{self, Ticks};

const PACKAGE: &str = "xen-hypervisor-4.17-armhf";
/// Where QEMU leaves dom0 for Xen to find: in RAM, and clear of Xen and the device tree.
const DOM0: u32 = 0x4900_0000;
const LONGEST_SILENCE: Duration = Duration::from_secs(120);

pub(crate) fn measure(rig: &Rig) -> Result<[Ticks; 2]> {
    let (qemu, xen, folder) = (emulator::stock()?, hypervisor()?, tempfile::tempdir()?);
    // Xen takes a zImage, which the payload is once it is flattened.
    let flat = Kernel::parse(fs::read(&rig.payload.path)?, DOM0)?.segments.pop().context("the payload is empty")?;
    fs::write(folder.path().join("dom0"), flat.bytes)?;
    batch::each_of("Xen", [Target::A15, Target::A7], |core| traps::ticks(&boot(&qemu, &xen, folder.path(), *core)?))
}

fn hypervisor() -> Result<PathBuf> {
    let files = cache::files_under(&apt::armhf(&[PACKAGE])?.join("boot"))?;
    let is_image = |file: &PathBuf| file.file_name().is_some_and(|name| name.as_encoded_bytes().ends_with(b"-armhf"));
    files.into_iter().find(is_image).with_context(|| format!("{PACKAGE} holds no hypervisor"))
}

fn boot(qemu: &Path, xen: &Path, folder: &Path, core: Target) -> Result<String> {
    let mut command = Command::new(qemu);
    command.current_dir(folder).stdin(Stdio::null()).stdout(Stdio::piped());
    command.args(["-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-serial", "stdio", "-m", "512"]);
    command.args(["-M", "virt,virtualization=on,gic-version=2", "-cpu", core.core(), "-icount", "shift=4,sleep=off"]);
    command.arg("-kernel").arg(xen).args(["-append", "dom0_mem=128M"]);
    command.args(["-device", &format!("guest-loader,addr={DOM0:#x},kernel=dom0,bootargs=mode=traps")]);
    run::die_with_caller(&mut command);
    let mut child = command.spawn().with_context(|| format!("cannot run {}", qemu.display()))?;

    // Xen does not power off when dom0 does, so the run ends with the payload's verdict.
    let (sender, lines) = mpsc::channel();
    let output = BufReader::new(child.stdout.take().context("it was piped")?);
    thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    let mut console = String::new();
    while !console.contains("bench: ")
        && let Ok(line) = lines.recv_timeout(LONGEST_SILENCE)
    {
        console += &(line + "\n");
    }
    child.kill().and_then(|()| child.wait())?;
    Ok(console)
}
