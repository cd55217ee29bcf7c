//! The phases of a node's part in a reload: its replacement by another instance, or its removal.

use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::Sender;
use saltus_sdk::{Error, Event, Time};

use super::Context;
use super::instance::{Created, NodeInstance};
use super::job::Handover;
use super::ports::Ports;
use super::state::NodeState;
use crate::PlannedNode;
use crate::clock::Moment;
use crate::plugins::Host;
use crate::runtime::edge::{Input, Output};

/// A node stops waiting for the rest of its old input when that has stood still for this long.
const PATIENCE: Duration = Duration::from_secs(3);

/// How soon it looks again if the whole program has stalled meanwhile.
const LOOK_AGAIN: Duration = Duration::from_millis(100);

/// A port after the swap: the one at this position before it, or a new one.
pub(crate) enum Port<T> {
    Kept(usize),
    New(Box<T>),
}

impl<T> Port<T> {
    pub fn as_new(&mut self) -> Option<&mut T> {
        match self {
            Self::New(port) => Some(port),
            Self::Kept(_) => None,
        }
    }
}

/// How a replacement has turned out.
pub(crate) enum SwapOutcome {
    Carried,
    /// With the reason why the state was not carried over.
    Fresh(String),
    /// The new instance did not start, and the old one goes on.
    Refused(Error),
    /// The node has its new place in the graph, and is down.
    Hung,
}

/// Makes the event that tells of a replacement at a signal time.
pub(crate) type SwapReport = Box<dyn FnOnce(SwapOutcome, Time) -> Event + Send>;

/// Everything that a node needs to become another.
pub(crate) struct Replacement {
    pub node: Arc<PlannedNode>,
    /// Missing once a worker has it.
    pub created: Option<Created>,
    pub inputs: Vec<Port<Input>>,
    pub outputs: Vec<Port<Output>>,
    pub report: SwapReport,
    /// Takes the instance that is left over, so that it is freed off the data path.
    pub leftovers: Sender<Host>,
}

impl Replacement {
    fn keeps_outputs(&self, old: &[Output]) -> bool {
        let is_kept =
            |(at, port): (usize, &Port<Output>)| matches!(port, Port::Kept(was) if *was == at);
        self.outputs.len() == old.len() && self.outputs.iter().enumerate().all(is_kept)
    }

    fn has_head_start(&self) -> bool {
        self.created.as_ref().is_some_and(|created| created.head_start.is_some())
    }

    /// Why the state of `old` is not carried over, if that is known beforehand.
    fn obstacle(&self, old: &PlannedNode, ports: &Ports) -> Option<String> {
        let known = self.node.obstacle_to_state_of(old);
        known
            .or_else(|| self.has_head_start().then(|| "its device changed".into()))
            .or_else(|| (!self.keeps_outputs(&ports.outputs)).then(|| "its output changed".into()))
    }

    /// Whether `old` has to finish first: to close its files, or to give its device's last samples.
    pub(super) fn needs_retirement(&self, old: &PlannedNode, ports: &Ports) -> bool {
        self.has_head_start() || (!old.writes.is_empty() && self.obstacle(old, ports).is_some())
    }

    fn handover(&mut self, old: &PlannedNode, ports: &Ports, context: &Context) -> Handover {
        let obstacle = self.obstacle(old, ports);
        let buffers = self.outputs.iter().map(|port| match port {
            Port::Kept(position) => ports.outputs[*position].buffers(),
            Port::New(output) => output.buffers(),
        });
        let mut new = NodeInstance::new(self.created.take(), &self.node, buffers.collect());
        // A new input starts at the cut, which may be most of an old step after `until`.
        let rates = self.inputs.iter_mut().filter_map(|port| port.as_new()?.rate);
        let starts = rates.map(|rate| rate.time_of(rate.steps_by(ports.join.reached)));
        new.until = starts.fold(ports.until(context), Time::max);
        new.now = ports.now(context);
        let is_reversible = self.keeps_outputs(&ports.outputs)
            && self.node.request.inputs == old.request.inputs
            && self.node.wires == old.wires;
        Handover { node: self.node.clone(), new, obstacle, is_reversible }
    }
}

/// What a reload does to a node.
pub(crate) struct Change {
    /// The old instance gets the input up to here.
    pub cut: Time,
    /// Missing if the node is removed.
    pub replacement: Option<Box<Replacement>>,
}

/// ```text
/// Settled ──▶ Staged ──▶ Draining ──▶ Due ──▶ Switching ──▶ Settled
///                                      └────▶ Removed
/// ```
#[derive(Default)]
pub(crate) enum SwapState {
    #[default]
    Settled,
    /// The rest of the reload is being installed, and the node goes no further than its cut.
    Staged(Change),
    /// It takes its old input up to the cut. `stuck` is where, and since when, that stands still.
    Draining {
        change: Change,
        stuck: Option<(Time, Moment)>,
    },
    /// It has reached the cut, or has stopped waiting for it.
    Due(Change),
    /// A worker is making the plugin calls.
    Switching(Box<Replacement>),
    Removed,
}

/// What to do when the old input has nothing to give.
pub(super) enum Starved {
    Wait,
    WaitUntil(Moment),
    /// The input up to this cut will not be had.
    GiveUp(Time),
}

impl SwapState {
    #[inline(always)]
    pub fn is_settled(&self) -> bool {
        matches!(self, Self::Settled)
    }

    /// Whether there is still something to do.
    pub fn is_pending(&self) -> bool {
        !matches!(self, Self::Settled | Self::Removed)
    }

    pub fn is_removal(&self) -> bool {
        matches!(self, Self::Removed) || self.change().is_some_and(|c| c.replacement.is_none())
    }

    fn change(&self) -> Option<&Change> {
        match self {
            Self::Staged(change) | Self::Draining { change, .. } | Self::Due(change) => {
                Some(change)
            }
            Self::Settled | Self::Switching(_) | Self::Removed => None,
        }
    }

    pub fn replacement(&mut self) -> Option<&mut Replacement> {
        match self {
            Self::Staged(change) | Self::Draining { change, .. } | Self::Due(change) => {
                change.replacement.as_deref_mut()
            }
            Self::Switching(replacement) => Some(replacement),
            Self::Settled | Self::Removed => None,
        }
    }

    /// The edges that fill up while the old ones catch up.
    pub(super) fn new_inputs(&mut self) -> impl Iterator<Item = &mut Input> {
        self.replacement().into_iter().flat_map(|new| &mut new.inputs).filter_map(Port::as_new)
    }

    /// How far the node may go. One that is removed goes on until its consumers have let go.
    pub(super) fn cap(&self, ports: &Ports) -> Time {
        let binding = self.change().filter(|c| c.replacement.is_some() || !ports.has_consumers());
        binding.map_or(Time::END, |change| change.cut)
    }

    /// Moves a staged change's cut.
    pub fn set_cut(&mut self, cut: Time) {
        if let Self::Staged(change) = self {
            change.cut = cut;
        }
    }

    /// The whole reload is installed.
    pub fn commit(&mut self) {
        *self = match std::mem::take(self) {
            Self::Staged(change) => Self::Draining { change, stuck: None },
            other => other,
        };
    }

    /// Makes the change due if the node has got as far as it may. A source has at any time.
    pub(super) fn advance(&mut self, ports: &Ports) {
        let cap = self.cap(ports);
        if cap < Time::END && (ports.source.is_some() || ports.join.reached >= cap) {
            self.make_due();
        }
    }

    fn make_due(&mut self) {
        *self = match std::mem::take(self) {
            Self::Draining { change, .. } => Self::Due(change),
            other => other,
        };
    }

    /// The old input stands at `ports.join.reached`, and has nothing more for now.
    pub(super) fn starved(&mut self, ports: &Ports, context: &Context) -> Starved {
        self.new_inputs().for_each(Input::make_room);
        let (cap, reached, now) = (self.cap(ports), ports.join.reached, context.clock.now());
        let (Self::Draining { stuck, .. }, true) = (&mut *self, cap < Time::END) else {
            return Starved::Wait;
        };
        let since = stuck.filter(|(at, _)| *at == reached).map_or(now, |(_, since)| since);
        *stuck = Some((reached, since));
        let patience = context.pacing.stretch(PATIENCE);
        if !context.stalls.has_waited(since, now, patience) {
            return Starved::WaitUntil((since + patience).max(now + LOOK_AGAIN));
        }
        self.make_due();
        Starved::GiveUp(cap)
    }

    /// Gives a worker the calls of a replacement that is due.
    pub(super) fn begin_switch(
        &mut self,
        old: &PlannedNode,
        ports: &Ports,
        context: &Context,
    ) -> Option<Handover> {
        let Self::Due(change) = self else { return None };
        let mut replacement = change.replacement.take()?;
        let handover = replacement.handover(old, ports, context);
        *self = Self::Switching(replacement);
        Some(handover)
    }

    /// The worker is back, or has been written off.
    pub(super) fn end_switch(&mut self) -> Option<Box<Replacement>> {
        match std::mem::take(self) {
            Self::Switching(replacement) => Some(replacement),
            other => {
                *self = other;
                None
            }
        }
    }

    /// How long the present call of `node` may take. Gives nothing if it is to a child process,
    /// which has a timeout of its own.
    pub(super) fn call_timeout(&self, state: NodeState, node: &PlannedNode) -> Option<Duration> {
        match self {
            Self::Switching(new) if !(node.is_isolated() && new.node.is_isolated()) => {
                Some(state.timeout(node) + NodeState::Starting.timeout(&new.node))
            }
            _ => (!node.is_isolated()).then(|| state.timeout(node)),
        }
    }

    /// The node has finished.
    pub(super) fn close(&mut self) {
        *self = if self.is_removal() { Self::Removed } else { Self::Settled };
    }
}
