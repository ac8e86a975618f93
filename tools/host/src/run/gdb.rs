//! Makes the emulator wait for a debugger, and writes the command that attaches one.

use std::net::{Ipv4Addr, TcpListener};
use std::process::Command;

use anyhow::{Context, Result};

use super::process::serve_debugger;
use crate::image::Component;
use crate::payload::Placement;

/// The port that QEMU's users expect. Any free one is taken if this is not.
const USUAL_PORT: u16 = 1234;

/// Opens the port here, so that no other run can take it first. Returns its number.
pub(super) fn listen(qemu: &mut Command) -> Result<u16> {
    let listener = TcpListener::bind([USUAL_PORT, 0].map(|port| (Ipv4Addr::LOCALHOST, port).into()).as_slice())
        .context("cannot open a port for the debugger")?;
    let port = listener.local_addr()?.port();
    serve_debugger(qemu.arg("-S"), listener, ",nodelay=on");
    Ok(port)
}

/// A shell command that loads every component's symbols, and connects.
pub(super) fn command(components: &[Component], port: u16) -> Result<String> {
    let mut steps = vec!["set architecture arm".to_owned(), "set confirm off".to_owned()];
    for (index, component) in components.iter().enumerate() {
        let file = std::path::absolute(&component.elf)?.to_string_lossy().replace('\\', r"\\").replace('"', "\\\"");
        steps.push(match component.placement {
            Placement::AsLinked if index == 0 => format!("file \"{file}\""),
            Placement::AsLinked => format!("add-symbol-file \"{file}\""),
            Placement::Shifted(offset) => format!("add-symbol-file \"{file}\" -o {offset:#x}"),
        });
    }
    steps.push(format!("target remote {}:{port}", Ipv4Addr::LOCALHOST));
    let arguments = steps.iter().map(|step| format!(" -ex '{}'", step.replace('\'', r"'\''")));
    Ok(format!("gdb-multiarch -q{}", arguments.collect::<String>()))
}
