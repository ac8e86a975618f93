//! The files that a request names, as inputs and as outputs.

use std::path::Path;

use anyhow::Result;

use super::request::Request;
use crate::inputs::{Inputs, is_one_file};
use crate::refuse;

/// The properties of the model that name a file that it writes, and one that it reads.
const MODEL_OUTPUTS: [&str; 3] = ["meter", "report", "trace"];
const MODEL_INPUTS: [&str; 2] = ["cache-model", "timing"];

impl Request {
    /// Every input that it names, but for the disk.
    pub(crate) fn inputs(&self) -> Inputs {
        let (Self { guest, firmware, emulation, .. }, mut inputs) = (self, Inputs::default());
        inputs.add([&guest.kernel, &guest.bios, &guest.u_boot, &guest.initrd, &guest.dtb].into_iter().flatten());
        inputs.add([&firmware.manifest, &emulation.profile.path].into_iter().flatten());
        inputs.add(firmware.services.iter().map(|(_, path)| path));
        inputs.add(self.model_files(&MODEL_INPUTS));
        guest.files.iter().for_each(|file| inputs.add_whole(&file.host));
        inputs
    }

    /// Refuses an output that cannot be written, or that is the disk or one of `inputs`.
    pub(super) fn check_outputs(&self, mut inputs: Inputs) -> Result<()> {
        let Self { guest, devices, emulation, supervision, .. } = self;
        if let Some(disk) = guest.disk.as_ref().filter(|disk| guest.keep_writes && inputs.contains(disk)) {
            refuse!("{}: this is also an input, and --keep-writes would change it", disk.display());
        }
        inputs.add(&guest.disk);
        let own = [&devices.screenshot, &supervision.report, &emulation.trace].into_iter().filter_map(Option::as_deref);
        let outputs =
            Vec::from_iter(own.chain(self.model_files(&MODEL_OUTPUTS)).chain(self.outputs.iter().map(|it| &**it)));
        if let Some(socket) =
            supervision.control.as_ref().filter(|it| outputs.iter().any(|output| is_one_file(it, output)))
        {
            refuse!("{}: two outputs name this same file", socket.display());
        }
        inputs.check_outputs(outputs)
    }

    fn model_files(&self, properties: &[&str]) -> impl Iterator<Item = &Path> {
        self.emulation.model.iter().filter(|(key, _)| properties.contains(&&**key)).map(|(_, file)| Path::new(file))
    }
}
