//! Where a file's samples lie on the timeline.

use std::ops::Range;

/// Samples that follow one another both in time and in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    /// The index of its first step in the stream, where gaps count.
    pub first: u64,
    pub steps: u64,
    /// The index of that sample in the file.
    pub first_stored: u64,
}

impl Stretch {
    pub fn end(&self) -> u64 {
        self.first + self.steps
    }

    /// The part of it within `steps`, if any.
    pub fn within(&self, steps: Range<u64>) -> Option<Self> {
        let (first, end) = (self.first.max(steps.start), self.end().min(steps.end));
        let first_stored = self.first_stored + (first - self.first);
        (first < end).then(|| Self { first, steps: end - first, first_stored })
    }
}

/// The parts of ordered `stretches` that lie within `steps`.
pub fn within(stretches: &[Stretch], steps: Range<u64>) -> impl Iterator<Item = Stretch> {
    let later = &stretches[stretches.partition_point(|stretch| stretch.end() <= steps.start)..];
    later.iter().map_while(move |stretch| stretch.within(steps.clone()))
}

/// Ordered `stretches` without the steps in `holes`, which are ordered by their starts.
pub fn without(stretches: &[Stretch], holes: &[Range<u64>]) -> Vec<Stretch> {
    let (mut kept, mut from) = (Vec::new(), 0);
    for hole in holes.iter().filter(|hole| !hole.is_empty()) {
        kept.extend(within(stretches, from..hole.start));
        from = from.max(hole.end);
    }
    kept.extend(within(stretches, from..u64::MAX));
    kept
}
