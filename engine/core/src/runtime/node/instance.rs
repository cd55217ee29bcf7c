//! A node's instance with the buffers of its calls.
//!
//! A worker takes all of this out of the node for the length of a call. If the call never returns,
//! the node goes on without it.

use std::mem::MaybeUninit;
use std::time::Duration;

use abi_stable::std_types::{RString, RVec};
use saltus_sdk::abi::{Call, Phase, RawInput, RawOutput};
use saltus_sdk::{Error, Gap, Result, Time};

use crate::plugins::Host;
use crate::runtime::edge::{BEFORE_START, CallInput, Output, Region};
use crate::{PlannedNode, UsedFile, hash};

/// About what the SDK and a small node keep behind a handle.
const PLUGIN_BYTES: usize = 192;

/// A node that has been created, and has yet to take its place in the graph.
pub(crate) struct Created {
    pub host: Host,
    /// Set for a source that has been started already: what it has delivered so far.
    pub head_start: Option<HeadStart>,
}

impl From<Host> for Created {
    fn from(host: Host) -> Self {
        Self { host, head_start: None }
    }
}

pub(crate) struct HeadStart {
    pub outputs: Vec<RawOutput>,
    pub notices: Vec<RString>,
}

pub(crate) struct NodeInstance {
    /// Missing while the node is down.
    pub(super) host: Option<Host>,
    head_start: Option<Box<HeadStart>>,
    pub(super) inputs: Vec<CallInput>,
    pub(super) outputs: Vec<RawOutput>,
    pub(super) until: Time,
    pub(super) now: Time,
    /// Results of the last call.
    pub(super) notices: RVec<RString>,
    pub(super) progress: Time,
    pub(super) has_ended: bool,
    /// Room for each input as the plugin sees it, which is empty between calls.
    raw_inputs: Box<[MaybeUninit<RawInput<'static>>]>,
}

/// The inputs as the plugin sees them, in room that outlives them.
#[inline(always)]
fn as_raw<'a>(
    inputs: &'a [CallInput],
    room: &'a mut [MaybeUninit<RawInput<'static>>],
) -> &'a [RawInput<'a>] {
    let start = room[..inputs.len()].as_mut_ptr().cast::<RawInput<'a>>();
    // SAFETY: there is room for every input, and each is written before it is read. The room counts
    // as empty afterwards, so its own lifetime promises nothing.
    unsafe {
        inputs.iter().enumerate().for_each(|(at, input)| start.add(at).write(input.raw()));
        std::slice::from_raw_parts(start, inputs.len())
    }
}

impl NodeInstance {
    pub(super) fn new(
        created: Option<Created>,
        node: &PlannedNode,
        outputs: Vec<RawOutput>,
    ) -> Box<Self> {
        let (host, head_start) = created.map(|new| (new.host, new.head_start)).unzip();
        Box::new(Self {
            host,
            head_start: head_start.flatten().map(Box::new),
            inputs: node.request.inputs.iter().map(|_| CallInput::default()).collect(),
            outputs,
            until: Time::ZERO,
            now: Time::ZERO,
            notices: RVec::new(),
            progress: BEFORE_START,
            has_ended: false,
            raw_inputs: Box::new_uninit_slice(node.request.inputs.len()),
        })
    }

    /// The error is boxed, because it would be copied several times even when there is none.
    pub fn process(&mut self) -> Result<(), Box<Error>> {
        self.call(Phase::Process).map_err(Box::new)
    }

    pub(super) fn start(&mut self) -> Result<()> {
        let Some(head_start) = self.head_start.take() else { return self.call(Phase::Start) };
        for (raw, early) in self.outputs.iter_mut().zip(head_start.outputs) {
            raw.values.extend_from_copy_slice(&early.values);
            early.stretches.iter().for_each(|stretch| raw.push_run(stretch.steps, stretch.gap));
            raw.events.extend(early.events);
        }
        self.notices.extend(head_start.notices);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn call(&mut self, phase: Phase) -> Result<()> {
        let Self { host, inputs, outputs, raw_inputs, until, now, .. } = self;
        let mut call = Call::new(as_raw(inputs, raw_inputs), outputs, *until, *now);
        let result = match host {
            Some(host) => host.call(phase, &mut call),
            None => Err(Error::new("it has no instance")),
        };
        self.progress = call.progress;
        self.has_ended = call.ended;
        if call.notices.capacity() > 0 {
            self.notices.extend(call.notices);
        } else {
            // Its destructor is a call through a table, with nothing to free.
            std::mem::forget(call.notices);
        }
        self.release_inputs();
        result
    }

    #[inline(always)]
    pub(super) fn release_inputs(&mut self) {
        self.inputs.iter_mut().for_each(CallInput::release);
    }

    /// Forgets what a failed call appended.
    pub(super) fn discard_outputs(&mut self, outputs: &[Output]) {
        for (raw, output) in self.outputs.iter_mut().zip(outputs) {
            raw.clear();
            raw.index = output.index;
        }
    }

    /// Fills the node's signals and frames with a gap up to `until`.
    pub(super) fn skip_outputs(&mut self, node: &PlannedNode, cause: Gap) {
        for (raw, (_, spec)) in self.outputs.iter_mut().zip(&node.reply.outputs) {
            if spec.is_dense() {
                raw.push_run(spec.rate.steps_by(self.until).saturating_sub(raw.index), cause as u8);
            }
        }
    }

    /// Creates and starts a fresh instance.
    #[cold]
    pub(super) fn restart(&mut self, node: &PlannedNode) -> Result<()> {
        // Otherwise a refused model would come into use with no `reload` event to say so.
        let is_changed =
            |file: &&UsedFile| hash::of_file(&file.path).ok().as_ref() != Some(&file.hash);
        if let Some(file) = node.reads.iter().find(is_changed) {
            let text = format!("{} is no longer the file that was accepted", file.path.display());
            return Err(Error::new(text));
        }
        let (host, reply) = node.create()?;
        let mut pairs = reply.outputs.iter().zip(&node.reply.outputs);
        if reply.outputs.len() != node.reply.outputs.len()
            || !pairs.all(|(new, old)| new.1.same_layout(&old.1))
        {
            return Err(Error::new("its outputs are no longer what they were"));
        }
        self.host = Some(host);
        self.call(Phase::Start)
    }
}

/// Tells one loan of an instance from the next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Loan(u64);

/// Holds a node's instance, lends it to workers, and knows for how long one has had it.
pub(crate) struct InstanceSlot {
    instance: Option<Box<NodeInstance>>,
    loan: Loan,
    /// The loan that the watchdog last saw, and for how long it has seen it.
    watched: (Loan, Duration),
}

impl InstanceSlot {
    pub(super) fn new(instance: Box<NodeInstance>) -> Self {
        Self { instance: Some(instance), loan: Loan(0), watched: (Loan(0), Duration::ZERO) }
    }

    #[inline(always)]
    pub(super) fn get(&mut self) -> &mut NodeInstance {
        self.instance.as_mut().expect("one worker at a time has a turn")
    }

    /// The memory that a call reaches through pointers.
    pub fn regions(&self) -> impl Iterator<Item = Region> {
        self.instance.iter().flat_map(|instance| {
            let in_plugin = match &instance.host {
                Some(Host::InProcess(node)) => {
                    Region { address: node.address(), bytes: PLUGIN_BYTES }
                }
                _ => Region::of(&()),
            };
            let NodeInstance { inputs, outputs, raw_inputs, .. } = &**instance;
            let buffers =
                [Region::of(&inputs[..]), Region::of(&outputs[..]), Region::of(&**raw_inputs)];
            [Region::of(&**instance), in_plugin].into_iter().chain(buffers)
        })
    }

    pub(super) fn has_host(&self) -> bool {
        self.instance.as_ref().is_some_and(|instance| instance.host.is_some())
    }

    #[inline(always)]
    pub fn lend(&mut self) -> (Box<NodeInstance>, Loan) {
        self.loan.0 += 1;
        (self.instance.take().expect("one worker at a time has a turn"), self.loan)
    }

    /// Refuses an instance that has been written off.
    #[inline(always)]
    pub fn take_back(&mut self, instance: Box<NodeInstance>, loan: Loan) -> bool {
        if loan != self.loan {
            // Dropping it would call into a node that has hung once already.
            std::mem::forget(instance);
            return false;
        }
        self.instance = Some(instance);
        true
    }

    /// For how long the present call has been going on, given a look every `tick`. Ticks are counted
    /// instead of time, so that a suspended machine does not look like a hung node.
    pub(super) fn watch(&mut self, tick: Duration) -> Duration {
        let (loan, waited) = self.watched;
        let is_same_call = self.instance.is_none() && loan == self.loan;
        self.watched = (self.loan, if is_same_call { waited + tick } else { Duration::ZERO });
        self.watched.1
    }

    /// Gives up on the call that is going on.
    pub(super) fn write_off(&mut self, replacement: Box<NodeInstance>) {
        self.loan.0 += 1;
        self.instance = Some(replacement);
    }
}
