//! Decodes the ARM and Thumb loads and stores that HSR does not describe.
