//! A simulated patient and amplifier, for demonstrations, tests and benchmarks.

mod amplifier;
mod background;
mod chance;
mod patient;
mod scalp;
mod schedule;
#[cfg(test)]
mod tests;
mod waveforms;

saltus_sdk::export!(amplifier::Amplifier);
