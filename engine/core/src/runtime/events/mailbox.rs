//! Where events wait that come to a journal by no edge.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::lock;
use crate::runtime::edge::{QueuedEvent, Trace, Waker};

pub(crate) struct Mailbox {
    events: Mutex<Vec<(QueuedEvent, Option<Trace>)>>,
    has_events: AtomicBool,
    waker: Arc<Waker>,
}

impl Mailbox {
    pub fn new(waker: Arc<Waker>) -> Arc<Self> {
        Arc::new(Self { events: Mutex::default(), has_events: AtomicBool::new(false), waker })
    }

    pub fn deliver(&self, event: QueuedEvent, trace: Option<Trace>) {
        let mut events = lock(&self.events);
        events.push((event, trace));
        self.has_events.store(true, Ordering::Release);
        drop(events);
        self.waker.wake();
    }

    pub fn has_events(&self) -> bool {
        self.has_events.load(Ordering::Acquire)
    }

    pub fn take(&self) -> Vec<(QueuedEvent, Option<Trace>)> {
        if !self.has_events() {
            return Vec::new();
        }
        let mut events = lock(&self.events);
        self.has_events.store(false, Ordering::Release);
        std::mem::take(&mut events)
    }
}
