//! Several patients on one amplifier, through a bank of MAX4707 analog switches.

mod aligner;
mod census;
mod continuity;
mod cycle;
mod demux;
mod header;
mod router;
mod settings;
mod simulator;
mod sync;
#[cfg(test)]
mod tests;

saltus_sdk::export!(demux::Demux, simulator::Simulator);
