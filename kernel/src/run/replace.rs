//! The loader's two ways into the run loop: its bytes, and its call to replace a service.

use super::*;
use crate::partition::Activation;
use ipc::Replacement;

impl Core {
    /// Serves what has come in on the firmware's UART. Bytes for the loader have their top bit set, and the rest are keys.
    #[cold]
    pub(super) fn read_console(&mut self) {
        let (loader, mut upload) = (manifest::banks().loader, [0; _]);
        let mut room = upload.iter_mut();
        while room.len() != 0
            && let Some(byte) = self.shared.console.read_key()
        {
            if byte.is_ascii() || loader == Owner::NOBODY {
                self.send(tables().console_owner, Event::Key(byte));
            } else if let Some(slot) = room.next() {
                *slot = byte;
            }
        }
        if upload[0] != 0 {
            self.send(loader, Event::Upload(upload));
        }
    }

    /// A successor starts with no deadline. If it fails, the old service gets its own back.
    #[cold]
    pub(super) fn replace(&mut self, loader: &Activation, (service, needs_state): (Owner, bool)) -> u64 {
        let (Shared { partitions, deadlines, .. }, mut deadline) = (self.shared, None);
        let outcome = partitions.replace(self, service, needs_state, &mut || deadline = Some(deadlines.take(service)));
        if let Some(deadline) = deadline.filter(|_| outcome != Replacement::Done) {
            deadlines.set(&mut self.work, service, deadline);
        }
        partitions.return_to(loader);
        outcome as u64
    }
}
