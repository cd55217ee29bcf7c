//! What a sender's time stamps say about lost samples.
//!
//! Some senders stamp from the device's sample counter, so that every step is a whole number of
//! periods and shows a loss exactly. Others stamp on arrival, with jitter that shows nothing by
//! itself. A sender's clock may also step, or begin anew when the sender restarts.
//!
//! A step ahead looks like a loss. The times of arrival tell them apart: after a loss the samples
//! come as long after their stamps as ever, and after a step they seem to come from the future.

use serde::{Deserialize, Serialize};

use crate::link::{Delivery, Lost};

/// A step is on the grid within this share of a period...
const GRID_SHARE: f64 = 0.005;
/// ...and this share of its own length, for a crystal's error.
const CRYSTAL_SHARE: f64 = 2e-4;
/// After a step off the grid, the stamps must keep to it for this long to be trusted again.
const PROBATION_S: f64 = 5.0;
/// Samples that come this much sooner than any before show that the sender's clock has stepped.
const TOO_SOON_S: f64 = 0.2;
/// A backlog can hide that, so it is looked for during this long after a step.
const SUSPICION_S: f64 = 5.0;
/// The two clocks drift apart by less than this share.
const DRIFT: f64 = 1e-3;
/// No loss is this long, and taking back such a step would cost the times their precision.
const MOST_AHEAD_S: f64 = 1e6;
/// Stamps may go back by this much, as those of chunks that are stamped on arrival do.
const MOST_BACK_S: f64 = 5.0;
/// Across a new connection, the stamps must agree this well with the host's clock.
const SAME_CLOCK_S: f64 = 1.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Stamps {
    /// The last stamp, and the host's time when it came.
    last: Option<(f64, f64)>,
    /// Added to a stamp, it gives a time without the sender's steps.
    offset_s: f64,
    probation_s: f64,
    reconnected: bool,
    /// The most by which a sample's time has lately been ahead of its arrival.
    #[serde(default)]
    lead_s: Option<f64>,
    #[serde(default)]
    suspect: Option<Step>,
}

/// A step ahead in the stamps, which may be a loss or a step of the clock.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Step {
    /// The part that still counts as a loss.
    left_s: f64,
    /// Samples may come this much too soon without shortening it.
    slack_s: f64,
    until_s: f64,
}

impl Stamps {
    pub fn reconnected(&mut self) {
        self.reconnected = true;
    }

    /// Delivers a chunk that arrived at `now_s`, as runs of evenly stamped samples.
    pub fn split(
        &mut self,
        values: &[f32],
        stamps: &[f64],
        period_s: f64,
        now_s: f64,
        deliver: &mut dyn FnMut(Delivery),
    ) {
        let Some(&newest) = stamps.last() else { return };
        let width = values.len() / stamps.len();
        let mut rest = values;
        for run in stamps.chunk_by(|a, b| whole_periods(b - a, period_s) == Some(1)) {
            let mut lost = self.step_to(run[0], newest, period_s, now_s);
            let span_s = (run.len() - 1) as f64 * period_s;
            let end = if run[0].is_finite() { run[run.len() - 1] } else { 0.0 };
            if self.take_back(end, span_s + period_s, now_s) {
                lost = Lost::Unknown;
            }
            self.probation_s -= span_s + period_s;
            self.last = Some((end, now_s));
            let (values, later) = rest.split_at(run.len() * width);
            deliver(Delivery { values, time_s: end + self.offset_s, lost });
            rest = later;
        }
    }

    /// Takes back as much of a recent step as puts a run that ends at `end` in the future.
    /// Returns whether there was any.
    fn take_back(&mut self, end: f64, length_s: f64, now_s: f64) -> bool {
        let lead_s = end + self.offset_s - now_s;
        let known_s = self.lead_s.unwrap_or(lead_s);
        self.suspect.take_if(|step| now_s > step.until_s);
        let mut taken_s = 0.0;
        if let Some(step) = self.suspect.as_mut().filter(|step| lead_s - known_s > step.slack_s) {
            taken_s = (lead_s - known_s).min(step.left_s);
            step.left_s -= taken_s;
            step.slack_s = 0.0;
        }
        self.offset_s -= taken_s;
        if self.suspect.is_none() {
            self.lead_s = Some(lead_s.max(known_s - DRIFT * length_s));
        }
        taken_s > 0.0
    }

    fn step_to(&mut self, stamp: f64, newest: f64, period_s: f64, now_s: f64) -> Lost {
        let reconnected = std::mem::take(&mut self.reconnected);
        let Some((last, then_s)) = self.last else { return Lost::Unknown };
        let (step_s, waited_s) = (stamp - last, now_s - then_s);
        let same_clock = if reconnected {
            (step_s - waited_s).abs().min((newest - last - waited_s).abs()) <= SAME_CLOCK_S
        } else {
            (-MOST_BACK_S..=MOST_AHEAD_S).contains(&step_s)
        };
        if !same_clock {
            // The host's clock bridges the step, from the last sample to the newest.
            let backlog_s = newest - stamp;
            let bridge_s = if backlog_s >= 0.0 { waited_s - backlog_s } else { waited_s };
            let stamp = if stamp.is_finite() { stamp } else { 0.0 };
            self.offset_s += last + bridge_s.max(period_s) - stamp;
            return Lost::Unknown;
        }
        if step_s - period_s > TOO_SOON_S {
            let earlier_s = self.suspect.as_ref().map_or(0.0, |step| step.left_s);
            let left_s = earlier_s + step_s - period_s;
            self.suspect = Some(Step { left_s, slack_s: TOO_SOON_S, until_s: now_s + SUSPICION_S });
        }
        match whole_periods(step_s, period_s) {
            Some(periods) if self.probation_s <= 0.0 => Lost::Exactly(periods - 1),
            Some(_) => Lost::Unknown,
            None => {
                // A step over an outage says nothing about how the sender stamps.
                if !reconnected && step_s < 1.0 {
                    self.probation_s = PROBATION_S;
                }
                Lost::Unknown
            }
        }
    }
}

/// The number of periods in a step, if it is whole and too short for a crystal to be one out.
fn whole_periods(step_s: f64, period_s: f64) -> Option<u64> {
    let periods = step_s / period_s;
    let tolerance = GRID_SHARE + CRYSTAL_SHARE * periods;
    let whole = periods > 0.5 && tolerance < 0.1 && (periods - periods.round()).abs() <= tolerance;
    whole.then(|| periods.round() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Feeds chunks of stamps at 100 Hz, each with its time of arrival.
    fn feed(stamps: &mut Stamps, chunks: &[(&[f64], f64)]) -> Vec<(usize, Lost, f64)> {
        let mut runs = Vec::new();
        for (chunk, now_s) in chunks {
            stamps.split(&vec![0.0; chunk.len()], chunk, 0.01, *now_s, &mut |run| {
                runs.push((run.values.len(), run.lost, (run.time_s * 1e4).round() / 1e4));
            });
        }
        runs
    }

    #[test]
    fn counted_stamps_show_a_single_lost_sample() {
        let runs = feed(&mut Stamps::default(), &[(&[7.0, 7.01, 7.03], 0.0), (&[7.04], 0.3)]);
        let expected =
            [(2, Lost::Unknown, 7.01), (1, Lost::Exactly(1), 7.03), (1, Lost::Exactly(0), 7.04)];
        assert_eq!(runs, expected);
    }

    #[test]
    fn stamps_with_jitter_are_not_read_as_losses() {
        let runs = feed(&mut Stamps::default(), &[(&[7.0, 7.0123, 7.0423, 7.0411], 0.0)]);
        assert!(runs.iter().all(|(_, lost, _)| *lost == Lost::Unknown), "{runs:?}");
    }

    #[test]
    fn a_step_in_the_senders_clock_takes_no_time() {
        for stepped in [3607.0, -3593.0, f64::NAN, f64::INFINITY] {
            let runs = feed(&mut Stamps::default(), &[(&[7.0], 0.0), (&[stepped], 0.01)]);
            assert_eq!(runs[1], (1, Lost::Unknown, 7.01), "{stepped}");
        }
    }

    /// The time of the last sample, for 10 s of samples at 100 Hz that come five at a time. From
    /// 2 s on, their stamps are later by `step_s`.
    fn end_after_a_step(step_s: f64, arrival: impl Fn(f64) -> f64) -> (f64, Vec<Lost>) {
        let mut stamps = Stamps::default();
        let mut runs = Vec::new();
        for first in (0..1000).step_by(5) {
            let stamp = |n: i32| f64::from(n) / 100.0 + if n >= 202 { step_s } else { 0.0 };
            let chunk: Vec<_> = (first..first + 5).map(stamp).collect();
            runs.extend(feed(
                &mut stamps,
                &[(&chunk, 50.0 + arrival(f64::from(first + 4) / 100.0))],
            ));
        }
        (runs[runs.len() - 1].2, runs.into_iter().map(|(_, lost, _)| lost).collect())
    }

    #[test]
    fn stamps_that_jump_while_the_samples_come_evenly_are_no_loss() {
        for step_s in [0.3, 1.0, 15.0, 600.0] {
            let (end_s, losses) = end_after_a_step(step_s, |made_s| made_s);
            assert!((end_s - 9.99).abs() < 0.02, "{step_s}: {end_s}");
            assert!(losses.iter().all(|lost| matches!(lost, Lost::Unknown | Lost::Exactly(0))));
        }
    }

    #[test]
    fn stamps_that_jump_inside_a_backlog_are_no_loss_once_it_has_come() {
        let (end_s, _) =
            end_after_a_step(5.0, |made_s| if made_s < 1.0 { made_s } else { made_s.max(9.0) });
        assert!((end_s - 9.99).abs() < 0.02, "{end_s}");
    }

    #[test]
    fn stamps_that_jump_as_far_as_the_samples_pause_are_a_loss_to_the_sample() {
        for step_s in [1.0, 15.0] {
            let (end_s, _) =
                end_after_a_step(step_s, |made_s| made_s + if made_s > 2.0 { step_s } else { 0.0 });
            assert!((end_s - 9.99 - step_s).abs() < 1e-6, "{step_s}: {end_s}");
        }
    }

    #[test]
    fn a_sender_that_restarts_its_clock_is_timed_by_the_hosts() {
        let mut stamps = Stamps::default();
        feed(&mut stamps, &[(&[7.0], 100.0)]);
        stamps.reconnected();
        assert_eq!(feed(&mut stamps, &[(&[0.5, 0.51], 104.0)]), [(2, Lost::Unknown, 11.0)]);
    }
}
