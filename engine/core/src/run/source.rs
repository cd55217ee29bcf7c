//! What is special about sources: they keep the pace, end the run, and have their gaps logged.

use std::time::Duration;

use saltus_sdk::abi::RawOutput;
use saltus_sdk::{Event, Gap, Pace, Time};

use super::block::Trace;
use super::job::Job;
use super::moment::Moment;
use super::outlet::Outlet;
use super::prepare::{IDLE, Next};
use super::shared::Shared;
use super::station::{Life, Station};
use super::task::{Task, Turn};
use crate::PlannedNode;

/// A paced source is called when a block like its last would be due, but at least this often.
const LONGEST_GUESS: Time = Time(100_000_000);
/// Keeps a source that has nothing to give from spinning.
const EMPTY_PAUSE: Duration = Duration::from_millis(1);

pub(super) struct SourceClock {
    pace: Pace,
    /// How long after its end a block is due.
    lag: Time,
    /// How far its blocks have been sent.
    pub reached: Time,
    last_length: Time,
    /// When `reached` last moved on.
    moved: Option<Moment>,
    /// The end of a block that was made early, and waits in the outputs' buffers.
    held: Option<Time>,
    has_ended: bool,
    pub not_before: Option<Moment>,
    /// The gap that its first dense output is in.
    gap: Option<Box<Event>>,
}

impl SourceClock {
    /// Gives nothing unless the node is a source.
    pub fn of(node: &PlannedNode) -> Option<Self> {
        let (reached, last_length, moved, held, has_ended, not_before, gap) = Default::default();
        let (pace, lag) = (node.info.pace?, node.reply.lag);
        Some(Self { pace, lag, reached, last_length, moved, held, has_ended, not_before, gap })
    }

    /// Keeps the pace of the node that a reload has put in its source's place.
    pub fn adopt(&mut self, node: &PlannedNode) {
        (self.pace, self.lag) = (node.info.pace.unwrap_or(self.pace), node.reply.lag);
    }

    /// Whether it has a dense output, which then sets its time.
    pub fn is_main(&self, outlets: &[Outlet]) -> bool {
        outlets.iter().any(|outlet| outlet.spec.is_dense())
    }

    /// For how long a device's signal time has stood still while the patient's has gone on.
    pub fn silence(&self) -> Time {
        let silence = self.moved.filter(|_| self.pace == Pace::Device).map(|moved| moved.elapsed());
        Time::from_seconds(silence.unwrap_or_default().as_secs_f64())
    }

    /// When a block that ends at `end` is due in a paced run. A device keeps its own pace.
    fn due(&self, end: Time, shared: &Shared) -> Option<Moment> {
        shared.due(end + self.lag).filter(|_| self.pace != Pace::Device)
    }

    /// When to go on, if a block that ends at `end` is not due yet.
    fn wait_for(&self, end: Time, shared: &Shared) -> Option<Moment> {
        self.due(end, shared).filter(|due| !shared.is_stopping() && *due > Moment::now())
    }
}

impl Station {
    pub(super) fn prepare_source(&mut self, task: &Task, shared: &Shared, may_call: bool) -> Next {
        let Some(clock) = &mut self.clock else { return IDLE };
        let is_over = shared.settings.duration.is_some_and(|limit| clock.reached >= limit);
        if clock.has_ended || is_over || shared.is_stopping() || self.life == Life::Failed {
            let end = clock.reached;
            return self.finish(end, shared);
        }
        let pause = clock.not_before.take().filter(|moment| *moment > Moment::now());
        clock.not_before = pause;
        if let Some(due) =
            pause.or_else(|| clock.wait_for(clock.reached + clock.last_length, shared))
        {
            return Next::Leave(Turn::Sleep(due));
        }
        if !shared.run.is_paced()
            && clock.is_main(&self.outlets)
            && !shared.may_run_on(task.number, clock.reached)
        {
            return IDLE;
        }
        match self.life {
            _ if !may_call => Next::Leave(Turn::Unfinished),
            Life::Resting(_) => self.job(Job::Restart(self.node.clone()), shared),
            _ => self.process(shared),
        }
    }

    /// Sends a source's new block, or holds it until its time has come.
    #[inline(never)]
    pub(super) fn complete_source(&mut self, sent: Moment, task: &Task, shared: &Shared) {
        self.trim_source(shared);
        let (Some(clock), Some(work)) = (&mut self.clock, &mut self.work) else { return };
        let mut outputs = self.outlets.iter().zip(&work.outputs);
        let end = match outputs.find(|(outlet, _)| outlet.spec.is_dense()) {
            Some((outlet, raw)) => {
                let limit = shared
                    .settings
                    .duration
                    .filter(|limit| raw.index >= outlet.spec.rate.steps_by(*limit));
                clock.has_ended |= limit.is_some();
                outlet.spec.rate.time_of(raw.index)
            }
            None => work.progress.min(shared.settings.duration.unwrap_or(Time::END)),
        };
        clock.has_ended |= std::mem::take(&mut work.has_ended);
        let end = end.max(clock.reached);
        let is_empty = |raw: &RawOutput| raw.stretches.is_empty() && raw.events.is_empty();
        if end > clock.reached {
            clock.moved = Some(sent);
            clock.last_length = (end - clock.reached).min(LONGEST_GUESS);
        } else if work.outputs.iter().all(is_empty)
            && (shared.run.is_paced() || clock.pace == Pace::Device)
        {
            clock.not_before = Some(sent + EMPTY_PAUSE);
        }
        match clock.wait_for(end, shared) {
            Some(_) => clock.held = Some(end),
            None => self.send_block(end, sent, task, shared),
        }
    }

    pub(super) fn release_held_block(&mut self, task: &Task, shared: &Shared) -> Option<Next> {
        let clock = self.clock.as_mut()?;
        let end = clock.held?;
        if let Some(due) = clock.wait_for(end, shared) {
            return Some(Next::Leave(Turn::Sleep(due)));
        }
        clock.held = None;
        self.send_block(end, Moment::now(), task, shared);
        Some(Next::Leave(Turn::Unfinished))
    }

    fn send_block(&mut self, end: Time, sent: Moment, task: &Task, shared: &Shared) {
        self.log_gaps(shared);
        self.clock.iter_mut().for_each(|clock| clock.reached = end);
        shared.advance(end);
        // A paced block that has waited for a worker has been on its way since it was due.
        let due = self.clock.as_ref().and_then(|clock| clock.due(end, shared));
        let born = due.map_or(sent, |due| due.min(sent));
        self.intake.trace = Some(Trace { source: task.number, born });
        self.publish(sent, None, shared);
        self.intake.trace = None;
    }

    /// Cuts off what a source has made beyond the run's duration.
    pub(super) fn trim_source(&mut self, shared: &Shared) {
        let (Some(limit), Some(_), Some(work)) =
            (shared.settings.duration, &self.clock, &mut self.work)
        else {
            return;
        };
        for (outlet, raw) in self.outlets.iter().zip(&mut work.outputs) {
            let is_in_time =
                |json: &str| serde_json::from_str(json).is_ok_and(|e: Event| e.onset < limit);
            raw.events.retain(|json| is_in_time(json));
            let last = outlet.spec.rate.steps_by(limit);
            while raw.index > last
                && let Some(stretch) = raw.stretches.pop()
            {
                let kept = stretch.steps.saturating_sub(raw.index - last);
                if stretch.gap == 0 {
                    raw.values.truncate(
                        raw.values.len() - (stretch.steps - kept) as usize * outlet.spec.width(),
                    );
                }
                raw.index -= stretch.steps;
                raw.push_run(kept, stretch.gap);
            }
        }
    }

    /// Posts a `gap` event where the first dense output loses its values, and ends it where they
    /// come back.
    fn log_gaps(&mut self, shared: &Shared) {
        let (Some(clock), Some(work)) = (&mut self.clock, &self.work) else { return };
        let mut outputs = self.outlets.iter().zip(&work.outputs);
        let Some((outlet, raw)) = outputs.find(|(outlet, _)| outlet.spec.is_dense()) else {
            return;
        };
        let (rate, mut index) = (outlet.spec.rate, outlet.index);
        for stretch in &raw.stretches {
            let is_lost = Gap::from_code(stretch.gap).is_some_and(|cause| cause != Gap::WarmUp);
            if is_lost != clock.gap.is_some() {
                let (start, at) = (rate.time_of(index), rate.time_of(index + 1));
                let mut event = match clock.gap.take() {
                    Some(began) => {
                        let samples = index - rate.steps_by(began.onset);
                        began.ended(start).with("samples", samples)
                    }
                    None => {
                        let mut began = super::health::notice(
                            "gap",
                            &self.node,
                            start,
                            "no samples from the source",
                        );
                        began.fields.extend(outlet.spec.tags.clone());
                        began.decided_at = at;
                        Event::clone(clock.gap.insert(began.began().into()))
                    }
                };
                event.at = at;
                shared.hub.post(event, None, None);
            }
            index += stretch.steps;
        }
    }

    pub(super) fn end_source_gap(&mut self, end: Time, shared: &Shared) {
        self.log_gaps(shared);
        let rate =
            self.outlets.iter().map(|o| &o.spec).find(|spec| spec.is_dense()).map(|spec| spec.rate);
        if let (Some(began), Some(rate)) =
            (self.clock.as_mut().and_then(|clock| clock.gap.take()), rate)
        {
            let samples = rate.steps_by(end).saturating_sub(rate.steps_by(began.onset));
            let mut event = began.ended(end).with("samples", samples);
            event.at = end;
            shared.hub.post(event, None, None);
        }
    }
}
