//! The virtualisor: cache geometry and CPU identity.
