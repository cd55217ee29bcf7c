//! Fetches a task's memory one turn ahead, in a paced run.
//!
//! A core that has slept between two blocks has lost its caches. A turn then spends most of its time
//! following pointers, one miss after another. Without this, a chain's latency is half as long again.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::runtime::edge::{Output, Region, TaskId};
use crate::runtime::node::Node;

const LINE_BYTES: usize = 64;
/// Whatever a node with many edges has beyond this is fetched on demand.
const MOST_REGIONS: usize = 16;
/// The processor's own prefetcher takes over on anything longer.
const LONGEST_REGION_BYTES: usize = 1024;

/// Where a task's memory was when it last looked. The addresses are only hints and are never
/// followed, so a stale one does no harm.
#[derive(Default)]
pub(super) struct Prefetch {
    /// Each is the address of a region's first line, with the number of its lines in the low bits.
    regions: [AtomicUsize; MOST_REGIONS],
    /// One more than the task that a worker went on to after this one's last turn.
    follower: AtomicUsize,
}

impl Prefetch {
    /// `own` is the memory that holds the node.
    #[cold]
    pub fn survey(&self, own: Region, node: &Node) {
        let Node { planned, ports, meter, slot, .. } = node;
        let of_node = [
            own,
            Region::of(&planned.reply.lag),
            Region::of(&*ports.waker),
            Region::of(&ports.outputs[..]),
            Region::of(&ports.join.inputs[..]),
            Region::of(&meter.paths[..]),
        ];
        let edges = ports.outputs.iter().flat_map(Output::regions);
        self.set(of_node.into_iter().chain(slot.regions()).chain(edges));
    }

    fn set(&self, regions: impl Iterator<Item = Region>) {
        let mut packed =
            regions.filter(|region| region.bytes > 0).map(|Region { address, bytes }| {
                let offset = address % LINE_BYTES;
                address - offset + (offset + bytes.min(LONGEST_REGION_BYTES)).div_ceil(LINE_BYTES)
            });
        for slot in &self.regions {
            slot.store(packed.next().unwrap_or(0), Ordering::Relaxed);
        }
    }

    fn lines(&self) -> impl Iterator<Item = usize> {
        self.regions.iter().map(|region| region.load(Ordering::Relaxed)).flat_map(|region| {
            let (first, count) = (region - region % LINE_BYTES, region % LINE_BYTES);
            (0..count).map(move |line| first + line * LINE_BYTES)
        })
    }

    pub fn fetch(&self) {
        self.lines().for_each(fetch_line);
    }

    pub fn follower(&self) -> Option<TaskId> {
        self.follower.load(Ordering::Relaxed).checked_sub(1)
    }

    pub fn set_follower(&self, follower: Option<TaskId>) {
        self.follower.store(follower.map_or(0, |task| task + 1), Ordering::Relaxed);
    }
}

#[cfg(target_arch = "x86_64")]
fn fetch_line(address: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 processor has the instruction, and it faults on no address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(address)) };
}

#[cfg(not(target_arch = "x86_64"))]
fn fetch_line(_: usize) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_of_the_last_survey_is_fetched_up_to_the_limits() {
        let prefetch = Prefetch::default();
        prefetch.set((1..100).map(|page| Region { address: page << 12, bytes: 1 << 20 }));
        assert_eq!(prefetch.lines().count(), MOST_REGIONS * LONGEST_REGION_BYTES / LINE_BYTES);
        let regions = [(1020, 8), (4096, 0), (640, 64)];
        prefetch.set(regions.into_iter().map(|(address, bytes)| Region { address, bytes }));
        assert_eq!(prefetch.lines().collect::<Vec<_>>(), [960, 1024, 640]);
    }
}
