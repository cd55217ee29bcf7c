//! A node as the scheduler sees it.

use std::ops::{Deref, DerefMut, Range};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Duration;

use super::forecast::{Forecast, TurnHistory};
use super::prefetch::Prefetch;
use super::worker_pool::WorkerPool;
use crate::clock::Moment;
use crate::lock;
use crate::runtime::edge::{Region, TaskId, Waker};
use crate::runtime::node::{Context, Next, Node, NodeInstance, Wait};

/// At full speed a node works through short blocks for this long before the next node's turn, which
/// spreads the cost of scheduling. Long blocks go down the chain one by one, while in the cache.
const BURST_NS: u64 = 20_000;

/// In a paced run, where a task's memory is gets looked up anew after this many turns.
const SURVEY_TURNS: u8 = 128;

/// Which workers run a task.
pub(super) struct Placement {
    pub shared: Arc<WorkerPool>,
    /// A reload may move it to a thread of its own, once.
    pub own: OnceLock<Arc<WorkerPool>>,
}

impl Placement {
    #[inline(always)]
    pub fn pool(&self) -> &Arc<WorkerPool> {
        self.own.get().unwrap_or(&self.shared)
    }
}

/// The call took so long that the watchdog has replaced its worker.
pub(super) struct WrittenOff;

struct Locked {
    node: Node,
    history: TurnHistory,
    /// Counts its turns in a paced run, and wraps.
    turns: u8,
}

pub(crate) struct Task {
    pub waker: Arc<Waker>,
    pub(super) placement: Arc<Placement>,
    pub(super) forecast: Forecast,
    pub(super) prefetch: Prefetch,
    /// Never locked during a plugin's call, so the watchdog and the stats can always look.
    locked: Mutex<Locked>,
}

pub(crate) struct NodeGuard<'a>(MutexGuard<'a, Locked>);

impl Deref for NodeGuard<'_> {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0.node
    }
}

impl DerefMut for NodeGuard<'_> {
    fn deref_mut(&mut self) -> &mut Node {
        &mut self.0.node
    }
}

impl Task {
    pub(super) fn new(node: Node, placement: Arc<Placement>) -> Self {
        Self {
            waker: node.ports.waker.clone(),
            placement,
            forecast: Forecast::default(),
            prefetch: Prefetch::default(),
            locked: Mutex::new(Locked { node, history: TurnHistory::default(), turns: 0 }),
        }
    }

    #[inline(always)]
    pub fn node(&self) -> NodeGuard<'_> {
        NodeGuard(lock(&self.locked))
    }

    /// Makes the node's next calls, and adds the neighbours that now have work to `claimed`.
    pub(super) fn turn(
        &self,
        context: &Context,
        claimed: &mut Vec<TaskId>,
    ) -> Result<Wait, WrittenOff> {
        self.waker.state.begin_turn();
        let is_paced = context.run.is_paced();
        let burst_ns = if is_paced { 0 } else { BURST_NS };
        let (mut node, mut spent_ns, mut last_call) = (self.node(), 0, None);
        let wait = loop {
            let may_process = spent_ns <= burst_ns;
            let next = if may_process && node.try_usual_call(context) {
                Next::Process
            } else {
                node.next(context, may_process)
            };
            let is_process = matches!(next, Next::Process);
            let (locked, span) = match next {
                Next::Process => {
                    self.call(node, context, NodeInstance::process, Node::complete_process)?
                }
                Next::Job(job) => {
                    self.call(node, context, |instance| job.run(instance), Node::complete_job)?
                }
                Next::Again => continue,
                Next::Wait(wait) => break wait,
            };
            node = locked;
            spent_ns += span.end.nanos_since(span.start).max(1);
            // A start or a swap says nothing of the turns to come.
            last_call = is_process.then_some(span.end);
        };
        node.for_each_to_wake(|waker| {
            if waker.state.claim() {
                claimed.push(waker.task);
            }
        });
        if let Some(ended) = last_call {
            let spent = Duration::from_nanos(spent_ns);
            self.forecast.set(node.0.history.learn(spent, ended, is_paced));
        }
        if is_paced {
            node.0.turns = node.0.turns.wrapping_add(1);
            // The first turns start the node.
            if node.0.turns % SURVEY_TURNS == 4 {
                self.prefetch.survey(Region::of(self), &node);
            }
        }
        Ok(wait)
    }

    /// Times `run` outside the node's lock, and has `complete` deal with its result.
    #[inline(always)]
    fn call<'a, T>(
        &'a self,
        mut node: NodeGuard<'a>,
        context: &Context,
        run: impl FnOnce(&mut NodeInstance) -> T,
        complete: impl FnOnce(&mut Node, T, Range<Moment>, &Context),
    ) -> Result<(NodeGuard<'a>, Range<Moment>), WrittenOff> {
        let (mut instance, loan) = node.slot.lend();
        drop(node);
        let began = context.clock.now();
        let result = run(&mut instance);
        let span = began..context.clock.now();
        let mut node = self.node();
        if !node.slot.take_back(instance, loan) {
            return Err(WrittenOff);
        }
        complete(&mut node, result, span.clone(), context);
        Ok((node, span))
    }
}
