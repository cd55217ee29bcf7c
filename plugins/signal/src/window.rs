//! The `window` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// The most values in one frame: 64 MiB of them.
const MAX_VALUES: usize = 1 << 24;

params! {
    pub struct WindowParams {
        /// How much signal a window holds, rounded to whole samples.
        #[param(example = 6, min = 1e-6, max = 3600, unit = "s")]
        length_s: f64,
        /// The time from one window to the next, rounded to whole samples; `length_s` if left out.
        #[param(example = 0.5, min = 1e-6, max = 3600, unit = "s")]
        hop_s: Option<f64>,
    }
}

pub struct Window {
    channels: usize,
    length: usize,
    hop: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct History {
    /// A ring for each channel, with sample `n` at `n % length`.
    rings: Vec<f32>,
    /// Samples since the start or the last gap.
    filled: usize,
}

impl Node for Window {
    type Params = WindowParams;
    type State = History;

    fn describe() -> NodeInfo {
        let help = "Cuts a signal into sliding windows. A window ends at every multiple of the \
            hop. One that would reach back before the start or into a gap is a gap itself: it is \
            never padded.";
        NodeInfo::new("window", help).input("in", Kind::Signal, "Any signal.").output(
            "out",
            Kind::Frames,
            "Windows of the shape [channels, samples].",
        )
    }

    fn new(params: WindowParams, setup: &mut Setup) -> Result<(Self, History)> {
        let input = setup.input("in")?;
        let (rate, channels) = (input.rate, input.width());
        let samples = |name: &str, seconds: f64| match rate.steps_in(seconds) {
            0 => Err(Error::new(format!("needs a `{name}` of a sample or more at {rate}"))
                .at_param(name)),
            count => Ok(count),
        };
        let length = samples("length_s", params.length_s)?;
        let hop = samples("hop_s", params.hop_s.unwrap_or(params.length_s))? as u64;
        // What one second of input turns into, which is about what one call must hold.
        let frames = (rate.hz() / hop as f64).ceil() as usize;
        if (channels * length).saturating_mul(frames) > MAX_VALUES {
            let size = format!("{frames} windows a second of {channels} by {length} samples");
            let message = format!("would make {size}, above the limit of {MAX_VALUES} values");
            let help = "shorten the window, lengthen the hop or resample first";
            return Err(Error::new(message).help(help).at_param("length_s"));
        }
        let times_s = (0..length).map(|sample| (sample as f64 - length as f64) / rate.hz());
        let mut output =
            input.to_frames("windows", rate.scaled(1, hop)?, [Axis::new("time", "s", times_s)]);
        output.extra.insert("window_node".into(), setup.id().into());
        setup.output("out", output);
        // The longest that a sample waits for the first window that holds it.
        setup.delay_s(hop as f64 / rate.hz());
        Ok((Self { channels, length, hop }, History::default()))
    }

    fn process(&mut self, history: &mut History, io: &mut Io) -> Result<()> {
        let Self { channels, length, hop } = *self;
        if history.rings.len() != channels * length {
            *history = History { rings: vec![0.0; channels * length], filled: 0 };
        }
        let input = io.input("in");
        let (mut index, mut rest) = (input.index(), input.values());
        while !rest.is_empty() {
            let place = (index % length as u64) as usize;
            let count =
                (rest.len() / channels).min((hop - index % hop) as usize).min(length - place);
            let (rows, later) = rest.split_at(count * channels);
            for (channel, ring) in history.rings.chunks_exact_mut(length).enumerate() {
                for (slot, row) in ring[place..].iter_mut().zip(rows.chunks_exact(channels)) {
                    *slot = row[channel];
                }
            }
            (index, rest) = (index + count as u64, later);
            history.filled = length.min(history.filled + count);
            if index % hop != 0 || io.output("out").index() >= index / hop {
                continue;
            }
            if history.filled < length {
                io.output("out").skip_to(index / hop, Gap::WarmUp);
                continue;
            }
            let windows = io.output("out").write_values(1).chunks_exact_mut(length);
            for (window, ring) in windows.zip(history.rings.chunks_exact(length)) {
                let (newer, older) = ring.split_at(place + count);
                window[..older.len()].copy_from_slice(older);
                window[older.len()..].copy_from_slice(newer);
            }
        }
        Ok(())
    }
}
