//! A source's time: how far it has got, and when its next block may be made and sent.

use std::time::Duration;

use saltus_results::Ending;
use saltus_sdk::abi::RawOutput;
use saltus_sdk::{Event, Pace, Time};

use super::Context;
use super::instance::NodeInstance;
use crate::PlannedNode;
use crate::clock::Moment;
use crate::runtime::edge::Output;

/// A paced source is called when a block like its last would be due, but at least this often.
const LONGEST_GUESS: Time = Time(100_000_000);
/// Keeps a source that has nothing to give from spinning.
const EMPTY_PAUSE: Duration = Duration::from_millis(1);
/// A source that ends further than this before the length that it has stated was cut short.
const SHORTFALL: Time = Time(100_000_000);

/// What a source is doing between two calls.
#[derive(Clone, Copy)]
enum Phase {
    Ready,
    /// It is not called before this moment.
    Paused(Moment),
    /// A block that ends at this time was made early, and waits in the outputs' buffers.
    Holding(Time),
}

/// Whether the block in the outputs' buffers may go.
pub(super) enum Release {
    /// With its end.
    Now(Time),
    At(Moment),
}

pub(super) struct SourceTiming {
    pace: Pace,
    /// How long after its end a block is due.
    lag: Time,
    /// Whether it has a dense output, which then sets its time.
    pub is_signal: bool,
    /// How far its blocks have been sent.
    pub reached: Time,
    last_length: Time,
    /// When its time last moved on.
    moved: Option<Moment>,
    /// When it last gave samples, and where they ended.
    delivered: Option<(Moment, Time)>,
    phase: Phase,
    has_ended: bool,
}

impl SourceTiming {
    /// Gives nothing unless the node is a source.
    pub fn of(node: &PlannedNode, start: Time) -> Option<Self> {
        Some(Self {
            pace: node.info.pace?,
            lag: node.reply.lag,
            is_signal: node.is_signal_source(),
            reached: start,
            last_length: Time::ZERO,
            moved: None,
            delivered: None,
            phase: Phase::Ready,
            has_ended: false,
        })
    }

    /// Goes on for the node that a reload has put in its source's place.
    pub fn adopt(&mut self, node: &PlannedNode) {
        self.pace = node.info.pace.unwrap_or(self.pace);
        self.lag = node.reply.lag;
        self.is_signal = node.is_signal_source();
        self.has_ended = false;
    }

    /// For how long a device's signal time has stood still while the patient's has gone on.
    pub fn silence(&self, context: &Context) -> Time {
        let moved = self.moved.filter(|_| self.pace == Pace::Device && context.run.is_paced());
        moved.map_or(Time::ZERO, |moved| {
            Time::from_seconds((context.clock.now() - moved).as_secs_f64())
        })
    }

    /// For a live device that has delivered: how far its signal would have got by now.
    pub fn device_time(&self, context: &Context) -> Option<Time> {
        let (then, end) = self.delivered.filter(|_| self.pace == Pace::Device)?;
        let passed_s = (context.clock.now() - then).as_secs_f64() * context.run.speed?;
        Some(end + Time::from_seconds(passed_s))
    }

    /// When a block that ends at `end` is due in a paced run. A device keeps its own pace.
    pub fn due(&self, end: Time, context: &Context) -> Option<Moment> {
        context.pacing.due(end + self.lag).filter(|_| self.pace != Pace::Device)
    }

    /// When to go on, if a block that ends at `end` is not due yet.
    fn wait_for(&self, end: Time, context: &Context) -> Option<Moment> {
        let is_ahead = |due: &Moment| !context.shutdown.is_stopping() && *due > context.clock.now();
        self.due(end, context).filter(is_ahead)
    }

    pub fn pause_until(&mut self, moment: Moment) {
        self.phase = Phase::Paused(moment);
    }

    /// When to make the next block, unless that is now.
    pub fn next_call(&mut self, context: &Context) -> Option<Moment> {
        if let Phase::Paused(until) = self.phase {
            if until > context.clock.now() {
                return Some(until);
            }
            self.phase = Phase::Ready;
        }
        self.wait_for(self.reached + self.last_length, context)
    }

    /// Why it makes no more blocks, if it makes none.
    pub fn ending(&self, node: &PlannedNode, context: &Context) -> Option<Ending> {
        let is_at = |end: Time| self.reached + SHORTFALL >= end;
        let limit = context.pacing.duration;
        if !self.has_ended && limit.is_none_or(|limit| self.reached < limit) {
            None
        } else if node.reply.duration.is_some_and(is_at) {
            Some(Ending::Finished)
        } else if limit.is_some_and(is_at) {
            Some(Ending::Duration)
        } else if node.reply.duration.is_some() && self.pace == Pace::File {
            Some(Ending::Truncated)
        } else {
            Some(Ending::Finished)
        }
    }

    /// Takes note of the block that a call has just made, and holds it if its time has not come.
    pub fn accept(
        &mut self,
        outputs: &[Output],
        instance: &mut NodeInstance,
        made: Moment,
        context: &Context,
    ) -> Release {
        let limit = context.pacing.duration;
        let end = match outputs.iter().zip(&instance.outputs).find(|(output, _)| output.is_dense())
        {
            Some((output, raw)) => {
                let rate = output.spec.rate;
                self.has_ended |= limit.is_some_and(|limit| raw.index >= rate.steps_by(limit));
                rate.time_of(raw.index)
            }
            None => instance.progress.min(limit.unwrap_or(Time::END)),
        };
        self.has_ended |= std::mem::take(&mut instance.has_ended);
        let end = end.max(self.reached);
        let is_empty = |raw: &RawOutput| raw.stretches.is_empty() && raw.events.is_empty();
        if end > self.reached {
            self.moved = Some(made);
            if instance.outputs.iter().any(|raw| !raw.values.is_empty()) {
                self.delivered = Some((made, end));
            }
            self.last_length = (end - self.reached).min(LONGEST_GUESS);
        } else if instance.outputs.iter().all(is_empty)
            && (context.run.is_paced() || self.pace == Pace::Device)
        {
            self.phase = Phase::Paused(made + EMPTY_PAUSE);
            return Release::Now(end);
        }
        self.release(end, context)
    }

    /// Looks again at a block that is being held.
    pub fn release_held(&mut self, context: &Context) -> Option<Release> {
        let Phase::Holding(end) = self.phase else { return None };
        Some(self.release(end, context))
    }

    fn release(&mut self, end: Time, context: &Context) -> Release {
        let due = self.wait_for(end, context);
        self.phase = if due.is_some() { Phase::Holding(end) } else { Phase::Ready };
        due.map_or(Release::Now(end), Release::At)
    }
}

/// Cuts off what a source has made beyond the run's duration.
pub(super) fn trim(output: &Output, raw: &mut RawOutput, limit: Time) {
    raw.events.retain(|json| serde_json::from_str(json).is_ok_and(|e: Event| e.onset < limit));
    let last = output.spec.rate.steps_by(limit);
    while raw.index > last
        && let Some(stretch) = raw.stretches.pop()
    {
        let kept = stretch.steps.saturating_sub(raw.index - last);
        if stretch.gap == 0 {
            let cut = (stretch.steps - kept) as usize * output.spec.width();
            raw.values.truncate(raw.values.len() - cut);
        }
        raw.index -= stretch.steps;
        raw.push_run(kept, stretch.gap);
    }
}
