//! Runs dpkg, and so the packages' own scripts, on a stock QEMU's machine. That takes no privilege on the host, and
//! the scripts reach nothing of the host's but a folder of their own.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};

use crate::apt::{self, Action, Plan};
use crate::archive::{Archive, Entry};
use crate::cache::{self, Key};
use crate::progress::Step;
use crate::scratch::Scratch;
use crate::{emulator, linux};

const INIT: &str = include_str!("../../../../payload/installer/init");
const INSTALL: &str = include_str!("../../../../payload/installer/install");
/// What the machine runs: all that a package's scripts may take for granted, and what makes a file system.
pub(super) const TOOLS: [&str; 4] = ["?essential", "mawk", "usr-is-merged", "e2fsprogs"];
/// dpkg has no use for these parts of the tools.
const UNUSED: [&str; 4] = ["usr/share/doc", "usr/share/info", "usr/share/locale", "usr/share/man"];
const MODULES: [&str; 6] = ["virtio_mmio", "9pnet_virtio", "9p", "virtio_blk", "crc32c_generic", "ext4"];
/// Leaves out defences that a machine of a few minutes' life has no use for, and that are slow to emulate.
const HASTE: &str = "cryptomgr.notests mitigations=off norandmaps init_on_alloc=0 rodata=off";
/// The MiB that Linux maps directly. Any more is slow to emulate, so the machine only has it for files that need it.
const LOW_MEMORY: u64 = 760;
/// Far more than a desktop takes on a busy host.
const TIMEOUT: &str = "2h";
/// How much of the machine's output is shown when it fails.
const TAIL_LINES: usize = 30;

/// All that an installation of `packages` depends on.
pub(super) fn key(packages: &[&str]) -> Key {
    Key::new().text(INIT).text(INSTALL).text(packages.join(" "))
}

/// An installation that is ready to run.
pub(super) struct Installer {
    /// The machine's working folder. It is shown only the `share` in there.
    folder: Scratch,
    title: String,
    /// The bytes that the packages hold, with their documentation.
    pub size: u64,
}

impl Installer {
    /// Fetches the packages that the user `named` and Baton's own `extra`, to work on them inside `parent`.
    pub(super) fn fetch(named: &[&str], extra: &[&str], parent: &Path) -> Result<Self> {
        // An installation that was killed has left its folder.
        let work = parent.join("work");
        cache::clear(&work)?;
        let (folder, ()) = Scratch::made_by(|| fs::create_dir(&work).map(|()| (work, ())))?;
        let share = folder.join("share");
        fs::create_dir(&share)?;

        let names = if named.is_empty() { "Debian's base".to_owned() } else { named.join(" ") };
        let step = Step::start(format!("Fetching all that {names} needs"));
        // Without this package, apt would choose one that merges /usr on a running system.
        let plan = Plan::fetch(named, &[extra, &["usr-is-merged"]].concat(), &folder.join("fetched"), &step)?;
        let mut size = 0;
        for archive in &plan.archives {
            let name = archive.file_name().and_then(|name| name.to_str()?.split('_').next()).unwrap_or_default();
            step.detail(name);
            size += uncompress(archive, &share.join(format!("{name}.deb")))?;
        }
        fs::write(share.join("plan"), commands(&plan.steps))?;
        fs::write(share.join("named"), named.join("\n"))?;
        fs::write(share.join("sources.list"), plan.sources)?;
        fs::write(share.join("install"), INSTALL)?;
        Ok(Self { folder, title: format!("Installing {names} with an emulated dpkg, which is done once"), size })
    }

    /// Installs in the machine's memory. Gives a cpio archive of what changed, and the packages whose scripts failed.
    pub(super) fn list_files(self) -> Result<(Vec<u8>, String)> {
        let memory = if self.size >> 20 < LOW_MEMORY / 2 { LOW_MEMORY } else { 2040 };
        self.run(Archive::default(), &["-m", &memory.to_string()])?;
        let share = self.folder.join("share");
        Ok((fs::read(share.join("files.cpio"))?, fs::read_to_string(share.join("unconfigured"))?))
    }

    /// Installs on a new disk of `size` bytes, which becomes the file at `path`.
    pub(super) fn make_disk(self, size: u64, path: &Path) -> Result<()> {
        let disk = self.folder.join("disk");
        File::create(&disk)?.set_len(size)?;
        let drive = "if=none,id=disk,format=raw,cache=unsafe,discard=unmap,detect-zeroes=unmap,file=disk";
        let memory = LOW_MEMORY.to_string();
        self.run(Archive::merged(), &["-m", &memory, "-drive", drive, "-device", "virtio-blk-device,drive=disk"])?;
        Ok(fs::rename(disk, path)?)
    }

    fn run(&self, layout: Archive, extra: &[&str]) -> Result<()> {
        let folder = &self.folder;
        fs::write(folder.join("initramfs"), initramfs(layout)?)?;
        // The machine ends with Baton, however that ends.
        let mut qemu = Command::new("setpriv");
        qemu.args(["--pdeathsig", "TERM", "timeout", "--foreground", TIMEOUT])
            .arg(emulator::stock()?)
            .current_dir(folder);
        qemu.args(["-nodefaults", "-no-user-config", "-no-reboot", "-display", "none"]);
        qemu.args(["-M", "virt,highmem=off", "-cpu", "cortex-a15"]).args(extra);
        qemu.args(["-chardev", "stdio,id=console,logfile=log", "-serial", "chardev:console"]);
        qemu.args(["-fsdev", "local,id=share,path=share,security_model=none"]);
        qemu.args(["-device", "virtio-9p-device,fsdev=share,mount_tag=share"]);
        let now = SystemTime::UNIX_EPOCH.elapsed()?.as_secs();
        let line = format!("console=ttyAMA0 loglevel=3 panic=-1 {HASTE} now={now}");
        qemu.arg("-kernel").arg(linux::kernel()?).args(["-initrd", "initramfs", "-append", &line]);
        Step::start(&self.title).run(&mut qemu)?;
        if !folder.join("share/done").exists() {
            let log = String::from_utf8_lossy(&fs::read(folder.join("log"))?).into_owned();
            let lines = Vec::from_iter(log.lines());
            bail!("the installation failed:\n{}", lines[lines.len().saturating_sub(TAIL_LINES)..].join("\n"));
        }
        Ok(())
    }
}

/// The machine's root: the tools, laid out in `archive`, and an init.
fn initramfs(mut archive: Archive) -> Result<Vec<u8>> {
    let tools = apt::armhf_with_dependencies(&TOOLS)?;
    let mut waiting = vec![tools.clone()];
    while let Some(path) = waiting.pop() {
        let inside = path.strip_prefix(&tools)?;
        let Some(entry) = Entry::of_host(&path)?.filter(|_| !UNUSED.map(Path::new).contains(&inside)) else { continue };
        if entry.is_folder() {
            waiting.extend(fs::read_dir(&path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?);
        }
        archive.insert(inside, entry);
    }
    archive.add("init", INIT);
    archive.add("baton/busybox", fs::read(linux::busybox()?)?);
    for (order, module) in linux::modules(&MODULES)?.iter().enumerate() {
        archive.add(format!("baton/modules/{order:02}"), fs::read(module)?);
    }
    archive.add("baton/version", linux::version()?);
    let mut bytes = Vec::new();
    archive.write(&mut bytes, &BTreeSet::new())?;
    Ok(bytes)
}

/// The arguments of each run of dpkg, on a line of their own.
fn commands(steps: &[(Action, String)]) -> String {
    let command = |steps: &[(Action, String)]| {
        let (option, suffix) = if steps[0].0 == Action::Unpack { ("--unpack", ".deb") } else { ("--configure", "") };
        steps.iter().fold(option.to_owned(), |line, (_, name)| format!("{line} {name}{suffix}")) + "\n"
    };
    steps.chunk_by(|first, second| first.0 == second.0).map(command).collect()
}

/// Writes a package again with nothing compressed, which spares the emulated CPU most of its work. Gives its size.
fn uncompress(package: &Path, copy: &Path) -> Result<u64> {
    let part = |option| -> Result<_> {
        let output = Command::new("dpkg-deb").arg(option).arg(package).output().context("cannot run dpkg-deb")?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(output.stdout)
    };
    let (control, data) = (part("--ctrl-tarfile")?, part("--fsys-tarfile")?);
    let mut output = BufWriter::new(File::create(copy)?);
    output.write_all(b"!<arch>\n")?;
    // Each of these has an even length, and so needs no padding.
    for (name, content) in [("debian-binary", &b"2.0\n"[..]), ("control.tar", &control), ("data.tar", &data)] {
        writeln!(output, "{name:16}{:<12}{:<6}{:<6}{:<8}{:<10}`", 0, 0, 0, 100644, content.len())?;
        output.write_all(content)?;
    }
    output.flush()?;
    Ok(data.len() as u64)
}
