//! Reset, the monitor and the power service.
