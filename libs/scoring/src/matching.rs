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
    /// Whether times are rounded to 0.1 s and hours counted as the SzCORE benchmark does.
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
        let ticks = |event: &Seizure| self.ticks(event.onset_s, event.end_s, span_s);
        let detections: Vec<_> =
            self.merged(detected).flat_map(|event| self.split(event)).collect();
        let alarms: Vec<_> = detections.iter().map(ticks).filter(|t| !t.is_empty()).collect();
        let mut matches = Matches::default();
        let (mut credited, mut unused) = (Vec::new(), detected);
        for whole in self.merged(reference) {
            for seizure in self.split(whole) {
                let window = self.ticks(
                    seizure.onset_s - self.before_s,
                    seizure.end_s + self.after_s,
                    span_s,
                );
                if !touches(&alarms, &window) {
                    matches.missed_s.push(seizure.onset_s);
                    continue;
                }
                matches.found += 1;
                // A detection that runs on into the next seizure was decided only once.
                let first = unused.iter().position(|event| overlap(&ticks(event), &window));
                if let Some(first) = first.filter(|_| seizure.onset_s == whole.onset_s) {
                    let decided_at_s = unused[first].decided_at_s;
                    matches.delays_s.extend(decided_at_s.map(|at| at - seizure.onset_s));
                    unused = &unused[first + 1..];
                }
                credited.push(window);
            }
        }
        let false_alarms = detections.iter().filter(|event| !touches(&credited, &ticks(event)));
        matches.false_alarms_s = false_alarms.map(|event| event.onset_s).collect();
        matches
    }

    /// SzCORE counts in tenths of a second, rounding as Python does. Otherwise the step is a
    /// millisecond, and an instant takes one.
    fn ticks(&self, from_s: f64, to_s: f64, span_s: f64) -> Range<i64> {
        let per_second = if self.szcore { 10.0 } else { 1000.0 };
        let tick = |s: f64| (s.clamp(0.0, span_s) * per_second).round_ties_even() as i64;
        tick(from_s)..tick(to_s).max(tick(from_s) + i64::from(!self.szcore))
    }

    fn merged(&self, events: &[Seizure]) -> impl Iterator<Item = Seizure> + use<> {
        let mut merged: Vec<Seizure> = Vec::new();
        for event in events {
            match merged.last_mut().filter(|last| event.onset_s - last.end_s < self.merge_s) {
                Some(last) => last.end_s = last.end_s.max(event.end_s),
                None => merged.push(*event),
            }
        }
        merged.into_iter()
    }

    fn split(&self, event: Seizure) -> impl Iterator<Item = Seizure> + use<> {
        let longest_s = self.split_s.unwrap_or(f64::INFINITY);
        let mut rest = Some(event);
        std::iter::from_fn(move || {
            let mut piece = rest.take()?;
            if piece.end_s - piece.onset_s > longest_s {
                rest = Some(Seizure { onset_s: piece.onset_s + longest_s, ..piece });
                piece.end_s = piece.onset_s + longest_s;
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
