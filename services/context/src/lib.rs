//! The context manager: migration and PSCI.
