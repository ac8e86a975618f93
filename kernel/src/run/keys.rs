//! What comes in on the firmware's UART goes where the boot tables say.

use super::*;
use baton_tables::boot::KeyUse;

/// What an [`Event::Upload`] holds.
const UPLOAD_BYTES: usize = 24;

impl Core {
    /// Serves the bytes that are waiting, until it has as many for the loader as an event holds.
    #[cold]
    pub(super) fn read_console(&mut self) {
        let mut input = self.shared.console.input();
        let (mut upload, mut length) = ([0u8; UPLOAD_BYTES], 0usize);
        while let Some(slot) = upload.get_mut(length)
            && let Some(byte) = input.next()
        {
            match manifest::use_of_key(byte) {
                KeyUse::Upload => (*slot, length) = (byte, length + 1),
                KeyUse::Counts => self.shared.console.counts(),
                _ => _ = self.send(tables().console_owner, Event::Key(byte)),
            }
        }
        if length != 0 {
            self.send(tables().banks.loader, Event::Upload(upload));
        }
    }
}
