//! Reads, analyses and exports event traces.
