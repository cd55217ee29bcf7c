//! The `average` node.

use saltus_dsp::{Combiner, LevelMeter};
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

choice! {
    pub enum Mode {
        Mean = "mean",
        Principal = "principal",
    }
}

params! {
    pub struct AverageParams {
        /// `mean` is the plain mean, which cancels on average-referenced and bipolar recordings.
        /// `principal`, for windows only, is their first principal component: each channel is
        /// divided by its deviation and counts with the sign and weight that fit what they share.
        #[param(default = "mean")]
        mode: Mode,
        /// For `principal`: the end of the window to which the weights are fitted.
        #[param(default = 2, min = 0.01, unit = "s", tunable)]
        recent_s: f64,
        /// For a signal: a channel is left out once its value has not changed for this long.
        #[param(default = 0.5, min = 0.01, max = 3600, unit = "s", tunable)]
        flat_s: f64,
    }
}

pub enum Average {
    Signal { flat_samples: u64 },
    Windows { samples: usize, recent: Option<usize>, meter: LevelMeter, combiner: Combiner },
}

/// How long a channel of a signal has kept its value.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stillness {
    value: f32,
    repeats: u64,
}

impl Node for Average {
    type Params = AverageParams;
    type State = Vec<Stillness>;

    fn describe() -> NodeInfo {
        let help = "Combines all channels into one, leaving out dead ones. In a window, a channel \
            is dead if it is flat, holds a value that is not a number, or has under 1/500 of the \
            median channel's deviation. With no live channel the result is not a number.";
        NodeInfo::new("average", help)
            .input("in", [Kind::Signal, Kind::Frames], "A signal, or windows of one.")
            .output("out", [Kind::Signal, Kind::Frames], "The same with one channel.")
    }

    fn new(params: AverageParams, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let (input, source) = (setup.input("in")?, setup.source_of("in"));
        let node = match (input.kind, input.role.as_str(), params.mode) {
            (Kind::Signal, _, Mode::Mean) => {
                Self::Signal { flat_samples: input.rate.steps_in(params.flat_s).max(1) as u64 }
            }
            (Kind::Frames, "windows", mode) if input.axes.len() == 1 => {
                let recent = input.sample_rate.unwrap_or(input.rate).steps_in(params.recent_s);
                Self::Windows {
                    samples: input.axes[0].values.len(),
                    recent: (mode == Mode::Principal).then_some(recent),
                    meter: LevelMeter::default(),
                    combiner: Combiner::default(),
                }
            }
            _ => {
                let help = "put it after a `window` node; only `mode: mean` takes a signal";
                let message = format!("needs windows, but `{source}` gives {input}");
                return Err(Error::new(message).help(help).at_input("in"));
            }
        };
        let unit = &input.channels[0].unit;
        let shared = input.channels.iter().all(|channel| channel.unit == *unit);
        if !shared && params.mode == Mode::Mean {
            setup.warn("the channels have different units, and are averaged as they are");
        }
        let mut output = input.clone();
        output.channels = vec![Channel::new("average", if shared { unit } else { "" })];
        setup.output("out", output);
        Ok((node, vec![Stillness { value: f32::NAN, repeats: 0 }; input.channels.len()]))
    }

    fn process(&mut self, channels: &mut Self::State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let output = io.output("out").write_values(input.len());
        match self {
            Self::Signal { flat_samples } => {
                for (row, mean) in input.values().chunks_exact(channels.len()).zip(output) {
                    *mean = live_mean(row, channels, *flat_samples);
                }
            }
            Self::Windows { samples, recent, meter, combiner } => {
                let frames = input.values().chunks_exact(channels.len() * *samples);
                for (windows, output) in frames.zip(output.chunks_exact_mut(*samples)) {
                    let levels = meter.measure(windows, *samples);
                    match *recent {
                        Some(recent) => combiner.principal(windows, levels, recent, output),
                        None => combiner.mean(windows, levels, output),
                    }
                }
            }
        }
        Ok(())
    }
}

fn live_mean(row: &[f32], channels: &mut [Stillness], flat_samples: u64) -> f32 {
    let (mut sum, mut count) = (0.0, 0.0);
    for (&value, channel) in row.iter().zip(channels) {
        let repeats = if value == channel.value { channel.repeats + 1 } else { 0 };
        *channel = Stillness { value, repeats };
        if value.is_finite() && repeats < flat_samples {
            (sum, count) = (sum + f64::from(value), count + 1.0);
        }
    }
    (sum / count) as f32
}
