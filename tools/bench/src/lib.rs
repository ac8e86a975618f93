//! Measures Baton and its peers.
