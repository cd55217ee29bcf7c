//! The `marker_source` node.

mod clock;
mod listener;

use std::time::Instant;

use clock::SignalClock;
use listener::{Listener, News};
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

params! {
    pub struct Params {
        /// The TCP server, as `host:port`. It may start after the run, and is tried again twice a
        /// second while it is away.
        #[param(example = "127.0.0.1:9100", tunable)]
        address: String,
        /// The kind of the events.
        #[param(default = "marker")]
        kind: String,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// Markers whose time the signal has not reached yet.
    due: Vec<Event>,
    is_lost: bool,
}

pub struct MarkerSource {
    params: Params,
    speed: Option<f64>,
    origin: Instant,
    clock: SignalClock,
    listener: Option<Listener>,
}

impl MarkerSource {
    fn hear(&mut self, state: &mut State, io: &mut Io) {
        let (Some(listener), Some(speed)) = (&self.listener, self.speed) else { return };
        let machine_s = |instant: Instant| (instant - self.origin).as_secs_f64() * speed;
        self.clock.note(machine_s(Instant::now()), io.now().seconds());
        for news in listener.news() {
            match news {
                News::Line(instant, text) if !text.is_empty() => {
                    let onset = Time::from_seconds(self.clock.signal_s(machine_s(instant)));
                    state.due.push(Event::new(&self.params.kind, onset).with("text", text));
                }
                News::Lost(cause) if !std::mem::replace(&mut state.is_lost, true) => {
                    let address = &self.params.address;
                    io.fault(format!("no markers come from {address}: {cause}"), io.now());
                }
                News::Connected if std::mem::take(&mut state.is_lost) => io.recovered(io.now()),
                News::Line(..) | News::Lost(_) | News::Connected => {}
            }
        }
    }
}

impl Node for MarkerSource {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        let help = "Turns each line of text from a TCP server into a marker, dated on a live \
            signal's clock. A server that is away is a fault.";
        NodeInfo::new("marker_source", help)
            .input("in", Kind::Signal, "The signal that the markers belong to, from its source.")
            .output("events", Kind::Events, "An instant event, with the line as its `text`.")
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        if params.address.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()) {
            let message = format!("`address` must be `host:port`, but is `{}`", params.address);
            return Err(Error::new(message).at_param("address"));
        }
        setup.output("events", setup.input("in")?.to_events());
        setup.emits([crate::kind::checked(&params.kind, "kind")?]);
        let (speed, clock) = (setup.run().speed, SignalClock::default());
        let node = Self { params, speed, origin: Instant::now(), clock, listener: None };
        Ok((node, State::default()))
    }

    fn start(&mut self, _: &mut State, io: &mut Io) -> Result<()> {
        match self.speed {
            Some(_) => self.listener = Some(Listener::start(self.params.address.clone())?),
            None => io.warn("a run at full speed takes no live markers"),
        }
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.hear(state, io);
        let now = io.now();
        for event in state.due.extract_if(.., |event| event.onset <= now) {
            io.output("events").emit(event, now);
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.process(state, io).map(|()| AfterGap::Handled)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.hear(state, io);
        let now = io.now();
        for mut event in state.due.drain(..) {
            event.onset = event.onset.min(now);
            io.output("events").emit(event, now);
        }
        self.suspend(state)
    }

    fn suspend(&mut self, _: &mut State) -> Result<()> {
        self.listener = None;
        Ok(())
    }
}
