//! The queue of events, and the thread that delivers them, so that the graph never waits.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::lock;

const MOST_WAITING: usize = 10_000;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A new event cuts a pause down to this.
const PAUSE_FOR_NEWS: Duration = Duration::from_secs(1);
/// How often an idle connection is checked.
const CHECK_EVERY: Duration = Duration::from_secs(10);
/// After this many rejections in a row, later events may pass an event.
const TURN: u32 = 3;

/// Why a try has failed, in words that hold no secret.
pub enum Failure {
    /// Nothing would get through.
    Unreachable(String),
    /// The receiver did not take this event, and may yet.
    Rejected(String),
    /// The receiver will never take this event.
    Refused(String),
}

impl Failure {
    pub fn of_io(error: &io::Error) -> Self {
        if let Some(error) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Self::Unreachable(super::tls::explain(error));
        }
        Self::Unreachable(match error.kind() {
            io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => "it does not answer".into(),
            io::ErrorKind::UnexpectedEof => "it closed the connection".into(),
            // The error's own text may hold the address.
            kind => kind.to_string(),
        })
    }

    fn into_cause(self) -> String {
        let (Self::Unreachable(cause) | Self::Rejected(cause) | Self::Refused(cause)) = self;
        cause
    }
}

/// A way to a receiver. Each call has a deadline.
pub trait Transport: Send {
    /// Returns once the receiver has confirmed the message.
    fn deliver(&mut self, message: &Message) -> Result<(), Failure>;

    /// Finds out whether the receiver is there, if the protocol has a way to ask.
    fn check(&mut self) -> Option<Result<(), Failure>> {
        None
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Message {
    pub id: String,
    pub json: String,
    /// For how long earlier outboxes have had it.
    earlier_wait: Duration,
    #[serde(skip, default = "Instant::now")]
    since: Instant,
    #[serde(skip)]
    rejections: u32,
}

impl Message {
    pub fn new(id: String, json: String) -> Self {
        Self { id, json, earlier_wait: Duration::ZERO, since: Instant::now(), rejections: 0 }
    }

    fn age(&self) -> Duration {
        self.earlier_wait + self.since.elapsed()
    }
}

/// How delivery has gone.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    pub delivered: u64,
    pub given_up: u64,
    pub cause_of_loss: String,
    /// The last failure, until the receiver has caught up.
    pub trouble: Option<String>,
}

/// What outlives an [`Outbox`], for the next one to go on from.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Backlog {
    waiting: Vec<Message>,
    tally: Tally,
}

struct Queue {
    /// A message stays here while it is being sent, so that a reload finds it.
    waiting: VecDeque<Message>,
    tally: Tally,
    has_news: bool,
    is_closed: bool,
    last_try: Instant,
    /// What follows the last try: zero after a success.
    pause: Duration,
    /// Whether a message has come since the last try began.
    is_urged: bool,
}

impl Queue {
    fn give_up(&mut self, count: usize, cause: &str) {
        if count > 0 {
            self.tally.given_up += count as u64;
            self.tally.cause_of_loss = cause.into();
            self.has_news = true;
        }
    }

    /// The oldest message, unless the receiver keeps rejecting that one.
    fn next(&self) -> Option<Message> {
        self.waiting.iter().min_by_key(|message| message.rejections / TURN).cloned()
    }

    fn time_to_next_try(&self) -> Duration {
        let pause = match (self.waiting.is_empty(), self.is_urged) {
            (true, _) if self.pause.is_zero() => CHECK_EVERY,
            (true, _) => self.pause.min(CHECK_EVERY),
            (false, true) => self.pause.min(PAUSE_FOR_NEWS),
            (false, false) => self.pause,
        };
        pause.saturating_sub(self.last_try.elapsed())
    }

    /// `tried` is missing after a check.
    fn note(&mut self, tried: Option<&Message>, outcome: Result<(), Failure>, retry_for: Duration) {
        let position = tried.and_then(|tried| self.waiting.iter().position(|m| m.id == tried.id));
        self.has_news |= tried.is_some() || outcome.is_err() || self.tally.trouble.is_some();
        match outcome {
            Ok(()) => {
                let delivered = position.and_then(|position| self.waiting.remove(position));
                self.tally.delivered += u64::from(delivered.is_some());
                self.tally.trouble.take_if(|_| self.waiting.is_empty());
                self.pause = Duration::ZERO;
            }
            Err(Failure::Refused(cause)) => {
                position.and_then(|position| self.waiting.remove(position));
                self.give_up(1, &cause);
                self.tally.trouble = Some(cause);
                self.pause = Duration::ZERO;
            }
            Err(failure) => {
                if let (Failure::Rejected(_), Some(position)) = (&failure, position) {
                    self.waiting[position].rejections += 1;
                }
                let (cause, before) = (failure.into_cause(), self.waiting.len());
                self.waiting.retain(|message| message.age() < retry_for);
                self.give_up(before - self.waiting.len(), &cause);
                self.tally.trouble = Some(cause);
                self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
            }
        }
    }
}

struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

impl Shared {
    fn wait<'a>(&self, queue: MutexGuard<'a, Queue>, most: Duration) -> MutexGuard<'a, Queue> {
        self.changed.wait_timeout(queue, most).unwrap_or_else(PoisonError::into_inner).0
    }

    fn serve(&self, mut transport: Box<dyn Transport>, retry_for: Duration) {
        let mut queue = lock(&self.queue);
        while !queue.is_closed {
            let message = queue.next();
            queue.is_urged = false;
            drop(queue);
            let outcome = match &message {
                Some(message) => Some(transport.deliver(message)),
                None => transport.check(),
            };
            queue = lock(&self.queue);
            queue.last_try = Instant::now();
            match outcome {
                _ if queue.is_closed => break,
                Some(outcome) => queue.note(message.as_ref(), outcome, retry_for),
                None => queue.pause = Duration::ZERO,
            }
            self.changed.notify_all();
            while !queue.is_closed && !queue.time_to_next_try().is_zero() {
                let rest = queue.time_to_next_try();
                queue = self.wait(queue, rest);
            }
        }
    }
}

/// Nothing joins its thread, which may be waiting for a receiver. That ends after its present try.
pub struct Outbox(Arc<Shared>);

impl Outbox {
    pub fn open(
        transport: Box<dyn Transport>,
        Backlog { waiting, tally }: Backlog,
        retry_for: Duration,
    ) -> io::Result<Self> {
        let queue = Queue {
            waiting: waiting.into(),
            tally,
            has_news: true,
            is_closed: false,
            last_try: Instant::now(),
            pause: Duration::ZERO,
            is_urged: false,
        };
        let shared = Arc::new(Shared { queue: Mutex::new(queue), changed: Condvar::new() });
        let (thread, theirs) = (std::thread::Builder::new().name("outbox".into()), shared.clone());
        thread.spawn(move || theirs.serve(transport, retry_for))?;
        Ok(Self(shared))
    }

    pub fn push(&self, message: Message) {
        let mut queue = lock(&self.0.queue);
        if queue.waiting.len() >= MOST_WAITING {
            // The first may be on its way.
            queue.waiting.remove(1);
            queue.give_up(1, &format!("more than {MOST_WAITING} were waiting"));
        }
        queue.waiting.push_back(message);
        queue.is_urged = true;
        self.0.changed.notify_all();
    }

    /// The tally, if it has changed since the last call.
    pub fn take_news(&self) -> Option<Tally> {
        let mut queue = lock(&self.0.queue);
        std::mem::take(&mut queue.has_news).then(|| queue.tally.clone())
    }

    /// Waits until all is delivered, and gives up what is left after `patience`.
    pub fn drain(&self, patience: Duration) {
        let (began, mut queue) = (Instant::now(), lock(&self.0.queue));
        queue.pause = queue.pause.min(FIRST_PAUSE);
        self.0.changed.notify_all();
        while !queue.waiting.is_empty() && began.elapsed() < patience {
            queue = self.0.wait(queue, patience.saturating_sub(began.elapsed()));
        }
        queue.is_closed = true;
        let left = std::mem::take(&mut queue.waiting).len();
        if left > 0 {
            let cause = queue.tally.trouble.get_or_insert("it has not confirmed them".into());
            let cause = format!("{cause}, and the run has ended");
            queue.give_up(left, &cause);
        }
    }

    /// Gives what has not been confirmed.
    pub fn close(self) -> Backlog {
        let mut queue = lock(&self.0.queue);
        queue.is_closed = true;
        let aged = |message: Message| Message {
            earlier_wait: message.age(),
            since: Instant::now(),
            ..message
        };
        Backlog { waiting: queue.waiting.drain(..).map(aged).collect(), tally: queue.tally.clone() }
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        lock(&self.0.queue).is_closed = true;
        self.0.changed.notify_all();
    }
}
