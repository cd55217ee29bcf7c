//! The streams that nodes are tried on: a simulated patient, and what the built-in nodes make of it.

use std::collections::HashMap;

use saltus_engine::Registry;
use saltus_sdk::harness::{Builder, Harness, Track};
use saltus_sdk::{Error, Kind, Result, Time};
use serde_json::json;

pub const LENGTH_S: f64 = 40.0;
/// Late enough for a method that calibrates first, and early enough for one that looks ahead.
const ABSENCE_AT_S: f64 = 22.0;
const PATIENT: &str = "simulated_amplifier";

/// A built-in node's output, and the earlier recipe that feeds the node.
pub struct Recipe {
    node_type: &'static str,
    port: &'static str,
    from: &'static str,
    pub kind: Kind,
}

const fn frames(node_type: &'static str, port: &'static str, from: &'static str) -> Recipe {
    Recipe { node_type, port, from, kind: Kind::Frames }
}

/// In the order in which a node is offered them.
pub static RECIPES: [Recipe; 9] = [
    Recipe { node_type: PATIENT, port: "signal", from: "", kind: Kind::Signal },
    frames("window", "out", PATIENT),
    frames("spike_wave", "scores", "window"),
    frames("spectrogram", "out", PATIENT),
    frames("skeleton", "out", "spectrogram"),
    frames("discharge_finder", "track", "skeleton"),
    frames("morlet", "out", PATIENT),
    frames("row_spectra", "out", "morlet"),
    Recipe { node_type: "channel_vote", port: "events", from: "spike_wave", kind: Kind::Events },
];

#[derive(clap::Args, Clone, Copy)]
pub struct Shape {
    /// The number of channels of the test signal
    #[arg(long, value_name = "N", default_value_t = 8)]
    pub channels: u16,
    /// The rate of the test signal
    #[arg(long, value_name = "HZ", default_value_t = 250.0)]
    pub rate_hz: f64,
}

/// Makes each stream when it is first asked for.
pub struct TestStreams {
    shape: Shape,
    built_in: Registry,
    made: HashMap<&'static str, Track>,
}

impl TestStreams {
    pub fn new(shape: Shape) -> Result<Self> {
        let built_in = Registry::new(crate::plugins::BUILT_IN, &[]).map_err(Error::new)?;
        Ok(Self { shape, built_in, made: HashMap::new() })
    }

    pub fn get(&mut self, recipe: &Recipe) -> Result<&Track> {
        if !self.made.contains_key(recipe.node_type) {
            let track = self.make(recipe)?;
            self.made.insert(recipe.node_type, track);
        }
        Ok(&self.made[recipe.node_type])
    }

    fn make(&mut self, recipe: &Recipe) -> Result<Track> {
        let source = RECIPES.iter().find(|other| other.node_type == recipe.from);
        let input = source.map(|source| self.get(source).cloned()).transpose()?;
        let missing = || Error::new(format!("`{}` is not built in", recipe.node_type));
        let (library, info) = self.built_in.find(recipe.node_type).ok_or_else(missing)?;
        let builder = (info.params.iter().filter(|param| param.example.is_some()))
            .fold(Builder::new(library.plugin, &info.name), |b, p| b.param(&p.name, &p.example));
        let mut node = match &input {
            Some(input) => builder.input("in", input.spec.clone()),
            None => builder.params(json!({
                "channels": self.shape.channels, "rate_hz": self.shape.rate_hz,
                "duration_s": LENGTH_S, "absences_at_s": [ABSENCE_AT_S],
            })),
        }
        .start()?;
        input.iter().for_each(|input| feed(&mut node, "in", input));
        node.run_until(Time::from_seconds(LENGTH_S))?;
        node.finish()?;
        Ok(node.output(recipe.port).clone())
    }
}

/// Queues a whole stream, with its gaps.
pub fn feed(node: &mut Harness, port: &str, track: &Track) {
    track.notices.iter().for_each(|event| node.feed_event(port, event.clone(), event.at));
    if !track.spec.is_dense() {
        return;
    }
    let (rows, mut next) = (saltus_sdk::ndarray::Axis(0), 0);
    for (gap, _) in &track.gaps {
        node.feed(port, track.steps().slice_axis(rows, (next..gap.start as usize).into()));
        node.feed_gap(port, gap.end - gap.start);
        next = gap.end as usize;
    }
    node.feed(port, track.steps().slice_axis(rows, (next..).into()));
}
