//! Runs a model in the `onnx` node, on input that is made up to fit it.

use crate::clip;
use crate::file::{MAX_VALUES, ModelFile, Port};
use crate::recording::Recording;
use crate::session::volume;
use saltus_sdk::Notice;
use saltus_sdk::ndarray::Array2;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Map, Value};
use std::path::Path;
use std::time::{Duration, Instant};

/// A model's only axis is taken for features if it is shorter, and else for a window.
const SHORTEST_WINDOW: usize = 64;
const DEFAULT_RATE_HZ: f64 = 250.0;
const DEFAULT_LENGTH_S: f64 = 4.0;
const TIMED_FOR: Duration = Duration::from_millis(300);
const MOST_TIMED_CALLS: usize = 50;

/// What the model leaves open.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    pub channels: Option<usize>,
    pub samples: Option<usize>,
    pub rate_hz: Option<f64>,
    /// The node's parameters, but for `model`.
    pub params: Map<String, Value>,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Trial {
    /// What each of the model's inputs was given.
    pub inputs: Vec<Spec>,
    pub output: Spec,
    /// The parameters that the node ran with.
    pub params: Map<String, Value>,
    /// What the node says of itself: its `runtime`, and its result on a `clip`.
    pub reports: Map<String, Value>,
    /// The median time for a frame.
    pub call_time: Duration,
}

impl Trial {
    pub fn run(path: &Path, file: &ModelFile, options: &Options) -> Result<Self> {
        let mut params = Map::from_iter([("model".into(), path.to_string_lossy().into())]);
        params.extend(options.params.clone());
        let pairs = params.get("state").and_then(Value::as_array).into_iter().flatten();
        let state: Vec<_> = pairs.filter_map(|pair| pair.as_str()?.split('=').next()).collect();
        let fed =
            file.inputs.iter().filter(|port| !state.iter().any(|name| name.trim() == port.name));
        let fed: Vec<_> = fed.collect();
        let clip = params.get("clip").and_then(Value::as_str).map(Path::new);
        let inputs = fed.iter().map(|port| input_for(port, file, options, clip));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        if fed.first().is_some_and(|port| is_channels_last(&item_sizes(port))) {
            params.entry("transpose").or_insert(true.into());
        }

        let node = Harness::of(&crate::PLUGIN, "onnx").params(params.clone().into());
        let mut node =
            inputs.iter().fold(node, |node, spec| node.input("in", spec.clone())).start()?;
        let call_time = time_calls(&mut node, &inputs)?;
        let reports = node.notices().iter().filter_map(|notice| match notice {
            Notice::Report(name, value) => Some((name.clone(), value.clone())),
            _ => None,
        });
        let output = node.output("out").spec.clone();
        Ok(Self { reports: reports.collect(), inputs, output, params, call_time })
    }
}

/// The input's axes, without the batch and those of size 1.
fn item_sizes(port: &Port) -> Vec<Option<usize>> {
    port.sizes.iter().flatten().skip(1).filter(|size| **size != Some(1)).copied().collect()
}

/// A window has more samples than channels, and its length is the likelier to be open.
fn is_channels_last(sizes: &[Option<usize>]) -> bool {
    matches!(*sizes, [first, Some(last)] if last < first.unwrap_or(SHORTEST_WINDOW))
}

fn input_for(
    port: &Port,
    file: &ModelFile,
    options: &Options,
    clip: Option<&Path>,
) -> Result<Spec> {
    let mut sizes = item_sizes(port);
    if is_channels_last(&sizes) {
        sizes.reverse();
    }
    let is_window = match sizes[..] {
        [Some(length)] => length >= SHORTEST_WINDOW || file.rate_hz().is_some(),
        [None] | [_, _] => true,
        _ => false,
    };
    let recording = clip
        .filter(|_| is_window)
        .map(|path| Recording::read(path).map_err(|cause| clip::unusable(path, &cause)));
    let recording = recording.transpose()?;
    let clip_hz = recording.as_ref().map(|clip| clip.rate_hz);
    let rate =
        Rate::from_hz(options.rate_hz.or(file.rate_hz()).or(clip_hz).unwrap_or(DEFAULT_RATE_HZ))?;
    let own_channels = if sizes.len() > 1 { sizes.remove(0) } else { None };
    let open_size = options.samples.unwrap_or(rate.steps_in(DEFAULT_LENGTH_S));
    let sizes: Vec<_> = sizes.iter().map(|size| size.unwrap_or(open_size)).collect();
    let count = options.channels.or(own_channels).unwrap_or(1);
    if volume(&sizes).saturating_mul(count) > MAX_VALUES {
        return Err(Error::new(format!("cannot make up an input as large as {port}")));
    }
    let channels: Vec<_> = match recording {
        Some(clip) => clip.channels,
        None => (1..=count).map(|number| Channel::new(format!("ch{number}"), "")).collect(),
    };
    let axes = sizes.iter().map(|&size| Axis::new("", "", (0..size).map(|place| place as f64)));
    let role = if is_window { "windows" } else { "values" };
    Ok(Spec::signal(rate, channels).to_frames(role, Rate::whole(2), axes))
}

fn time_calls(node: &mut Harness, inputs: &[Spec]) -> Result<Duration> {
    let (began, mut times) = (Instant::now(), Vec::new());
    while times.is_empty() || times.len() < MOST_TIMED_CALLS && began.elapsed() < TIMED_FOR {
        for (stream, spec) in inputs.iter().enumerate() {
            let wave = Array2::from_shape_fn((1, spec.width()), |(_, at)| (0.3 * at as f32).sin());
            let port = if stream == 0 { "in".into() } else { format!("in.{stream}") };
            node.feed(&port, wave.view());
        }
        let call = Instant::now();
        node.run()?;
        times.push(call.elapsed());
    }
    times.sort();
    Ok(times[times.len() / 2])
}
