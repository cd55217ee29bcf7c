//! Which seizures were found, and which detections were false.

use std::ops::Range;

use serde::Serialize;

/// A seizure, in a reference or as detected. Times are seconds from the first sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Seizure {
    pub onset_s: f64,
    pub end_s: f64,
    pub decided_at_s: Option<f64>,
}

impl Seizure {
    /// The seconds that it takes on SzCORE's 1 Hz mask, where both its ends are floored. `None` if
    /// that leaves none.
    pub fn on_mask(&self, span_s: f64) -> Option<Range<f64>> {
        let floor = |s: f64| s.clamp(0.0, span_s).floor();
        Some(floor(self.onset_s)..floor(self.end_s)).filter(|seconds| !seconds.is_empty())
    }
}

/// A seizure as the rules see it.
#[derive(Clone, Copy)]
struct Event {
    from_s: f64,
    to_s: f64,
    /// As it was given, for reports and delays.
    onset_s: f64,
    decided_at_s: Option<f64>,
}

/// When a detection counts for a seizure.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Rules {
    /// A detection may lie this long before a seizure's onset.
    pub before_s: f64,
    /// A detection may lie this long after a seizure's end.
    pub after_s: f64,
    /// Events closer together than this are one.
    pub merge_s: f64,
    /// Longer events count once for each stretch of this length.
    pub split_s: Option<f64>,
    /// Whether times are floored to whole seconds, hours counted and subjects averaged as the
    /// SzCORE benchmark does.
    pub szcore: bool,
}

/// The outcome for one recording.
#[derive(Debug, Default)]
pub struct Matches {
    pub found: u64,
    /// The onsets of the seizures that no detection touched.
    pub missed_s: Vec<f64>,
    /// The onsets of the detections that touched no seizure.
    pub false_alarms_s: Vec<f64>,
    /// From each found seizure's onset to the decision, where the detection tells it.
    pub delays_s: Vec<f64>,
}

impl Rules {
    /// For seizures of a few seconds, which may come several to a minute.
    pub const BRIEF: Self =
        Self { before_s: 1.0, after_s: 2.0, merge_s: 1.0, split_s: None, szcore: false };
    /// The SzCORE benchmark's.
    pub const SZCORE: Self =
        Self { before_s: 30.0, after_s: 60.0, merge_s: 90.0, split_s: Some(300.0), szcore: true };

    /// Compares two lists, each ordered by onset, in a recording of `span_s`.
    pub(crate) fn compare(
        &self,
        reference: &[Seizure],
        detected: &[Seizure],
        span_s: f64,
    ) -> Matches {
        let ticks = |event: &Event| Self::ticks(event.from_s, event.to_s, span_s);
        let detected = self.events(detected, span_s);
        let detections: Vec<_> =
            self.merged(&detected).flat_map(|event| self.split(event)).collect();
        let alarms: Vec<_> = detections.iter().map(ticks).collect();
        let mut matches = Matches::default();
        let mut credited = Vec::new();
        let mut unused = detected.iter().peekable();
        for whole in self.merged(&self.events(reference, span_s)) {
            for seizure in self.split(whole) {
                let window = Self::ticks(
                    seizure.from_s - self.before_s,
                    seizure.to_s + self.after_s,
                    span_s,
                );
                if !touches(&alarms, &window) {
                    matches.missed_s.push(seizure.onset_s);
                    continue;
                }
                matches.found += 1;
                while unused.next_if(|event| ticks(event).end <= window.start).is_some() {}
                // A detection that runs on into the next seizure was decided only once.
                if seizure.from_s == whole.from_s
                    && let Some(first) = unused.next_if(|event| overlap(&ticks(event), &window))
                {
                    matches.delays_s.extend(first.decided_at_s.map(|at| at - seizure.onset_s));
                }
                credited.push(window);
            }
        }
        let false_alarms = detections.iter().filter(|event| !touches(&credited, &ticks(event)));
        matches.false_alarms_s = false_alarms.map(|event| event.onset_s).collect();
        matches
    }

    fn events(&self, seizures: &[Seizure], span_s: f64) -> Vec<Event> {
        let event = |seizure: &Seizure| {
            let Seizure { onset_s, end_s, decided_at_s } = *seizure;
            let time = if self.szcore { seizure.on_mask(span_s)? } else { onset_s..end_s };
            Some(Event { from_s: time.start, to_s: time.end, onset_s, decided_at_s })
        };
        seizures.iter().filter_map(event).collect()
    }

    /// Milliseconds. An instant takes one.
    fn ticks(from_s: f64, to_s: f64, span_s: f64) -> Range<i64> {
        let tick = |s: f64| (s.clamp(0.0, span_s) * 1000.0).round_ties_even() as i64;
        tick(from_s)..tick(to_s).max(tick(from_s) + 1)
    }

    fn merged(&self, events: &[Event]) -> impl Iterator<Item = Event> + use<> {
        let mut merged: Vec<Event> = Vec::new();
        for event in events {
            match merged.last_mut().filter(|last| event.from_s - last.to_s < self.merge_s) {
                Some(last) => last.to_s = last.to_s.max(event.to_s),
                None => merged.push(*event),
            }
        }
        merged.into_iter()
    }

    fn split(&self, event: Event) -> impl Iterator<Item = Event> + use<> {
        let longest_s = self.split_s.unwrap_or(f64::INFINITY);
        let mut rest = Some(event);
        std::iter::from_fn(move || {
            let mut piece = rest.take()?;
            if piece.to_s - piece.from_s > longest_s {
                let cut_s = piece.from_s + longest_s;
                rest = Some(Event { from_s: cut_s, onset_s: cut_s, ..piece });
                piece.to_s = cut_s;
            }
            Some(piece)
        })
    }
}

fn overlap(a: &Range<i64>, b: &Range<i64>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}

/// Whether `range` overlaps any of `ordered`, whose starts and ends both rise.
fn touches(ordered: &[Range<i64>], range: &Range<i64>) -> bool {
    let first = ordered.partition_point(|other| other.end <= range.start);
    ordered.get(first).is_some_and(|other| overlap(other, range))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn events(spans: &[(f64, f64)]) -> Vec<Seizure> {
        let event =
            |&(onset_s, end_s)| Seizure { onset_s, end_s, decided_at_s: Some(onset_s + 0.5) };
        spans.iter().map(event).collect()
    }

    #[test]
    fn brief_seizures_close_together_are_scored_one_by_one() {
        let reference = events(&[(10.0, 14.0), (30.0, 33.0)]);
        let detected = events(&[(10.25, 14.0), (50.0, 52.0)]);
        let brief = Rules::BRIEF.compare(&reference, &detected, 600.0);
        assert_eq!(
            (brief.found, brief.missed_s, brief.false_alarms_s),
            (1, vec![30.0], vec![50.0])
        );
        assert_eq!(brief.delays_s, [0.75]);
        let szcore = Rules::SZCORE.compare(&reference, &detected, 600.0);
        assert_eq!((szcore.found, szcore.missed_s.len(), szcore.false_alarms_s.len()), (1, 0, 0));
    }

    #[test]
    fn one_detection_over_two_seizures_has_one_delay() {
        let reference = events(&[(10.0, 14.0), (20.0, 24.0)]);
        let matches = Rules::BRIEF.compare(&reference, &events(&[(10.0, 24.0)]), 60.0);
        assert_eq!((matches.found, matches.delays_s), (2, vec![0.5]));
    }

    #[test]
    fn an_instant_within_a_seizure_finds_it() {
        let matches = Rules::BRIEF.compare(&events(&[(5.0, 9.0)]), &events(&[(7.0, 7.0)]), 60.0);
        assert_eq!((matches.found, matches.false_alarms_s.len()), (1, 0));
    }
}
