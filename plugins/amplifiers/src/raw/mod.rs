//! The `raw_source` node.

mod decoder;
mod stdin;
mod wire;

use decoder::{ByteOrder, Decoder, Format};
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};
use wire::Wire;

use crate::link::{Device, Link};
use crate::source::{self, MOST_CHANNELS, Source};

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
        #[param(default = true)]
        reconnect: bool,
        /// How long to keep trying at the start of the run.
        #[param(default = 5, min = 0, max = 60, unit = "s")]
        wait_s: f64,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress {
    link: Option<Link>,
    partial_row: Vec<u8>,
}

pub struct RawSource(Source<Wire>);

impl Node for RawSource {
    type Params = Settings;
    type State = Progress;

    fn describe() -> NodeInfo {
        source::describe(
            "raw_source",
            "Reads interleaved samples with no header from a TCP server or standard input. Every \
             connection must begin with the first channel of a row.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Progress)> {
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
        let wire = Wire::new(server(&settings.address)?, settings.reconnect, decoder);
        Ok((Self(Source::new(wire, spec, settings.wait_s, setup)), Progress::default()))
    }

    fn start(&mut self, progress: &mut Progress, io: &mut Io) -> Result<()> {
        self.0.device.partial.clone_from(&progress.partial_row);
        self.0.start(&mut progress.link, io)
    }

    fn process(&mut self, progress: &mut Progress, io: &mut Io) -> Result<()> {
        self.0.process(&mut progress.link, io)
    }

    fn finish(&mut self, progress: &mut Progress, io: &mut Io) -> Result<()> {
        self.0.finish(&mut progress.link, io)
    }

    fn suspend(&mut self, progress: &mut Progress) -> Result<()> {
        progress.partial_row.clone_from(&self.0.device.partial);
        self.0.device.disconnect();
        Ok(())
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
