//! Nodes that select, filter and cut signals.

mod average;
mod bridge;
mod filter;
mod flatline;
mod gain;
mod montage;
mod resample;
mod window;

saltus_sdk::export!(
    montage::Montage,
    bridge::Bridge,
    gain::Gain,
    filter::Bandpass,
    filter::Notch,
    resample::Resample,
    window::Window,
    average::Average,
);
