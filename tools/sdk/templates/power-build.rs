//! Links the image with the script that `baton-secure` provides.

fn main() {
    println!("cargo::rustc-link-arg-examples=-Tsecure.x");
}
