//! Measures one node's calls, without allocating.

use std::ops::Range;

use super::histogram::Histogram;
use crate::clock::Moment;
use crate::runtime::edge::{TaskId, Trace};

#[derive(Default)]
pub(crate) struct Meter {
    pub queue: Histogram,
    pub compute: Histogram,
    pub swaps: Option<Box<Histogram>>,
    /// For a node at the end of paths: the time from each source.
    pub paths: Vec<(TaskId, Histogram)>,
}

impl Meter {
    /// Notes a call whose input was `sent` then, and which ends the path in `trace`.
    pub(super) fn record(
        &mut self,
        call: &Range<Moment>,
        sent: Option<Moment>,
        trace: Option<Trace>,
    ) {
        self.compute.record(call.end.nanos_since(call.start));
        if let Some(sent) = sent {
            self.queue.record(call.start.nanos_since(sent));
        }
        if let Some(Trace { source, born }) = trace {
            let position = self.paths.binary_search_by_key(&source, |path| path.0);
            let position = position.unwrap_or_else(|position| {
                self.paths.insert(position, (source, Histogram::default()));
                position
            });
            self.paths[position].1.record(call.end.nanos_since(born));
        }
    }

    pub(super) fn record_swap(&mut self, pause: Range<Moment>) {
        self.swaps.get_or_insert_default().record(pause.end.nanos_since(pause.start));
    }
}
