//! The loader's call to replace a service.

use super::*;
use crate::partition::Activation;
use ipc::Replacement;

impl Core {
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
