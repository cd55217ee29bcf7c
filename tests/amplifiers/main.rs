//! The program against devices of the tests' own: a TCP server, a Cyton emulator, pylsl in a
//! closed network, and an ALSA file device.
#![cfg(target_os = "linux")]

mod accidents;
mod counter;
mod cyton;
mod emulator;
mod lsl;
mod network;
mod raw;
mod recording;
mod sound;
