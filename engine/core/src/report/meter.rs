//! Measures one node's calls, without allocating.

use std::ops::Range;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use super::Latency;
use crate::run::{Survey, Trace};

/// Longer times still count, as this long in the percentiles and as they were in the maximum.
const LONGEST_NS: u64 = 120_000_000_000;

/// A histogram is too large to stay in the cache between blocks, so times reach it in batches.
const BATCH: usize = 16;

/// Times to two significant digits.
pub(crate) struct Times {
    histogram: Box<Histogram<u32>>,
    batch_ns: [u32; BATCH],
    batched: usize,
    max_ns: u64,
    total_ns: u64,
}

impl Default for Times {
    fn default() -> Self {
        let histogram = Histogram::new_with_bounds(8, LONGEST_NS, 2).expect("the bounds are valid");
        Self {
            histogram: histogram.into(),
            batch_ns: [0; BATCH],
            batched: 0,
            max_ns: 0,
            total_ns: 0,
        }
    }
}

impl Times {
    fn record(&mut self, time: Duration) {
        let Ok(nanos) = time.as_nanos().try_into() else { return self.add(time.as_nanos() as u64) };
        self.batch_ns[self.batched] = nanos;
        self.batched += 1;
        if self.batched == BATCH {
            self.settle();
        }
    }

    fn settle(&mut self) {
        for at in 0..std::mem::take(&mut self.batched) {
            self.add(self.batch_ns[at].into());
        }
    }

    fn add(&mut self, nanos: u64) {
        self.histogram.saturating_record(nanos);
        (self.max_ns, self.total_ns) = (self.max_ns.max(nanos), self.total_ns + nanos);
    }

    pub fn count(&self) -> u64 {
        self.histogram.len()
    }

    pub fn total_s(&self) -> f64 {
        self.total_ns as f64 / 1e9
    }

    pub fn summary(&self) -> Latency {
        let micros = |nanos: u64| nanos.min(self.max_ns) as f64 / 1e3;
        let at = |quantile| micros(self.histogram.value_at_quantile(quantile));
        Latency { p50: at(0.5), p99: at(0.99), max: micros(self.max_ns) }
    }
}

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
    pub fn record(&mut self, call: &Range<Instant>, sent: Option<Instant>, trace: Option<Trace>) {
        self.compute.record(call.end - call.start);
        if let Some(sent) = sent {
            self.queue.record(call.start - sent);
        }
        if let Some(Trace { source, born }) = trace {
            let position = self.paths.binary_search_by_key(&source, |path| path.0);
            let position = position.unwrap_or_else(|position| {
                self.paths.insert(position, (source, Times::default()));
                position
            });
            self.paths[position].1.record(call.end - born);
        }
    }

    pub fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(&self.paths[..]);
    }

    /// Brings the figures up to date, before they are read.
    pub fn settle(&mut self) {
        let paths = self.paths.iter_mut().map(|(_, times)| times);
        let own = [&mut self.queue, &mut self.compute].into_iter().chain(self.swaps.as_deref_mut());
        own.chain(paths).for_each(Times::settle);
    }

    pub fn record_swap(&mut self, pause: Duration) {
        self.swaps.get_or_insert_default().record(pause);
    }
}
