//! A publisher's side of Zenoh: its samples, its answer to queries and its liveliness token.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use zenoh::liveliness::LivelinessToken;
use zenoh::pubsub::Publisher;
use zenoh::qos::CongestionControl;
use zenoh::query::Queryable;
use zenoh::{Session, Wait};

use crate::network::{Network, plainly};

/// A stream's beginning waits this long for its first subscriber, since connecting takes a moment.
const HOLD: Duration = Duration::from_secs(10);
const MOST_HELD_BYTES: usize = 8 << 20;

/// Gives the payload that describes the stream, once there is one.
pub type Describe = Arc<dyn Fn() -> Option<Vec<u8>> + Send + Sync>;

struct Declared {
    publisher: Publisher<'static>,
    is_heard: Arc<AtomicBool>,
    _queryable: Queryable<()>,
    _token: LivelinessToken,
}

pub struct Outlet {
    key: String,
    describe: Describe,
    declared: Result<Declared, String>,
    opened: Instant,
    held: Option<Vec<Vec<u8>>>,
    held_bytes: usize,
    pub sent_bytes: u64,
    network: Arc<Network>,
}

impl Outlet {
    pub fn new(network: Arc<Network>, key: &str, describe: Describe) -> Self {
        Self {
            key: key.into(),
            describe,
            declared: Err(String::new()),
            opened: Instant::now(),
            held: Some(Vec::new()),
            held_bytes: 0,
            sent_bytes: 0,
            network,
        }
    }

    fn declare(&self, session: &Session) -> zenoh::Result<Declared> {
        let (is_heard, describe) = (Arc::<AtomicBool>::default(), self.describe.clone());
        let answer = move |query: zenoh::query::Query| {
            if let Some(payload) = describe() {
                // A subscriber that gets no answer asks again.
                let _ = query.reply(query.key_expr().clone(), payload).wait();
            }
        };
        let _queryable = session.declare_queryable(self.key.clone()).callback(answer).wait()?;
        // Were it to block, one slow station would stall the router, and with it every detector.
        // Nor is it express: a queue then holds two payloads, and a busy core would lose the next.
        let publisher = session.declare_publisher(self.key.clone());
        let publisher = publisher.congestion_control(CongestionControl::Drop).wait()?;
        let flag = is_heard.clone();
        let listener = publisher.matching_listener();
        let listener = listener.callback(move |now| flag.store(now.matching(), Ordering::Release));
        listener.background().wait()?;
        let _token = session.liveliness().declare_token(self.key.clone()).wait()?;
        Ok(Declared { publisher, is_heard, _queryable, _token })
    }

    /// The publisher, or why nobody would get its samples.
    fn heard(&self) -> Result<&Publisher<'static>, &str> {
        let declared = self.declared.as_ref().map_err(String::as_str)?;
        let is_heard = declared.is_heard.load(Ordering::Acquire);
        is_heard.then_some(&declared.publisher).ok_or("no subscriber is within reach")
    }

    /// Why nobody gets the stream, if nobody does.
    pub fn problem(&self) -> Option<&str> {
        self.heard().err()
    }

    /// How long it has had for finding a subscriber.
    pub fn age(&self) -> Duration {
        self.opened.elapsed()
    }

    /// Declares everything as soon as there is a session.
    pub fn attach(&mut self) {
        if self.declared.is_err() {
            let session = self.network.session();
            self.declared = session.and_then(|session| self.declare(&session).map_err(plainly));
        }
    }

    pub fn send(&mut self, payload: Vec<u8>) -> Result<(), String> {
        if self.problem().is_some() {
            self.held_bytes = self.held_bytes.saturating_add(payload.len());
            if self.age() > HOLD || self.held_bytes > MOST_HELD_BYTES {
                self.held = None;
            }
            if let Some(held) = &mut self.held {
                held.push(payload);
            }
            return Ok(());
        }
        for payload in self.held.take().into_iter().flatten().chain([payload]) {
            self.sent_bytes += payload.len() as u64;
            if let Ok(publisher) = self.heard() {
                publisher.put(payload).wait().map_err(plainly)?;
            }
        }
        Ok(())
    }
}
