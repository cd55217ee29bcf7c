//! Tells the engine of the time in which no channel was judged.
//!
//! What became of a step is known only when its segment has ended, and the channels' segments end
//! at different times. So steps wait here until every channel has passed them.

use std::collections::VecDeque;
use std::ops::Range;

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// What became of a step, from worst to best. The best of its channels counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Outcome {
    Dead,
    TooShort,
    Learnt,
    #[default]
    Judged,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sight {
    waiting: VecDeque<Outcome>,
    /// The step after the last one that waits, counted from the last gap.
    end: u64,
    /// What the engine was last told.
    told: Outcome,
}

impl Sight {
    /// Adds the next step. No more than `longest` ever wait.
    pub fn add(&mut self, step: u64, longest: usize) {
        self.waiting.reserve(longest.saturating_sub(self.waiting.len()));
        self.waiting.push_back(Outcome::Dead);
        self.end = step + 1;
    }

    /// Takes what one channel has made of some steps.
    pub fn note(&mut self, steps: Range<u64>, outcome: Outcome) {
        let first = self.first();
        let place = |step: u64| (step.clamp(first, self.end) - first) as usize;
        let places = place(steps.start)..place(steps.end);
        self.waiting.range_mut(places).for_each(|best| *best = outcome.max(*best));
    }

    /// Tells of the changes before the step `until`, which every channel has reached.
    pub fn settle(&mut self, until: u64, time_of: impl Fn(u64) -> Time, io: &mut Io) {
        for step in self.first()..until {
            let Some(outcome) = self.waiting.pop_front() else { return };
            if std::mem::replace(&mut self.told, outcome) == outcome {
                continue;
            }
            let from = time_of(step);
            match outcome {
                Outcome::Dead => io.blind("every channel is flat or not a number", from),
                Outcome::TooShort => io.blind("the stretch is too short for an exponent", from),
                Outcome::Learnt => io.blind("its baseline is being learnt", from),
                Outcome::Judged => io.sees(from),
            }
        }
    }

    fn first(&self) -> u64 {
        self.end - self.waiting.len() as u64
    }
}
