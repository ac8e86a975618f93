//! Installs, builds and runs the firmware and its guests.
