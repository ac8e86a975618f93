//! The wall time of `baton run --exec true`, against a stock QEMU that boots the same Linux.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use baton_host::image::{Image, Input};
use baton_host::progress::Step;
use baton_host::scratch::Scratch;
use baton_host::{Request, emulator, linux, run};
use baton_lab::batch;
use serde::Serialize;

use crate::rig::{self, Tuning};

/// Boots of each kind, of which the median counts.
const BOOTS: usize = 5;
/// Some twenty times what a plain boot takes.
const TIMEOUT_SECONDS: u32 = 120;
/// Where RAM starts on QEMU's `virt`.
const PLAIN_RAM: u32 = 0x4000_0000;
const CPIO_MAGIC: &[u8] = b"070701";
/// What `baton run --exec` gives a kernel that the user has named.
const COMMAND_LINE: &str = "loglevel=3 console=ttyAMA0 earlycon";
/// What the default init says when the command has succeeded.
const SUCCESS: &str = "baton:exit=0";

/// In seconds.
#[derive(Serialize)]
pub(crate) struct Wall {
    /// The whole run: the check that the firmware is fresh, the image, and the emulator.
    pub whole: f64,
    /// The emulator's part of that.
    pub switching: f64,
    /// The emulator's part in `--mode native`.
    pub native: f64,
    /// A stock QEMU with Debian's zImage.
    pub plain: f64,
    /// A stock QEMU that also has the kernel unpacked for it and its ciphers' self-tests off, as `baton run` has.
    pub plain_helped: f64,
}

/// One boot at a time, and the kinds in turn, so that other load on the host falls on all alike.
pub(crate) fn measure() -> Result<Wall> {
    let plain = Plain::prepare()?;
    let _step = Step::start(format!("Timing {BOOTS} boots of each kind"));
    let round = |_| {
        let started = Instant::now();
        let switching = batch::run(&request())?.elapsed;
        let whole = started.elapsed();
        let native = batch::run(&request().native())?.elapsed;
        let [whole, switching, native] = [whole, switching, native].map(|time| time.as_secs_f64());
        let helped = plain.boot(&plain.unpacked, "cryptomgr.notests")?;
        Ok([whole, switching, native, plain.boot(&linux::kernel()?, "")?, helped])
    };
    let rounds = (0..BOOTS).map(round).collect::<Result<Vec<_>>>()?;
    let [whole, switching, native, plain, plain_helped] = medians(&rounds);
    Ok(Wall { whole, switching, native, plain, plain_helped })
}

fn request() -> Request {
    let mut request = rig::request();
    request.guest.exec = Some("true".into());
    request
}

pub(crate) fn medians<const N: usize>(rounds: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|kind| {
        let mut times = Vec::from_iter(rounds.iter().map(|round| round[kind]));
        *times.select_nth_unstable_by(rounds.len() / 2, f64::total_cmp).1
    })
}

/// QEMU's `virt` with as many CPUs and as much memory as the guest of `baton run` has, and with its initramfs.
struct Plain {
    qemu: PathBuf,
    initramfs: Scratch,
    /// The kernel as `baton run` unpacks it.
    unpacked: Scratch,
}

impl Plain {
    fn prepare() -> Result<Self> {
        let segments = Image::of(&request().resolve()?, Input::None)?.segments;
        let find = |start: &[u8]| segments.iter().find(|segment| segment.bytes.starts_with(start));
        let archive = find(CPIO_MAGIC).context("the image has no initramfs")?;
        let kernel = find(&fs::read(linux::image()?)?).context("the image has no unpacked kernel")?;
        let (initramfs, unpacked) = (Scratch::file()?, Scratch::file()?);
        fs::write(&initramfs, &archive.bytes)?;
        fs::write(&unpacked, uimage(&kernel.bytes, PLAIN_RAM + kernel.address % (16 << 20)))?;
        Ok(Self { qemu: emulator::stock()?, initramfs, unpacked })
    }

    fn boot(&self, kernel: &Path, words: &str) -> Result<f64> {
        let mut command = Command::new("timeout");
        command.args(["--foreground", &TIMEOUT_SECONDS.to_string()]).arg(&self.qemu).stdin(Stdio::null());
        command.args(["-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-serial", "stdio"]);
        command.args(["-M", "virt", "-cpu", "cortex-a15", "-smp", "4", "-m", "512"]);
        command.arg("-kernel").arg(kernel).arg("-initrd").arg(&*self.initramfs);
        command.args(["-append", &format!("{COMMAND_LINE} {words}")]);
        run::die_with_caller(&mut command);
        let started = Instant::now();
        let output = command.output().with_context(|| format!("cannot run {}", self.qemu.display()))?;
        let seconds = started.elapsed().as_secs_f64();
        let [console, log] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
        ensure!(output.status.success() && console.contains(SUCCESS), "the plain boot failed:\n{console}{log}");
        Ok(seconds)
    }
}

/// `kernel` behind a header that has it loaded at `address`. QEMU would put a bare `Image` where Linux cannot run.
fn uimage(kernel: &[u8], address: u32) -> Vec<u8> {
    const MAGIC: u32 = 0x2705_1956;
    const UNCOMPRESSED_ARM_LINUX: u32 = 0x0502_0200;
    let fields = [MAGIC, 0, 0, kernel.len() as u32, address, address, crc32fast::hash(kernel), UNCOMPRESSED_ARM_LINUX];
    let mut header = [fields.map(u32::to_be_bytes).concat(), vec![0; 32]].concat();
    let sum = crc32fast::hash(&header);
    header[4..8].copy_from_slice(&sum.to_be_bytes());
    [&header, kernel].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_has_its_own_median() {
        assert_eq!(medians(&[[9.0, 2.0], [1.0, 30.0], [3.0, 1.0]]), [3.0, 2.0]);
    }
}
