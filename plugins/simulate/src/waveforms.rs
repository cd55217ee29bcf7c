//! The shapes of an absence, a blink and chewing, in µV against a distant reference. Each is a
//! function of the time since its onset.

use std::f64::consts::{PI, TAU};

use crate::chance::Chance;
use crate::scalp::Electrode;

/// An instant within an episode.
#[derive(Clone, Copy)]
pub struct Moment {
    pub time_s: f64,
    pub duration_s: f64,
    pub chance: Chance,
}

impl Moment {
    /// Rises from 0 to 1 over the first `rise_s`, and falls again over the last `fall_s`.
    pub fn envelope(&self, rise_s: f64, fall_s: f64) -> f64 {
        smooth_step(self.time_s / rise_s) * smooth_step((self.duration_s - self.time_s) / fall_s)
    }
}

fn smooth_step(x: f64) -> f64 {
    let x = x.clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}

fn bell(x: f64, centre: f64, width: f64) -> f64 {
    (-0.5 * ((x - centre) / width).powi(2)).exp()
}

/// How strongly one electrode sees each of the shapes.
pub struct Exposure {
    spike: f64,
    wave: f64,
    /// From 0 at the forehead to 1 at the back of the head, where the discharge comes later.
    behind: f64,
    side: f64,
    eyes: f64,
    jaw_muscle: f64,
    jaw_movement: f64,
}

impl Exposure {
    pub fn of(electrode: &Electrode) -> Self {
        let temples = electrode.field(-1.0, 0.2, 0.45) + electrode.field(1.0, 0.2, 0.45);
        Self {
            spike: 0.22 + 0.78 * electrode.field(0.0, 0.55, 0.62),
            wave: 0.33 + 0.67 * electrode.field(0.0, 0.5, 0.75),
            behind: (1.0 - electrode.y) / 2.0,
            side: electrode.x,
            eyes: electrode.field(0.0, 1.25, 0.46) * 1.5 + 0.06 * electrode.field(0.0, 1.0, 1.0),
            jaw_muscle: 0.12 + temples,
            jaw_movement: 0.7 * temples + 0.5 * electrode.field(0.0, 1.0, 0.6),
        }
    }
}

/// The spike and the slow wave of a discharge. Both are negative at the scalp.
fn spike_and_wave(time_s: f64, chance: Chance) -> (f64, f64) {
    // The discharge starts fast and settles, within a second or two, near 3 Hz.
    const SETTLING_S: f64 = 1.1;
    let settled_hz = chance.between(0, 2.75, 3.05);
    let excess_hz = chance.between(1, 0.5, 0.9);
    let decay = (-time_s / SETTLING_S).exp();
    let wander = 0.035 * (TAU * time_s * chance.between(2, 0.5, 0.8)).sin();
    let cycles = (settled_hz * time_s + excess_hz * SETTLING_S * (1.0 - decay) + wander).max(0.0);
    let phase = cycles.fract();
    let cycle = chance.branch(3).branch(cycles as u64);

    let second_spike = if cycle.between(0, 0.0, 1.0) < 0.2 { 0.45 } else { 0.0 };
    let spike = -cycle.between(1, 0.75, 1.2) * bell(phase, 0.16, 0.03)
        - second_spike * bell(phase, 0.065, 0.02)
        + cycle.between(2, 0.35, 0.55) * bell(phase, 0.265, 0.05);
    let dome = (PI * ((phase - 0.3) / 0.7).max(0.0)).sin().powf(1.3);
    // The amplifier's high-pass leaves a cycle with no mean.
    (spike, 0.41 - cycle.between(3, 0.85, 1.15) * dome)
}

/// Adds generalized spike-and-wave, largest over the frontal midline.
pub fn add_absence(moment: Moment, exposures: &[Exposure], row: &mut [f32]) {
    const FRONT_TO_BACK_S: f64 = 0.012;
    let Moment { time_s, duration_s, chance } = moment;
    let progress = time_s / duration_s;
    let size = chance.between(4, 0.85, 1.2) * moment.envelope(0.06, 0.35);
    let spike_uv = 260.0 * size * (1.0 - 0.4 * progress);
    let wave_uv = 250.0 * size * (1.0 - 0.15 * progress);
    let lean = chance.between(5, -0.08, 0.08) + 0.08 * (TAU * 0.37 * time_s).sin();
    let front = spike_and_wave(time_s, chance);
    let back = spike_and_wave(time_s - FRONT_TO_BACK_S, chance);
    for (value, at) in row.iter_mut().zip(exposures) {
        let spike = (front.0 + at.behind * (back.0 - front.0)) * at.spike * spike_uv;
        let wave = (front.1 + at.behind * (back.1 - front.1)) * at.wave * wave_uv;
        *value += ((spike + wave) * (1.0 + lean * at.side)) as f32;
    }
}

/// Adds a blink: the cornea is positive, so Fp1 and Fp2 swing positive and return more slowly.
pub fn add_blink(moment: Moment, exposures: &[Exposure], row: &mut [f32]) {
    let progress = moment.time_s / moment.duration_s;
    let shape = (PI * progress.powf(0.6)).sin().powi(4) - 0.14 * (PI * progress.powi(2)).sin();
    let size_uv = moment.chance.between(0, 110.0, 190.0) * shape;
    for (value, at) in row.iter_mut().zip(exposures) {
        *value += (size_uv * at.eyes) as f32;
    }
}

/// Adds chewing: a burst of temporal muscle with each bite, on a slow wave from jaw and tongue.
pub fn add_chewing(moment: Moment, exposures: &[Exposure], row: &mut [f32]) {
    let Moment { time_s, chance, .. } = moment;
    let bites = chance.between(0, 1.1, 1.6) * time_s + 0.1 * (TAU * 0.23 * time_s).sin();
    let force = chance.branch(1).between(bites as u64, 0.65, 1.25) * moment.envelope(0.2, 0.2);
    let muscle_uv = 150.0 * force * bell(bites.fract(), 0.45, 0.11);
    let movement_uv = 45.0 * force * (TAU * bites).sin() * (PI * bites.fract()).sin();
    let fibres = chance.branch(2).branch(time_s.to_bits());
    for (channel, (value, at)) in (0u64..).zip(row.iter_mut().zip(exposures)) {
        let noise =
            fibres.between(2 * channel, 0.0, 1.0) - fibres.between(2 * channel + 1, 0.0, 1.0);
        *value += (muscle_uv * at.jaw_muscle * noise + movement_uv * at.jaw_movement) as f32;
    }
}
