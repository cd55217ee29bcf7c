//! A stream about one recording: turns a node's input into messages in that recording's time.

use std::time::Instant;

use saltus_sdk::{Event, Gap, Spec, Time};
use serde::{Deserialize, Serialize};

use crate::payload::{Body, Description, MOST_VALUES, Message, Notices};
use crate::recordings::{Placed, new_id};

/// How many notices a subscriber can catch up on, and their size in all.
const RECENT_NOTICES: usize = 256;
const RECENT_BYTES: usize = 256 << 10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Stream {
    sender: u64,
    pub placed: Placed,
    pub trouble: String,
    pub lag: Time,
    recent: Notices,
    #[serde(skip, default = "Instant::now")]
    moved: Instant,
}

impl Stream {
    pub fn new(placed: Placed) -> Self {
        let (trouble, lag, recent) = Default::default();
        Self { sender: new_id(), placed, trouble, lag, recent, moved: Instant::now() }
    }

    pub fn message(&self, body: Body) -> Message {
        Message { sender: self.sender, trouble: self.trouble.clone(), body }
    }

    pub fn describe(&self, spec: &Spec, speed: f64) -> Message {
        self.message(Body::Description(Box::new(Description {
            recording: self.placed.recording,
            spec: spec.clone(),
            speed,
            lag: self.lag,
            idle: Time::from_seconds(self.moved.elapsed().as_secs_f64() * speed),
            recent: self.recent.clone(),
        })))
    }

    fn advance(&mut self, until: Time) {
        if until > self.recent.until {
            (self.recent.until, self.moved) = (until, Instant::now());
        }
    }

    /// Gives at least one body, so that the trouble is told even while the stream stands still.
    pub fn steps(
        &mut self,
        spec: &Spec,
        span: std::ops::Range<u64>,
        content: Result<&[f32], Gap>,
    ) -> Vec<Body> {
        let (origin, width) = (self.placed.origin(spec.rate), spec.width());
        let [index, end] = [span.start, span.end].map(|index| index.saturating_add_signed(-origin));
        self.advance(spec.rate.time_of(end));
        match content {
            Ok(values) if end > index => {
                let values = &values[values.len() - (end - index) as usize * width..];
                let most_steps = MOST_VALUES / width;
                let parts = values.chunks(most_steps * width).zip((index..).step_by(most_steps));
                let body = |(values, index): (&[f32], u64)| {
                    let steps = (values.len() / width) as u64;
                    Body::Steps { index, steps, values: values.into() }
                };
                parts.map(body).collect()
            }
            _ => {
                let cause = content.err().unwrap_or(Gap::Lost);
                vec![Body::Gap { index, steps: end - index, cause }]
            }
        }
    }

    pub fn notices(&mut self, events: impl Iterator<Item = Event>, until: Time) -> Body {
        let offset = self.placed.offset;
        self.advance(until - offset);
        // A subscriber has itself ended what the recording before left open.
        let is_about_it = |event: &Event| offset == Time::ZERO || event.onset >= offset;
        let back = |event| crate::recordings::shifted(event, Time::ZERO - offset);
        let events: Vec<_> = events.filter(is_about_it).map(back).collect();
        let first = self.recent.next();
        if !events.is_empty() {
            self.remember(&events);
        }
        Body::Notices(Notices { first, until: self.recent.until, events })
    }

    fn remember(&mut self, events: &[Event]) {
        let (recent, mut bytes) = (&mut self.recent, 0);
        recent.events.extend_from_slice(events);
        let fits = |event: &&Event| {
            bytes += serde_json::to_vec(event).map_or(0, |json| json.len());
            bytes <= RECENT_BYTES
        };
        let kept = recent.events.iter().rev().take(RECENT_NOTICES).take_while(fits).count();
        let forgotten = recent.events.len() - kept;
        recent.events.drain(..forgotten);
        recent.first += forgotten as u64;
    }
}

#[cfg(test)]
mod tests {
    use saltus_sdk::{Channel, Rate};

    use super::*;

    fn stream(offset_s: f64) -> Stream {
        Stream::new(Placed { recording: 1, offset: Time::from_seconds(offset_s) })
    }

    #[test]
    fn steps_count_from_the_recordings_own_start() {
        let spec = Spec::signal(Rate::whole(2), [Channel::new("Cz", "uV")]);
        let bodies = stream(5.0).steps(&spec, 9..12, Ok(&[9.0, 10.0, 11.0]));
        assert_eq!(bodies, [Body::Steps { index: 0, steps: 2, values: vec![10.0, 11.0] }]);
    }

    #[test]
    fn a_block_too_large_for_one_payload_is_split_between_steps() {
        let spec = Spec::signal(Rate::whole(2), vec![Channel::new("Cz", "uV"); 3]);
        let bodies = stream(0.0).steps(&spec, 7..400_007, Ok(&vec![0.0; 1_200_000]));
        let span = |body: &Body| match body {
            Body::Steps { index, steps, values } => (*index, *steps, values.len()),
            other => panic!("{other:?}"),
        };
        let spans: Vec<_> = bodies.iter().map(span).collect();
        assert_eq!(spans, [(7, 333_333, 999_999), (333_340, 66_667, 200_001)]);
    }

    #[test]
    fn the_latest_notices_are_kept_under_their_numbers() {
        let mut stream = stream(0.0);
        stream.notices((0..300).map(|n| Event::new("tick", Time(n))), Time(300));
        assert_eq!((stream.recent.first, stream.recent.next()), (44, 300));
        assert_eq!(stream.recent.events[0].onset, Time(44));
    }
}
