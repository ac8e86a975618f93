//! A boot ROM that starts a guest with no hypervisor.
