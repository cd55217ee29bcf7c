//! Tells blink and muscle components from the brain's, by their waveform and where they show.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex;
use saltus_dsp::labels::{Kind, Label};
use serde::{Deserialize, Serialize};

use crate::decomposition::Component;

/// Slower changes are drift, which says nothing about a component's origin.
const DRIFT_HZ: f64 = 0.5;
const BLINK_BELOW_HZ: f64 = 6.0;
/// A blink is a single deflection, so at least this share of it is slower than any discharge.
const DISCHARGE_ABOVE_HZ: f64 = 2.0;
const LEAST_UNRHYTHMIC_SHARE: f64 = 0.15;
/// Where the electrodes' positions are unknown, only a clearly one-sided waveform is a blink.
const LEAST_UNPLACED_SKEWNESS: f64 = 1.2;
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
    pub blink_kurtosis: f64,
    pub blink_focus: f64,
    pub blink_slow_share: f64,
    pub muscle_fast_share: f64,
    pub muscle_focus: f64,
}

/// Whether a channel lies by the eyes, if its label tells.
pub fn is_by_the_eyes(label: &str) -> Option<bool> {
    let label = Label::parse(label);
    let is_foremost =
        |name: &String| ["FP", "AF"].iter().any(|row| name.to_uppercase().starts_with(row));
    match label.kind {
        Kind::Eog => Some(true),
        Kind::Eeg | Kind::Unknown => {
            Some(is_foremost(label.electrode.as_ref()?) || label.against.iter().any(is_foremost))
        }
        _ => Some(false),
    }
}

/// What a component's waveform is like, drift aside.
#[derive(Clone, Copy, Debug)]
pub struct Waveform {
    skewness: f64,
    /// Excess kurtosis: 0 for Gaussian noise, high for what comes now and then.
    kurtosis: f64,
    unrhythmic_share: f64,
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
        // With its first and last half second level, drift leaves no step where the stretch wraps.
        let n = samples.len();
        let end = ((rate_hz / 2.0) as usize).clamp(1, n / 2);
        let rise = samples[n - end..].iter().sum::<f64>() - samples[..end].iter().sum::<f64>();
        let slope = rise / (end * (n - end)) as f64;
        samples.iter_mut().enumerate().for_each(|(i, sample)| *sample -= slope * i as f64);

        let mut spectrum = vec![Complex::default(); n / 2 + 1];
        let forward = planner.plan_fft_forward(n).process(&mut samples, &mut spectrum);
        forward.expect("the buffers have the plan's lengths");
        let bin = |hz: f64| ((hz / rate_hz * n as f64).ceil() as usize).min(n / 2 + 1);
        spectrum[..bin(DRIFT_HZ)].fill(Complex::default());
        let power = |bins: &[Complex<f64>]| bins.iter().map(Complex::norm_sqr).sum::<f64>();
        let unrhythmic_share = power(&spectrum[..bin(DISCHARGE_ABOVE_HZ)]) / power(&spectrum);
        let slow_share = power(&spectrum[..bin(BLINK_BELOW_HZ)]) / power(&spectrum);
        let fast_share = power(&spectrum[bin(MUSCLE_ABOVE_HZ)..]) / power(&spectrum);

        spectrum[n / 2].im = 0.0;
        let inverse = planner.plan_fft_inverse(n).process(&mut spectrum, &mut samples);
        inverse.expect("the buffers have the plan's lengths, and the end bins are real");
        let moment = |order| samples.iter().map(|x| x.powi(order)).sum::<f64>() / n as f64;
        let (skewness, kurtosis) =
            (moment(3) / moment(2).powf(1.5), moment(4) / moment(2).powi(2) - 3.0);
        Self { skewness, kurtosis, unrhythmic_share, slow_share, fast_share }
    }
}

impl Limits {
    /// Blinks are slow, sporadic and by the eyes; a spike-and-wave discharge can be all three, but
    /// is a rhythm. Muscle is fast and lies under few electrodes.
    pub fn classify(
        &self,
        component: &Component,
        waveform: Waveform,
        by_the_eyes: &[Option<bool>],
    ) -> Option<Artifact> {
        let near = component.pattern.iter().zip(by_the_eyes).filter(|(_, is)| **is == Some(true));
        let is_ocular = match by_the_eyes[component.peak()] {
            Some(_) => near.map(|(weight, _)| weight * weight).sum::<f64>() >= self.blink_focus,
            None => waveform.skewness.abs() >= LEAST_UNPLACED_SKEWNESS,
        };
        let blink = is_ocular
            && waveform.slow_share >= self.blink_slow_share
            && waveform.unrhythmic_share >= LEAST_UNRHYTHMIC_SHARE
            && waveform.kurtosis >= self.blink_kurtosis;
        let muscle = waveform.fast_share >= self.muscle_fast_share
            && component.pattern[component.peak()].powi(2) >= self.muscle_focus;
        blink.then_some(Artifact::Blink).or(muscle.then_some(Artifact::Muscle))
    }
}
