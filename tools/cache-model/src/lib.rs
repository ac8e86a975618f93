//! A model of the caches and their coherency.
