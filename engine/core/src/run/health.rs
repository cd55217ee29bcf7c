//! Faults: what happens to a node that fails, hangs or falls behind, and how that is told.

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::Duration;

use saltus_sdk::{Error, Event, Gap, Notice, Pace, Time};
use serde_json::{Map, Value};

use super::moment::Moment;
use super::shared::Shared;
use super::source::SourceClock;
use super::station::{Life, Station};
use super::work::Work;
use crate::PlannedNode;

const DEFAULT_MAX_RESTARTS: u32 = 3;
/// The pause before a restart. It doubles with each failure in a row.
const FIRST_PAUSE: Time = Time(500_000_000);
const LONGEST_PAUSE: Time = Time(30_000_000_000);
/// A failure after this much good signal starts a new row.
const FORGIVEN_AFTER: Time = Time(600_000_000_000);
/// A node has caught up when it has had no drop for this long.
const CAUGHT_UP_AFTER: Time = Time(10_000_000_000);

const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// A node can have one fault of each sort at a time.
#[derive(Clone, Copy)]
enum Trouble {
    Down,
    Behind,
    Reported,
}

#[derive(Default)]
pub(crate) struct Health {
    pub restarts: u32,
    pub reloads: u32,
    pub has_failed: bool,
    pub report: Map<String, Value>,
    /// The cause of its last failure.
    pub last_error: Option<String>,
    faults: [Option<Box<Event>>; 3],
    fault_count: u64,
    failures_in_a_row: u32,
    last_failure: Time,
    last_drop: Time,
    /// The call that the watchdog last saw, and for how long it has seen it.
    watched: (u64, Duration),
}

/// An event of the engine's own about a node.
#[cold]
pub(super) fn notice(kind: &str, node: &PlannedNode, at: Time, text: impl Into<String>) -> Event {
    let mut event = Event::new(kind, at).with("text", text.into());
    (event.node, event.at, event.decided_at) = (node.id.clone(), at, at);
    event.fields.extend(node.tags.clone());
    event
}

impl Health {
    /// What is wrong with the node now.
    pub fn faults(&self) -> impl Iterator<Item = &str> {
        self.faults.iter().flatten().filter_map(|fault| fault.text("text"))
    }

    #[cold]
    fn raise(&mut self, trouble: Trouble, fault: Event, shared: &Shared) {
        if self.faults[trouble as usize].as_ref().is_some_and(|open| open.fields == fault.fields) {
            return;
        }
        self.clear(trouble, fault.onset, shared);
        self.fault_count += 1;
        let fault = fault.key(self.fault_count.to_string()).began();
        self.faults[trouble as usize] = Some(fault.clone().into());
        shared.hub.post(fault, None, None);
    }

    #[cold]
    fn clear(&mut self, trouble: Trouble, at: Time, shared: &Shared) {
        if let Some(fault) = self.faults[trouble as usize].take() {
            let mut ended = fault.ended(at);
            ended.at = ended.end();
            shared.hub.post(ended, None, None);
        }
    }

    /// Ends the faults that lasted until the node's end, and marks them as never mended.
    pub(super) fn close(&mut self, end: Time, shared: &Shared) {
        for fault in self.faults.iter_mut().flatten() {
            fault.fields.insert("unresolved".into(), true.into());
        }
        for trouble in [Trouble::Down, Trouble::Behind, Trouble::Reported] {
            self.clear(trouble, end, shared);
        }
    }
}

impl Station {
    /// A `fault` that names the nodes which now get nothing.
    fn outage(&self, what: &str, at: Time, shared: &Shared) -> Event {
        const NAMED: usize = 6;
        let plan = shared.plan();
        let affected = plan.downstream_of(&self.node.id);
        let consequence = match affected.len() {
            0 if !self.node.writes.is_empty() => "Its file is not being written".into(),
            0 => "Its input is not being monitored".into(),
            1..=NAMED => format!("Not monitoring: {}", affected.join(", ")),
            all => {
                format!("Not monitoring: {} and {} more", affected[..NAMED].join(", "), all - NAMED)
            }
        };
        notice("fault", &self.node, at, format!("{what}. {consequence}")).with("affected", affected)
    }

    /// Takes the node down, to be restarted if that can help and it has restarts left.
    #[cold]
    pub(super) fn fail(&mut self, error: Error, may_restart: bool, shared: &Shared) {
        let (node, until, now) = (self.node.clone(), self.until(shared), self.now(shared));
        shared.has_failed.store(true, Ordering::Release);
        let health = &mut self.health;
        if until - health.last_failure > FORGIVEN_AFTER {
            health.failures_in_a_row = 0;
        }
        let pause = Time(FIRST_PAUSE.0 << health.failures_in_a_row.min(8)).min(LONGEST_PAUSE);
        (health.failures_in_a_row, health.last_failure) = (health.failures_in_a_row + 1, until);
        // A fresh file source would give the file's start again, as if it came next.
        let may_restart = may_restart
            && health.failures_in_a_row
                <= node.supervision.max_restarts.unwrap_or(DEFAULT_MAX_RESTARTS)
            && node.info.pace != Some(Pace::File)
            && !self.is_finishing;
        // A recorder loses what comes during a pause.
        let pause = if node.info.lossless || node.journal.is_some() { Time::ZERO } else { pause };
        self.life = if may_restart { Life::Resting(until + pause) } else { Life::Failed };
        if let Some(clock) = &mut self.clock {
            clock.not_before = Some(Moment::now() + Duration::from_nanos(pause.0 as u64));
        }
        let (status, next) = if may_restart {
            ("restarting", "It will be restarted")
        } else {
            ("failed", "It has failed for good")
        };
        let advice = error.help.as_ref().map(|help| format!(" ({help})")).unwrap_or_default();
        let fault = self.outage(&format!("{}{advice}. {next}", error.about(&node.id)), now, shared);
        self.health.clear(Trouble::Reported, now, shared);
        self.health.raise(
            Trouble::Down,
            fault.with("cause", &*error.message).with("status", status),
            shared,
        );
        (self.health.has_failed, self.health.last_error) = (!may_restart, Some(error.message));

        if let Some(work) = &mut self.work {
            work.until = until;
            work.discard_outputs(&self.outlets);
            work.skip_outputs(&node, Gap::Down);
        }
        self.interrupt_events(now);
        if self.is_finishing {
            self.close(Moment::now(), shared)
        } else {
            self.publish(Moment::now(), None, shared)
        }
    }

    pub(super) fn interrupt_events(&mut self, at: Time) {
        let outputs = self.work.iter_mut().flat_map(|work| &mut work.outputs);
        self.outlets
            .iter_mut()
            .zip(outputs)
            .for_each(|(outlet, raw)| outlet.interrupt_events(raw, at));
    }

    /// The node has started: for the first time, after a failure, or after a reload.
    #[cold]
    pub(super) fn come_up(&mut self, shared: &Shared) {
        self.health.restarts += u32::from(matches!(self.life, Life::Resting(_)));
        (self.life, self.health.has_failed) = (Life::Running, false);
        self.health.clear(Trouble::Down, self.now(shared), shared);
    }

    /// A reload has given the node a clean slate, and no memory of a fault that it had reported.
    pub(super) fn forgive(&mut self, is_fresh: bool, shared: &Shared) {
        (self.life, self.health.failures_in_a_row) = (Life::Starting, 0);
        if is_fresh {
            self.health.clear(Trouble::Reported, self.now(shared), shared);
        }
    }

    /// Tells when edges into the node drop its input, and when that has stopped.
    pub(super) fn note_load(&mut self, shared: &Shared) {
        let until = self.join.until;
        let Some(dropped) = self.intake.dropped.take() else {
            if self.health.faults[Trouble::Behind as usize].is_some()
                && until - self.health.last_drop > CAUGHT_UP_AFTER
            {
                self.health.clear(Trouble::Behind, until, shared);
            }
            return;
        };
        self.tell_of_drop(dropped, shared);
    }

    #[cold]
    fn tell_of_drop(&mut self, dropped: Range<Time>, shared: &Shared) {
        self.health.last_drop = self.join.until;
        if self.life != Life::Running {
            return;
        }
        let what =
            format!("node `{}` cannot keep up, and some of its input is dropped", self.node.id);
        let fault = self.outage(&what, dropped.start, shared).with("status", "behind");
        self.health.raise(Trouble::Behind, fault, shared);
        if shared.plan().is_recorded(&self.node.id) {
            shared.has_failed.store(true, Ordering::Release);
            let gap =
                notice("gap", &self.node, dropped.start, "samples dropped before the recorder");
            shared.hub.post(gap.until(dropped.end), None, None);
        }
    }

    /// Tells when live data that may not be dropped has waited long for a call that begins now.
    pub(super) fn note_wait(&mut self, now: Moment, shared: &Shared) {
        if shared.run.live && self.intake.sent.is_some_and(|sent| now - sent > LONGEST_WAIT) {
            self.health.last_drop = self.join.until;
            if self.health.faults[Trouble::Behind as usize].is_none() {
                let (id, seconds) = (&self.node.id, LONGEST_WAIT.as_secs());
                let text = format!("node `{id}` is more than {seconds} s behind the signal");
                let fault = notice("fault", &self.node, shared.position(), text);
                self.health.raise(Trouble::Behind, fault.with("status", "behind"), shared);
            }
        }
    }

    /// Acts on what the node said during its last call.
    pub(super) fn hear_notices(&mut self, shared: &Shared) {
        if !self.work().notices.is_empty() {
            self.act_on_notices(shared);
        }
    }

    #[cold]
    fn act_on_notices(&mut self, shared: &Shared) {
        let silence =
            self.clock.as_deref().filter(|_| shared.run.is_paced()).map(SourceClock::silence);
        for json in std::mem::take(&mut self.work().notices) {
            let (node, health) = (&self.node, &mut self.health);
            let mut raise = |text: String, at, status| {
                let mut fault = notice("fault", node, at, Error::new(&text).about(&node.id));
                fault.decided_at = at + silence.unwrap_or_default();
                health.raise(
                    Trouble::Reported,
                    fault.with("cause", text).with("status", status),
                    shared,
                );
            };
            match serde_json::from_str(&json) {
                Ok(Notice::Fault(text, at)) => raise(text, at, "degraded"),
                Ok(Notice::Failure(text, at)) => {
                    raise(text.clone(), at, "failed");
                    shared.has_failed.store(true, Ordering::Release);
                    (health.has_failed, health.last_error) = (true, Some(text));
                }
                Ok(Notice::Recovered(at)) => health.clear(Trouble::Reported, at, shared),
                Ok(Notice::Report(name, value)) => drop(health.report.insert(name, value)),
                Ok(Notice::Warning(text)) => shared.hub.warn(&node.id, text),
                _ => shared.hub.warn(&node.id, json.into()),
            }
        }
    }

    /// The watchdog's look, every `tick`. Ticks are counted instead of time, so that a suspended
    /// machine does not look like a hung node. Gives true if it has written off the call's worker.
    pub(super) fn watch(&mut self, tick: Duration, shared: &Shared) -> bool {
        let senders = self.outlets.iter_mut().flat_map(|outlet| &mut outlet.senders);
        senders.for_each(|sender| sender.announce_if_stale());
        let (serial, waited) = self.health.watched;
        let waited = if self.work.is_none() && serial == self.serial {
            waited + tick
        } else {
            Duration::ZERO
        };
        self.health.watched = (self.serial, waited);
        // A child process has a timeout of its own. A restart loads files, which takes longer.
        let is_slow_job = matches!(self.life, Life::Starting | Life::Resting(_));
        let limit = if is_slow_job {
            self.node.timeout().max(Duration::from_secs(30))
        } else {
            self.node.timeout()
        };
        if waited < limit || self.node.is_isolated() {
            return false;
        }
        self.serial += 1;
        self.abandon_swap(shared);
        self.work = Some(Work::new(None, &self.node, &self.outlets));
        let error = Error::new(format!("hung for {} s", limit.as_secs_f64()));
        self.fail(error.help("with `isolate: true` it could be restarted"), false, shared);
        true
    }
}
