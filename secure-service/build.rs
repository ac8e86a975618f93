//! Puts `secure.x` on the linker's path, for the images here and for crates that build their own.

fn main() {
    // Crates share this build, but each reaches the sources through a link of its own, which may be gone by then.
    let out = std::env::var("OUT_DIR").expect("cargo sets it");
    std::fs::write(format!("{out}/secure.x"), include_str!("secure.x")).expect("the folder is there for this");
    println!("cargo::rerun-if-changed=secure.x");
    println!("cargo::rustc-link-search={out}");
    println!("cargo::rustc-link-arg-examples=-Tsecure.x");
    // Debug information for discarded code would otherwise claim address 0, where the ROM is.
    println!("cargo::rustc-link-arg-examples=-zdead-reloc-in-nonalloc=.debug_*=0xf0000000");
}
