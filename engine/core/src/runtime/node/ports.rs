//! A node's ends of its edges, and where it stands in signal time.

use std::sync::Arc;

use abi_stable::std_types::RString;
use saltus_sdk::abi::RawOutput;
use saltus_sdk::{Error, Event, OpenEvents, Result, Time};

use super::Context;
use super::gap_log::GapLog;
use super::instance::NodeInstance;
use super::source::{Release, SourceTiming, trim};
use super::swap::{Port, Replacement};
use crate::clock::Moment;
use crate::runtime::edge::{
    Arrival, BlockHeader, Input, Join, LAST_MOMENT, Output, QueuedEvent, Trace, Waker,
};
use crate::runtime::events::{Origin, label, mark_meaning, to_json};
use crate::{PlannedNode, PortId};

/// The most that a recorder has taken and not yet stored.
const UNSTORED: Time = Time(2_000_000_000);

pub(crate) struct Ports {
    pub join: Join,
    pub outputs: Vec<Output>,
    pub waker: Arc<Waker>,
    /// Set for a source.
    pub(super) source: Option<Box<SourceTiming>>,
    /// For each output, the events that have begun and not ended.
    open_events: Vec<OpenEvents>,
    gaps: GapLog,
}

impl Ports {
    /// `start` is set for a node that joins in mid-stream.
    pub fn new(
        node: &PlannedNode,
        inputs: Vec<Input>,
        waker: Arc<Waker>,
        start: Option<Time>,
    ) -> Self {
        let output = |(port, spec): &(String, _)| {
            Output::new(PortId { node: node.id.clone(), port: port.clone() }, spec, start)
        };
        Self {
            join: Join::new(inputs, start),
            outputs: node.reply.outputs.iter().map(output).collect(),
            waker,
            source: SourceTiming::of(node, start.unwrap_or_default()).map(Box::new),
            open_events: vec![OpenEvents::default(); node.reply.outputs.len()],
            gaps: GapLog::default(),
        }
    }

    pub(super) fn buffers(&self) -> Vec<RawOutput> {
        self.outputs.iter().map(Output::buffers).collect()
    }

    /// The signal time that the node has got to.
    #[inline(always)]
    pub fn until(&self, context: &Context) -> Time {
        match &self.source {
            Some(source) if source.is_signal => source.reached,
            None if !self.join.inputs.is_empty() => self.join.until,
            _ => context.pacing.position(),
        }
    }

    /// The signal time that its source had got to by then.
    #[inline(always)]
    pub(super) fn now(&self, context: &Context) -> Time {
        self.until(context) + self.join.lags().1
    }

    /// For a source of a signal: how far that reaches with what is in the buffers.
    pub(super) fn made_until(&self, instance: &NodeInstance) -> Option<Time> {
        let mut outputs = self.outputs.iter().zip(&instance.outputs);
        let (output, raw) =
            outputs.find(|(output, _)| self.source.is_some() && output.is_dense())?;
        Some(output.spec.rate.time_of(raw.index))
    }

    /// If the node fails at `until`, the signal from this time on may go down with it.
    pub(super) fn at_risk_since(&self, until: Time) -> Time {
        let is_recorder = self.join.inputs.iter().any(|input| input.rate.is_some());
        match self.outputs.iter().find(|output| output.is_dense()) {
            Some(output) => output.sent_until(),
            None if is_recorder => (until - UNSTORED).max(Time::ZERO),
            None => until,
        }
    }

    /// Drops closed edges, moves backlogs on, and tells whether every consumer can take a block.
    #[inline(always)]
    pub(super) fn has_room(&mut self) -> bool {
        if self.waker.take_closed_edge() {
            self.outputs.iter_mut().for_each(Output::drop_closed_edges);
        }
        self.outputs.iter_mut().fold(true, |has_room, output| has_room & output.has_room())
    }

    pub(super) fn has_consumers(&self) -> bool {
        self.outputs.iter().any(Output::has_consumers)
    }

    /// Readies an instance for its next call.
    #[inline(always)]
    pub(super) fn prepare(&self, instance: &mut NodeInstance, context: &Context) {
        instance.until = self.until(context);
        instance.now = self.now(context);
        for (output, raw) in self.outputs.iter().zip(&mut instance.outputs) {
            output.warm(raw);
        }
    }

    /// Refuses what a call has appended, unless it suits the outputs.
    #[inline(always)]
    pub(super) fn check(&self, instance: &NodeInstance) -> Result<()> {
        match self.outputs.iter().zip(&instance.outputs).find(|(output, raw)| !output.accepts(raw))
        {
            Some((output, _)) => Err(misuse(output)),
            None => Ok(()),
        }
    }

    /// Sends what a call has made. A source's block waits until its time has come.
    #[inline(always)]
    pub(super) fn send(
        &mut self,
        instance: &mut NodeInstance,
        made: Moment,
        node: &PlannedNode,
        context: &Context,
    ) {
        if self.source.is_some() {
            self.send_from_source(instance, made, node, context);
        } else {
            self.publish(instance, made, None, node, context);
        }
    }

    #[inline(never)]
    fn send_from_source(
        &mut self,
        instance: &mut NodeInstance,
        made: Moment,
        node: &PlannedNode,
        context: &Context,
    ) {
        self.trim_to_duration(instance, context);
        if let Some(source) = &mut self.source
            && let Release::Now(end) = source.accept(&self.outputs, instance, made, context)
        {
            self.send_source_block(end, instance, made, node, context);
        }
    }

    pub(super) fn send_source_block(
        &mut self,
        end: Time,
        instance: &mut NodeInstance,
        sent: Moment,
        node: &PlannedNode,
        context: &Context,
    ) {
        self.log_gaps(instance, node, context);
        let Some(source) = &mut self.source else { return };
        source.reached = end;
        context.pacing.advance(end);
        // A paced block that has waited for a worker has been on its way since it was due.
        let born = source.due(end, context).map_or(sent, |due| due.min(sent));
        self.join.arrival.trace = Some(Trace { source: self.waker.task, born });
        self.publish(instance, sent, None, node, context);
        self.join.arrival.trace = None;
    }

    fn trim_to_duration(&self, instance: &mut NodeInstance, context: &Context) {
        if let (Some(limit), Some(_)) = (context.pacing.duration, &self.source) {
            let outputs = self.outputs.iter().zip(&mut instance.outputs);
            outputs.for_each(|(output, raw)| trim(output, raw, limit));
        }
    }

    fn log_gaps(&mut self, instance: &NodeInstance, node: &PlannedNode, context: &Context) {
        let mut outputs = self.outputs.iter().zip(&instance.outputs);
        if self.source.is_some()
            && let Some((output, raw)) = outputs.find(|(output, _)| output.is_dense())
        {
            self.gaps.note(output, raw, node, context);
        }
    }

    /// Sends what is in the outputs' buffers; as the streams' last blocks if `end` is given.
    pub(super) fn publish(
        &mut self,
        instance: &mut NodeInstance,
        sent: Moment,
        end: Option<Time>,
        node: &PlannedNode,
        context: &Context,
    ) {
        let (least_lag, greatest_lag) = self.join.lags();
        let progress = match (&self.source, end) {
            (_, Some(_)) => LAST_MOMENT,
            (Some(source), None) => source.reached,
            (None, None) => (self.join.reached + least_lag).min(LAST_MOMENT),
        };
        let (lag, trace) = (greatest_lag + node.reply.lag, self.join.arrival.trace);
        let header = BlockHeader { progress, lag, trace, sent, end };
        for (position, raw) in instance.outputs.iter_mut().enumerate() {
            let events = if raw.events.is_empty() {
                Vec::new()
            } else {
                self.post_events(position, &raw.events, node, context)
            };
            self.outputs[position].publish(raw, events, header);
        }
    }

    /// Gives each event its node, its patient and its meaning, and tells the router.
    #[cold]
    fn post_events(
        &mut self,
        position: usize,
        texts: &[RString],
        node: &PlannedNode,
        context: &Context,
    ) -> Vec<QueuedEvent> {
        let (Output { id, spec, .. }, lineage) =
            (&self.outputs[position], &node.output_lineages[position]);
        let origin = Origin::Port { id, spec, lineage, trace: self.join.arrival.trace };
        let warn =
            |error| context.events.warn(&node.id, format!("sent an unreadable event: {error}"));
        let parse = |json: &RString| serde_json::from_str::<Event>(json).map_err(warn).ok();
        let mut events: Vec<_> = texts.iter().filter_map(parse).collect();
        events.sort_by_key(|event| event.at);
        let post = |mut event: Event| {
            if event.node.is_empty() {
                event.node.clone_from(&node.id);
            }
            label(&mut event, &spec.tags, lineage);
            if event.node == node.id || context.plan().node(&event.node).is_none() {
                let meaning = node.meanings.of(&event.kind);
                mark_meaning(&mut event, &meaning);
            }
            self.open_events[position].note(&mut event);
            QueuedEvent { order: event.at, json: context.events.post(event, origin) }
        };
        events.into_iter().map(post).collect()
    }

    /// Ends the events that an instance has left open and can no longer end itself.
    pub(super) fn interrupt_events(&self, instance: &mut NodeInstance, at: Time) {
        for (open, raw) in self.open_events.iter().zip(&mut instance.outputs) {
            let mut open = open.clone();
            raw.events.extend(open.end_all(at).map(|end| to_json(&end.with("interrupted", true))));
        }
    }

    /// Sends the streams' last blocks, and lets go of the inputs.
    #[cold]
    pub(super) fn close(
        &mut self,
        instance: &mut NodeInstance,
        node: &PlannedNode,
        context: &Context,
    ) {
        self.trim_to_duration(instance, context);
        self.log_gaps(instance, node, context);
        // A source's last call may give what it had held back.
        if let Some(made) = self.made_until(instance) {
            self.join.until = self.join.until.max(made);
            context.pacing.advance(self.join.until);
        }
        let end = self.join.until;
        self.gaps.end(end, end, node, context);
        self.join.arrival = Arrival::default();
        self.publish(instance, context.clock.now(), Some(end), node, context);
        self.join.set_inputs(Vec::new());
    }

    /// Consumers come first, so that the worker follows its block.
    #[inline(always)]
    pub(super) fn for_each_to_wake(&mut self, mut visit: impl FnMut(&Waker)) {
        for output in &mut self.outputs {
            output.consumers_to_wake().for_each(&mut visit);
        }
        self.join.inputs.iter_mut().filter_map(Input::producer_to_wake).for_each(visit);
    }

    /// A replacement comes too late, so its new streams end before they begin.
    pub(super) fn add_ended_outputs(&mut self, replacement: Replacement, context: &Context) {
        for port in replacement.outputs {
            if let Port::New(mut output) = port {
                output.end(self.join.until, context.clock.now());
                self.outputs.push(*output);
            }
        }
    }

    /// Takes on the edges of a node's replacement.
    pub(super) fn rewire(&mut self, replacement: &mut Replacement, context: &Context) {
        let (until, reached, node) = (self.until(context), self.join.reached, &replacement.node);
        let mut old: Vec<_> = std::mem::take(&mut self.join.inputs).into_iter().map(Some).collect();
        let inputs = replacement.inputs.drain(..).enumerate().filter_map(|(slot, port)| {
            let mut input = match port {
                Port::Kept(position) => old[position].take()?,
                Port::New(mut input) => {
                    input.start_after(reached);
                    *input
                }
            };
            input.slot = slot;
            Some(input)
        });
        self.join.set_inputs(inputs.collect());

        let old = self.outputs.drain(..).zip(self.open_events.drain(..));
        let mut old: Vec<_> = old.map(Some).collect();
        for (port, (_, spec)) in replacement.outputs.drain(..).zip(&node.reply.outputs) {
            let (mut output, open) = match port {
                Port::Kept(position) => old[position].take().expect("an output is kept once"),
                Port::New(output) => (*output, OpenEvents::default()),
            };
            *output.spec = spec.clone();
            self.outputs.push(output);
            self.open_events.push(open);
        }
        let now = context.clock.now();
        old.into_iter().flatten().for_each(|(mut output, _)| output.end(until, now));
        if let Some(source) = &mut self.source {
            source.adopt(node);
        }
    }
}

#[cold]
fn misuse(output: &Output) -> Error {
    Error::new(format!("wrote something other than {} to `{}`", output.spec.kind, output.id.port))
}
