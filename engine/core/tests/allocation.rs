//! The engine's steady state allocates nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use saltus_engine::{Clock, Graph, Registry, Settings, Speed};
use saltus_sdk::prelude::*;

/// The signal time in which allocations count: 10,000 blocks, after as many to fill the pools.
const STEADY_S: std::ops::Range<f64> = 400.0..800.0;

static IS_STEADY: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// The stats are gathered on another thread, by the clock, and may allocate.
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if IS_STEADY.load(Ordering::Relaxed) && IS_WORKER.get() {
            ALLOCATIONS.fetch_add(1, Ordering::Relaxed);
        }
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

params! {
    pub struct Probe {
        /// Whether it allocates once in the steady state, which the count must show.
        allocates: bool,
    }
}

impl Node for Probe {
    type Params = Self;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("probe", "Starts and ends the count.").input("in", Kind::Signal, "Any.")
    }

    fn new(params: Self, setup: &mut Setup) -> Result<(Self, ())> {
        setup.purpose(Purpose::Detector);
        Ok((params, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let is_steady = STEADY_S.contains(&io.until().seconds());
        IS_WORKER.set(true);
        IS_STEADY.store(is_steady, Ordering::Relaxed);
        if is_steady && std::mem::take(&mut self.allocates) {
            std::hint::black_box(Box::new(0));
        }
        Ok(())
    }
}

export!(Probe);

/// A fan-out, a chain, a join, an event stream that tells its progress, a join at which 200 blocks
/// wait, and a detector whose coverage is kept.
const NODES: &str = "version: 1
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

fn allocations(speed: Speed, threads: usize, probe: &str) -> u64 {
    let folder = tempfile::tempdir().unwrap();
    let graph = format!("{NODES}  probe: {{type: probe, input: end, params: {{{probe}}}}}");
    std::fs::write(folder.path().join("graph.yaml"), graph).unwrap();
    let mut settings = Settings::new(folder.path().join("graph.yaml"), folder.path().join("out"));
    let clock = Clock::manual();
    settings.clock = clock.clone();
    settings.speed = speed;
    settings.threads = Some(threads);
    settings.duration = Some(Time::from_seconds(STEADY_S.end + 100.0));
    let registry = Registry::new(&[&saltus_test_fixtures::PLUGIN, &PLUGIN], &[]).unwrap();
    let running = Graph::load(settings, registry).unwrap().start().unwrap();
    while running.handle().position() == Time::ZERO {
        clock.jump(Duration::from_millis(1));
        std::thread::sleep(Duration::from_millis(1));
    }
    // Every block of a paced source is due from now on.
    clock.jump(Duration::from_secs(3600));
    let stats = running.wait();
    assert!(!stats.failed && stats.nodes["probe"].calls >= 20_000, "{}", stats.table());
    ALLOCATIONS.swap(0, Ordering::Relaxed)
}

#[test]
fn blocks_flow_without_an_allocation() {
    assert_eq!(allocations(Speed::Max, 1, "allocates: true"), 1);
    assert_eq!(allocations(Speed::Max, 1, "allocates: false"), 0);
    assert_eq!(allocations(Speed::Times(1.0), 1, "allocates: false"), 0);
    // With two workers, a pool still grows whenever more blocks wait at an edge than ever before.
    // Each of the nine edges holds 32, and a block is three allocations.
    let with_two = allocations(Speed::Max, 2, "allocates: false");
    assert!(with_two <= 9 * 32 * 3, "{with_two} in 10,000 blocks");
}
