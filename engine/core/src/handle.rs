//! Watching and steering a run from other threads.

use std::sync::Arc;

use crossbeam_channel::Receiver;
use saltus_sdk::{Event, Spec, Time};

use crate::runtime::Runtime;
use crate::runtime::events::Origin;
use crate::{Chunk, Ending, Message, Plan, PortId, Stats, stats};

/// How many chunks a tap holds for its reader.
const TAP_CHUNKS: usize = 256;

/// A view of a run. None of its methods makes the graph wait for its caller.
#[derive(Clone)]
pub struct Handle(pub(crate) Arc<Runtime>);

// A panic leaves nothing of a run half changed that a view could see.
impl std::panic::UnwindSafe for Handle {}
impl std::panic::RefUnwindSafe for Handle {}

impl Handle {
    /// Stops the sources. What they have sent is still processed, and the files are closed.
    pub fn stop(&self) {
        self.0.context.shutdown.stop(Ending::Stopped);
    }

    /// Whether every node has finished.
    pub fn is_over(&self) -> bool {
        self.0.ended.get().is_some()
    }

    /// How far the furthest source has got.
    pub fn position(&self) -> Time {
        self.0.context.pacing.position()
    }

    /// The graph as it is now. A reload replaces it with another.
    pub fn plan(&self) -> Arc<Plan> {
        self.0.context.plan()
    }

    /// The figures so far.
    pub fn stats(&self) -> Stats {
        stats::gather(&self.0)
    }

    /// The latest earlier messages, those of lasting events included, and then all new ones. They
    /// queue up until they are read, and end with the run.
    pub fn subscribe(&self) -> Receiver<Message> {
        self.0.context.events.subscribe()
    }

    /// Copies of what a signal or frames output sends from now on. A reader that falls behind
    /// misses some. They end with the stream, also when a reload changes its layout.
    pub fn tap(&self, port: &PortId) -> Option<(Spec, Receiver<Chunk>)> {
        self.0.scheduler.tasks().iter().rev().find_map(|task| {
            let mut node = task.node();
            let is_open = !node.state.is_ending();
            let output = node.ports.outputs.iter_mut().find(|output| *output.id == *port);
            let output = output.filter(|output| is_open && output.is_dense())?;
            let (sender, receiver) = crossbeam_channel::bounded(TAP_CHUNKS);
            output.taps.push(sender);
            Some((Spec::clone(&output.spec), receiver))
        })
    }

    /// Adds an event from outside, such as a technician's observation. It goes to every journal
    /// whose patient and tags its fields do not contradict. Gives false if the run is ending and it
    /// is too late.
    pub fn post(&self, mut event: Event) -> bool {
        let Some(_hold) = self.0.context.shutdown.hold() else { return false };
        event.at = self.position();
        event.decided_at = event.at;
        self.0.context.events.post(event, Origin::Run);
        true
    }
}
