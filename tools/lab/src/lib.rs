//! Experiments and the soak test.
