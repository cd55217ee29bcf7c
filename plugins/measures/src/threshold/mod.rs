//! The `threshold` node.

mod rule;
mod sight;

use rule::{Rule, Watch};
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};
use sight::{Fault, Sight};

use crate::values::{self, DENSE, Measure};

params! {
    pub struct Params {
        /// Values above this are beyond the limit.
        #[param(example = 100, tunable)]
        above: Option<f32>,
        /// Values below this are beyond the limit. With `above`, values between the two are normal.
        #[param(tunable)]
        below: Option<f32>,
        /// How long a channel must stay beyond the limit.
        #[param(default = 0, min = 0, max = 86400, unit = "s", tunable)]
        for_s: f64,
        /// How far within the limit a value must come to be normal again.
        #[param(default = 0, min = 0, tunable)]
        hysteresis: f32,
        /// How many of the channels that have a value are needed: `any`, `all`, or a share such
        /// as 0.5.
        #[param(default = "any", tunable)]
        need: String,
        /// The measure to watch, if the input has several.
        measure: Option<String>,
        /// A gap or NaN of up to this length only stops the clock. A longer one restarts `for_s`,
        /// and ends an event.
        #[param(default = 10, min = 0, max = 3600, unit = "s", tunable)]
        unknown_s: f64,
        /// With `alarm`, it is a fault when the patient has not been watched for this long. The
        /// first warm-up does not count.
        #[param(default = 10, min = 0, max = 3600, unit = "s", tunable)]
        fault_after_s: f64,
        /// The patient counts as watched while this share of the channels has a value.
        #[param(default = 0.5, min = 0, max = 1, tunable)]
        least_known: f64,
        /// The kind of the events.
        #[param(default = "threshold")]
        kind: String,
        /// Whether the events are alarms, which call for someone's attention.
        #[param(default = false)]
        alarm: bool,
    }
}

/// The steps that it takes to last this long; at least 1.
fn steps_for(seconds: f64, rate: Rate) -> u64 {
    rate.steps_by(Time::from_seconds(seconds) - Time(1)) + 1
}

impl Params {
    fn rule(&self, rate: Rate) -> Result<Rule> {
        if self.above.is_none() && self.below.is_none() {
            return Err(Error::new("needs `above`, `below` or both"));
        }
        let above = self.above.unwrap_or(f32::INFINITY);
        let below = self.below.unwrap_or(f32::NEG_INFINITY);
        if above - below <= 2.0 * self.hysteresis {
            return Err(Error::new("no value would be normal")
                .help("`below` must be less than `above`, by more than twice the `hysteresis`")
                .at_param("below"));
        }
        let share = match self.need.as_str() {
            "any" => Some(0.0),
            "all" => Some(1.0),
            share => share.parse().ok().filter(|share| (0.0..=1.0).contains(share)),
        };
        let share = share.ok_or_else(|| {
            let message = format!("`need` must be any, all or from 0 to 1, but is {}", self.need);
            Error::new(message).at_param("need")
        })?;
        Ok(Rule {
            above,
            below,
            hysteresis: self.hysteresis,
            steps: steps_for(self.for_s, rate),
            unknown_steps: rate.steps_by(Time::from_seconds(self.unknown_s)),
            share,
        })
    }

    fn position_in(&self, measures: &[Measure]) -> Result<usize> {
        let names = || measures.iter().map(|measure| measure.name.as_str());
        let (message, wrong) = match self.measure.as_deref() {
            None if measures.len() == 1 => return Ok(0),
            None => ("needs a `measure`, because its input has several".into(), ""),
            Some(wanted) => match names().position(|name| name == wanted) {
                Some(position) => return Ok(position),
                None => (format!("there is no measure `{wanted}`"), wanted),
            },
        };
        Err(Error::new(message).help(values::choices(wrong, names())).at_param("measure"))
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    watches: Vec<Watch>,
    /// The notice of the event that has begun.
    open: Option<Event>,
    /// The value that has been furthest beyond the limit in it.
    extreme: Option<f32>,
    /// When the last event ended.
    last_end: Time,
    #[serde(default)]
    sight: Sight,
    has_judged: bool,
}

pub struct Threshold {
    rule: Rule,
    kind: String,
    labels: Vec<String>,
    measure: Measure,
    /// The measure's position among the `stride` of a channel.
    position: usize,
    stride: usize,
    fewest_known: usize,
    fault: Option<Fault>,
}

/// A value for an event, without the digits that widening it would add.
fn figure(value: Option<f32>) -> Option<f64> {
    value?.to_string().parse().ok()
}

impl Threshold {
    /// Takes the step in `row`, and gives the number of channels that have a value.
    fn step(
        &self,
        state: &mut State,
        values: impl Iterator<Item = f32> + Clone,
        row: usize,
        io: &mut Io,
    ) -> usize {
        let input = io.input("in");
        let verdict = self.rule.step(&mut state.watches, values.clone(), input.start_of(row));
        let Some(needed) = verdict.met_by else {
            let cause = if verdict.lost_track { "unknown" } else { "normal" };
            end(state, cause, input.start_of(row), input.known_at(row), io);
            return verdict.known;
        };
        let held = values.zip(&state.watches).filter(|(_, w)| self.rule.held_since(w).is_some());
        let known = held.map(|(value, _)| value).filter(|value| value.is_finite());
        let by_excess = |a: &f32, b: &f32| self.rule.excess(*a).total_cmp(&self.rule.excess(*b));
        state.extreme = known.chain(state.extreme).max_by(by_excess);
        if state.open.is_none() {
            let event = self.event(state, needed);
            io.output("events").emit(event.clone().until(input.end_of(row)), input.known_at(row));
            state.open = Some(event);
        }
        verdict.known
    }

    /// The event dates from when the `needed` channels were beyond the limit.
    fn event(&self, state: &State, needed: usize) -> Event {
        let starts = state.watches.iter().map(|watch| self.rule.held_since(watch));
        let held = starts.zip(&self.labels).filter_map(|(since, label)| Some((since?, label)));
        let (mut starts, labels): (Vec<_>, Vec<_>) = held.unzip();
        starts.sort();
        Event::new(&self.kind, starts[needed - 1].max(state.last_end))
            .channels(labels)
            .with("measure", self.measure.name.as_str())
            .with("unit", self.measure.unit.as_str())
            .with("value", figure(state.extreme))
            .began()
    }
}

/// Ends the open event, if there is one.
fn end(state: &mut State, cause: &str, end: Time, at: Time, io: &mut Io) {
    if let Some(event) = state.open.take() {
        let event = event.with("value", figure(state.extreme.take())).with("ended_by", cause);
        io.output("events").emit(event.ended(end), at);
        state.last_end = end;
    }
}

impl Node for Threshold {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        let help = "Raises an event while values stay beyond a limit. NaN and gaps are unknown, \
            never normal: an unknown channel is not counted, and while too few are known the \
            patient is not watched. If its events are alarms, that soon is a fault.";
        NodeInfo::new("threshold", help).input("in", DENSE, "Named values or a signal.").output(
            "events",
            Kind::Events,
            "A lasting event with the `measure`, its `unit` and its most extreme `value`. Its end \
             has `ended_by`: `normal`, `unknown`, or `end` of the signal.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let input = setup.input("in")?;
        let measures = values::measures(input)?;
        let position = params.position_in(&measures)?;
        if ["", "fault", "gap", "reload"].contains(&params.kind.trim()) {
            let message = format!("`{}` cannot be the kind of its events", params.kind);
            return Err(Error::new(message).at_param("kind"));
        }
        let kind = EventKind::new(&params.kind);
        setup.output("events", input.to_events());
        setup.purpose(Purpose::Detector);
        setup.emits([if params.alarm { kind.alarm() } else { kind }]);
        setup.delay_s(params.for_s);
        let channels = input.channels.len();
        let fault = params.alarm.then(|| Fault {
            after_steps: steps_for(params.fault_after_s, input.rate),
            text: format!("too few channels have a value, so `{}` may be missed", params.kind),
        });
        let node = Self {
            fault,
            rule: params.rule(input.rate)?,
            kind: params.kind,
            labels: input.labels().map(String::from).collect(),
            measure: measures[position].clone(),
            position,
            stride: measures.len(),
            fewest_known: ((params.least_known * channels as f64 - 1e-9).ceil() as usize).max(1),
        };
        Ok((node, State { watches: vec![Watch::default(); channels], ..State::default() }))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for (row, step) in input.values().chunks(self.labels.len() * self.stride).enumerate() {
            let values = step[self.position..].iter().step_by(self.stride).copied();
            let known = self.step(state, values, row, io);
            state.has_judged |= known > 0;
            state.sight.note_step(known < self.fewest_known, row, self.fault.as_ref(), io);
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        // Further steps of the gap would find nothing left to end.
        for row in 0..io.input("in").len().min(self.rule.unknown_steps as usize + 1) {
            self.step(state, std::iter::repeat(f32::NAN), row, io);
        }
        state.sight.note_gap(self.fault.as_ref(), io);
        Ok(AfterGap::KeepState)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        end(state, "end", io.until(), io.now(), io);
        if !state.has_judged {
            io.warn(format!("nothing was watched: `{}` never had a value", self.measure.name));
        }
        Ok(())
    }
}
