//! Runs one node without the engine, through the same binary interface.
//!
//! Feed the inputs, call [`Harness::run`] or [`Harness::finish`], and read the outputs. The
//! [crate's example](crate) shows it in use. A mistake in the test itself, such as an unknown port,
//! panics.

mod allocation;
mod builder;
mod track;

use abi_stable::std_types::RString;
use allocation::AllocationCheck;
pub use allocation::AllocationTrap;
pub use builder::Builder;
use ndarray::ArrayView2;
pub use track::Track;

use crate::abi::{Call, Header, Instance, Phase, Plugin, RawInput, RawOutput, Reply, to_json};
use crate::{Event, Gap, Notice, OpenEvents, Result, Time};

/// A started node, with everything that went in and came out.
pub struct Harness {
    settings: Builder,
    instance: Instance,
    reply: Reply,
    /// Each input, with the number of its steps or notices that the node has had.
    inputs: Vec<(Track, u64)>,
    outputs: Vec<Track>,
    /// Lent to the node in every call, as the engine does.
    buffers: Vec<RawOutput>,
    allocations: Option<AllocationCheck>,
    open: OpenEvents,
    notices: Vec<Notice>,
    until: Time,
    ended: bool,
}

impl Harness {
    /// Begins to set up a node of this type from a crate's `PLUGIN`.
    pub fn of(plugin: &'static Header, node_type: &str) -> Builder {
        Builder::new(Plugin::linked(plugin), node_type)
    }

    fn start(settings: Builder) -> Result<Self> {
        let (instance, reply) = settings.plugin.create(&settings.request)?;
        let connections = &settings.request.inputs;
        let inputs = connections.iter().enumerate().map(|(position, input)| {
            let earlier = connections[..position].iter().filter(|other| other.port == input.port);
            let name = match earlier.count() {
                0 => input.port.clone(),
                count => format!("{}.{count}", input.port),
            };
            (Track::new(&name, &input.spec), 0)
        });
        let inputs = inputs.collect();
        let outputs = reply.outputs.iter().map(|(name, spec)| Track::new(name, spec)).collect();
        let buffers = vec![RawOutput::default(); reply.outputs.len()];
        let check = |warm_up| AllocationCheck::new(&settings.request.node_type, warm_up);
        let allocations = settings.warm_up.map(check).transpose()?;
        let (open, notices, until, ended) = Default::default();
        let mut harness = Self {
            settings,
            instance,
            reply,
            inputs,
            outputs,
            buffers,
            allocations,
            open,
            notices,
            until,
            ended,
        };
        harness.call(Phase::Start)?;
        Ok(harness)
    }

    fn input(&mut self, port: &str) -> &mut Track {
        let found = self.inputs.iter_mut().find(|(track, _)| track.name == port);
        &mut found.unwrap_or_else(|| panic!("no stream is connected to `{port}`")).0
    }

    /// Queues steps, one a row, for an input.
    pub fn feed(&mut self, port: &str, steps: ArrayView2<f32>) {
        let track = self.input(port);
        assert_eq!(steps.ncols(), track.spec.width(), "the columns must be the input's width");
        track.values.extend(steps.iter());
    }

    /// Queues lost steps for an input.
    pub fn feed_gap(&mut self, port: &str, steps: u64) {
        self.input(port).push_gap(steps, Gap::Lost);
    }

    /// Queues a notice that left its node at `at`. Queue notices in order, before running past them.
    pub fn feed_event(&mut self, port: &str, mut event: Event, at: Time) {
        event.at = at;
        if event.is_first() {
            event.decided_at = at;
        }
        self.input(port).notices.push(event);
    }

    /// Gives the node everything that is queued, as far as its dense inputs all reach. Runs a
    /// source to its end.
    pub fn run(&mut self) -> Result<()> {
        let tracks = || self.inputs.iter().map(|(track, _)| track);
        let dense = tracks().filter(|track| track.spec.is_dense());
        let end = dense.map(|track| track.spec.rate.time_of(track.len())).min();
        let last_notice = tracks().filter_map(|track| Some(track.notices.last()?.at)).max();
        let idle = if self.inputs.is_empty() { Time::END } else { self.until };
        self.run_until(end.or(last_notice).unwrap_or(idle))
    }

    /// Like [`Harness::run`], up to a time. A source stops at the first block that reaches it.
    pub fn run_until(&mut self, end: Time) -> Result<()> {
        if self.inputs.is_empty() {
            while !self.ended && self.until < end {
                self.call(Phase::Process)?;
            }
            return Ok(());
        }
        loop {
            let cuts = self.inputs.iter().map(|(track, had)| self.next_cut(track, *had));
            let cut = cuts.fold(end, Time::min);
            let is_due = |(track, had): &(Track, u64)| {
                track.notices.get(*had as usize).is_some_and(|event| event.at <= cut)
            };
            if cut <= self.until && !self.inputs.iter().any(is_due) {
                return Ok(());
            }
            self.until = self.until.max(cut);
            self.call(Phase::Process)?;
        }
    }

    /// How far the next call may reach for one input's sake.
    fn next_cut(&self, track: &Track, had: u64) -> Time {
        if !track.spec.is_dense() {
            return track.notices.get(had as usize).map_or(Time::END, |event| event.at);
        }
        let end = track.stretch_at(had).0.min(had.saturating_add(self.settings.block_steps));
        track.spec.rate.time_of(end)
    }

    /// Replaces the node with a new instance that takes over its state, as a hot reload does.
    pub fn reload(&mut self) -> Result<()> {
        let (mut instance, _) = self.settings.plugin.create(&self.settings.request)?;
        instance.restore(&self.instance.save()?)?;
        self.instance = instance;
        if let Some(allocations) = &mut self.allocations {
            allocations.restart(self.until);
        }
        self.call(Phase::Start)
    }

    /// Runs what is queued and finishes the node. A source is finished where it stands.
    pub fn finish(&mut self) -> Result<()> {
        if !self.inputs.is_empty() {
            self.run()?;
        }
        self.call(Phase::Finish)?;
        self.allocations.as_ref().map_or(Ok(()), AllocationCheck::conclude)
    }

    /// What an output has given so far.
    pub fn output(&self, name: &str) -> &Track {
        let found = self.outputs.iter().find(|track| track.name == name);
        found.unwrap_or_else(|| panic!("the node has no output `{name}`"))
    }

    /// All outputs. Compare those of two runs to show that nothing differs.
    pub fn outputs(&self) -> &[Track] {
        &self.outputs
    }

    /// What the node declared when it was created.
    pub fn declared(&self) -> &Reply {
        &self.reply
    }

    /// The node's warnings, faults and reports so far.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// The node itself, to save its state or use an ability.
    pub fn instance(&mut self) -> &mut Instance {
        &mut self.instance
    }

    fn call(&mut self, phase: Phase) -> Result<()> {
        let reach = if phase == Phase::Process { self.until } else { Time(i64::MIN) };
        let due = |(track, had): &(Track, u64)| -> Vec<RString> {
            let waiting = track.notices.iter().skip(*had as usize);
            waiting.take_while(|event| event.at <= reach).map(to_json).collect()
        };
        let events: Vec<_> = self.inputs.iter().map(due).collect();
        let inputs: Vec<_> = (self.inputs.iter_mut().zip(&events))
            .map(|((track, had), events)| take(track, had, events, reach))
            .collect();
        for (buffer, track) in self.buffers.iter_mut().zip(&self.outputs) {
            buffer.clear();
            buffer.index = track.len();
        }
        let mut call = Call::new(&inputs, &mut self.buffers, self.until, self.until);
        let result = match &mut self.allocations {
            Some(allocations) if phase == Phase::Process => {
                allocations.process(&mut call, |call| self.instance.call(phase, call))
            }
            _ => self.instance.call(phase, &mut call),
        };
        let Call { progress, ended, notices, .. } = call;
        self.notices.extend(notices.iter().filter_map(|json| serde_json::from_str(json).ok()));
        result?;
        (0..self.outputs.len()).try_for_each(|position| self.collect(position))?;
        if self.inputs.is_empty() {
            let ends = self.outputs.iter().map(|track| track.spec.rate.time_of(track.len()));
            (self.until, self.ended) = (ends.fold(self.until.max(progress), Time::max), ended);
        }
        Ok(())
    }

    fn collect(&mut self, position: usize) -> Result<()> {
        let (track, raw) = (&mut self.outputs[position], &self.buffers[position]);
        let mut values = raw.values.iter();
        for stretch in &raw.stretches {
            let count = stretch.steps as usize * track.spec.width();
            match Gap::from_code(stretch.gap) {
                Some(cause) => track.push_gap(stretch.steps, cause),
                None => track.values.extend(values.by_ref().take(count)),
            }
        }
        for json in &raw.events {
            let mut event: Event = serde_json::from_str(json)?;
            self.open.note(&mut event);
            track.notices.push(event);
        }
        Ok(())
    }
}

/// One input's share of a call that reaches to `reach`.
fn take<'a>(track: &'a Track, had: &mut u64, events: &'a [RString], reach: Time) -> RawInput<'a> {
    let index = *had;
    if !track.spec.is_dense() {
        *had += events.len() as u64;
        return RawInput { events: events.into(), ..RawInput::EMPTY };
    }
    *had = track.spec.rate.steps_by(reach).clamp(index, track.len());
    let raw = RawInput { index, steps: *had - index, ..RawInput::EMPTY };
    let width = track.spec.width();
    match track.stretch_at(index).1 {
        Some(cause) if raw.steps > 0 => RawInput { gap: cause as u8, ..raw },
        _ => {
            let values = &track.values[index as usize * width..*had as usize * width];
            RawInput { values: values.into(), ..raw }
        }
    }
}
