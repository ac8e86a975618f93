//! Checks manifests and scaffolds services.
