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

/// The newest window of every channel, end to end, which is the layout of a frame.
///
/// A new sample goes just past its channel's window, over the oldest sample of the next channel.
/// So the whole frame slides along `values`, and is moved back only now and then.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct History {
    #[serde(with = "as_bytes")]
    values: Vec<f32>,
    /// Where the frame starts, at most a window's length.
    start: usize,
    /// Samples since the start or the last gap, at most a window's length.
    filled: usize,
}

/// Storing the samples one by one, or copying them on the way, would make a reload pause several
/// times as long.
mod as_bytes {
    use serde::{Deserializer, Serializer};

    pub fn serialize<S: Serializer>(values: &[f32], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(bytemuck::cast_slice(values))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f32>, D::Error> {
        let bytes: &[u8] = serde_bytes::deserialize(deserializer)?;
        Ok(bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).collect())
    }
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
        let width = channels * length;
        if history.values.len() != width + length {
            *history = History { values: vec![0.0; width + length], start: 0, filled: 0 };
        }
        let History { values, start, filled } = history;
        let input = io.input("in");
        let (mut index, mut rest) = (input.index(), input.values());
        while !rest.is_empty() {
            if *start == length {
                values.copy_within(length.., 0);
                *start = 0;
            }
            let count =
                (rest.len() / channels).min((hop - index % hop) as usize).min(length - *start);
            let (rows, later) = rest.split_at(count * channels);
            transpose(rows, channels, &mut values[*start + length..], length);
            (index, rest) = (index + count as u64, later);
            (*start, *filled) = (*start + count, length.min(*filled + count));

            let output = io.output("out");
            if index % hop != 0 || output.index() >= index / hop {
                continue;
            }
            if *filled < length {
                output.skip_to(index / hop, Gap::WarmUp);
            } else {
                output.copy_values(&values[*start..][..width]);
            }
        }
        Ok(())
    }
}

/// Writes each column of `rows` to `columns`, `stride` apart.
fn transpose(rows: &[f32], channels: usize, columns: &mut [f32], stride: usize) {
    // Four rows at a time make one wide store for each channel.
    let fours = rows.chunks_exact(4 * channels);
    let (done, singles) = (4 * fours.len(), fours.remainder().chunks_exact(channels));
    for (group, four) in fours.enumerate() {
        let [a, b, c, d] = [0, 1, 2, 3].map(|row| &four[row * channels..][..channels]);
        for channel in 0..channels {
            let values = [a[channel], b[channel], c[channel], d[channel]];
            columns[channel * stride + 4 * group..][..4].copy_from_slice(&values);
        }
    }
    for (step, row) in singles.enumerate() {
        for (channel, &value) in row.iter().enumerate() {
            columns[channel * stride + done + step] = value;
        }
    }
}
