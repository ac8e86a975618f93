//! The virtual GIC distributor.
