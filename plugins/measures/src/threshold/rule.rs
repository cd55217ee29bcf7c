//! When values count as beyond their limit.

use saltus_sdk::Time;
use serde::{Deserialize, Serialize};

pub struct Rule {
    /// Infinite where there is no such limit.
    pub above: f32,
    pub below: f32,
    pub hysteresis: f32,
    /// The steps for which a channel must be beyond a limit; at least 1.
    pub steps: u64,
    /// The unknown steps in a row that a channel's excursion outlasts.
    pub unknown_steps: u64,
    /// The share of the known channels that is needed, of which 0 means any one.
    pub share: f64,
}

/// A stretch for which one channel has been beyond a limit.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Excursion {
    since: Time,
    known_steps: u64,
    /// The unknown steps since the last known one.
    unknown_steps: u64,
}

/// What the rule remembers of one channel.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Watch(Option<Excursion>);

/// What one step shows.
#[derive(Debug, PartialEq)]
pub struct Verdict {
    /// The channels that have a value.
    pub known: usize,
    /// How many channels must have held out, if as many have.
    pub met_by: Option<usize>,
    /// Whether an excursion was given up for want of values.
    pub lost_track: bool,
}

impl Rule {
    /// How far a value is beyond the nearer limit; negative within them.
    pub fn excess(&self, value: f32) -> f32 {
        (value - self.above).max(self.below - value)
    }

    /// When the channel went beyond its limit, if it has been there long enough.
    pub fn held_since(&self, watch: &Watch) -> Option<Time> {
        watch.0.filter(|excursion| excursion.known_steps >= self.steps).map(|e| e.since)
    }

    /// Takes a step that begins at `start`, with a value for each channel.
    pub fn step(
        &self,
        watches: &mut [Watch],
        values: impl Iterator<Item = f32>,
        start: Time,
    ) -> Verdict {
        let (mut known, mut counted, mut held, mut lost_track) = (0, 0, 0, false);
        for (watch, value) in watches.iter_mut().zip(values) {
            watch.0 = match (watch.0, value.is_finite()) {
                (Some(e), true) if self.excess(value) > -self.hysteresis => {
                    Some(Excursion { known_steps: e.known_steps + 1, unknown_steps: 0, ..e })
                }
                (None, true) if self.excess(value) > 0.0 => {
                    Some(Excursion { since: start, known_steps: 1, unknown_steps: 0 })
                }
                (Some(e), false) if e.unknown_steps < self.unknown_steps => {
                    Some(Excursion { unknown_steps: e.unknown_steps + 1, ..e })
                }
                (Some(_), false) => {
                    lost_track = true;
                    None
                }
                (_, true) | (None, false) => None,
            };
            known += usize::from(value.is_finite());
            counted += usize::from(value.is_finite() || watch.0.is_some());
            held += usize::from(self.held_since(watch).is_some());
        }
        let needed = ((self.share * counted as f64 - 1e-9).ceil() as usize).max(1);
        Verdict { known, met_by: (held >= needed).then_some(needed), lost_track }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAN: f32 = f32::NAN;
    const ABOVE_5: Rule = Rule {
        above: 5.0,
        below: f32::NEG_INFINITY,
        hysteresis: 0.0,
        steps: 1,
        unknown_steps: 0,
        share: 0.0,
    };

    /// A `#` for each step at which the rule is met.
    fn met<const N: usize>(rule: Rule, steps: &[[f32; N]]) -> String {
        let mut watches = [Watch::default(); N];
        let verdicts = steps.iter().map(|s| rule.step(&mut watches, s.iter().copied(), Time::ZERO));
        verdicts.map(|verdict| if verdict.met_by.is_some() { '#' } else { '.' }).collect()
    }

    #[test]
    fn hysteresis_delays_the_end_and_not_the_beginning() {
        let steps = [4.0, 5.0, 6.0, 4.0, 3.0, 4.0].map(|value| [value]);
        assert_eq!(met(Rule { hysteresis: 2.0, ..ABOVE_5 }, &steps), "..##..");
    }

    #[test]
    fn channels_that_take_turns_do_not_add_up_their_time() {
        let steps = [[9.0, 0.0], [0.0, 9.0], [9.0, 0.0], [9.0, 0.0]];
        assert_eq!(met(Rule { steps: 2, ..ABOVE_5 }, &steps), "...#");
    }

    #[test]
    fn an_unknown_channel_is_not_counted_as_normal() {
        let steps = [[9.0, 9.0, 0.0], [9.0, 9.0, NAN], [NAN; 3]];
        assert_eq!(met(Rule { share: 1.0, ..ABOVE_5 }, &steps), ".#.");
    }

    #[test]
    fn unknown_steps_that_are_outlasted_neither_count_nor_reset() {
        let steps = [9.0, NAN, 9.0, 9.0, NAN, NAN, 9.0].map(|value| [value]);
        assert_eq!(met(Rule { steps: 3, unknown_steps: 1, ..ABOVE_5 }, &steps), "...##..");
        assert_eq!(met(Rule { steps: 3, ..ABOVE_5 }, &steps), ".......");
    }
}
