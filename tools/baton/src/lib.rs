//! Moves a running Linux between Cortex-A15 and Cortex-A7 clusters.
