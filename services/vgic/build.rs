//! Links the service at an address that no other uses, so that a debugger can tell them apart.

fn main() {
    if std::env::var_os("CARGO_FEATURE_FIRMWARE").is_some() {
        println!("cargo::rustc-link-arg-examples=--image-base=0x100000");
    }
}
