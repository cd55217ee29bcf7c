//! Events, and the pairing of their beginnings and ends.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Time;

/// How much of an event a notice tells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// The whole event at once.
    #[default]
    Complete,
    /// It has begun and goes on. An `Ended` notice follows.
    Began,
    /// The last word on an event that began earlier.
    Ended,
}

/// A notice of something that happened.
///
/// A lasting event is told twice, so that a prompt need not wait for a seizure to end. The two
/// notices share `node`, `kind`, `onset` and `key`.
///
/// ```
/// # use saltus_sdk::{Event, Phase, Time};
/// let began = Event::new("absence", Time::from_seconds(9.0)).confidence(0.9).began();
/// let ended = began.clone().ended(Time::from_seconds(15.0));
/// assert_eq!((ended.phase, ended.duration.seconds()), (Phase::Ended, 6.0));
/// assert!(ended.is_same_as(&began));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Event {
    /// What happened, such as `absence`.
    pub kind: String,
    /// Whether this notice tells its beginning, its end or all of it.
    pub phase: Phase,
    /// When it began.
    pub onset: Time,
    /// How long it lasted, or has lasted so far.
    pub duration: Time,
    /// The signal time at which this notice left its node. Set on emission.
    pub at: Time,
    /// The signal time at which the event's first notice left its node. Set on emission.
    pub decided_at: Time,
    /// From 0 to 1, where the method gives one.
    pub confidence: Option<f64>,
    /// The labels of the channels that show it.
    pub channels: Vec<String>,
    /// The id of the node that it comes from. Set on emission.
    pub node: String,
    /// Tells apart a node's lasting events of one kind and onset, such as one per channel.
    pub key: String,
    /// Fields of its own, and the stream's tags. An annotation's text is the field `text`.
    pub fields: Map<String, Value>,
}

impl Event {
    /// An instant event.
    pub fn new(kind: impl Into<String>, onset: Time) -> Self {
        Self { kind: kind.into(), onset, ..Self::default() }
    }

    /// Sets the duration from the time of its end.
    pub fn until(self, end: Time) -> Self {
        Self { duration: (end - self.onset).max(Time::ZERO), ..self }
    }

    /// Makes this the notice of its beginning.
    pub fn began(self) -> Self {
        Self { phase: Phase::Began, ..self }
    }

    /// Makes this the notice of its end.
    pub fn ended(self, end: Time) -> Self {
        Self { phase: Phase::Ended, ..self.until(end) }
    }

    /// Sets the confidence.
    pub fn confidence(self, confidence: f64) -> Self {
        Self { confidence: Some(confidence).filter(|c| c.is_finite()), ..self }
    }

    /// Sets the channels.
    pub fn channels<S: Into<String>>(self, labels: impl IntoIterator<Item = S>) -> Self {
        Self { channels: labels.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets the key.
    pub fn key(self, key: impl Into<String>) -> Self {
        Self { key: key.into(), ..self }
    }

    /// Adds a field.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.fields.insert(name.to_owned(), value.into());
        self
    }

    /// A field's text.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.fields.get(name)?.as_str()
    }

    /// Whether it calls for someone's attention: its field `alarm`.
    pub fn is_alarm(&self) -> bool {
        self.fields.get("alarm") == Some(&Value::Bool(true))
    }

    /// Whether it counts as a seizure: its field `seizure`.
    pub fn is_seizure(&self) -> bool {
        self.fields.get("seizure") == Some(&Value::Bool(true))
    }

    /// When it ended.
    pub fn end(&self) -> Time {
        self.onset + self.duration
    }

    /// Whether this is the first notice of its event.
    pub fn is_first(&self) -> bool {
        self.phase != Phase::Ended
    }

    /// Whether two notices tell of one event.
    pub fn is_same_as(&self, other: &Self) -> bool {
        (self.onset, &self.kind, &self.node, &self.key)
            == (other.onset, &other.kind, &other.node, &other.key)
    }
}

/// The events of a stream that have begun and not ended.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OpenEvents(Vec<Event>);

impl OpenEvents {
    /// Takes note of a notice, and gives an end the `decided_at` of its beginning.
    pub fn note(&mut self, event: &mut Event) {
        let open = self.0.iter().position(|open| open.is_same_as(event));
        match (event.phase, open) {
            (Phase::Began, None) => self.0.push(event.clone()),
            (Phase::Ended, Some(open)) => event.decided_at = self.0.remove(open).decided_at,
            _ => {}
        }
    }

    /// Ends every open event at `end`, and gives the notices.
    pub fn end_all(&mut self, end: Time) -> impl Iterator<Item = Event> + '_ {
        self.0.drain(..).map(move |event| Event { at: end.max(event.at), ..event.ended(end) })
    }

    /// The open events, oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Event> {
        self.0.iter()
    }
}
