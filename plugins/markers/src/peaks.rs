//! The `peaks` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

choice! {
    pub enum Instant {
        Crossing = "crossing",
        Peak = "peak",
    }
}

params! {
    pub struct Params {
        /// The level that the signal must rise above.
        #[param(example = 50, tunable)]
        above: Option<f32>,
        /// The level that it must fall below, instead.
        #[param(tunable)]
        below: Option<f32>,
        /// `crossing` marks the first sample beyond the level. `peak` marks the first turning point
        /// after that, and is known one sample later.
        #[param(default = "crossing")]
        at: Instant,
        /// After an event, the channel gives no other for this long.
        #[param(default = 0.2, min = 0, max = 86400, unit = "s", tunable)]
        refractory_s: f64,
        /// The kind of the events.
        #[param(default = "peak")]
        kind: String,
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Position {
    /// The signal must be seen on the near side of the level before it can cross it.
    #[default]
    Spent,
    Armed,
    /// It has crossed, and this is its latest sample.
    Climbing(f32),
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tracker {
    position: Position,
    /// The first sample that may be an event.
    free_from: u64,
}

/// Finds rises above a level.
struct Finder {
    level: f32,
    at: Instant,
    refractory: u64,
}

impl Finder {
    /// Takes the sample at `index`, and gives the index and the value of any event that it decides.
    fn step(&self, tracker: &mut Tracker, index: u64, sample: f32) -> Option<(u64, f32)> {
        let is_beyond = sample > self.level;
        let settled = if is_beyond { Position::Spent } else { Position::Armed };
        let (position, found) = match (tracker.position, self.at) {
            _ if !sample.is_finite() => (Position::Spent, None),
            (Position::Armed, Instant::Crossing) if is_beyond => (settled, Some((index, sample))),
            (Position::Armed, Instant::Peak) if is_beyond => (Position::Climbing(sample), None),
            (Position::Climbing(last), _) if sample >= last => (Position::Climbing(sample), None),
            (Position::Climbing(last), _) => (settled, Some((index.saturating_sub(1), last))),
            (Position::Armed | Position::Spent, _) => (settled, None),
        };
        tracker.position = position;
        let found = found.filter(|(index, _)| *index >= tracker.free_from)?;
        tracker.free_from = found.0 + self.refractory;
        Some(found)
    }
}

pub struct Peaks {
    finder: Finder,
    /// Turns falls into rises, if it is -1.
    sign: f32,
    rate: Rate,
    kind: String,
    labels: Vec<String>,
}

impl Node for Peaks {
    type Params = Params;
    type State = Vec<Tracker>;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "peaks",
            "Marks the samples at which a signal crosses a level, or peaks beyond it.",
        )
        .input("in", Kind::Signal, "Any signal. Each channel has events of its own.")
        .output("events", Kind::Events, "An instant event, with the sample's `value`.")
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let input = setup.input("in")?;
        let (sign, level) = match (params.above, params.below) {
            (Some(level), None) => (1.0, level),
            (None, Some(level)) => (-1.0, -level),
            _ => return Err(Error::new("needs either `above` or `below`")),
        };
        setup.output("events", input.to_events());
        setup.emits([crate::kind::checked(&params.kind, "kind")?]);
        let refractory = input.rate.steps_in(params.refractory_s) as u64;
        let node = Self {
            finder: Finder { level, at: params.at, refractory },
            sign,
            rate: input.rate,
            kind: params.kind,
            labels: input.labels().map(String::from).collect(),
        };
        Ok((node, vec![Tracker::default(); input.channels.len()]))
    }

    fn process(&mut self, trackers: &mut Self::State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for (row, samples) in input.values().chunks(self.labels.len().max(1)).enumerate() {
            let index = input.index() + row as u64;
            for ((tracker, sample), label) in trackers.iter_mut().zip(samples).zip(&self.labels) {
                if let Some((index, value)) = self.finder.step(tracker, index, self.sign * sample) {
                    // By way of its text, the value gets no digits from being widened.
                    let value = (self.sign * value).to_string().parse::<f64>()?;
                    let event = Event::new(&self.kind, self.rate.time_of(index));
                    let event = event.channels([label]).key(label).with("value", value);
                    io.output("events").emit(event, input.known_at(row));
                }
            }
        }
        Ok(())
    }

    fn gap(&mut self, trackers: &mut Self::State, _: &mut Io) -> Result<AfterGap> {
        trackers.iter_mut().for_each(|tracker| tracker.position = Position::Spent);
        Ok(AfterGap::KeepState)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(at: Instant, refractory: u64, samples: &[f32]) -> Vec<u64> {
        let (finder, mut tracker) = (Finder { level: 1.0, at, refractory }, Tracker::default());
        let found = (0..).zip(samples).filter_map(|(n, x)| finder.step(&mut tracker, n, *x));
        found.map(|(index, _)| index).collect()
    }

    #[test]
    fn each_rise_gives_one_event_unless_it_is_too_soon() {
        let samples = [0.0, 2.0, 3.0, 2.0, 4.0, 0.0, 5.0, 0.0, 0.0, 2.0, 1.0];
        assert_eq!(found(Instant::Crossing, 0, &samples), [1, 6, 9]);
        assert_eq!(found(Instant::Peak, 0, &samples), [2, 6, 9]);
        assert_eq!(found(Instant::Crossing, 8, &samples), [1, 9]);
    }

    #[test]
    fn a_rise_that_was_not_seen_is_no_crossing() {
        assert_eq!(found(Instant::Crossing, 0, &[2.0, 0.0, f32::NAN, 2.0, 0.0, 2.0]), [5]);
    }
}
