//! What a boot loader's image holds.

/// A kernel, and whatever was packed with it.
#[derive(Default)]
pub(super) struct Bundle {
    pub kernel: Vec<u8>,
    /// Where the kernel asks to be loaded, and where to be entered.
    pub place: Option<(u32, u32)>,
    pub initrd: Option<Vec<u8>>,
    pub tree: Option<Vec<u8>>,
}
