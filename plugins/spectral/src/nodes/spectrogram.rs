//! The `spectrogram` node.

use saltus_sdk::prelude::*;

use super::frames;
use crate::history::History;
use crate::periodogram::{Periodogram, mean};

params! {
    pub struct Params {
        /// The Hann window's length.
        #[param(default = 1.0, min = 0.01, max = 60, unit = "s")]
        length_s: f64,
        /// The time between spectra, rounded to whole samples; one sample if left out.
        #[param(min = 0, max = 3600, unit = "s")]
        hop_s: Option<f64>,
        /// The transform's length as a multiple of the window's. Above 1, zeros are appended, which
        /// gives finer bins.
        #[param(default = 1, min = 1, max = 16)]
        oversampling: usize,
        /// Bins below this are left out.
        #[param(default = 0.0, min = 0, unit = "Hz")]
        min_hz: f64,
        /// Bins above this are left out.
        #[param(min = 0, unit = "Hz")]
        max_hz: Option<f64>,
        /// Whether each window's mean is removed first.
        #[param(default = true, tunable)]
        detrend: bool,
    }
}

pub struct Spectrogram {
    periodogram: Periodogram,
    length: usize,
    hop: u64,
    first_bin: usize,
    bins: usize,
    detrend: bool,
    window_s: f64,
    analysed: bool,
}

impl Node for Spectrogram {
    type Params = Params;
    type State = Vec<History>;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "spectrogram",
            "Takes the short-time Fourier transform of each channel. A frame is the one-sided \
             power density of the Hann window that ends with it, as in SciPy's `spectrogram`. A \
             window that holds a NaN gives NaN.",
        )
        .input("in", Kind::Signal, "Any signal.")
        .output("out", Kind::Frames, "Spectra of shape [channels, frequencies].")
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let input = frames::expect(setup, "in", "a signal with channels", |_| true)?;
        let (rate_hz, length) = (input.rate.hz(), input.rate.steps_in(params.length_s));
        if length < 4 {
            let message =
                format!("needs 4 samples in a window, but has {length} at {}", input.rate);
            return Err(Error::new(message).at_param("length_s"));
        }
        let hop = input.rate.steps_in(params.hop_s.unwrap_or(0.0)).max(1);
        let fft_length = length * params.oversampling;
        let hz = |bin: usize| bin as f64 * rate_hz / fft_length as f64;
        let band = params.min_hz..=params.max_hz.unwrap_or(f64::INFINITY);
        let kept: Vec<_> = (0..=fft_length / 2).filter(|&bin| band.contains(&hz(bin))).collect();
        let Some(&first_bin) = kept.first() else {
            return Err(Error::new("has no bin between `min_hz` and `max_hz`")
                .help(format!("the bins are {} Hz apart and end at {} Hz", hz(1), rate_hz / 2.0))
                .at_param("min_hz"));
        };

        let window_s = length as f64 / rate_hz;
        let axis = Axis::new("frequency", "Hz", kept.iter().copied().map(hz));
        let mut spec = frames::derive(input, "spectrogram", hop, window_s / 2.0, vec![axis])?;
        spec.extra.insert(frames::WINDOW.into(), window_s.into());
        setup.output("out", frames::with_unit(spec, |unit| format!("{unit}^2/Hz")));
        setup.delay_s(window_s / 2.0);
        let node = Self {
            periodogram: Periodogram::new(length, fft_length, rate_hz),
            length,
            hop: hop as u64,
            first_bin,
            bins: kept.len(),
            detrend: params.detrend,
            window_s,
            analysed: false,
        };
        Ok((node, vec![History::default(); input.channels.len()]))
    }

    fn process(&mut self, histories: &mut Self::State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for (end, samples) in (input.index() + 1..).zip(input.values().chunks(histories.len())) {
            for (history, &sample) in histories.iter_mut().zip(samples) {
                history.push(sample, self.length);
            }
            if !end.is_multiple_of(self.hop) {
                continue;
            }
            let full = histories[0].last(self.length).len() == self.length;
            io.output_at(0).skip_to(end / self.hop - u64::from(full), Gap::WarmUp);
            if full {
                self.analysed = true;
                let frame = io.output_at(0).write_values(1);
                for (history, density) in histories.iter().zip(frame.chunks_mut(self.bins)) {
                    let window = history.last(self.length);
                    let offset = if self.detrend { mean(window) } else { 0.0 };
                    self.periodogram.density(window, offset, self.first_bin, density);
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Self::State, io: &mut Io) -> Result<()> {
        frames::warn_if_idle(io, self.analysed, self.window_s);
        Ok(())
    }
}
