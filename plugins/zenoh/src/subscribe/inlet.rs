//! A subscriber's side of Zenoh. Its callbacks only queue, so they never hold up the session.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use zenoh::pubsub::Subscriber;
use zenoh::qos::CongestionControl;
use zenoh::query::{ConsolidationMode, QueryTarget};
use zenoh::sample::{Sample, SampleKind};
use zenoh::{Session, Wait};

use crate::lock;
use crate::network::{Network, plainly};
use crate::payload::{Body, Description, Message, check_size};

/// Beyond this, payloads that the node has not taken yet are refused.
const MOST_QUEUED_BYTES: usize = 32 << 20;
const ASK_AGAIN_AFTER: Duration = Duration::from_millis(300);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);

/// What has come since the last look.
#[derive(Default)]
pub struct Mail {
    pub messages: Vec<Message>,
    bytes: usize,
    pub refused: u64,
    /// The reason for the last refusal.
    pub refusal: String,
}

#[derive(Default)]
struct Inbox {
    mail: Mutex<Mail>,
    arrived: Condvar,
    /// Whether Zenoh knows of a live publisher.
    is_published: Mutex<bool>,
}

impl Inbox {
    fn deliver(&self, sample: &Sample) {
        let (payload, bytes) = (sample.payload(), sample.payload().len());
        let message = check_size(bytes).and_then(|()| Message::decode(&payload.to_bytes()));
        let mut mail = lock(&self.mail);
        match message {
            Ok(message) if mail.bytes < MOST_QUEUED_BYTES => {
                mail.bytes += bytes.max(message.weight());
                mail.messages.push(message);
            }
            refused => {
                mail.refused += 1;
                mail.refusal = refused.err().unwrap_or("too much is waiting already".into());
            }
        }
        drop(mail);
        self.arrived.notify_one();
    }
}

struct Declared {
    _subscribers: [Subscriber<()>; 2],
    session: Session,
}

pub struct Inlet {
    key: String,
    inbox: Arc<Inbox>,
    declared: Result<Declared, String>,
    asked: Option<Instant>,
    network: Arc<Network>,
}

impl Inlet {
    pub fn new(network: Arc<Network>, key: &str) -> Self {
        let (inbox, asked) = Default::default();
        Self { key: key.into(), inbox, declared: Err(String::new()), asked, network }
    }

    fn declare(&self, session: Session) -> zenoh::Result<Declared> {
        let inbox = self.inbox.clone();
        let samples = session.declare_subscriber(self.key.clone());
        let samples = samples.callback(move |sample| inbox.deliver(&sample)).wait()?;
        let inbox = self.inbox.clone();
        let note =
            move |token: Sample| *lock(&inbox.is_published) = token.kind() == SampleKind::Put;
        let liveliness = session.liveliness();
        let tokens = liveliness.declare_subscriber(self.key.clone()).history(true).callback(note);
        Ok(Declared { _subscribers: [samples, tokens.wait()?], session })
    }

    fn attach(&mut self) {
        if self.declared.is_err() {
            let session = self.network.session();
            self.declared = session.and_then(|session| self.declare(session).map_err(plainly));
        }
    }

    /// Why nothing can come, if Zenoh knows.
    pub fn problem(&self) -> Option<&str> {
        let absent =
            || (!*lock(&self.inbox.is_published)).then_some("no publisher is within reach");
        self.declared.as_ref().err().map(String::as_str).or_else(absent)
    }

    /// Asks every publisher of the key for its description, unless that has just been done.
    pub fn ask(&mut self) {
        let Ok(Declared { session, .. }) = &self.declared else { return };
        if self.asked.is_some_and(|asked| asked.elapsed() < ASK_AGAIN_AFTER) {
            return;
        }
        self.asked = Some(Instant::now());
        let inbox = self.inbox.clone();
        let query = session.get(self.key.as_str()).target(QueryTarget::All).timeout(ANSWER_TIMEOUT);
        let query = query.consolidation(ConsolidationMode::None);
        let query = query.congestion_control(CongestionControl::Drop);
        let deliver = move |reply: zenoh::query::Reply| {
            reply.result().into_iter().for_each(|sample| inbox.deliver(sample));
        };
        // The caller asks again for as long as it lacks the answer.
        let _ = query.callback(deliver).wait();
    }

    /// Waits for mail, for `limit` at the most.
    pub fn collect(&mut self, limit: Duration) -> Mail {
        self.attach();
        let is_empty = |mail: &mut Mail| mail.messages.is_empty();
        let waited = self.inbox.arrived.wait_timeout_while(lock(&self.inbox.mail), limit, is_empty);
        std::mem::take(&mut waited.unwrap_or_else(PoisonError::into_inner).0)
    }

    /// Waits for the stream's description, and leaves all mail for [`Inlet::collect`].
    pub fn wait_for_description(&mut self, limit: Duration) -> Result<Description, String> {
        let began = Instant::now();
        loop {
            self.attach();
            if self.problem().is_none() {
                self.ask();
            }
            std::thread::sleep(Duration::from_millis(10));
            let mail = lock(&self.inbox.mail);
            for message in &mail.messages {
                if let Body::Description(description) = &message.body {
                    return Ok((**description).clone());
                }
            }
            if began.elapsed() > limit {
                return Err(match self.problem() {
                    _ if mail.refused > 0 => format!("a payload was refused: {}", mail.refusal),
                    problem => problem.unwrap_or("its publisher does not answer").into(),
                });
            }
        }
    }
}
