//! Measures one node's calls, without allocating.

use std::ops::Range;

use super::times::Times;
use crate::run::{Moment, Survey, Trace};

#[derive(Default)]
pub(crate) struct Meter {
    pub queue: Times,
    pub compute: Times,
    pub swaps: Option<Box<Times>>,
    /// For a node at the end of paths: the time from each source, by task number.
    pub paths: Vec<(usize, Times)>,
}

impl Meter {
    /// Notes a call whose input was `sent` then, and which ends the path in `trace`.
    pub fn record(&mut self, call: &Range<Moment>, sent: Option<Moment>, trace: Option<Trace>) {
        self.compute.record(call.end.nanos_since(call.start));
        if let Some(sent) = sent {
            self.queue.record(call.start.nanos_since(sent));
        }
        if let Some(Trace { source, born }) = trace {
            let position = self.paths.binary_search_by_key(&source, |path| path.0);
            let position = position.unwrap_or_else(|position| {
                self.paths.insert(position, (source, Times::default()));
                position
            });
            self.paths[position].1.record(call.end.nanos_since(born));
        }
    }

    pub fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(&self.paths[..]);
    }

    /// Notes a swap that has just ended.
    pub fn record_swap(&mut self, began: Moment) {
        self.swaps.get_or_insert_default().record(Moment::now().nanos_since(began));
    }
}
