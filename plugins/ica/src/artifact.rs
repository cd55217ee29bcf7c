//! Tells blink and muscle components from the brain's, by their waveform and where they show.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;
use saltus_dsp::labels::{Kind, Label};
use serde::{Deserialize, Serialize};

use crate::decomposition::Component;

/// Slower changes are drift, which says nothing about a component's origin.
const DRIFT_HZ: f64 = 0.5;
const BLINK_BELOW_HZ: f64 = 6.0;
const MUSCLE_ABOVE_HZ: f64 = 20.0;

/// What a component is, if it is not the brain's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Artifact {
    Blink,
    Muscle,
}

/// The limits beyond which a component is an artifact.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub blink_skewness: f64,
    pub blink_slow_share: f64,
    pub muscle_fast_share: f64,
    pub muscle_focus: f64,
}

/// Whether a blink could be at its largest on this channel. One of unknown position could.
pub fn may_lead_blinks(label: &str) -> bool {
    let label = Label::parse(label);
    let by_the_eyes =
        |name: &String| ["FP", "AF"].iter().any(|row| name.to_uppercase().starts_with(row));
    match label.kind {
        Kind::Eog | Kind::Unknown => true,
        Kind::Eeg if label.electrode.is_none() => true,
        Kind::Eeg => label.electrode.iter().chain(&label.against).any(by_the_eyes),
        _ => false,
    }
}

/// What a component's waveform is like, drift aside.
#[derive(Clone, Copy, Debug)]
pub struct Waveform {
    skewness: f64,
    slow_share: f64,
    fast_share: f64,
}

impl Waveform {
    /// Measures at least two samples. Those that are not finite repeat the one before.
    pub fn of(mut samples: Vec<f64>, rate_hz: f64, planner: &mut RealFftPlanner<f64>) -> Self {
        let mut last = samples.iter().copied().find(|x| x.is_finite()).unwrap_or(0.0);
        for sample in &mut samples {
            last = if sample.is_finite() { *sample } else { last };
            *sample = last;
        }
        // With its ends level the stretch wraps round without a step.
        let n = samples.len();
        let slope = (last - samples[0]) / (n - 1) as f64;
        samples.iter_mut().enumerate().for_each(|(i, sample)| *sample -= slope * i as f64);

        let mut spectrum = vec![Complex::default(); n / 2 + 1];
        let forward = planner.plan_fft_forward(n).process(&mut samples, &mut spectrum);
        forward.expect("the buffers have the plan's lengths");
        let bin = |hz: f64| ((hz / rate_hz * n as f64).ceil() as usize).min(n / 2 + 1);
        spectrum[..bin(DRIFT_HZ)].fill(Complex::default());
        let power = |bins: &[Complex<f64>]| bins.iter().map(Complex::norm_sqr).sum::<f64>();
        let slow_share = power(&spectrum[..bin(BLINK_BELOW_HZ)]) / power(&spectrum);
        let fast_share = power(&spectrum[bin(MUSCLE_ABOVE_HZ)..]) / power(&spectrum);

        spectrum[n / 2].im = 0.0;
        let inverse = planner.plan_fft_inverse(n).process(&mut spectrum, &mut samples);
        inverse.expect("the buffers have the plan's lengths, and the end bins are real");
        let moment = |order| samples.iter().map(|x| x.powi(order)).sum::<f64>() / n as f64;
        Self { skewness: moment(3) / moment(2).powf(1.5), slow_share, fast_share }
    }
}

impl Limits {
    /// Blinks are slow, one-sided and largest by the eyes; a spike-and-wave discharge is slow and
    /// frontal too, but swings both ways. Muscle is fast and lies under few electrodes.
    pub fn classify(
        &self,
        component: &Component,
        waveform: Waveform,
        peaks_by_the_eyes: bool,
    ) -> Option<Artifact> {
        let blink = peaks_by_the_eyes
            && waveform.slow_share >= self.blink_slow_share
            && waveform.skewness.abs() >= self.blink_skewness;
        let muscle = waveform.fast_share >= self.muscle_fast_share
            && component.pattern[component.peak()].powi(2) >= self.muscle_focus;
        blink.then_some(Artifact::Blink).or(muscle.then_some(Artifact::Muscle))
    }
}
