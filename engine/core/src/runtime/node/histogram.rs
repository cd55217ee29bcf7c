//! A histogram of lengths of time.

use crate::Latency;

/// Each doubling of a time has `1 << BITS` buckets, which keeps two significant digits.
const BITS: u32 = 7;
/// Times under 8 ns are not told apart.
const GRAIN_BITS: u32 = 3;
/// Longer times still count, as this long in the percentiles and as they were in the maximum.
const LONGEST_NS: u64 = (1 << 37) - 1;
const BUCKETS: usize = bucket_of(LONGEST_NS) + 1;

/// The buckets are too many to stay in the cache between blocks, so times reach them in batches.
const BATCH: usize = 16;

const fn bucket_of(nanos: u64) -> usize {
    let grains = nanos >> GRAIN_BITS;
    let doublings = (grains | 1 << BITS).ilog2() - BITS;
    ((doublings << BITS) as u64 + (grains >> doublings)) as usize
}

fn longest_in(bucket: usize) -> u64 {
    let doublings = (bucket >> BITS).saturating_sub(1);
    let lead = (bucket - (doublings << BITS)) as u64;
    ((lead + 1) << (doublings as u32 + GRAIN_BITS)) - 1
}

/// Written out because recording in a general histogram costs more than a small node's call does.
pub(crate) struct Histogram {
    counts: Box<[u32]>,
    batch: [u16; BATCH],
    count: u64,
    max_ns: u64,
    total_ns: u64,
}

impl Default for Histogram {
    fn default() -> Self {
        let counts = vec![0; BUCKETS].into();
        Self { counts, batch: [0; BATCH], count: 0, max_ns: 0, total_ns: 0 }
    }
}

impl Histogram {
    pub fn record(&mut self, nanos: u64) {
        self.batch[self.batched()] = bucket_of(nanos.min(LONGEST_NS)) as u16;
        self.count += 1;
        self.max_ns = self.max_ns.max(nanos);
        self.total_ns = self.total_ns.saturating_add(nanos);
        if self.batched() == 0 {
            add(&mut self.counts, &self.batch);
        }
    }

    fn batched(&self) -> usize {
        self.count as usize % BATCH
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn total_s(&self) -> f64 {
        self.total_ns as f64 / 1e9
    }

    pub fn summary(&self) -> Latency {
        let mut counts = self.counts[..=bucket_of(self.max_ns.min(LONGEST_NS))].to_vec();
        add(&mut counts, &self.batch[..self.batched()]);
        let all: u64 = counts.iter().map(|count| u64::from(*count)).sum();
        let micros = |nanos: u64| nanos.min(self.max_ns) as f64 / 1e3;
        let at = |percent: u64| {
            let mut below = 0;
            let bucket = counts.iter().position(|count| {
                below += u64::from(*count);
                below * 100 >= all * percent
            });
            micros(bucket.map_or(0, longest_in))
        };
        Latency::new(at(50), at(99), micros(self.max_ns))
    }
}

/// A full bucket halves them all, which keeps the percentiles.
#[inline(never)]
fn add(counts: &mut [u32], buckets: &[u16]) {
    for bucket in buckets.iter().copied().map(usize::from) {
        if counts[bucket] == u32::MAX {
            counts.iter_mut().for_each(|count| *count = count.div_ceil(2));
        }
        counts[bucket] += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_tile_the_range_to_two_digits() {
        for bucket in 1..BUCKETS {
            let (first, last) = (longest_in(bucket - 1) + 1, longest_in(bucket));
            assert_eq!((bucket_of(first), bucket_of(last)), (bucket, bucket));
            assert!(last - first < 8.max(first / 100), "{first} to {last}");
        }
        assert_eq!(longest_in(BUCKETS - 1), LONGEST_NS);
    }

    #[test]
    fn percentiles_are_those_of_the_sorted_times() {
        for count in [1, 5, 16, 100, 1003] {
            let nanos: Vec<u64> = (1..=count).map(|rank| 900 * rank * rank).collect();
            let mut times = Histogram::default();
            nanos.iter().rev().for_each(|nanos| times.record(*nanos));
            let Latency { p50, p99, max, .. } = times.summary();
            for (found, percent) in [(p50, 50), (p99, 99), (max, 100)] {
                let exact = nanos[(count * percent).div_ceil(100) as usize - 1] as f64 / 1e3;
                assert!((exact..exact * 1.01).contains(&found), "{found} for {exact}");
            }
            assert_eq!(times.count(), count);
            assert_eq!(times.total_s(), nanos.iter().sum::<u64>() as f64 / 1e9);
        }
    }

    #[test]
    fn no_time_an_endless_one_and_a_full_bucket_are_summed_up() {
        let mut times = Histogram::default();
        assert_eq!((times.summary().p50, times.summary().max), (0.0, 0.0));
        times.record(1 << 40);
        let Latency { p50, max, .. } = times.summary();
        assert_eq!((p50, max), (LONGEST_NS as f64 / 1e3, (1u64 << 40) as f64 / 1e3));
        times.counts[bucket_of(1007)] = u32::MAX;
        (0..BATCH).for_each(|_| times.record(1007));
        assert_eq!(times.summary().p99, 1.007);
    }
}
