//! The files with which an unmodified U-Boot puts an image in memory, and starts it in the secure world.

use std::path::PathBuf;

use anyhow::{Context, Result};
use baton_hal::board::Board;

use crate::payload::{self, Segment};
use crate::{firmware, refuse};

/// What the script prints if it comes to its end.
pub(crate) const FAILURE: &str = "Baton: U-Boot could not start the firmware";
/// From the start of DRAM to where U-Boot loads the firmware. The guest's parts are below, and U-Boot is far above.
const STAGING: u32 = 768 << 20;
/// Room there for the firmware, and for the copy that `bootm` makes of U-Boot's own device tree.
const STAGING_SIZE: u32 = 16 << 20;
const HEADER: u32 = 64;
/// `CONFIG_ENV_SIZE` on these boards.
const ENVIRONMENT_SIZE: usize = 0x1_0000;

/// Builds the code that takes the firmware from where U-Boot loads it to where it runs.
pub(crate) fn mover() -> Result<PathBuf> {
    firmware::example("baton-native", "card-mover")
}

/// Each file's name and content.
pub(super) fn files(board: &Board, segments: &[Segment]) -> Result<Vec<(String, Vec<u8>)>> {
    let (home, staging) = (board.memory.secure_rom.base, board.dram + STAGING);
    let (firmware, guest): (Vec<_>, Vec<_>) = segments.iter().partition(|segment| segment.address >= home);
    if guest.iter().any(|segment| segment.end() > staging.into()) {
        refuse!("the guest does not fit: on this board U-Boot needs the RAM from {staging:#x} up to load it");
    }
    let name = |segment: &Segment| format!("{:08x}.bin", segment.address);
    let loads = guest.iter().map(|segment| (segment.address, name(segment))).chain([(staging, "baton.img".to_owned())]);
    let loads: String = loads.map(|(address, name)| format!("load ${{card}} {address:#x} {name} && ")).collect();
    let staging_end = staging + STAGING_SIZE;
    let script = format!(
        "setenv card \"${{devtype}} ${{devnum}}:${{distro_bootpart}}\"\n\
         setenv bootm_boot_mode sec\n\
         setenv bootm_low {staging:#x}\n\
         setenv bootm_size {STAGING_SIZE:#x}\n\
         setenv fdt_high {staging_end:#x}\n\
         {loads}bootm {staging:#x} - ${{fdtcontroladdr}}\n\
         echo {FAILURE}\n"
    );
    // A script is a list of one file: its length, a zero, and its text.
    let script = [&(script.len() as u32).to_be_bytes()[..], &[0; 4], script.as_bytes()].concat();

    let mut files = vec![
        ("boot.scr".to_owned(), u_image(Kind::Script, 0, &script)),
        ("uboot.env".to_owned(), environment(staging)),
        ("baton.img".to_owned(), u_image(Kind::Kernel, staging + HEADER, &movable(&firmware, home)?)),
    ];
    files.extend(guest.into_iter().map(|segment| (name(segment), segment.bytes.clone())));
    Ok(files)
}

/// `segments`, which are in order, as one range from `home`, behind the code that moves it there.
fn movable(segments: &[&Segment], home: u32) -> Result<Vec<u8>> {
    let mut flat = Vec::new();
    for segment in segments {
        flat.resize((segment.address - home) as usize, 0);
        flat.extend(&segment.bytes);
    }
    flat.resize(flat.len().next_multiple_of(16), 0);
    let code = payload::elf_segments(&mover()?)?.into_iter().next().context("the mover has no code")?.bytes;
    Ok([&code[..], &home.to_le_bytes(), &(flat.len() as u32).to_le_bytes(), &flat].concat())
}

/// Settings that go straight to the script, with no countdown and no scan of USB. A U-Boot that keeps its settings in
/// another form ignores them, and finds the script by itself.
fn environment(scratch: u32) -> Vec<u8> {
    let command = format!("bootcmd=load mmc 0:1 {scratch:#x} boot.scr && source {scratch:#x}");
    let settings = ["baudrate=115200", "bootdelay=-2", "devtype=mmc", "devnum=0", "distro_bootpart=1", &command];
    let mut text = settings.join("\0").into_bytes();
    text.resize(ENVIRONMENT_SIZE - 4, 0);
    [&crc32fast::hash(&text).to_le_bytes()[..], &text].concat()
}

#[derive(Clone, Copy)]
enum Kind {
    /// Only for a Linux kernel does `bootm` clean the caches and heed `bootm_boot_mode`.
    Kernel = 2,
    Script = 6,
}

/// A legacy image of `data`, which is loaded and entered at `address`.
fn u_image(kind: Kind, address: u32, data: &[u8]) -> Vec<u8> {
    const MAGIC: u32 = 0x2705_1956;
    const LINUX: u8 = 5;
    const ARM: u8 = 2;
    let sort = u32::from_be_bytes([LINUX, ARM, kind as u8, 0]);
    let fields = [MAGIC, 0, 0, data.len() as u32, address, address, crc32fast::hash(data), sort];
    let mut image = Vec::from_iter(fields.into_iter().flat_map(u32::to_be_bytes).chain(*b"Baton"));
    image.resize(HEADER as usize, 0);
    let checksum = crc32fast::hash(&image);
    image[4..8].copy_from_slice(&checksum.to_be_bytes());
    image.extend(data);
    image
}
