//! What Baton is compared with.

pub(crate) mod switcher;
pub(crate) mod xen;
