//! A node's faults: which are open, and how each is told.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use abi_stable::std_types::RString;
use saltus_sdk::{Error, Event, Notice, Time};
use serde_json::{Map, Value};

use super::Context;
use super::sight::Hindrance;
use crate::PlannedNode;
use crate::runtime::events::{Origin, notice};

/// A node has caught up when it has had no drop for this long.
const CAUGHT_UP_AFTER: Time = Time(10_000_000_000);
/// Live data that may not be dropped is a fault once it has waited this long.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// A node can have one fault of each sort at a time.
#[derive(Clone, Copy)]
pub(super) enum Trouble {
    Down,
    Behind,
    /// The node itself has said so.
    Reported,
}

/// What comes of a failure.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prospect {
    Restart,
    Final,
}

#[derive(Default)]
pub(crate) struct Health {
    pub restarts: u32,
    pub reloads: u32,
    /// Whether it has failed for good, or has lost data.
    pub has_failed: bool,
    pub report: Map<String, Value>,
    /// The cause of its last failure.
    pub last_error: Option<String>,
    faults: [Option<Box<Event>>; 3],
    fault_count: u64,
    last_drop: Time,
    /// Whether it has said that the signal is not watched.
    is_blind: bool,
}

impl Health {
    /// What is wrong with the node now.
    pub fn faults(&self) -> impl Iterator<Item = &str> {
        self.faults.iter().flatten().filter_map(|fault| fault.text("text"))
    }

    #[cold]
    fn raise(&mut self, trouble: Trouble, fault: Event, node: &PlannedNode, context: &Context) {
        if self.faults[trouble as usize].as_ref().is_some_and(|open| open.fields == fault.fields) {
            return;
        }
        self.clear(trouble, fault.onset, node, context);
        tracing::info!(node = node.id, text = fault.text("text"), "fault");
        // The other sorts show as gaps in what the detectors get.
        if let (Trouble::Reported, Some(cause)) = (trouble, fault.text("cause")) {
            context.coverage.hinder(node, Hindrance::Fault, cause, fault.onset);
        }
        self.fault_count += 1;
        let fault = fault.key(self.fault_count.to_string()).began();
        self.faults[trouble as usize] = Some(fault.clone().into());
        context.events.post(fault, Origin::Node(node));
    }

    #[cold]
    pub(super) fn clear(
        &mut self,
        trouble: Trouble,
        at: Time,
        node: &PlannedNode,
        context: &Context,
    ) {
        let Some(fault) = self.faults[trouble as usize].take() else { return };
        if let Trouble::Reported = trouble {
            context.coverage.relieve(node, Hindrance::Fault, at);
        }
        let mut ended = fault.ended(at);
        ended.at = ended.end();
        context.events.post(ended, Origin::Node(node));
    }

    /// The instance is gone, and its successor knows nothing of what it had reported.
    pub(super) fn forget_reports(&mut self, at: Time, node: &PlannedNode, context: &Context) {
        self.clear(Trouble::Reported, at, node, context);
        if std::mem::take(&mut self.is_blind) {
            context.coverage.relieve(node, Hindrance::Blind, at);
        }
    }

    /// Ends the faults that lasted until the node's end, and marks them as never mended.
    pub(super) fn close(&mut self, end: Time, node: &PlannedNode, context: &Context) {
        for fault in self.faults.iter_mut().flatten() {
            fault.fields.insert("unresolved".into(), true.into());
        }
        self.clear(Trouble::Down, end, node, context);
        self.clear(Trouble::Behind, end, node, context);
        self.forget_reports(end, node, context);
    }

    #[cold]
    pub(super) fn note_failure(
        &mut self,
        error: Error,
        prospect: Prospect,
        at: Time,
        node: &PlannedNode,
        context: &Context,
    ) {
        context.mark_failed();
        let (status, next) = match prospect {
            Prospect::Restart => ("restarting", "It will be restarted"),
            Prospect::Final => ("failed", "It has failed for good"),
        };
        let advice = error.help.as_ref().map(|help| format!(" ({help})")).unwrap_or_default();
        let what = format!("{}{advice}. {next}", error.about(&node.id));
        let fault = outage(&what, at, node, context);
        self.forget_reports(at, node, context);
        let fault = fault.with("cause", &*error.message).with("status", status);
        self.raise(Trouble::Down, fault, node, context);
        self.has_failed = prospect == Prospect::Final;
        self.last_error = Some(error.message);
    }

    /// The node has got to `until` without a drop.
    #[inline(always)]
    pub(super) fn note_progress(&mut self, until: Time, node: &PlannedNode, context: &Context) {
        if self.faults[Trouble::Behind as usize].is_some()
            && until - self.last_drop > CAUGHT_UP_AFTER
        {
            self.clear(Trouble::Behind, until, node, context);
        }
    }

    #[cold]
    pub(super) fn note_drop(&mut self, span: Range<Time>, node: &PlannedNode, context: &Context) {
        self.last_drop = span.end;
        let what = format!("node `{}` cannot keep up, and some of its input is dropped", node.id);
        let fault = outage(&what, span.start, node, context).with("status", "behind");
        self.raise(Trouble::Behind, fault, node, context);
        tell_if_unrecorded(span, node, context);
    }

    /// Its input up to `until` has waited longer than [`LONGEST_WAIT`].
    #[cold]
    pub(super) fn note_long_wait(&mut self, until: Time, node: &PlannedNode, context: &Context) {
        self.last_drop = until;
        if self.faults[Trouble::Behind as usize].is_none() {
            let (id, seconds) = (&node.id, LONGEST_WAIT.as_secs());
            let text = format!("node `{id}` is more than {seconds} s behind the signal");
            let fault = notice("fault", node, context.pacing.position(), text);
            self.raise(Trouble::Behind, fault.with("status", "behind"), node, context);
        }
    }

    /// Acts on something that the node has said. A device's signal time has stood still for `silence`.
    #[cold]
    pub(super) fn hear(
        &mut self,
        json: RString,
        silence: Time,
        node: &Arc<PlannedNode>,
        context: &Context,
    ) {
        let fault = |text: &str, at, status| {
            let mut fault = notice("fault", node, at, Error::new(text).about(&node.id));
            fault.decided_at = at + silence;
            fault.with("cause", text).with("status", status)
        };
        match serde_json::from_str(&json) {
            Ok(Notice::Fault(text, at)) => {
                self.raise(Trouble::Reported, fault(&text, at, "degraded"), node, context);
            }
            Ok(Notice::Failure(text, at)) => {
                self.raise(Trouble::Reported, fault(&text, at, "failed"), node, context);
                context.mark_failed();
                self.has_failed = true;
                self.last_error = Some(text);
            }
            Ok(Notice::Recovered(at)) => self.clear(Trouble::Reported, at, node, context),
            Ok(Notice::Blind(cause, from)) => {
                self.is_blind = true;
                context.coverage.hinder(node, Hindrance::Blind, &cause, from);
            }
            Ok(Notice::Sees(from)) => {
                self.is_blind = false;
                context.coverage.relieve(node, Hindrance::Blind, from);
            }
            Ok(Notice::Report(name, value)) => {
                if let ("files", Value::Array(files)) = (&*name, &value) {
                    let paths = files.iter().filter_map(Value::as_str).map(Path::new);
                    context.files.add(node, paths.map(|path| node.folder.as_planned(path)));
                }
                self.report.insert(name, value);
            }
            Ok(Notice::Warning(text)) => context.events.warn(&node.id, text),
            _ => context.events.warn(&node.id, json.into()),
        }
    }
}

/// A stretch of signal has not got past a node. If it was on its way to a recorder, that is a `gap`.
pub(super) fn tell_if_unrecorded(span: Range<Time>, node: &PlannedNode, context: &Context) {
    if !span.is_empty() && context.plan().is_recorded(&node.id) {
        context.mark_failed();
        let gap = notice("gap", node, span.start, "samples may be missing from the recording");
        context.events.post(gap.until(span.end), Origin::Node(node));
    }
}

/// A `fault` that names the nodes which now get nothing.
fn outage(what: &str, at: Time, node: &PlannedNode, context: &Context) -> Event {
    const NAMED: usize = 6;
    let plan = context.plan();
    let affected = plan.downstream_of(&node.id);
    let consequence = match affected.len() {
        0 if !node.writes.is_empty() => "Its file is not being written".into(),
        0 => "Its input is not being monitored".into(),
        1..=NAMED => format!("Not monitoring: {}", affected.join(", ")),
        all => format!("Not monitoring: {} and {} more", affected[..NAMED].join(", "), all - NAMED),
    };
    notice("fault", node, at, format!("{what}. {consequence}")).with("affected", affected)
}
