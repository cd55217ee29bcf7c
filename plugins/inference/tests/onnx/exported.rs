//! Models as scikit-learn and PyTorch export them, and one that others published.

use crate::{agree, export, in_package, node, on_onnxruntime, refusal, spec};
use saltus_sdk::harness::Builder;
use saltus_sdk::ndarray::{Array2, Axis as Along, s};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::from_value;
use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json, peer, project};
use std::path::Path;

fn noise(frames: usize, width: usize) -> Array2<f32> {
    let mut random = fastrand::Rng::with_seed(width as u64);
    Array2::from_shape_simple_fn((frames, width), || 6.0 * (random.f32() - 0.5))
}

fn stream<'a>(shape: &[usize], values: impl IntoIterator<Item = &'a f32>) -> Value {
    json!({"shape": shape, "values": values.into_iter().collect::<Vec<_>>()})
}

fn expected(model: &Path, request: Value) -> Vec<f32> {
    let work = Workspace::new();
    let request = work.write("request.json", request.to_string());
    from_value(peer("onnxruntime_outputs.py", [model, &request])).unwrap()
}

fn play(node: Builder, streams: &[&Array2<f32>]) -> Harness {
    let mut node = node.start().unwrap();
    for (port, frames) in ["in", "in.1", "in.2"].into_iter().zip(streams) {
        node.feed(port, frames.view());
    }
    node.finish().unwrap();
    node
}

#[track_caller]
fn assert_both_runtimes_give(node: Builder, streams: &[&Array2<f32>], expected: &[f32]) {
    for node in [node.clone(), on_onnxruntime(node)] {
        let node = play(node, streams);
        let found = &node.output("out").values;
        assert!(agree(found, expected), "{:?}\n{found:?}\n{expected:?}", node.notices());
    }
}

#[needs(python)]
#[test]
fn scikit_learns_classifiers_give_their_probabilities() {
    let frames = noise(30, 6);
    for name in ["logistic", "forest", "forest_stages", "boosting", "boosting_stages", "pipeline"] {
        let inputs = json!({"X": stream(&[1, 6], &frames)});
        let request = json!({"inputs": inputs, "outputs": ["output_probability"]});
        let node = node(&export(name), json!({})).input("in", spec("values", &[2, 3]));
        assert_both_runtimes_give(node, &[&frames], &expected(&export(name), request));
    }
}

#[test]
fn cnn_reads_a_classifiers_probability_and_not_its_label() {
    let cnn = Harness::of(&saltus_inference::PLUGIN, "cnn").param("model", export("always_55"));
    let node = play(cnn.input("in", spec("windows", &[2, 6])), &[&noise(2, 12)]);
    assert!(agree(&node.output("out").values, &[0.55; 4]));
}

#[test]
fn classes_keep_their_names_and_one_can_be_chosen() {
    let stager = |params| node(&export("pipeline"), params).input("in", spec("values", &[3, 6]));
    let mut frames = noise(2, 18);
    frames[(0, 7)] = f32::NAN;
    let all = play(stager(json!({})), &[&frames]);
    let all = all.output("out");
    assert_eq!(all.spec.extra["fields"], json!(["n1", "n2", "n3", "rem", "wake"]));
    let unknown: Vec<_> = (0..30).filter(|&place| all.values[place].is_nan()).collect();
    assert_eq!(unknown, [5, 6, 7, 8, 9]);
    let rem = play(stager(json!({"class": "rem"})), &[&frames]);
    assert_eq!(rem.output("out").spec.shape(), [3]);
    let fourth: Vec<_> = all.values.iter().skip(3).step_by(5).copied().collect();
    assert!(agree(&rem.output("out").values, &fourth));
    assert!(refusal(stager(json!({"class": "n4"}))).contains("there are: n1, n2"));
    assert!(refusal(stager(json!({"output": "output_label"}))).contains("output_probability"));
}

#[needs(python)]
#[test]
fn a_model_that_tract_lacks_is_refused_with_the_way_out() {
    let (model, frames) = (export("regressor"), noise(5, 6));
    let node = node(&model, json!({})).input("in", spec("values", &[1, 6]));
    let text = refusal(node.clone());
    assert!(text.contains("`TreeEnsembleRegressor`") && text.contains("`runtime: onnxruntime`"));
    let request = json!({"inputs": {"X": stream(&[1, 6], &frames)}, "outputs": ["variable"]});
    let found = play(on_onnxruntime(node.clone()), &[&frames]);
    assert!(agree(&found.output("out").values, &expected(&model, request)));
    let text = refusal(on_onnxruntime(node).param("library", &model));
    assert!(text.contains("onnxruntime does not load from"), "{text}");
}

#[needs(python)]
#[test]
fn an_eegnet_takes_all_channels_with_scaling_and_softmax() {
    let (model, frames) = (export("eegnet"), noise(4, 4 * 128));
    let inputs = json!({"eeg": stream(&[1, 1, 4, 128], &(&frames * 10.0))});
    let logits = expected(&model, json!({"inputs": inputs, "outputs": ["logits"]}));
    let total = |row: &[f32]| row.iter().map(|x| x.exp()).sum::<f32>();
    let softmax = logits.chunks(3).flat_map(|row| row.iter().map(|x| x.exp() / total(row)));
    let node = node(&model, json!({"scale": 10, "activation": "softmax"}));
    let node = node.input("in", spec("windows", &[4, 128]));
    assert_both_runtimes_give(node, &[&frames], &softmax.collect::<Vec<_>>());
}

#[needs(python)]
#[test]
fn several_inputs_and_outputs_go_by_name() {
    let (model, features, windows) = (export("stager"), noise(3, 6), noise(3, 4 * 20));
    let by_time = windows.to_shape((3, 4, 20)).unwrap().permuted_axes([0, 2, 1]);
    let inputs =
        json!({"eeg": stream(&[1, 20, 4], &by_time), "features": stream(&[1, 6], &features)});
    let expected = expected(&model, json!({"inputs": inputs, "outputs": ["stages", "depth"]}));
    let params =
        json!({"inputs": ["features", "eeg"], "transpose": true, "more_outputs": ["depth"]});
    let node = node(&model, params).input("in", spec("values", &[1, 6]));
    let node = node.input("in", spec("windows", &[4, 20]));
    assert!(refusal(node.clone()).contains("needs `output` to choose among `stages`"));
    assert_both_runtimes_give(node.param("output", "stages"), &[&features, &windows], &expected);
}

#[needs(python)]
#[test]
fn each_channels_state_survives_a_reload_and_restarts_after_a_gap() {
    let (model, frames) = (export("stream"), noise(6, 2 * 2));
    let node = node(&model, json!({"state": ["h=h_next"], "channels": "each"}));
    let node = node.input("in", spec("windows", &[2, 2]));
    let [first, second] = [0, 2].map(|start| {
        let inputs = json!({"x": stream(&[1, 2, 1], frames.slice(s![.., start..start + 2]))});
        expected(&model, json!({"inputs": inputs, "outputs": ["p"], "state": {"h": "h_next"}}))
    });
    let expected: Vec<_> = first.into_iter().zip(second).flat_map(<[f32; 2]>::from).collect();
    assert_both_runtimes_give(node.clone().block_steps(1), &[&frames], &expected);

    let mut node = node.start().unwrap();
    let (early, late) = frames.view().split_at(Along(0), 3);
    node.feed("in", early);
    node.run().unwrap();
    node.reload().unwrap();
    node.feed("in", late);
    node.feed_gap("in", 1);
    node.feed("in", frames.view());
    node.finish().unwrap();
    let found = &node.output("out").values;
    assert!(agree(&found[..12], &expected) && agree(&found[found.len() - 12..], &expected));
}

#[test]
fn a_shape_that_does_not_fit_is_refused_with_both_shapes_and_the_remedy() {
    let refused = |name, role, shape: &[usize]| {
        refusal(node(&export(name), json!({})).input("in", spec(role, shape)))
    };
    let text = refused("eegnet", "windows", &[19, 500]);
    for part in ["[any, 1, 4, 128]", "[19, 500]", "`length_s: 0.512`", "4 channels", "`montage`"] {
        assert!(text.contains(part), "{text}");
    }
    assert!(refused("eegnet", "values", &[128, 4]).contains("`transpose: true`"));
    assert!(refused("logistic", "values", &[2, 4]).contains("`measures`"));
    assert!(refused("logistic", "windows", &[2, 3]).contains("`channels: together`"));
    assert!(refused("stream", "windows", &[2, 8]).contains("`state: [INPUT=OUTPUT]`"));
}

#[test]
fn the_shipped_model_gives_the_bits_that_cnn_gives() {
    let (model, mut frames) = (project("graphs/models/absence.onnx"), noise(3, 3 * 1500));
    frames.slice_mut(s![.., ..1500]).fill(2.0);
    let cnn = Harness::of(&saltus_inference::PLUGIN, "cnn").param("model", &model);
    let [cnn, onnx] = [cnn, node(&model, json!({"normalize": true}))].map(|node| {
        let node = play(node.input("in", spec("windows", &[3, 1500])), &[&frames]);
        node.output("out").values.iter().map(|score| score.to_bits()).collect::<Vec<_>>()
    });
    assert_eq!(cnn, onnx);
    assert!(f32::from_bits(onnx[0]).is_nan() && f32::from_bits(onnx[1]) > 0.0);
}

/// The net that labels EEG's independent components, as the package mne-icalabel ships it. Its
/// batch is four mirrored copies of one component, which it averages.
#[needs(python)]
#[test]
fn iclabel_agrees_with_onnxruntime() {
    let model = in_package("mne_icalabel", "iclabel/network/assets/ICLabelNet.onnx");
    let (map, spectrum) = (noise(2, 4 * 32 * 32) / 3.0, noise(2, 4 * 100) / 3.0);
    let correlation = -&spectrum;
    let inputs = json!({
        "topo": stream(&[4, 1, 32, 32], &map),
        "psds": stream(&[4, 1, 1, 100], &spectrum),
        "autocorr": stream(&[4, 1, 1, 100], &correlation),
    });
    let expected = expected(&model, json!({"inputs": inputs, "outputs": ["labels"]}));
    let shapes: [&[usize]; 3] = [&[4, 32, 32], &[4, 100], &[4, 100]];
    let connect = |node: Builder, shape| node.input("in", spec("values", shape));
    let node = shapes.into_iter().fold(node(&model, json!({"channels": "together"})), connect);
    assert_both_runtimes_give(node, &[&map, &spectrum, &correlation], &expected);
}
