//! The wall time of `baton run --exec true`, against a stock QEMU that boots the same Linux.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use baton_host::image::{Image, Input};
use baton_host::progress::Step;
use baton_host::{RunOptions, emulator, linux, run};
use baton_lab::batch;
use serde::Serialize;

use crate::rig::{self, TIMEOUT_SECONDS};

/// Boots of each kind, of which the median counts.
const BOOTS: usize = 5;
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
        let switching = batch::run_cleanly(&options("")?)?.elapsed;
        let whole = started.elapsed();
        let native = batch::run_cleanly(&options("--mode native")?)?.elapsed;
        let [whole, switching, native] = [whole, switching, native].map(|time| time.as_secs_f64());
        let helped = plain.boot(&linux::image()?, "cryptomgr.notests")?;
        Ok([whole, switching, native, plain.boot(&linux::kernel()?, "")?, helped])
    };
    let rounds = (0..BOOTS).map(round).collect::<Result<Vec<_>>>()?;
    let [whole, switching, native, plain, plain_helped] = medians(&rounds);
    Ok(Wall { whole, switching, native, plain, plain_helped })
}

fn options(words: &str) -> Result<RunOptions> {
    rig::options(&format!("--exec true {words}"))
}

fn medians<const N: usize>(rounds: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|kind| {
        let mut times = Vec::from_iter(rounds.iter().map(|round| round[kind]));
        *times.select_nth_unstable_by(rounds.len() / 2, f64::total_cmp).1
    })
}

/// QEMU's `virt` with as many CPUs and as much memory as the guest of `baton run` has, and with its initramfs.
struct Plain {
    qemu: PathBuf,
    initramfs: tempfile::NamedTempFile,
}

impl Plain {
    fn prepare() -> Result<Self> {
        let segments = Image::build(&options("")?, Input::None)?.segments;
        let archive = segments.into_iter().find(|segment| segment.bytes.starts_with(CPIO_MAGIC));
        let initramfs = tempfile::NamedTempFile::new()?;
        fs::write(&initramfs, archive.context("the image has no initramfs")?.bytes)?;
        Ok(Self { qemu: emulator::stock()?, initramfs })
    }

    fn boot(&self, kernel: &Path, words: &str) -> Result<f64> {
        let mut command = Command::new("timeout");
        command.args(["--foreground", &TIMEOUT_SECONDS.to_string()]).arg(&self.qemu).stdin(Stdio::null());
        command.args(["-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-serial", "stdio"]);
        command.args(["-M", "virt", "-cpu", "cortex-a15", "-smp", "4", "-m", "512"]);
        command.arg("-kernel").arg(kernel).arg("-initrd").arg(self.initramfs.path());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_has_its_own_median() {
        assert_eq!(medians(&[[9.0, 2.0], [1.0, 30.0], [3.0, 1.0]]), [3.0, 2.0]);
    }
}
