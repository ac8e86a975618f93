//! What the firmware writes on a UART that is also the guest's, so that the host can take its lines out.

/// Starts each line. It is an application program command, which a terminal does not show.
pub const MARK: &str = "\x1b_baton:log\x1b\\";
/// The first word of the first line after a reset.
pub const BOOT: &str = "@boot";
/// That of the last line, on a board that cannot cut its own power.
pub const OFF: &str = "@off";
/// That of a line which asks the host for a reset, on an emulator that has no watchdog.
pub const RESET: &str = "@reset";
