//! The ABI between Baton's kernel and its services.
