//! Links the kernel with `kernel.x`.

fn main() {
    println!("cargo::rerun-if-changed=kernel.x");
    println!("cargo::rustc-link-arg-examples=-T{}/kernel.x", env!("CARGO_MANIFEST_DIR"));
}
