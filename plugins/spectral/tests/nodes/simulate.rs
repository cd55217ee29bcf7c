//! Simulated discharges, chewing and background. Whole-program tests use this file too.

use std::f64::consts::TAU;
use std::ops::Range;

/// A simulated channel, at first of pink noise with a deviation near 1.
pub struct Trace {
    pub samples: Vec<f32>,
    pub random: fastrand::Rng,
    rate_hz: f64,
}

impl Trace {
    pub fn noise(seed: u64, rate_hz: u32, seconds: f64) -> Self {
        let rate_hz = f64::from(rate_hz);
        let samples = vec![0.0; (seconds * rate_hz) as usize];
        let mut trace = Self { samples, random: fastrand::Rng::with_seed(seed), rate_hz };
        // Equal power behind corners that are evenly spaced in the logarithm makes 1/f.
        for corner_hz in [0.7, 3.0, 12.0, 50.0] {
            let (keep, mut level) = ((-TAU * corner_hz / rate_hz).exp(), 0.0);
            for n in 0..trace.samples.len() {
                level = keep * level + (1.0 - keep * keep).sqrt() * trace.white();
                trace.samples[n] += level as f32 / 2.0;
            }
        }
        trace
    }

    pub fn between(&mut self, range: Range<f64>) -> f64 {
        range.start + (range.end - range.start) * self.random.f64()
    }

    fn white(&mut self) -> f64 {
        (0..3).map(|_| self.between(-1.0..1.0)).sum()
    }

    fn steps(&self, span_s: &Range<f64>) -> Range<usize> {
        let step = |seconds: f64| ((seconds * self.rate_hz) as usize).min(self.samples.len());
        step(span_s.start)..step(span_s.end)
    }

    /// Adds harmonics of these amplitudes, on a fundamental that is a function of the time.
    pub fn add_rhythm(&mut self, span_s: Range<f64>, amplitudes: &[f64], hz: impl Fn(f64) -> f64) {
        let mut phase = self.between(0.0..TAU);
        for n in self.steps(&span_s) {
            phase += TAU * hz(n as f64 / self.rate_hz) / self.rate_hz;
            let harmonics =
                amplitudes.iter().zip(1..).map(|(a, h)| a * (f64::from(h) * phase).cos());
            self.samples[n] += harmonics.sum::<f64>() as f32;
        }
    }

    /// Adds a spike and a slower wave in each cycle.
    pub fn add_spike_waves(&mut self, span_s: Range<f64>, hz: f64) {
        for n in self.steps(&span_s) {
            let cycle = (n as f64 / self.rate_hz * hz).fract();
            let (spike, wave) = (bump((cycle - 0.15) / hz, 0.015), bump(cycle - 0.45, 0.15));
            self.samples[n] += (14.0 * spike + 12.0 * wave - 6.0) as f32;
        }
    }

    /// Adds bites at an unsteady rate: each a slow deflection and a burst of muscle.
    pub fn add_chewing(&mut self, span_s: Range<f64>, hz: f64) {
        let mut bite_s = span_s.start + 0.3;
        while bite_s < span_s.end {
            let strength = self.between(0.7..1.3);
            for n in self.steps(&(bite_s - 0.3..bite_s + 0.3)) {
                let envelope = strength * bump(n as f64 / self.rate_hz - bite_s, 0.07);
                self.samples[n] += (envelope * (10.0 + 8.0 * self.white())) as f32;
            }
            bite_s += self.between(0.8..1.2) / hz;
        }
    }
}

fn bump(x: f64, deviation: f64) -> f64 {
    (-0.5 * (x / deviation).powi(2)).exp()
}

/// A frequency that leaps by `leap_hz` at each of `starts_s` and decays to `rest_hz`.
pub fn falling(rest_hz: f64, leap_hz: f64, decay_s: f64, starts_s: &[f64]) -> impl Fn(f64) -> f64 {
    move |t| {
        let start_s = starts_s.iter().rfind(|&&start_s| start_s <= t).unwrap_or(&t);
        rest_hz + leap_hz * ((start_s - t) / decay_s).exp()
    }
}
