//! What one detector could see.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use saltus_results::{Ending, FILLING, Sight as State, UNJUDGED};
use saltus_sdk::{Gap, Pace, Time};
use serde_json::Value;

use super::Context;
use super::spans::{Span, Spans};
use crate::clock::Moment;
use crate::{Lineage, Plan, PlannedNode, lock};

/// In a paced run, a detector has no signal when it has had nothing for this long, beyond the time
/// that its input's steps and lags explain.
const SILENCE: Duration = Duration::from_secs(3);

pub(super) const NOT_ADDED: &str = "there was no detector yet";
pub(super) const REMOVED: &str = "the detector was removed";
const NO_SIGNAL: &str = "no signal reaches the detector";

/// A way in which a node says that the signal after it is not watched.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hindrance {
    Fault,
    Blind,
}

/// A hindrance that goes on.
#[derive(Clone)]
pub(super) struct OpenHindrance {
    pub node: String,
    pub sort: Hindrance,
    pub from: Time,
    pub cause: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Running,
    /// With the end of its signal, and why that came.
    Finished(Time, Ending),
    Removed(Time),
}

struct Record {
    detector: Arc<PlannedNode>,
    /// Its own id, and those of all nodes before it.
    upstream: HashSet<String>,
    stated_length: Option<Time>,
    /// How much later than the signal's clock its input may come.
    slack: Time,
    presence: Presence,
    start: Time,
    reached: Time,
    moved: Moment,
    has_seen: bool,
    /// The gaps in its input, in order.
    gaps: Vec<(Time, Time, Gap)>,
    hindered: Vec<Span>,
    open: Vec<OpenHindrance>,
}

pub(super) struct Sight(Mutex<Record>);

/// A detector's record at one moment.
pub(super) struct Summary {
    pub detector: Arc<PlannedNode>,
    pub patients: Vec<Value>,
    pub expected: Time,
    pub unwatched: Spans,
    pub state: State,
    pub cause: Option<String>,
}

impl Sight {
    pub fn new(detector: &Arc<PlannedNode>, start: Time, now: Moment) -> Self {
        Self(Mutex::new(Record {
            detector: detector.clone(),
            upstream: HashSet::new(),
            stated_length: None,
            slack: Time::ZERO,
            presence: Presence::Running,
            start,
            reached: start,
            moved: now,
            has_seen: false,
            gaps: Vec::new(),
            hindered: Vec::new(),
            open: Vec::new(),
        }))
    }

    /// Takes the detector's place in the graph from a plan.
    pub fn set_detector(&self, detector: &Arc<PlannedNode>, plan: &Plan) {
        let (mut upstream, mut lag) = (HashSet::from([detector.id.clone()]), Time::ZERO);
        let mut waiting = vec![detector];
        while let Some(node) = waiting.pop() {
            lag = lag + node.reply.lag;
            let producers = node.wires.iter().filter_map(|wire| plan.node(&wire.from.node));
            waiting.extend(producers.filter(|producer| upstream.insert(producer.id.clone())));
        }
        let dense = detector.request.inputs.iter().filter(|input| input.spec.is_dense());
        let step = dense.map(|input| input.spec.rate.time_of(1)).max().unwrap_or_default();
        let mut record = lock(&self.0);
        record.detector = detector.clone();
        record.upstream = upstream;
        record.stated_length = stated_length(&detector.lineage, plan);
        record.slack = lag + step;
    }

    /// The detector has had its input up to `until`, in a gap or not.
    pub fn record(&self, until: Time, gap: Option<Gap>, now: Moment) {
        let mut record = lock(&self.0);
        let from = record.reached;
        if until <= from {
            return;
        }
        match (gap, record.gaps.last_mut()) {
            (None, _) => record.has_seen = true,
            (Some(gap), Some((_, end, last))) if (*end, *last) == (from, gap) => *end = until,
            (Some(gap), _) => record.gaps.push((from, until, gap)),
        }
        record.reached = until;
        record.moved = now;
    }

    /// Takes note of a hindrance, if it lies before this detector.
    pub fn hinder(&self, hindrance: &OpenHindrance) {
        let mut record = lock(&self.0);
        if record.presence == Presence::Running && record.upstream.contains(&hindrance.node) {
            record.open.push(hindrance.clone());
        }
    }

    pub fn relieve(&self, node: &str, sort: Hindrance, at: Time) {
        let record = &mut *lock(&self.0);
        let ended = record.open.extract_if(.., |open| open.node == node && open.sort == sort);
        record.hindered.extend(ended.map(|open| Span::new(open.from, at, &open.cause)));
    }

    pub fn finish(&self, end: Time, why: Ending) {
        lock(&self.0).presence = Presence::Finished(end, why);
    }

    pub fn remove(&self, at: Time) {
        lock(&self.0).presence = Presence::Removed(at);
    }

    pub fn summarise(&self, context: &Context) -> Summary {
        let record = lock(&self.0);
        let position = context.pacing.position();
        let expected = record.stated_length.unwrap_or(position).max(record.reached);
        let (state, cause) = record.state(context);
        let mut spans = vec![Span::new(Time::ZERO, record.start, NOT_ADDED)];
        spans.extend(record.hindered.iter().cloned());
        spans.extend(record.open.iter().map(|open| Span::new(open.from, position, &open.cause)));
        spans
            .extend(record.gaps.iter().map(|(from, to, gap)| Span::new(*from, *to, explain(*gap))));
        let (signal_end, rest) = match record.presence {
            Presence::Removed(at) => (at.min(record.reached), REMOVED),
            // Without a stated length, the rest is only what another source has given.
            Presence::Finished(end, Ending::Stopped | Ending::Duration)
                if record.stated_length.is_none() =>
            {
                (end, "its signal had not got this far")
            }
            Presence::Finished(end, why) => (end, explain_ending(why)),
            Presence::Running => (position, "the run had not got this far"),
        };
        let tail = cause.as_deref().filter(|_| state == State::Unwatched);
        let tail = tail.unwrap_or(UNJUDGED);
        spans.push(Span::new(record.reached, signal_end, tail));
        spans.push(Span::new(signal_end.max(record.reached), expected, rest));
        let unwatched = Spans::union(spans, expected);
        let (detector, patients) =
            (record.detector.clone(), record.detector.lineage.patients.clone());
        Summary { detector, patients, expected, unwatched, state, cause }
    }
}

impl Record {
    fn state(&self, context: &Context) -> (State, Option<String>) {
        let gap = self.gaps.last().filter(|(_, end, _)| *end == self.reached).map(|last| last.2);
        let allowed = SILENCE + Duration::from_nanos(self.slack.0 as u64);
        let is_silent = context.run.is_paced()
            && context.clock.now() - self.moved > context.pacing.stretch(allowed);
        let cause = match (self.presence, self.open.first(), gap) {
            (Presence::Removed(_), ..) => return (State::Removed, Some(REMOVED.into())),
            (_, Some(open), _) => &open.cause,
            (Presence::Finished(..), ..) if !context.shutdown.is_stopping() => {
                "its signal has ended"
            }
            (Presence::Running, ..) if is_silent => NO_SIGNAL,
            (.., None | Some(Gap::WarmUp)) if !self.has_seen => return (State::Starting, None),
            (.., Some(gap)) => explain(gap),
            (.., None) => return (State::Watched, None),
        };
        (State::Unwatched, Some(cause.into()))
    }
}

/// The length that the files of a signal state, if it comes from files alone.
pub(super) fn stated_length(lineage: &Lineage, plan: &Plan) -> Option<Time> {
    let length = |id: &String| {
        plan.node(id).filter(|source| source.info.pace == Some(Pace::File))?.reply.duration
    };
    lineage.sources.iter().map(length).collect::<Option<Vec<_>>>()?.into_iter().max()
}

fn explain(gap: Gap) -> &'static str {
    match gap {
        Gap::Dropped => "a node could not keep up",
        Gap::WarmUp => FILLING,
        Gap::Down => "a node had failed",
        _ => "the signal was lost",
    }
}

/// Why the signal after its end was not watched.
fn explain_ending(ending: Ending) -> &'static str {
    match ending {
        Ending::Duration => "the run was given a shorter duration",
        Ending::Stopped => "the run was stopped",
        Ending::Truncated => "the input ends before the length that it states",
        Ending::SourceFailed => "the source had failed",
        _ => "its signal had ended",
    }
}
