//! What these nodes tell each other about their frames, in [`Spec::extra`].

use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;
use serde::{Deserialize, Serialize};

/// A frame describes the instant this many seconds before its step ends.
const AGE: &str = "age_s";
/// The names of the positions along a frame's last axis.
const FIELDS: &str = "fields";
/// The unit of each of those.
const UNITS: &str = "units";
/// The length in seconds of the window that a spectrum was taken over.
pub const WINDOW: &str = "window_s";

pub fn age_s(spec: &Spec) -> f64 {
    spec.extra.get(AGE).and_then(Value::as_f64).unwrap_or(0.0)
}

/// Frames of one step for every `hop` steps of `input`, centred `older_s` further back than its own.
pub fn derive(input: &Spec, role: &str, hop: usize, older_s: f64, axes: Vec<Axis>) -> Result<Spec> {
    let mut spec = input.to_frames(role, input.rate.scaled(1, hop as u64)?, axes);
    spec.extra.insert(AGE.into(), (age_s(input) + older_s).into());
    spec.extra.remove(FIELDS);
    spec.extra.remove(UNITS);
    Ok(spec)
}

/// Appends an axis of named quantities.
pub fn with_fields(mut spec: Spec, names: &[&str]) -> Spec {
    spec.axes.push(Axis::new("field", "", (0..names.len()).map(|field| field as f64)));
    spec.extra.insert(FIELDS.into(), names.into());
    spec
}

pub fn fields(spec: &Spec) -> Vec<String> {
    texts(spec, FIELDS)
}

pub fn units(spec: &Spec) -> Vec<String> {
    texts(spec, UNITS)
}

fn texts(spec: &Spec, key: &str) -> Vec<String> {
    let names = spec.extra.get(key).and_then(Value::as_array).into_iter().flatten();
    names.filter_map(Value::as_str).map(String::from).collect()
}

/// Gives every channel the unit that `unit` makes of its present one, where that is known.
pub fn with_unit(mut spec: Spec, unit: impl Fn(&str) -> String) -> Spec {
    for channel in spec.channels.iter_mut().filter(|channel| !channel.unit.is_empty()) {
        channel.unit = unit(&channel.unit);
    }
    spec
}

/// The input `port`, if it has channels and `fits`. `wanted` names the node that makes such frames.
pub fn expect<'a>(
    setup: &Setup<'a>,
    port: &str,
    wanted: &str,
    fits: impl Fn(&Spec) -> bool,
) -> Result<&'a Spec> {
    let spec = setup.input(port)?;
    if spec.width() > 0 && fits(spec) {
        return Ok(spec);
    }
    let source = setup.source_of(port);
    let message = format!("needs {wanted}, but `{source}` gives {} {spec}", spec.role);
    Err(Error::new(message.replace("  ", " ")).at_input(port))
}

/// The instant that each step of a stream describes.
#[derive(Clone, Copy)]
pub struct Clock {
    rate: Rate,
    age: Time,
}

impl Clock {
    pub fn of(spec: &Spec) -> Self {
        Self { rate: spec.rate, age: Time::from_seconds(age_s(spec)) }
    }

    pub fn centre_of(self, step: u64) -> Time {
        (self.rate.time_of(step + 1) - self.age).max(Time::ZERO)
    }
}

/// Says so when no window was ever full, because no events would look like a clean recording.
pub fn warn_if_idle(io: &mut Io, analysed: bool, window_s: f64) {
    if !analysed && !io.resumed() {
        io.warn(format!("nothing was analysed: the signal has no {window_s:.2} s without a gap"));
    }
}

/// Whether any step so far had a live channel; `None` before the first step.
#[derive(Default)]
pub struct Liveness(Option<bool>);

impl Liveness {
    pub fn note(&mut self, is_live: bool) {
        *self.0.get_or_insert(false) |= is_live;
    }

    pub fn warn_if_never(&self, io: &mut Io) {
        if self.0 == Some(false) && !io.resumed() {
            io.warn("nothing was analysed: every channel was flat or not a number");
        }
    }
}

/// Tells the engine when a detector has no live channel, and when it has one again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sight {
    is_blind: bool,
}

impl Sight {
    /// Takes a step that starts at `from`.
    pub fn note(&mut self, is_live: bool, from: Time, io: &mut Io) {
        if is_live {
            self.end_blindness(from, io);
        } else if !std::mem::replace(&mut self.is_blind, true) {
            io.blind("every channel is flat or not a number", from);
        }
    }

    /// Also for the start of a gap, which the engine accounts for and the state does not outlive.
    pub fn end_blindness(&mut self, from: Time, io: &mut Io) {
        if std::mem::take(&mut self.is_blind) {
            io.sees(from);
        }
    }
}

/// A figure for an event: to a thousandth, without the noise of a widened f32.
pub fn figure(value: f32) -> f64 {
    (f64::from(value) * 1e3).round() / 1e3
}
