//! Pairs the events of two detectors by overlap in time.

use saltus_sdk::{Event, Time};
use serde::{Deserialize, Serialize};

/// How one event fared.
#[derive(Debug)]
pub enum Verdict<'a> {
    /// The reference's event, and the first of the candidate's that overlaps it.
    Agreed(&'a Event, &'a Event),
    /// The reference's event, which none of the candidate's overlaps.
    Missed(&'a Event),
    /// The candidate's event, which none of the reference's overlaps.
    Extra(&'a Event),
}

impl Verdict<'_> {
    /// The event that it is about.
    pub fn event(&self) -> &Event {
        match self {
            Self::Agreed(event, _) | Self::Missed(event) | Self::Extra(event) => event,
        }
    }
}

/// Judges every event, in order of onset. Two overlap if at most `tolerance` lies between them.
pub fn judge<'a>(
    reference: &'a [Event],
    candidate: &'a [Event],
    tolerance: Time,
) -> Vec<Verdict<'a>> {
    let overlap =
        |a: &Event, b: &Event| a.onset <= b.end() + tolerance && b.onset <= a.end() + tolerance;
    let found = reference.iter().map(|event| {
        // An overlap beats a near miss, which may belong to the seizure before.
        let rank = |other: &&Event| (other.end() < event.onset, other.decided_at);
        match candidate.iter().filter(|other| overlap(event, other)).min_by_key(rank) {
            Some(first) => Verdict::Agreed(event, first),
            None => Verdict::Missed(event),
        }
    });
    let extra = candidate.iter().filter(|event| !reference.iter().any(|r| overlap(r, event)));
    let mut verdicts: Vec<_> = found.chain(extra.map(Verdict::Extra)).collect();
    verdicts.sort_by_key(|verdict| verdict.event().onset);
    verdicts
}

/// The totals so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    pub agreed: u64,
    pub missed: u64,
    pub extra: u64,
    /// How much later the candidate decided, summed over the agreed events.
    later: Time,
}

impl Totals {
    /// Counts a verdict.
    pub fn add(&mut self, verdict: &Verdict) {
        match verdict {
            Verdict::Agreed(reference, candidate) => {
                self.agreed += 1;
                self.later = self.later + (candidate.decided_at - reference.decided_at);
            }
            Verdict::Missed(_) => self.missed += 1,
            Verdict::Extra(_) => self.extra += 1,
        }
    }

    /// How much later the candidate decided on average, if they ever agreed.
    pub fn mean_delay_difference_s(&self) -> Option<f64> {
        self.later.0.checked_div(self.agreed as i64).map(|nanos| Time(nanos).seconds())
    }
}
