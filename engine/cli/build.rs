//! Rebuilds the program when a file is added to the graphs that it embeds.

fn main() {
    println!("cargo::rerun-if-changed=graphs");
}
