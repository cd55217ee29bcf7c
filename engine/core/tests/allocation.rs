//! The engine's steady state allocates nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicU64, Ordering};

use saltus_engine::{Graph, Registry, Settings, Speed};

struct Counting;

static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Ordering::Relaxed);
        // SAFETY: the caller keeps `alloc`'s contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps `dealloc`'s contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// A fan-out, a chain, a join, an event stream that tells its progress, and a join at which 200
/// blocks wait.
const GRAPH: &str = "version: 1
nodes:
  x: {type: ramp, params: {channels: 19}}
  a: {type: leaky, input: x}
  b: {type: leaky, input: a}
  sum: {type: sum, input: [x, b], params: {every: 1000000000000}}
  end: {type: leaky, input: sum}
  y: {type: ramp}
  late: {type: late, input: y, params: {samples: 2000}}
  wait: {type: sum, input: [y, late], params: {every: 1000000000000}}
";

/// Whether any stretch of 500 blocks passes without an allocation. Pools grow to their working size
/// at moments that depend on the scheduler, and the stats are written every 10 s, so some stretches
/// have a few; an allocation per block would be in all of them.
fn has_a_quiet_stretch(speed: Speed, threads: usize) -> bool {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("graph.yaml"), GRAPH).unwrap();
    let mut settings = Settings::new(folder.path().join("graph.yaml"), folder.path().join("out"));
    (settings.speed, settings.threads) = (speed, Some(threads));
    let registry = Registry::new(&[&saltus_test_fixtures::PLUGIN], &[]).unwrap();
    let running = Graph::load(settings, registry).unwrap().start().unwrap();
    let handle = running.handle();
    let stretch = |_| {
        let (before, end) =
            (ALLOCATIONS.load(Ordering::Relaxed), handle.position().seconds() + 20.0);
        while handle.position().seconds() < end {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        ALLOCATIONS.load(Ordering::Relaxed) == before
    };
    let is_quiet = (0..100).any(stretch);
    handle.stop();
    assert!(running.wait().nodes["end"].calls >= 500);
    is_quiet
}

#[test]
fn blocks_flow_without_an_allocation() {
    for (speed, threads) in [(Speed::Max, 1), (Speed::Max, 2), (Speed::Times(50.0), 2)] {
        assert!(has_a_quiet_stretch(speed, threads), "{speed:?} on {threads} threads");
    }
}
