//! No wake-up is lost, and no task runs twice at once, in any order of events that loom can find.

use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::sync::atomic::{self, AtomicUsize, Ordering};
use loom::thread;

#[path = "../src/runtime/edge/wake.rs"]
mod wake;

use wake::{RoomRequest, WakeState};

/// A task with work that is announced by relaxed writes, so that only the protocol orders them.
struct Task {
    state: WakeState,
    announced: AtomicUsize,
    /// loom fails the test if two threads touch this without one coming after the other.
    done: UnsafeCell<usize>,
}

impl Task {
    /// What a worker does with a task that it holds.
    fn run(&self) {
        loop {
            self.state.begin_turn();
            let announced = self.announced.load(Ordering::Relaxed);
            // SAFETY: loom checks that the access is exclusive.
            self.done.with_mut(|done| unsafe { *done = announced });
            if self.state.try_rest() {
                return;
            }
        }
    }

    fn give_work(&self) {
        self.announced.fetch_add(1, Ordering::Relaxed);
        if self.state.claim() {
            self.run();
        }
    }
}

#[test]
fn work_from_two_producers_during_a_turn_is_all_done_by_one_worker_at_a_time() {
    loom::model(|| {
        let (state, announced, done) = (WakeState::busy(), AtomicUsize::new(0), UnsafeCell::new(0));
        let task = Arc::new(Task { state, announced, done });
        let producers =
            [task.clone(), task.clone()].map(|task| thread::spawn(move || task.give_work()));
        task.run();
        for producer in producers {
            producer.join().unwrap();
        }
        // SAFETY: the other threads have ended.
        assert_eq!(task.done.with(|done| unsafe { *done }), 2);
    });
}

#[test]
fn a_producer_either_finds_the_room_that_its_consumer_makes_or_is_woken() {
    loom::model(|| {
        // The ring's indices are read and written as `ringbuf` does it.
        let shared = Arc::new((RoomRequest::default(), AtomicUsize::new(0)));
        let of_consumer = shared.clone();
        let consumer = thread::spawn(move || {
            let (request, taken) = &*of_consumer;
            taken.store(1, Ordering::Release);
            request.take()
        });
        let (request, taken) = &*shared;
        let has_room = request.try_or_ask(|| taken.load(Ordering::Acquire) > 0);
        let is_woken = consumer.join().unwrap();
        assert!(has_room || is_woken);
    });
}
