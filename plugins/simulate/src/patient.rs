//! The simulated patient: background, episodes, and the converter that reads them.

use crate::background::{Background, Memory};
use crate::chance::Chance;
use crate::scalp::Electrode;
use crate::schedule::Episode;
use crate::waveforms::{self, Exposure, Moment};

/// The converter has 16 bits.
pub const COUNTS_PER_UV: f32 = 10.0;

/// What can happen besides the background.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Happening {
    Absence,
    Blink,
    Chewing,
    Dropout,
}

pub struct Patient {
    background: Background,
    exposures: Vec<Exposure>,
    rate_hz: f64,
}

impl Patient {
    pub fn new(cap: &[Electrode], rate_hz: f64, chance: Chance) -> Self {
        let exposures = cap.iter().map(Exposure::of).collect();
        Self { background: Background::new(cap, rate_hz, chance), exposures, rate_hz }
    }

    pub fn settled(&self) -> Memory {
        self.background.settled()
    }

    /// Fills rows in µV from sample `first` on. Each of `episodes` lasts through all of them.
    pub fn fill(
        &self,
        memory: &mut Memory,
        first: u64,
        episodes: &[(Happening, Episode)],
        values: &mut [f32],
    ) {
        let absence = episodes.iter().find(|(what, _)| *what == Happening::Absence);
        for (index, row) in (first..).zip(values.chunks_exact_mut(self.exposures.len())) {
            let lapse = absence.map_or(0.0, |(_, e)| self.moment(e, index).envelope(0.3, 0.3));
            self.background.step(memory, 1.0 - 0.7 * lapse as f32, row);
            for (what, episode) in episodes {
                let add = match what {
                    Happening::Absence => waveforms::add_absence,
                    Happening::Blink => waveforms::add_blink,
                    Happening::Chewing => waveforms::add_chewing,
                    Happening::Dropout => continue,
                };
                add(self.moment(episode, index), &self.exposures, row);
            }
        }
        values.iter_mut().for_each(|value| *value = convert(*value));
    }

    fn moment(&self, episode: &Episode, index: u64) -> Moment {
        Moment {
            time_s: (index - episode.start) as f64 / self.rate_hz,
            duration_s: (episode.end - episode.start) as f64 / self.rate_hz,
            chance: episode.chance,
        }
    }
}

fn convert(value_uv: f32) -> f32 {
    // Adding 1.5 × 2²³ leaves no bits for a fraction. Unlike `round`, it needs no library call.
    const ROUNDER: f32 = 12_582_912.0;
    let counts = (value_uv * COUNTS_PER_UV).clamp(i16::MIN.into(), i16::MAX.into());
    (counts + ROUNDER - ROUNDER) / COUNTS_PER_UV
}
