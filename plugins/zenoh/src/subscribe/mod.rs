//! The `zenoh_subscribe` node.

mod clock;
mod inlet;
mod layout;
mod reception;
mod sequencer;
mod settings;

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use inlet::Inlet;
use reception::{Reception, Timing, Wanted};
use saltus_sdk::prelude::*;
use sequencer::Sequencer;
use serde::{Deserialize, Serialize};
use settings::{Recording, Settings, TimeBase};

use crate::network::{Endpoints, Network, Route, check_key};
use crate::recordings::RECORDINGS;
use crate::{TIMEOUT_S, lock};

const POLL: Duration = Duration::from_millis(100);
/// Trouble that comes and goes is one fault, which ends when it has stayed away for this long.
const SETTLED_AFTER: Duration = Duration::from_secs(5);
/// A fault keeps its words for this long after a publisher has appeared, as it is about to end.
const JOINING: Duration = Duration::from_secs(2);
/// Keeps a stream that has stopped from being called late just before it is called silent.
const LATE_MARGIN_S: f64 = 1.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    sequencer: Sequencer,
    reception: Reception,
    fault: Option<String>,
    refused: u64,
    run_began: Option<SystemTime>,
}

pub struct Subscribe {
    settings: Settings,
    route: Route,
    id: String,
    wanted: Wanted,
    inlet: Option<Inlet>,
    /// Outlasts `suspend`, so that the node's next instance finds the session open.
    network: Option<Arc<Network>>,
    timing: Timing,
    started: Instant,
    /// When steps last went missing from a stream that was flowing.
    last_loss: Option<Instant>,
    last_unreachable: Instant,
}

impl Node for Subscribe {
    type Params = Settings;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "zenoh_subscribe",
            "Receives a stream from a `zenoh_publish` on another machine, in the time of its \
             recording. While the stream is missing, late or faulty at its sender, there is a \
             `fault`. It resumes by itself.",
        )
        .source(Pace::Device)
        .output(
            "out",
            [Kind::Signal, Kind::Frames, Kind::Events],
            "The stream. Steps that never came are a gap.",
        )
        .output(
            "recordings",
            Kind::Events,
            "A `recording` event for each remote recording, with its `start`, and in `offset_s` \
             the time here of its first sample.",
        )
        .timeout_s(TIMEOUT_S)
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, State)> {
        let Settings { key, connect, listen, multicast, config, .. } = &settings;
        check_key(key, "key")?;
        let endpoints =
            Endpoints { connect, listen, multicast: *multicast, config: config.as_deref() };
        let (route, mut inlet) = (endpoints.route(setup)?, None);
        let mut spec = match settings.declared_spec()? {
            Some(spec) => spec,
            None => {
                let inlet = inlet.insert(Inlet::new(Network::join(&route)?, key));
                fetch_spec(inlet, &settings, setup)?
            }
        };
        if let Some(patient) = settings.patient {
            spec.tags.insert("patient".into(), patient.into());
        }
        setup.output("out", spec.clone());
        setup.output("recordings", spec.to_events());
        let is_own = !spec.is_dense() && settings.recording == Recording::Own;
        let own_recording = is_own.then_some(setup.run().id);
        let is_local = settings.time == TimeBase::Local;
        let node = Self {
            wanted: Wanted { key: key.clone(), spec, own_recording, is_local },
            settings,
            route,
            id: setup.id().into(),
            inlet,
            network: None,
            timing: Timing::default(),
            started: Instant::now(),
            last_loss: None,
            last_unreachable: Instant::now(),
        };
        Ok((node, State::default()))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let (key, network) = (&self.wanted.key, Network::join(&self.route)?);
        self.inlet.get_or_insert_with(|| Inlet::new(network.clone(), key));
        (self.network, self.started) = (Some(network), Instant::now());
        if self.wanted.spec.is_dense() {
            state.reception.reached = self.wanted.spec.rate.time_of(io.output("out").index());
        }
        // A library that has been reloaded has a new table, which the nodes fill from their state.
        let mut recordings = lock(&RECORDINGS);
        recordings.began = recordings.began.or(state.run_began).or(Some(SystemTime::now()));
        state.run_began = recordings.began;
        recordings.enrol(key, &self.id);
        state.reception.placed.into_iter().for_each(|placed| recordings.note(key, placed));
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let (was_silent, lost_steps) = (self.is_silent(state), state.reception.lost_steps);
        self.receive(state, io)?;
        let reception = &mut state.reception;
        if reception.lost_steps > lost_steps {
            io.report("lost_steps", reception.lost_steps);
            self.last_loss = (!was_silent).then(Instant::now);
        }
        let present = reception.present(&self.wanted, &mut self.timing, io);
        // In its own recording the node keeps up with the run, so no join ever waits for a link.
        let reached = self.wanted.own_recording.map_or(reception.reached, |_| io.until());
        if !self.wanted.spec.is_dense() {
            io.advance_to(reached);
        }
        let at = self.timing.first_values.take().unwrap_or(reached);
        if reception.has_ended && self.settings.ends_with_publisher {
            io.end();
            return Ok(());
        }
        let fault = self.diagnose(state, present);
        crate::tell_fault(&mut state.fault, fault, at, io);
        Ok(())
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        state.reception.interrupt_events(io);
        (self.inlet, self.network) = (None, None);
        Ok(())
    }

    fn suspend(&mut self, _: &mut State) -> Result<()> {
        self.inlet = None;
        Ok(())
    }
}

fn fetch_spec(inlet: &mut Inlet, settings: &Settings, setup: &mut Setup) -> Result<Spec> {
    let (key, kind) = (&settings.key, settings.stream_kind());
    let about = inlet.wait_for_description(Duration::from_secs_f64(settings.wait_s));
    let about = about.map_err(|cause| {
        let error = Error::new(format!("needs the description of `{key}`, but {cause}"));
        error.at_param("key").help(match kind {
            Kind::Signal => "start its publisher first, or give `labels` and `rate_hz`",
            _ => "start its publisher first",
        })
    })?;
    if about.spec.kind != kind {
        let text = format!("needs {kind} on `{key}`, but that carries {}", about.spec.kind);
        return Err(Error::new(text).help("set `kind`").at_param("key"));
    }
    setup.lag(about.lag);
    Ok(about.spec)
}

impl Subscribe {
    fn receive(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let inlet = self.inlet.as_mut().ok_or_else(|| Error::new("was not started"))?;
        let mut mail = inlet.collect(POLL);
        let (now, mut ready, lost) = (Instant::now(), Vec::new(), state.sequencer.lost_notices);
        mail.messages.drain(..).for_each(|message| state.sequencer.take(message, now, &mut ready));
        if inlet.problem().is_some() {
            self.last_unreachable = now;
        } else if state.sequencer.needs_description() {
            inlet.ask();
        }
        if state.sequencer.lost_notices > lost {
            io.warn(format!("{} notices of events were lost", state.sequencer.lost_notices - lost));
            io.report("lost_notices", state.sequencer.lost_notices);
            state.reception.interrupt_events(io);
        }
        for message in ready {
            if let Err(cause) = state.reception.take(message, &self.wanted, &mut self.timing, io) {
                (mail.refused, mail.refusal) = (mail.refused + 1, cause);
            }
        }
        if state.reception.misfit().is_some() {
            state.sequencer.let_go();
        }
        if mail.refused > 0 {
            let before = state.refused;
            state.refused += mail.refused;
            io.report("refused_payloads", state.refused);
            // At each doubling, so that a stream of rubbish does not flood the terminal.
            if state.refused.checked_ilog2() > before.checked_ilog2() {
                let (count, cause) = (state.refused, mail.refusal);
                io.warn(format!("a payload was refused ({count} so far): {cause}"));
            }
        }
        Ok(())
    }

    /// The longest that a healthy stream stands still, in seconds on the wall clock.
    fn patience_s(&self, state: &State) -> f64 {
        let spec = &self.wanted.spec;
        let step_s = if spec.is_dense() { spec.rate.time_of(1).seconds() } else { 0.0 };
        self.settings.silence_s + step_s / state.reception.speed()
    }

    fn is_silent(&self, state: &State) -> bool {
        self.timing.moved.unwrap_or(self.started).elapsed().as_secs_f64() > self.patience_s(state)
    }

    /// What is wrong with the stream. The text stays the same while its cause does.
    fn diagnose(&self, state: &State, present: Time) -> Option<String> {
        let (key, reception) = (&self.wanted.key, &state.reception);
        let link_problem = self.inlet.as_ref().and_then(Inlet::problem);
        let is_unsettled =
            |last: Option<Instant>| last.is_some_and(|t| t.elapsed() < SETTLED_AFTER);
        let behind_s = (present - reception.reached).seconds() / reception.speed();
        let is_silent = self.is_silent(state);
        let is_joining = self.last_unreachable.elapsed() < JOINING;
        if self.timing.moved.is_none() && !is_silent {
            return state.fault.clone();
        }
        Some(if let Some(misfit) = reception.misfit() {
            format!("`{key}` is refused: {misfit}")
        } else if reception.has_ended {
            format!("nothing is coming in on `{key}`: its publisher has ended its run")
        } else if !reception.trouble.is_empty() && link_problem.is_none() {
            format!("`{key}` has a fault at its sender: {}", reception.trouble)
        } else if is_silent {
            match link_problem.filter(|_| self.timing.moved.is_none()) {
                Some(cause) => format!("nothing is coming in on `{key}`: {cause}"),
                None if state.fault.is_some() && link_problem.is_none() && is_joining => {
                    return state.fault.clone();
                }
                None => format!("nothing is coming in on `{key}`"),
            }
        } else if is_unsettled(state.sequencer.rivalry) {
            format!("`{key}` has two publishers, and only one of them is being followed")
        } else if is_unsettled(self.last_loss) {
            format!("part of `{key}` is being lost on the way")
        } else if behind_s > self.patience_s(state) + LATE_MARGIN_S {
            format!("`{key}` is coming in late")
        } else {
            return None;
        })
    }
}
