//! A Saltus driver for the Acme A8, a made-up amplifier that sends its samples over TCP.

mod driver;
pub mod emulator;
pub mod protocol;

saltus_sdk::export!(driver::Driver);
