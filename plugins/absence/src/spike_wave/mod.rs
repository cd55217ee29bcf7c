//! The `spike_wave` node.

mod measure;
#[cfg(test)]
mod tests;

use measure::{Marks, Meter};
use saltus_dsp::LevelMeter;
use saltus_sdk::prelude::*;

params! {
    pub struct Limits {
        /// The slowest rhythm.
        #[param(default = 2.3, min = 1, max = 8, unit = "Hz")]
        low_hz: f64,
        /// The fastest rhythm.
        #[param(default = 5.5, min = 1, max = 8, unit = "Hz")]
        high_hz: f64,
        /// How much of the end of each window is judged.
        #[param(default = 1.6, min = 0.5, max = 30, unit = "s")]
        recent_s: f64,
        /// The least correlation of the signal with itself one cycle later.
        #[param(default = 0.55, min = 0.01, max = 1, tunable)]
        rhythm: f32,
        /// The least size of the spikes that repeat with the cycle, as a share of the deviation.
        #[param(default = 0.09, min = 0.001, max = 1, tunable)]
        spikes: f32,
    }
}

const LEAST_SWING: f32 = 0.3;
const LEAST_WAVE: f32 = 0.15;
const LEAST_SHARPNESS: f32 = 2.0;
/// Below this a spike falls between two samples.
const LOWEST_RATE_HZ: f64 = 50.0;

impl Limits {
    /// 0.5 when the weakest mark just reaches its limit, and 0.8 when it is a quarter above.
    fn score(&self, marks: Marks) -> f32 {
        let margins = [
            marks.rhythm / self.rhythm,
            marks.spikes / self.spikes,
            marks.swing / LEAST_SWING,
            marks.wave / LEAST_WAVE,
            marks.sharpness / LEAST_SHARPNESS,
        ];
        let odds = margins.into_iter().fold(f32::MAX, f32::min).max(0.0).powi(6);
        1.0 - 1.0 / (1.0 + odds)
    }
}

/// Scores windows without a network.
pub struct SpikeWave {
    limits: Limits,
    samples: usize,
    recent: usize,
    levels: LevelMeter,
    meter: Meter,
}

impl Node for SpikeWave {
    type Params = Limits;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "spike_wave",
            "Scores each channel for spike-and-wave by rule, in place of `cnn`. It looks for a \
             slow rhythm with sharp transients that repeat in step with it.",
        )
        .input("in", Kind::Frames, "Windows of EEG, band-passed to about 1 to 25 Hz.")
        .output(
            "scores",
            Kind::Frames,
            "From 0 to 1 per channel, above 0.5 where every limit is met; NaN for a dead channel.",
        )
    }

    fn new(limits: Limits, setup: &mut Setup) -> Result<(Self, ())> {
        let (windows, source) = (setup.input("in")?, setup.source_of("in"));
        let refuse = |message: String, help| Err(Error::new(message).help(help).at_input("in"));
        let (&[_, samples], Some(rate), "windows") =
            (&windows.shape()[..], windows.sample_rate, windows.role.as_str())
        else {
            let message = format!("needs windows of a signal, but `{source}` gives {windows}");
            return refuse(message, "put a `window` node before it");
        };
        if rate.hz() < LOWEST_RATE_HZ {
            let message = format!("needs {LOWEST_RATE_HZ} Hz or more, but the signal is at {rate}");
            return refuse(message, "spikes are lost at lower rates");
        }
        if limits.low_hz >= limits.high_hz {
            return Err(Error::new("needs `low_hz` below `high_hz`").at_param("low_hz"));
        }
        let meter = Meter::new(rate.hz(), limits.low_hz, limits.high_hz);
        let recent = rate.steps_in(limits.recent_s);
        if recent < meter.shortest() {
            let least_s = (meter.shortest() as f64 / rate.hz() * 100.0).ceil() / 100.0;
            let message = format!("needs {least_s} s to see two cycles at {} Hz", limits.low_hz);
            return Err(Error::new(message).at_param("recent_s"));
        }
        if samples < recent {
            let message = format!(
                "needs windows of {recent} samples or more, but `{source}` gives {samples}"
            );
            return refuse(message, "lengthen the window or shorten `recent_s`");
        }
        let mut scores = windows.to_frames("scores", windows.rate, []);
        scores.channels.iter_mut().for_each(|channel| channel.unit.clear());
        setup.output("scores", scores);
        Ok((Self { limits, samples, recent, levels: LevelMeter::default(), meter }, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for frame in input.values().chunks_exact(input.steps().ncols()) {
            let levels = self.levels.measure(frame, self.samples);
            let channels = frame.chunks_exact(self.samples).zip(levels);
            let scores = io.output("scores").write_values(1);
            for (score, (window, level)) in scores.iter_mut().zip(channels) {
                let recent = &window[self.samples - self.recent..];
                let marks = level.map(|level| self.meter.measure(recent, level.deviation));
                *score = marks.map_or(f32::NAN, |marks| self.limits.score(marks));
            }
        }
        Ok(())
    }
}
