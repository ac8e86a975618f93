//! Links the probe with its linker script.

fn main() {
    println!("cargo::rerun-if-changed=link.ld");
    println!("cargo::rustc-link-arg-examples=-T{}/link.ld", std::env::var("CARGO_MANIFEST_DIR").unwrap());
    // `baton validate --script` prints the whole file.
    println!("cargo::rustc-link-arg-examples=--strip-all");
}
