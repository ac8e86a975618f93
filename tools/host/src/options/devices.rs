//! The options for the devices that a guest only has when they are asked for.

use std::path::PathBuf;

use clap::Args;

use super::parsers::vnc_port;
use crate::settings::{Forward, Network};

/// A shared folder, a network and a screen.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Devices")]
pub struct DeviceOptions {
    /// Show a folder of the host's at /share, read-only
    #[arg(long, value_name = "FOLDER")]
    pub share: Option<PathBuf>,
    /// Let the guest change the shared folder
    #[arg(long, requires = "share")]
    pub share_writable: bool,
    /// Give the guest a network, in user mode
    #[arg(long, value_enum, value_name = "REACH", num_args = 0..=1, default_missing_value = "open")]
    pub net: Option<Network>,
    /// Pass connections to a TCP port on the host's loopback on to a port of the guest's
    #[arg(long = "forward", value_name = "HOST:GUEST", requires = "net")]
    pub forwards: Vec<Forward>,
    /// Give the guest a screen, a keyboard and a mouse, over VNC on this port of the host's loopback
    #[arg(long, value_name = "PORT", num_args = 0..=1, default_missing_value = "5900", value_parser = vnc_port)]
    pub display: Option<u16>,
    /// Save the screen as a PNG file when the run ends
    #[arg(long, value_name = "FILE", requires = "display")]
    pub screenshot: Option<PathBuf>,
}
