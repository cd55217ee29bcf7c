//! The `cyton_source` node.

mod board;
mod packets;
mod rows;
#[cfg(test)]
mod tests;

use board::{Board, GAINS, Loan};
use saltus_sdk::prelude::*;

use crate::source::{self, Amplifier, Source};

params! {
    pub struct Settings {
        /// The dongle's serial port.
        #[param(example = "/dev/ttyUSB0")]
        port: String,
        /// 8 at 250 Hz, or 16 at 125 Hz with a Daisy module.
        #[param(default = 8)]
        channels: usize,
        /// The gain of every channel: 1, 2, 4, 6, 8, 12 or 24.
        #[param(default = 24)]
        gain: u8,
        /// The electrode on each input; Ch1, Ch2 and so on if left out.
        labels: Vec<String>,
        /// How long to wait for the device at the start, or after a change to another device.
        #[param(default = 5, min = 0, max = 60, unit = "s", tunable)]
        wait_s: f64,
    }
}

pub type CytonSource = Source<Board>;

impl Amplifier for Board {
    type Params = Settings;
    type Memory = ();
    type Loan = Loan;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "cyton_source",
            "Reads an OpenBCI Cyton through its USB dongle, in microvolts. Lost packets become \
             gaps. It has been tested against an emulator only.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Spec, f64)> {
        let Settings { port, channels, gain, labels, wait_s } = settings;
        if channels != 8 && channels != 16 {
            return Err(
                Error::new(format!("needs 8 or 16 channels, not {channels}")).at_param("channels")
            );
        }
        if !GAINS.contains(&gain) {
            return Err(
                Error::new(format!("needs a gain among {GAINS:?}, not {gain}")).at_param("gain")
            );
        }
        let daisy = channels == 16;
        let channels = source::labels(&labels, channels)?.into_iter().map(|label| {
            let mut channel = Channel::new(label, "uV");
            channel.calibration = Some(source::calibration(24, rows::uv_per_count(gain)));
            channel
        });
        let mut spec = Spec::signal(Rate::whole(if daisy { 125 } else { 250 }), channels);
        spec.recording = "OpenBCI_Cyton".into();
        setup.device(format!("serial:{port}"));
        Ok((Self::on_port(&port, daisy, gain), spec, wait_s))
    }

    fn lend(&mut self) -> Option<Loan> {
        self.share()
    }

    fn take_over(&mut self, loan: Loan) -> std::io::Result<()> {
        self.resume(loan)
    }
}
