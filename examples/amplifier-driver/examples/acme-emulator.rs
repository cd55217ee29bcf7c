//! Runs the emulator at the address that graph.yaml reads from.

use acme_amplifier::emulator::{Mishaps, serve};

fn main() -> std::io::Result<()> {
    let listener = std::net::TcpListener::bind("127.0.0.1:7008")?;
    println!("emulating an Acme A8 at {}; it loses the sixth second", listener.local_addr()?);
    serve(&listener, Mishaps { lost: 1250..1500, ..Mishaps::default() });
    Ok(())
}
