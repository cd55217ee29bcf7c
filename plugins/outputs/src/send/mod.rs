//! What the nodes that send events share: which events go, the queue, and the faults.

mod address;
mod outbox;
mod secret;
mod shortcut;
pub mod tls;

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use data_encoding::HEXLOWER;
use saltus_results::Line;
use saltus_sdk::OpenEvents;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use self::address::Address;
use self::outbox::{Backlog, Outbox, Tally};
pub use self::outbox::{Failure, Message, Transport};
pub use self::secret::read_secret;
use self::shortcut::{Shortcut, Taken};

/// The longest `end_wait_s` and then some.
const CALL_TIMEOUT_S: f64 = 90.0;
const JOURNAL: &str = "faults";

/// The queues of suspended nodes, by run and node. The engine hands no state to a successor whose
/// inputs have changed, and an alarm must not be lost to that.
static LEFT_BEHIND: Mutex<BTreeMap<(u64, String), Backlog>> = Mutex::new(BTreeMap::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Declares a node's own parameters, and after them those of every sender.
macro_rules! sender_params {
    ($($own:tt)*) => {
        saltus_sdk::params! {
            pub struct Params {
                $($own)*
                /// A PEM file with the only authorities to trust for TLS. If left out, the system's.
                #[param(tunable)]
                ca_file: Option<InputFile>,
                /// The kinds of event to send. If left out, all that come on `in`.
                #[param(tunable)]
                kinds: Vec<String>,
                /// Whether a lasting event is sent again when it ends, with its duration.
                #[param(default = false, tunable)]
                ends: bool,
                /// Whether the run's faults are sent too, such as a silent amplifier.
                #[param(default = false, tunable)]
                faults: bool,
                /// How long one try may take.
                #[param(default = 5, min = 0.1, max = 600, unit = "s", tunable)]
                timeout_s: f64,
                /// For how long an event is tried before it is given up.
                #[param(default = 600, min = 1, max = 604_800, unit = "s", tunable)]
                retry_for_s: f64,
                /// How long the run's end waits for events that have not been delivered.
                #[param(default = 10, min = 0, max = 60, unit = "s", tunable)]
                end_wait_s: f64,
            }
        }

        impl Params {
            fn policy(&self) -> crate::send::Policy {
                crate::send::Policy {
                    kinds: self.kinds.clone(),
                    ends: self.ends,
                    faults: self.faults,
                    retry_for: std::time::Duration::from_secs_f64(self.retry_for_s),
                    end_wait: std::time::Duration::from_secs_f64(self.end_wait_s),
                }
            }
        }
    };
}
pub(crate) use sender_params;

/// What is sent, and for how long it is tried.
pub struct Policy {
    pub kinds: Vec<String>,
    pub ends: bool,
    pub faults: bool,
    pub retry_for: Duration,
    pub end_wait: Duration,
}

/// Where one type of node sends to.
pub trait Destination: Sized + Send + 'static {
    type Params: saltus_sdk::Params;

    fn describe() -> NodeInfo;

    fn new(params: &Self::Params, setup: &mut Setup) -> Result<(Self, Policy)>;

    /// What a fault calls the receiver. It holds no secret.
    fn name(&self) -> &str;

    /// Connects to nothing yet.
    fn transport(&self) -> Box<dyn Transport>;
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    /// Filled only while the node is suspended.
    backlog: Backlog,
    open: OpenEvents,
    reported: Tally,
    taken: Taken,
}

/// A node that sends events. Only at the run's end does it wait for the receiver.
pub struct Sender<D> {
    destination: D,
    policy: Policy,
    run_and_node: (u64, String),
    shortcut: Option<Shortcut>,
    outbox: Option<Outbox>,
}

impl<D: Destination> Node for Sender<D> {
    type Params = D::Params;
    type State = State;

    fn describe() -> NodeInfo {
        D::describe()
            .many_inputs("in", Kind::Events, "The events to send.")
            .journal(JOURNAL, "Hears the run's faults by itself, so leave it unconnected.")
            .blocking()
            .timeout_s(CALL_TIMEOUT_S)
    }

    fn new(params: D::Params, setup: &mut Setup) -> Result<(Self, State)> {
        let (destination, policy) = D::new(&params, setup)?;
        if !policy.faults && policy.kinds.iter().any(|kind| kind == "fault") {
            setup.warn(
                "`kinds` names `fault`, but the run's faults are sent only with `faults: true`",
            );
        }
        setup.awaits("kinds", &policy.kinds);
        // Each event says whose it is.
        setup.mixes_patients();
        let run_and_node = (setup.run().id, setup.id().into());
        let shortcut = Shortcut::new(setup);
        Ok((Self { destination, policy, run_and_node, shortcut, outbox: None }, State::default()))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let left = lock(&LEFT_BEHIND).remove(&self.run_and_node).unwrap_or_default();
        let backlog = if io.resumed() { std::mem::take(&mut state.backlog) } else { left };
        let transport = self.destination.transport();
        self.outbox = Some(Outbox::open(transport, backlog, self.policy.retry_for)?);
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.take_events(state, io);
        self.report(state, io);
        Ok(())
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.take_events(state, io);
        self.report(state, io);
        self.outbox.iter().for_each(|outbox| outbox.drain(self.policy.end_wait));
        self.report(state, io);
        self.outbox = None;
        Ok(())
    }

    fn suspend(&mut self, state: &mut State) -> Result<()> {
        if let Some(outbox) = self.outbox.take() {
            state.backlog = outbox.close();
            lock(&LEFT_BEHIND).insert(self.run_and_node.clone(), state.backlog.clone());
        }
        Ok(())
    }
}

impl<D: Destination> Sender<D> {
    fn take_events(&self, state: &mut State, io: &Io) {
        let Policy { kinds, ends, faults, .. } = &self.policy;
        let (run, node) = &self.run_and_node;
        let mut events = match &self.shortcut {
            Some(shortcut) => shortcut.events(&mut state.taken, io),
            None => io.events("in"),
        };
        events.retain(|event| kinds.is_empty() || kinds.contains(&event.kind));
        if *faults {
            // Its own fault could only arrive once it is over.
            let is_wanted = |event: &Event| event.kind == "fault" && event.node != *node;
            let heard: Vec<_> = io.events(JOURNAL).into_iter().filter(is_wanted).collect();
            events.extend(heard);
        }
        for mut event in events {
            state.open.note(&mut event);
            if let Some(outbox) = self.outbox.as_ref().filter(|_| *ends || event.is_first()) {
                let json = Line::of(event).to_json();
                outbox.push(Message::new(message_id(*run, &json), json));
            }
        }
    }

    fn report(&self, state: &mut State, io: &mut Io) {
        let Some(tally) = self.outbox.as_ref().and_then(Outbox::take_news) else { return };
        let (old, name, now) = (&state.reported, self.destination.name(), io.now());
        io.report("delivered", tally.delivered);
        io.report("undelivered", tally.given_up);
        if tally.given_up > old.given_up {
            let cause = &tally.cause_of_loss;
            io.fail(format!("events for {name} have been given up: {cause}"), now);
        } else if let Some(cause) = tally.trouble.as_ref().filter(|_| tally.trouble != old.trouble)
        {
            io.fault(format!("events cannot be sent to {name}: {cause}"), now);
        }
        if tally.trouble.is_none() && (old.trouble.is_some() || tally.given_up > old.given_up) {
            io.recovered(now);
        }
        state.reported = tally;
    }
}

/// The same for every try and on every node, and another in every run.
fn message_id(run: u64, json: &str) -> String {
    let hash = Sha256::new().chain_update(run.to_le_bytes()).chain_update(json).finalize();
    HEXLOWER.encode(&hash[..16])
}
