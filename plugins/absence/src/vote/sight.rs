//! Tells when the detector cannot see, so that no seizure is not taken for a quiet patient.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// The first window may take this long to fill without a fault.
const FIRST_WARM_UP: Time = Time(10_000_000_000);
const ALL_DEAD: &str = "every EEG channel is flat or dead";

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Blindness {
    NoLiveChannel,
    Refilling,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sight {
    /// The fault that is open.
    blindness: Option<Blindness>,
    /// Whether the engine was last told that the signal is not watched.
    #[serde(default)]
    is_unwatched: bool,
    has_scores: bool,
    /// When the first score was found missing.
    waiting_since: Option<Time>,
}

impl Sight {
    pub fn note_scores(&mut self, scores: &[f32], input: &Input, row: usize, io: &mut Io) {
        self.has_scores = true;
        let is_dead = !scores.iter().any(|score| score.is_finite());
        self.set(is_dead.then_some(Blindness::NoLiveChannel), input.known_at(row), io);
        match (std::mem::replace(&mut self.is_unwatched, is_dead), is_dead) {
            (false, true) => io.blind(ALL_DEAD, input.start_of(row)),
            (true, false) => io.sees(input.start_of(row)),
            (false, false) | (true, true) => {}
        }
    }

    /// Whatever caused a gap has told of it, but not of the warm-up that follows.
    pub fn note_gap(&mut self, input: &Input, io: &mut Io) {
        let since = *self.waiting_since.get_or_insert(input.gap_known_at());
        if input.gap() == Some(Gap::WarmUp) && self.blindness.is_none() {
            let mut times = (0..input.len()).map(|row| input.known_at(row));
            if let Some(at) = times.find(|at| self.has_scores || *at - since >= FIRST_WARM_UP) {
                self.set(Some(Blindness::Refilling), at, io);
            }
        }
    }

    pub fn finish(&self, io: &mut Io) {
        if !self.has_scores {
            io.warn("no seizure could be detected: the signal never filled a whole window");
        }
    }

    fn set(&mut self, blindness: Option<Blindness>, at: Time, io: &mut Io) {
        if std::mem::replace(&mut self.blindness, blindness) == blindness {
            return;
        }
        let cause = match blindness {
            None => return io.recovered(at),
            Some(Blindness::NoLiveChannel) => ALL_DEAD,
            Some(Blindness::Refilling) => "its window has to fill again after a gap",
        };
        io.fault(format!("{cause}, so no seizure can be detected"), at);
    }
}
