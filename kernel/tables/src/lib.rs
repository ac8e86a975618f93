//! The tables that the image builder leaves for the kernel and the monitor.
