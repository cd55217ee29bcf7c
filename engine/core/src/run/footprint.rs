//! Fetches a node's memory ahead of its turn.
//!
//! A core that has slept between two blocks has lost its caches. A turn then spends most of its time
//! following pointers, one miss after another. Asked for all at once, the same lines come several
//! times sooner.

use std::sync::atomic::{AtomicUsize, Ordering};

const LINE_BYTES: usize = 64;
/// Whatever a node with many edges has beyond this is fetched on demand.
const MOST_SPANS: usize = 16;
/// The processor's own prefetcher takes over on anything longer.
const LONGEST_SPAN_BYTES: usize = 1024;

/// Where a task's memory was when it last looked. The addresses are only hints and are never
/// followed, so a stale one does no harm.
///
/// Each span is the address of its first line, with the number of its lines in the low bits.
#[derive(Default)]
pub(super) struct Footprint([AtomicUsize; MOST_SPANS]);

/// Takes down a footprint.
pub(crate) struct Survey<'a>(std::slice::Iter<'a, AtomicUsize>);

impl Footprint {
    #[cold]
    pub fn retake(&self, survey: impl FnOnce(&mut Survey<'_>)) {
        let mut free = Survey(self.0.iter());
        survey(&mut free);
        free.0.for_each(|span| span.store(0, Ordering::Relaxed));
    }

    fn lines(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|span| span.load(Ordering::Relaxed)).flat_map(|span| {
            let (first, count) = (span - span % LINE_BYTES, span % LINE_BYTES);
            (0..count).map(move |line| first + line * LINE_BYTES)
        })
    }

    pub fn fetch(&self) {
        self.lines().for_each(prefetch);
    }
}

impl Survey<'_> {
    pub fn add<T: ?Sized>(&mut self, value: &T) {
        self.add_bytes(std::ptr::from_ref(value).addr(), size_of_val(value));
    }

    pub fn add_bytes(&mut self, address: usize, bytes: usize) {
        if bytes > 0
            && let Some(span) = self.0.next()
        {
            let offset = address % LINE_BYTES;
            let lines = (offset + bytes.min(LONGEST_SPAN_BYTES)).div_ceil(LINE_BYTES);
            span.store(address - offset + lines, Ordering::Relaxed);
        }
    }
}

#[cfg(target_arch = "x86_64")]
fn prefetch(address: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 processor has the instruction, and it faults on no address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(address)) };
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch(_: usize) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_footprint_has_every_line_of_its_last_survey_up_to_its_limits() {
        let footprint = Footprint::default();
        footprint.retake(|survey| (1..100).for_each(|page| survey.add_bytes(page << 12, 1 << 20)));
        assert_eq!(footprint.lines().count(), MOST_SPANS * LONGEST_SPAN_BYTES / LINE_BYTES);
        footprint.retake(|survey| {
            [(1020, 8), (4096, 0), (640, 64)].iter().for_each(|&(at, n)| survey.add_bytes(at, n));
        });
        assert_eq!(footprint.lines().collect::<Vec<_>>(), [960, 1024, 640]);
    }
}
