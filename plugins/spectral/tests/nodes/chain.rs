//! Runs a node on another's output.

use saltus_sdk::harness::{Builder, Track};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;
use saltus_spectral::PLUGIN;

/// A dense stream, with NaN in its gaps.
#[derive(Clone)]
pub struct Stream {
    pub spec: Spec,
    pub values: Vec<f32>,
    pub gaps: Vec<std::ops::Range<u64>>,
}

impl Stream {
    /// Channels of one length, labelled `1`, `2` and so on.
    pub fn signal(rate_hz: u32, channels: &[&[f32]]) -> Self {
        let labels = (1..=channels.len()).map(|number| Channel::new(number.to_string(), "uV"));
        let values = (0..channels[0].len()).flat_map(|n| channels.iter().map(move |x| x[n]));
        let spec = Spec::signal(Rate::whole(rate_hz), labels);
        Self { spec, values: values.collect(), gaps: Vec::new() }
    }

    fn feed(&self, node: &mut Harness, port: &str) {
        let width = self.spec.width();
        let steps = self.values.len() / width;
        let all = ndarray::ArrayView2::from_shape((steps, width), &self.values).unwrap();
        let mut from = 0;
        for gap in &self.gaps {
            node.feed(port, all.slice(ndarray::s![from..gap.start as usize, ..]));
            node.feed_gap(port, gap.end - gap.start);
            from = gap.end as usize;
        }
        node.feed(port, all.slice(ndarray::s![from.., ..]));
    }
}

impl From<&Track> for Stream {
    fn from(track: &Track) -> Self {
        let gaps = track.gaps.iter().map(|(steps, _)| steps.clone()).collect();
        Self { spec: track.spec.clone(), values: track.values.clone(), gaps }
    }
}

/// How the calls are cut, which must not change any result.
#[derive(Clone, Copy)]
pub struct Cut {
    pub block_steps: usize,
    pub reloads_at_s: &'static [f64],
}

pub const PLAIN: Cut = Cut { block_steps: 256, reloads_at_s: &[] };
pub const OTHER_CUTS: [Cut; 3] = [
    Cut { block_steps: 1, reloads_at_s: &[] },
    Cut { block_steps: 100_000, reloads_at_s: &[] },
    Cut { block_steps: 7, reloads_at_s: &[0.3, 6.1, 11.0, 14.77, 21.5, 29.0] },
];

pub fn node(node_type: &str, params: Value, inputs: &[(&str, &Stream)]) -> Builder {
    let builder = Harness::of(&PLUGIN, node_type).params(params);
    inputs.iter().fold(builder, |node, (port, stream)| node.input(port, stream.spec.clone()))
}

impl Cut {
    pub fn run(self, node_type: &str, params: Value, inputs: &[(&str, &Stream)]) -> Harness {
        let mut node =
            node(node_type, params, inputs).block_steps(self.block_steps).start().unwrap();
        inputs.iter().for_each(|(port, stream)| stream.feed(&mut node, port));
        for &seconds in self.reloads_at_s {
            node.run_until(Time::from_seconds(seconds)).unwrap();
            node.reload().unwrap();
        }
        node.finish().unwrap();
        node
    }

    /// The outputs of a node with the one input `in`.
    pub fn outputs(self, node_type: &str, params: Value, input: impl Into<Stream>) -> Vec<Track> {
        self.run(node_type, params, &[("in", &input.into())]).outputs().to_vec()
    }
}

/// The message with which a node refuses its input or parameters.
pub fn refusal(node_type: &str, params: Value, input: impl Into<Stream>) -> String {
    node(node_type, params, &[("in", &input.into())]).start().err().expect("a refusal").message
}

/// The onset and end, in seconds, of each event of a kind.
pub fn spans(track: &Track, kind: &str) -> Vec<(f64, f64)> {
    let events = track.events().into_iter().filter(|event| event.kind == kind);
    events.map(|event| (event.onset.seconds(), event.end().seconds())).collect()
}

#[track_caller]
pub fn assert_spans(found: &[(f64, f64)], expected: &[(f64, f64)], tolerance_s: f64) {
    let near = |(a, b): (&(f64, f64), &(f64, f64))| {
        (a.0 - b.0).abs().max((a.1 - b.1).abs()) <= tolerance_s
    };
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(near), "{found:?}");
}
