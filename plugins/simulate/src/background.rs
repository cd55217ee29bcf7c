//! Waking EEG: rhythms that are resonators driven by noise, each with a field on the scalp, and
//! noise of each electrode's own.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::chance::{Chance, white};
use crate::scalp::Electrode;

const RHYTHMS: usize = 12;
/// The first rhythms are the alpha, which an absence interrupts.
const ALPHA_RHYTHMS: usize = 3;

/// Frequency and bandwidth in Hz, RMS in µV at the centre, then the field's x, y and radius.
const SOURCES: [[f64; 6]; RHYTHMS] = [
    [9.5, 0.7, 16.0, 0.0, -0.95, 0.62],
    [9.5, 1.2, 8.0, -0.5, -0.8, 0.45],
    [9.5, 1.2, 8.0, 0.5, -0.8, 0.45],
    [5.5, 4.0, 5.5, 0.0, 0.25, 0.6],
    [19.0, 9.0, 2.6, -0.4, 0.45, 0.5],
    [21.0, 9.0, 2.6, 0.4, 0.45, 0.5],
    [0.7, 2.0, 6.0, 0.0, 0.8, 0.7],
    [1.0, 3.0, 5.0, 0.0, -0.6, 0.7],
    [2.0, 7.0, 5.5, -0.75, 0.25, 0.5],
    [2.0, 7.0, 5.5, 0.75, 0.25, 0.5],
    [3.0, 9.0, 5.0, -0.5, -0.45, 0.5],
    [3.0, 9.0, 5.0, 0.5, -0.45, 0.5],
];

const LOCAL_CORNER_HZ: f64 = 4.0;
const LOCAL_RMS_UV: f64 = 3.5;
const AMPLIFIER_NOISE_UV: f32 = 0.7;

/// All that the background remembers from one sample to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    drive: [u32; RHYTHMS],
    real: [f32; RHYTHMS],
    imaginary: [f32; RHYTHMS],
    local_drive: Vec<u32>,
    local: Vec<f32>,
}

impl Memory {
    pub fn channels(&self) -> usize {
        self.local.len()
    }
}

pub struct Background {
    chance: Chance,
    rate_hz: f64,
    pole_real: [f32; RHYTHMS],
    pole_imaginary: [f32; RHYTHMS],
    gain: [f32; RHYTHMS],
    /// For each channel, the share of each rhythm.
    fields: Vec<[f32; RHYTHMS]>,
    local_pole: f32,
    local_gain: f32,
}

impl Background {
    pub fn new(cap: &[Electrode], rate_hz: f64, chance: Chance) -> Self {
        let alpha_shift_hz = chance.between(0, -0.8, 0.8);
        let (mut pole_real, mut pole_imaginary, mut gain) =
            ([0.0; RHYTHMS], [0.0; RHYTHMS], [0.0; RHYTHMS]);
        for (n, &[centre_hz, width_hz, rms_uv, ..]) in SOURCES.iter().enumerate() {
            let centre_hz = centre_hz + if n < ALPHA_RHYTHMS { alpha_shift_hz } else { 0.0 };
            if centre_hz >= 0.45 * rate_hz {
                continue;
            }
            let radius = (-TAU * width_hz / 2.0 / rate_hz).exp();
            let angle = TAU * centre_hz / rate_hz;
            pole_real[n] = (radius * angle.cos()) as f32;
            pole_imaginary[n] = (radius * angle.sin()) as f32;
            gain[n] = (rms_uv / resonator_variance(radius, angle).sqrt()) as f32;
        }
        let field = |e: &Electrode| SOURCES.map(|[.., x, y, radius]| e.field(x, y, radius) as f32);
        let local_pole = (-TAU * LOCAL_CORNER_HZ / rate_hz).exp();
        Self {
            chance,
            rate_hz,
            pole_real,
            pole_imaginary,
            gain,
            fields: cap.iter().map(field).collect(),
            local_pole: local_pole as f32,
            local_gain: (LOCAL_RMS_UV * (1.0 - local_pole * local_pole).sqrt()) as f32,
        }
    }

    /// The memory at the first sample, with the rhythms already at their full size.
    pub fn settled(&self) -> Memory {
        let channels = self.fields.len();
        let generator = |n: usize| self.chance.branch(1).generator(n as u64);
        let mut memory = Memory {
            drive: std::array::from_fn(generator),
            local_drive: (RHYTHMS..RHYTHMS + channels).map(generator).collect(),
            local: vec![0.0; channels],
            ..Memory::default()
        };
        let mut row = vec![0.0; channels];
        for _ in 0..self.rate_hz as usize {
            self.step(&mut memory, 1.0, &mut row);
        }
        memory
    }

    /// Writes one instant, in µV. `alpha` scales the alpha rhythm.
    #[inline]
    pub fn step(&self, memory: &mut Memory, alpha: f32, row: &mut [f32]) {
        for n in 0..RHYTHMS {
            let (real, imaginary) = (memory.real[n], memory.imaginary[n]);
            let drive = self.gain[n] * white(&mut memory.drive[n]);
            memory.real[n] = real * self.pole_real[n] - imaginary * self.pole_imaginary[n] + drive;
            memory.imaginary[n] = real * self.pole_imaginary[n] + imaginary * self.pole_real[n];
        }
        let mut rhythms = memory.imaginary;
        rhythms[..ALPHA_RHYTHMS].iter_mut().for_each(|value| *value *= alpha);

        let locals = memory.local.iter_mut().zip(&mut memory.local_drive);
        for (value, (local, drive)) in row.iter_mut().zip(locals) {
            *local = *local * self.local_pole + self.local_gain * white(drive);
            *value = *local + AMPLIFIER_NOISE_UV * white(drive);
        }
        for (value, field) in row.iter_mut().zip(&self.fields) {
            // Four running sums, in a fixed order, let the compiler use one vector for them.
            let lanes: [f32; 4] = std::array::from_fn(|n| {
                field[n] * rhythms[n]
                    + field[n + 4] * rhythms[n + 4]
                    + field[n + 8] * rhythms[n + 8]
            });
            *value += (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
        }
    }
}

/// The sum of the squares of the impulse response rⁿ·sin(nθ).
fn resonator_variance(radius: f64, angle: f64) -> f64 {
    let (r2, cos) = (radius * radius, (2.0 * angle).cos());
    0.5 * (1.0 / (1.0 - r2) - (1.0 - r2 * cos) / (1.0 - 2.0 * r2 * cos + r2 * r2))
}
