//! Reads the manifest and links the firmware's tables.
