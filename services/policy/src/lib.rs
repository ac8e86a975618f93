//! Decides when to switch.
