//! Links the ROMs as secure images.

fn main() {
    println!("cargo::rustc-link-arg-examples=-Tsecure.x");
}
