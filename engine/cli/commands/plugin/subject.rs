//! A node under test, with parameters and inputs that it accepts.

use saltus_sdk::abi::Plugin;
use saltus_sdk::harness::{Builder, Harness, Track};
use saltus_sdk::{Error, NodeInfo, Pace, ParamInfo, ParamKind, PortInfo, Result, Time};
use serde_json::{Map, Value};

use super::test_streams::{LENGTH_S, RECIPES, Recipe, TestStreams, feed};

/// Enough for three inputs that each take any frames.
const MAX_COMBINATIONS: usize = 512;

/// The parameters to try a node with, or why it is not started at all. `given` are the user's.
pub fn params(node: &NodeInfo, given: &Map<String, Value>) -> Result<Map<String, Value>, String> {
    let writes = |param: &ParamInfo| *param.kind.item() == ParamKind::OutputFile;
    if node.pace == Some(Pace::Device) {
        return Err("it needs its device".into());
    } else if node.blocking || node.outputs.is_empty() || node.params.iter().any(writes) {
        return Err("it works on files, a device or the network".into());
    }
    let mut values = given.clone();
    for param in node.params.iter().filter(|param| !given.contains_key(&param.name)) {
        // An example of a path or an address may well exist, and be somebody's.
        let may_name_something =
            matches!(param.kind.item(), ParamKind::Text | ParamKind::InputFile);
        match &param.example {
            Some(example) if !may_name_something => {
                values.insert(param.name.clone(), example.clone());
            }
            _ if param.is_required() => {
                return Err(format!("it needs --set {}.{}=VALUE", node.name, param.name));
            }
            _ => {}
        }
    }
    Ok(values)
}

#[derive(Clone)]
pub struct Subject {
    pub builder: Builder,
    /// By port. A port that takes several streams has two, one after the other.
    pub inputs: Vec<(String, Track)>,
}

impl Subject {
    /// Offers the node the test streams until it takes some. An error is its first refusal.
    pub fn find(
        plugin: Plugin,
        node: &NodeInfo,
        params: Map<String, Value>,
        streams: &mut TestStreams,
    ) -> Result<Self> {
        let is_needed = |port: &&PortInfo| !port.optional || port.name == node.inputs[0].name;
        let streams_of = |port| std::iter::repeat_n(port, 1 + usize::from(takes_several(port)));
        let ports: Vec<_> = node.inputs.iter().filter(is_needed).flat_map(streams_of).collect();
        let unconnected = Builder::new(plugin, &node.name).params(params.into());
        let mut refusal = None;
        for recipes in combinations(&ports) {
            let made = ports.iter().zip(recipes).map(|(port, recipe)| {
                streams.get(recipe).map(|track| (port.name.clone(), track.clone()))
            });
            // A built-in node may not take a signal of the shape that the user has asked for.
            let Ok(inputs) = made.collect::<Result<Vec<_>>>() else { continue };
            let connect = |builder: Builder, (port, track): &(String, Track)| {
                builder.input(port, track.spec.clone())
            };
            let builder = inputs.iter().fold(unconnected.clone(), connect);
            match builder.clone().start() {
                Ok(_) => return Ok(Self { builder, inputs }),
                Err(error) if is_panic(&error) => return Err(error),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        Err(refusal.unwrap_or_else(|| Error::new("no test stream of its kind could be made")))
    }

    pub fn in_blocks_of(&self, steps: usize) -> Self {
        Self { builder: self.builder.clone().block_steps(steps), inputs: self.inputs.clone() }
    }

    /// The same node, with a change to each signal and each stream of frames.
    pub fn with_dense_inputs(&self, change: impl Fn(&mut Track)) -> Self {
        let mut changed = self.clone();
        let tracks = changed.inputs.iter_mut().map(|(_, track)| track);
        tracks.filter(|track| track.spec.is_dense()).for_each(change);
        changed
    }

    pub fn has_dense_input(&self) -> bool {
        self.inputs.iter().any(|(_, track)| track.spec.is_dense())
    }

    /// A started node with all its input queued.
    pub fn start(&self) -> Result<Harness> {
        let mut node = self.builder.clone().start()?;
        for (position, (port, track)) in self.inputs.iter().enumerate() {
            let is_second = position > 0 && self.inputs[position - 1].0 == *port;
            feed(&mut node, &if is_second { format!("{port}.1") } else { port.clone() }, track);
        }
        Ok(node)
    }

    /// Runs a node to the end of the test streams, with a pause after every `stride_s` of them.
    pub fn play(
        &self,
        mut node: Harness,
        stride_s: f64,
        mut pause: impl FnMut(&mut Harness, Time) -> Result<()>,
    ) -> Result<Vec<Track>> {
        let dense = self.inputs.iter().filter(|(_, track)| track.spec.is_dense());
        let ends = dense.map(|(_, track)| track.spec.rate.time_of(track.len()));
        let end = ends.fold(Time::from_seconds(LENGTH_S), Time::min);
        let mut until = Time::ZERO;
        while until < end {
            until = end.min(until + Time::from_seconds(stride_s));
            node.run_until(until)?;
            pause(&mut node, until)?;
        }
        node.finish()?;
        let mut outputs = node.outputs().to_vec();
        if self.inputs.is_empty() {
            outputs.iter_mut().for_each(|track| cut_off(track, end));
        }
        Ok(outputs)
    }

    /// What the node gives when nothing disturbs it.
    pub fn outputs(&self) -> Result<Vec<Track>> {
        self.play(self.start()?, LENGTH_S, |_, _| Ok(()))
    }
}

fn takes_several(port: &PortInfo) -> bool {
    port.many && !port.journal
}

/// Whether it is a bug, and no refusal: a panic, or in Python an exception or a crash.
pub fn is_panic(error: &Error) -> bool {
    ["panicked", "raised ", "its process crashed"].iter().any(|bug| error.message.starts_with(bug))
}

/// A source stops at the end of a block, wherever that falls.
fn cut_off(track: &mut Track, end: Time) {
    let steps = track.spec.rate.steps_by(end);
    track.values.truncate(steps as usize * track.spec.width());
    track.notices.retain(|event| event.at < end);
    track.gaps.retain(|(gap, _)| gap.start < steps);
    track.gaps.iter_mut().for_each(|(gap, _)| gap.end = gap.end.min(steps));
}

/// The ways to give each port a stream of a kind that it takes.
fn combinations(ports: &[&PortInfo]) -> Vec<Vec<&'static Recipe>> {
    ports.iter().fold(vec![Vec::new()], |so_far, port| {
        let fitting = || RECIPES.iter().filter(|recipe| port.kinds.contains(&recipe.kind));
        let longer =
            so_far.iter().flat_map(|start| fitting().map(|last| [start, &[last][..]].concat()));
        longer.take(MAX_COMBINATIONS).collect()
    })
}
