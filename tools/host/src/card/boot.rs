//! The files with which an unmodified U-Boot puts an image in memory, and starts it in the secure world.

use anyhow::Result;
use baton_hal::board::Board;

use crate::image::{Image, Segment};
use crate::refuse;

/// What the script prints if it comes to its end.
pub(crate) const FAILURE: &str = "Baton: U-Boot could not start the firmware";
/// From the start of DRAM to where U-Boot loads the firmware. The guest's parts are below, and U-Boot is far above.
const STAGING: u32 = 768 << 20;
/// Room there for the firmware, and for the copy that `bootm` makes of U-Boot's own device tree.
const STAGING_SIZE: u32 = 16 << 20;
const HEADER: u32 = 64;
/// `CONFIG_ENV_SIZE` on these boards.
const ENVIRONMENT_SIZE: usize = 0x1_0000;

/// Copies the firmware to its place, where U-Boot lives until `bootm`, and jumps to its first word. It is followed by
/// that address, the length and the bytes. U-Boot has turned the MMU and the caches off.
const MOVER: [u32; 12] = [
    0xe28f_0028, //    adr  r0, address
    0xe8b0_0006, //    ldm  r0!, {r1, r2}
    0xe1a0_3001, //    mov  r3, r1
    0xe8b0_00f0, // 1: ldm  r0!, {r4-r7}
    0xe8a3_00f0, //    stm  r3!, {r4-r7}
    0xe252_2010, //    subs r2, r2, #16
    0x8aff_fffb, //    bhi  1b
    0xf57f_f04f, //    dsb                         @ The code is in memory,
    0xee07_2f15, //    mcr  p15, 0, r2, c7, c5, 0  @ and ICIALLU leaves none of U-Boot's in its place.
    0xf57f_f04f, //    dsb
    0xf57f_f06f, //    isb
    0xe12f_ff11, //    bx   r1
];

/// Each file's name and content.
pub(super) fn files(board: &Board, image: &Image) -> Result<Vec<(String, Vec<u8>)>> {
    let (home, staging) = (board.memory.secure_rom.base, board.dram + STAGING);
    let (firmware, guest): (Vec<_>, Vec<_>) = image.segments.iter().partition(|segment| segment.address >= home);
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
        ("baton.img".to_owned(), u_image(Kind::Kernel, staging + HEADER, &movable(&firmware, home))),
    ];
    files.extend(guest.into_iter().map(|segment| (name(segment), segment.bytes.clone())));
    Ok(files)
}

/// `segments`, which are in order, as one range from `home`, behind the code that moves it there.
fn movable(segments: &[&Segment], home: u32) -> Vec<u8> {
    let mut flat = Vec::new();
    for segment in segments {
        flat.resize((segment.address - home) as usize, 0);
        flat.extend(&segment.bytes);
    }
    flat.resize(flat.len().next_multiple_of(16), 0);
    MOVER.into_iter().chain([home, flat.len() as u32]).flat_map(u32::to_le_bytes).chain(flat).collect()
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
