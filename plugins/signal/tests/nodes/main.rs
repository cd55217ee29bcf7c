//! The signal nodes, driven through the plugin interface.

mod average;
mod montage;
mod scipy;
mod streams;

use saltus_sdk::harness::{Builder, Track};
use saltus_sdk::ndarray::ArrayView2;
use saltus_sdk::prelude::*;
use saltus_test_support::Value;

fn signal(rate_hz: f64, labels: &[&str]) -> Spec {
    let channels = labels.iter().map(|label| Channel::new(*label, "uV"));
    Spec::signal(Rate::from_hz(rate_hz).unwrap(), channels)
}

fn node(name: &str, params: Value, input: &Spec) -> Builder {
    Harness::of(&saltus_signal::PLUGIN, name).params(params).input("in", input.clone())
}

fn feed(node: &mut Harness, input: &Spec, values: &[f32]) {
    let shape = (values.len() / input.width(), input.width());
    node.feed("in", ArrayView2::from_shape(shape, values).unwrap());
}

fn output(name: &str, params: Value, input: &Spec, values: &[f32]) -> Track {
    let mut node = node(name, params, input).start().unwrap();
    feed(&mut node, input, values);
    node.finish().unwrap();
    node.output("out").clone()
}

fn refusal(name: &str, params: Value, input: &Spec) -> Error {
    node(name, params, input).start().err().expect("a refusal")
}
