//! Puts `secure.x` on the linker's path, for the images here and for crates that build their own.

fn main() {
    println!("cargo::rerun-if-changed=secure.x");
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rustc-link-arg-examples=-Tsecure.x");
    // Debug information for discarded code would otherwise claim address 0, where the ROM is.
    println!("cargo::rustc-link-arg-examples=-zdead-reloc-in-nonalloc=.debug_*=0xf0000000");
}
