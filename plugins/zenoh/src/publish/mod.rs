//! The `zenoh_publish` node.

mod faults;
mod outlet;
mod stream;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use faults::UpstreamFaults;
use outlet::Outlet;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};
use stream::Stream;

use crate::network::{Endpoints, Network, Route, check_key};
use crate::payload::{Body, MOST_VALUES, Message};
use crate::recordings::{Placed, RECORDINGS};
use crate::{TIMEOUT_S, lock};

/// The time for connecting, before the lack of a subscriber is a fault.
const GRACE: Duration = Duration::from_secs(2);

params! {
    pub struct Settings {
        /// The stream's name on the network.
        #[param(example = "ward/bed-1/eeg")]
        key: String,
        /// Endpoints to connect to, as `tcp/HOST:PORT` or `tls/HOST:PORT`.
        #[param(tunable)]
        connect: Vec<String>,
        /// Endpoints to listen on. A process that listens also routes between those that connect.
        #[param(tunable)]
        listen: Vec<String>,
        /// Whether to find other machines, and be found, by multicast.
        #[param(default = false, tunable)]
        multicast: bool,
        /// Zenoh's own configuration, in JSON5, as for TLS. An edit needs a restart.
        #[param(tunable)]
        config: Option<InputFile>,
        /// The key of the subscribed stream that the input is made from. The input is then sent in
        /// that recording's time; otherwise it is about this run.
        follows: Option<String>,
        /// Further nodes whose faults the subscribers hear of, such as a bedside's recorder.
        #[param(tunable)]
        tells_faults_of: Vec<String>,
        /// Whether it is a fault that nobody subscribes.
        #[param(default = true, tunable)]
        needs_subscriber: bool,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    stream: Option<Stream>,
    faults: UpstreamFaults,
    fault: Option<String>,
    unsent: u64,
}

pub struct Publish {
    settings: Settings,
    route: Route,
    id: String,
    feeder: String,
    spec: Spec,
    run_id: u64,
    speed: f64,
    /// Shared with Zenoh's thread, which answers queries.
    stream: Arc<Mutex<Option<Stream>>>,
    outlet: Option<Outlet>,
    /// Outlasts `suspend`, so that the node's next instance finds the session open.
    network: Option<Arc<Network>>,
}

impl Node for Publish {
    type Params = Settings;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "zenoh_publish",
            "Sends a stream to other machines, with its description, index, progress and gaps. \
             It never holds up its graph: what a link cannot take is a gap for the subscriber.",
        )
        .input("in", [Kind::Signal, Kind::Frames, Kind::Events], "Any stream.")
        .journal("faults", "Leave it unconnected. Subscribers hear of the faults before `in`.")
        .blocking()
        .timeout_s(TIMEOUT_S)
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, State)> {
        check_key(&settings.key, "key")?;
        settings.follows.iter().try_for_each(|key| check_key(key, "follows"))?;
        let Settings { connect, listen, multicast, config, .. } = &settings;
        let endpoints =
            Endpoints { connect, listen, multicast: *multicast, config: config.as_deref() };
        let route = endpoints.route(setup)?;
        let (spec, run) = (setup.input("in")?.clone(), setup.run());
        if spec.is_dense() && !(1..=MOST_VALUES).contains(&spec.width()) {
            let text = format!("needs 1 to {MOST_VALUES} values a step, not {}", spec.width());
            return Err(Error::new(text).at_input("in"));
        }
        if !run.is_paced() && !run.checking {
            let error = Error::new("needs a run that keeps to the clock");
            return Err(error.help("nothing waits for a subscriber, so give a speed: --speed 1"));
        }
        let source = setup.source_of("in");
        let node = Self {
            settings,
            route,
            id: setup.id().into(),
            feeder: source.split_once('.').map_or(source, |(node, _)| node).into(),
            spec,
            run_id: run.id,
            speed: run.speed.unwrap_or(1.0),
            stream: Arc::default(),
            outlet: None,
            network: None,
        };
        Ok((node, State::default()))
    }

    fn start(&mut self, state: &mut State, _: &mut Io) -> Result<()> {
        lock(&self.stream).clone_from(&state.stream);
        let (stream, spec, speed) = (self.stream.clone(), self.spec.clone(), self.speed);
        let describe = move || lock(&stream).as_ref()?.describe(&spec, speed).encode().ok();
        let network = self.network.insert(Network::join(&self.route)?).clone();
        self.outlet = Some(Outlet::new(network, &self.settings.key, Arc::new(describe)));
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let (placed, subscriber) = self.time_base(io.until());
        for event in io.events("faults") {
            let named = self.settings.tells_faults_of.iter().chain(&subscriber);
            let named: Vec<_> = named.chain([&self.feeder]).map(String::as_str).collect();
            state.faults.note(event, &self.id, &named);
        }
        let messages = placed.map(|placed| self.messages(placed, state.faults.text(), io));
        self.send(messages.unwrap_or_default(), state, io);
        let is_settled = self.outlet.as_ref().is_some_and(|outlet| outlet.age() > GRACE);
        let fault = match (&self.settings.follows, subscriber) {
            _ if !is_settled && state.fault.is_none() => None,
            (Some(key), None) => Some(format!("no node of this process subscribes to `{key}`")),
            _ => self.link_problem(),
        };
        let key = &self.settings.key;
        let fault = fault.map(|cause| format!("nobody receives `{key}`: {cause}"));
        crate::tell_fault(&mut state.fault, fault, io.now(), io);
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.process(state, io).map(|()| AfterGap::Handled)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let end = lock(&self.stream).as_ref().map(|stream| stream.message(Body::End));
        self.send(end.into_iter().collect(), state, io);
        io.report("sent_bytes", self.outlet.take().map_or(0, |outlet| outlet.sent_bytes));
        self.network = None;
        Ok(())
    }

    fn suspend(&mut self, state: &mut State) -> Result<()> {
        self.outlet = None;
        state.stream.clone_from(&lock(&self.stream));
        Ok(())
    }
}

impl Publish {
    /// The recording that the input is about, if there is one yet, and the node that receives it.
    fn time_base(&self, time: Time) -> (Option<Placed>, Option<String>) {
        let Some(key) = &self.settings.follows else {
            return (Some(Placed { recording: self.run_id, offset: Time::ZERO }), None);
        };
        let recordings = lock(&RECORDINGS);
        (recordings.at(key, time), recordings.subscriber_of(key).map(String::from))
    }

    fn messages(&self, placed: Placed, trouble: String, io: &Io) -> Vec<Message> {
        let (mut stream, input) = (lock(&self.stream), io.input("in"));
        stream.take_if(|stream| stream.placed != placed);
        let stream = stream.get_or_insert_with(|| Stream::new(placed));
        let has_news = std::mem::replace(&mut stream.trouble, trouble) != stream.trouble;
        let bodies = if !self.spec.is_dense() {
            vec![stream.notices(input.events(), io.until())]
        } else if has_news || !input.is_empty() {
            stream.lag = input.known_at(0) - input.end_of(0);
            let span = input.index()..input.index() + input.len() as u64;
            stream.steps(&self.spec, span, input.gap().map_or(Ok(input.values()), Err))
        } else {
            Vec::new()
        };
        bodies.into_iter().map(|body| stream.message(body)).collect()
    }

    fn send(&mut self, messages: Vec<Message>, state: &mut State, io: &mut Io) {
        let Some(outlet) = &mut self.outlet else { return };
        outlet.attach();
        for message in messages {
            if let Err(cause) = message.encode().and_then(|payload| outlet.send(payload)) {
                state.unsent += 1;
                io.report("unsent_payloads", state.unsent);
                if state.unsent.is_power_of_two() {
                    io.warn(format!("a payload was not sent ({} so far): {cause}", state.unsent));
                }
            }
        }
    }

    fn link_problem(&self) -> Option<String> {
        let outlet = self.outlet.as_ref().filter(|_| self.settings.needs_subscriber)?;
        outlet.problem().map(String::from)
    }
}
