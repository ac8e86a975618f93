//! The devices that a guest only has if they are asked for, since they do DMA.

use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::Result;
use clap::ValueEnum;

use crate::Blame;

/// The port of VNC's display 0.
pub(crate) const FIRST_VNC_PORT: u16 = 5900;

/// A shared folder, a network and a screen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Devices {
    /// A folder of the host's that the guest finds at `/share`.
    pub share: Option<PathBuf>,
    /// Whether the guest may change it.
    pub share_writable: bool,
    /// What the guest's network reaches, if it has one.
    pub net: Option<Network>,
    /// The ports that lead into it.
    pub forwards: Vec<Forward>,
    /// The VNC port of the guest's screen, if it has one.
    pub display: Option<u16>,
    /// Where that screen is saved when the run ends.
    pub screenshot: Option<PathBuf>,
}

/// What the guest's network reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Network {
    /// Whatever the host does, and the host's loopback as 10.0.2.2
    Open,
    /// Nothing: only --forward gets in
    Isolated,
}

/// A TCP port of the host's that leads to one of the guest's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Forward {
    /// The port on the host's loopback.
    pub host: u16,
    /// The guest's port.
    pub guest: u16,
}

impl FromStr for Forward {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let port = |text: &str| text.trim().parse().ok().filter(|&port| port != 0);
        let (host, guest) = text.split_once(':').unwrap_or((text, text));
        let forward = port(host).zip(port(guest)).map(|(host, guest)| Self { host, guest });
        forward.ok_or("expected two ports, such as 2222:22; the host's is always on its loopback")
    }
}

/// A virtio device. Its number is that of its transport; the first is for the disk, on a board that has no MMC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Virtio {
    Share = 1,
    Network,
    Screen,
    Keyboard,
    Pointer,
}

impl Virtio {
    /// The distance between transports. Their interrupts are consecutive.
    pub(crate) const STRIDE: u32 = 0x200;
}

impl Devices {
    pub(crate) fn attached(&self) -> impl Iterator<Item = Virtio> {
        let display = [Virtio::Screen, Virtio::Keyboard, Virtio::Pointer].map(|it| (it, self.display.is_some()));
        let wanted = [(Virtio::Share, self.share.is_some()), (Virtio::Network, self.net.is_some())];
        wanted.into_iter().chain(display).filter_map(|(device, is_wanted)| is_wanted.then_some(device))
    }

    /// Refuses a folder or a port that the emulator could not open.
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(folder) = &self.share {
            folder.read_dir().blame(format!("--share {}", folder.display()))?;
        }
        let ports = self.forwards.iter().map(|forward| ("--forward", forward.host));
        let open =
            |(option, port)| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).blame(format!("{option}: port {port}"));
        // They are all held at once, so that one that is named twice is refused too.
        ports.chain(self.display.map(|port| ("--display", port))).map(open).collect::<Result<Vec<_>>>().map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_forward_is_two_ports_and_never_an_address() {
        assert_eq!("2222:22".parse(), Ok(Forward { host: 2222, guest: 22 }));
        assert_eq!("80".parse(), Ok(Forward { host: 80, guest: 80 }));
        for bad in ["", "0:22", "1:65536", "0.0.0.0:80:80", "ssh", "1:2,restrict=off"] {
            assert!(bad.parse::<Forward>().is_err(), "{bad}");
        }
    }
}
