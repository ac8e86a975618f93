//! Gives the service addresses of its own, so that a debugger can tell it from the others.

fn main() {
    println!("cargo::rustc-link-arg-examples=--image-base=0x500000");
}
