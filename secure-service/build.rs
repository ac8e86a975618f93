//! Puts `secure.x` on the linker's path, for the images here and for crates that build their own.

fn main() {
    println!("cargo::rerun-if-changed=secure.x");
    println!("cargo::rustc-link-search={}", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rustc-link-arg-examples=-Tsecure.x");
}
