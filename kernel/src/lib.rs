//! Baton's HYP kernel.
