//! Services that go wrong on purpose.
