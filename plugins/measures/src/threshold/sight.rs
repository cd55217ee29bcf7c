//! Tells when a threshold cannot judge, so that no event is not taken for a patient who is well.

use std::ops::Range;

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

const TOO_FEW: &str = "too few channels have a value";

/// The fault of a threshold that raises alarms.
pub struct Fault {
    /// The steps in a row without a judgement that raise it; at least 1.
    pub after_steps: u64,
    pub text: String,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Sight {
    /// Whether the engine was last told that the signal is not watched.
    is_blind: bool,
    /// Whether the first warm-up is over.
    is_warm: bool,
    /// The steps since the last judgement.
    missed: u64,
    has_fault: bool,
}

impl Sight {
    /// Notes a step that is no gap.
    pub fn note_step(&mut self, is_blind: bool, row: usize, fault: Option<&Fault>, io: &mut Io) {
        let input = io.input("in");
        self.is_warm = true;
        match (std::mem::replace(&mut self.is_blind, is_blind), is_blind) {
            (false, true) => io.blind(TOO_FEW, input.start_of(row)),
            (true, false) => io.sees(input.start_of(row)),
            (false, false) | (true, true) => {}
        }
        if is_blind {
            return self.miss(row..row + 1, fault, io);
        }
        self.missed = 0;
        if std::mem::take(&mut self.has_fault) {
            io.recovered(input.known_at(row));
        }
    }

    /// The engine knows by itself that a gap is not watched.
    pub fn note_gap(&mut self, fault: Option<&Fault>, io: &mut Io) {
        let input = io.input("in");
        if self.is_warm || input.gap() != Some(Gap::WarmUp) {
            self.miss(0..input.len(), fault, io);
        }
    }

    fn miss(&mut self, mut rows: Range<usize>, fault: Option<&Fault>, io: &mut Io) {
        let before = self.missed;
        self.missed += rows.len() as u64;
        if let Some(fault) = fault.filter(|_| !self.has_fault)
            && let Some(row) = rows.nth(fault.after_steps.saturating_sub(before + 1) as usize)
        {
            self.has_fault = true;
            let at = io.input("in").known_at(row);
            io.fault(fault.text.as_str(), at);
        }
    }
}
