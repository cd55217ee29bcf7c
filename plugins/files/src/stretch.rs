//! Where a file's samples lie on the timeline.

use std::ops::Range;

pub use saltus_formats::Stretch;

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
