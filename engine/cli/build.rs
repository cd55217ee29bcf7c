//! Rebuilds the program when a file is added to the graphs or the SDK, which it embeds.

fn main() {
    println!("cargo::rerun-if-changed=graphs");
    println!("cargo::rerun-if-changed=sdk/src");
}
