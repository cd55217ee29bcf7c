//! The `raw_source` node.

mod decoder;
mod stdin;
mod wire;

use decoder::{ByteOrder, Decoder, Format};
use saltus_sdk::prelude::*;
use wire::{Loan, Wire};

use crate::source::{self, Amplifier, MOST_CHANNELS, Source};

params! {
    pub struct Settings {
        /// The `host:port` of a TCP server, or `stdin`.
        #[param(example = "stdin")]
        address: String,
        /// The number of values in a row.
        #[param(min = 1, max = MOST_CHANNELS as u32, example = 8)]
        channels: usize,
        /// Rows a second.
        #[param(min = 1, max = 1_000_000, unit = "Hz", example = 250)]
        rate_hz: f64,
        /// The type of a value. Integers are signed.
        #[param(example = "int16")]
        format: Format,
        /// Which end of a value comes first.
        #[param(default = "little")]
        byte_order: ByteOrder,
        /// What a value of 1 is worth, in `unit`.
        #[param(default = 1)]
        scale: f64,
        /// The unit after scaling, such as `uV`.
        #[param(default = "")]
        unit: String,
        /// The name of each channel; Ch1, Ch2 and so on if left out.
        labels: Vec<String>,
        /// Whether to connect again when the server closes. If not, that ends the stream.
        #[param(default = true, tunable)]
        reconnect: bool,
        /// How long to wait for the device at the start, or after a change to another device.
        #[param(default = 5, min = 0, max = 60, unit = "s", tunable)]
        wait_s: f64,
    }
}

pub type RawSource = Source<Wire>;

impl Amplifier for Wire {
    type Params = Settings;
    type Memory = Vec<u8>;
    type Loan = Loan;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "raw_source",
            "Reads interleaved samples with no header from a TCP server or standard input. Every \
             connection must begin with the first channel of a row.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Spec, f64)> {
        let Settings { format, channels, scale, .. } = settings;
        if scale == 0.0 {
            return Err(Error::new("needs a `scale` other than 0").at_param("scale"));
        }
        // A 32-bit integer does not fit a sample exactly.
        let exact = matches!(format, Format::Int16 | Format::Int24);
        let described = source::labels(&settings.labels, channels)?.into_iter().map(|label| {
            let mut channel = Channel::new(label, &settings.unit);
            channel.calibration =
                exact.then(|| source::calibration(8 * format.bytes() as u32, scale));
            channel
        });
        let spec = Spec::signal(Rate::from_hz(settings.rate_hz)?, described);
        let decoder = Decoder { format, order: settings.byte_order, channels, scale };
        let server = server(&settings.address)?;
        setup.device(server.as_ref().map_or("stdin".into(), |address| format!("tcp:{address}")));
        let wire = Self::unconnected(server, settings.reconnect, decoder);
        Ok((wire, spec, settings.wait_s))
    }

    fn memory(&mut self) -> Option<&mut Vec<u8>> {
        Some(&mut self.partial)
    }

    fn lend(&mut self) -> Option<Loan> {
        self.loan()
    }

    fn take_over(&mut self, loan: Loan) -> std::io::Result<()> {
        self.resume(loan)
    }
}

/// The server's address, or `None` for standard input. No name is looked up yet.
fn server(address: &str) -> Result<Option<String>> {
    match address.rsplit_once(':') {
        None if address == "stdin" || address == "-" => Ok(None),
        Some((host, port))
            if !host.is_empty() && !host.contains('/') && port.parse::<u16>().is_ok() =>
        {
            Ok(Some(address.into()))
        }
        _ => {
            Err(Error::new(format!("needs `host:port` or `stdin` as its address, not `{address}`"))
                .at_param("address"))
        }
    }
}
