//! Watching and steering a run from other threads.

use std::sync::Arc;

use crossbeam_channel::Receiver;
use saltus_sdk::{Event, Spec, Time};

use super::{Chunk, Message, Shared};
use crate::{Plan, PortId, Stats};

/// How many chunks a tap holds for its reader.
const TAP_CHUNKS: usize = 256;

/// A view of a run. None of its methods makes the graph wait for its caller.
#[derive(Clone)]
pub struct Handle(pub(super) Arc<Shared>);

impl Handle {
    /// Stops the sources. What they have sent is still processed, and the files are closed.
    pub fn stop(&self) {
        self.0.stop();
    }

    /// Whether every node has finished.
    pub fn is_over(&self) -> bool {
        self.0.ended.get().is_some()
    }

    /// How far the furthest source has got.
    pub fn position(&self) -> Time {
        self.0.position()
    }

    /// The graph as it is now. A reload replaces it with another.
    pub fn plan(&self) -> Arc<Plan> {
        self.0.plan()
    }

    /// The figures so far.
    pub fn stats(&self) -> Stats {
        crate::report::gather(&self.0)
    }

    /// The latest earlier messages, those of lasting events included, and then all new ones. They
    /// queue up until they are read, and end with the run.
    pub fn subscribe(&self) -> Receiver<Message> {
        self.0.hub.subscribe()
    }

    /// Copies of what a signal or frames output sends from now on. A reader that falls behind
    /// misses some. They end with the stream, also when a reload changes its layout.
    pub fn tap(&self, port: &PortId) -> Option<(Spec, Receiver<Chunk>)> {
        self.0.all_tasks().iter().rev().find_map(|task| {
            let mut station = task.station();
            let is_open = !station.is_finishing;
            let outlet = station.outlets.iter_mut().find(|outlet| *outlet.id == *port);
            let outlet = outlet.filter(|outlet| is_open && outlet.spec.is_dense())?;
            let (sender, receiver) = crossbeam_channel::bounded(TAP_CHUNKS);
            outlet.taps.push(sender);
            Some((Spec::clone(&outlet.spec), receiver))
        })
    }

    /// Adds an event from outside, such as a technician's observation. It goes to every journal
    /// whose tags its fields do not contradict. Gives false if the run is ending and it is too late.
    pub fn post(&self, mut event: Event) -> bool {
        if !self.0.hold_open() {
            return false;
        }
        (event.at, event.decided_at) = (self.position(), self.position());
        self.0.hub.post(event, None, None);
        self.0.leave_rank(super::Rank::Ordinary);
        true
    }
}
