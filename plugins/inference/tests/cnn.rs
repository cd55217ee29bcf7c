//! The `cnn` node with the shipped model, driven through the plugin interface.

use saltus_sdk::harness::Builder;
use saltus_sdk::ndarray::{Array2, array, s};
use saltus_sdk::prelude::*;
use saltus_sdk::{Notice, serde_json};
use saltus_test_needs::needs;
use saltus_test_support::{Workspace, peer, project};
use std::path::PathBuf;

const SAMPLES: usize = 1500;
const CHANNELS: usize = 3;

fn model() -> PathBuf {
    project("graphs/models/absence.onnx")
}

fn windows_spec(rate_hz: u32, samples: usize) -> Spec {
    let signal = Spec::signal(Rate::whole(rate_hz), vec![Channel::new("Cz", "uV"); CHANNELS]);
    signal.to_frames("windows", Rate::whole(2), [Axis::new("time", "s", vec![0.0; samples])])
}

fn gate_spec(rate_hz: u32) -> Spec {
    let signal = Spec::signal(Rate::whole(250), [Channel::new("average", "")]);
    signal.to_frames("scores", Rate::whole(rate_hz), [])
}

fn cnn(input: Spec) -> Builder {
    Harness::of(&saltus_inference::PLUGIN, "cnn").param("model", model()).input("in", input)
}

/// Slow noise on an offset, with 3 Hz spike-and-wave in the last 2 s that grows by the frame.
fn frames(count: usize) -> Array2<f32> {
    let (mut random, mut background) = (fastrand::Rng::with_seed(7), 0.0);
    Array2::from_shape_fn((count, CHANNELS * SAMPLES), |(frame, place)| {
        let (sample, size) = (place % SAMPLES, 200.0 * frame as f32 / count as f32);
        let phase = (sample as f32 * 3.0 / 250.0).fract();
        let bump = |centre: f32, width: f32| (-((phase - centre) / width).powi(2)).exp();
        background = 0.9 * background + 20.0 * (random.f32() - 0.5);
        let discharge = 1.5 * bump(0.15, 0.04) + bump(0.6, 0.18) - 0.43;
        1000.0 + background + if sample >= 1000 { size * discharge } else { 0.0 }
    })
}

fn scores(node: Builder, frames: &Array2<f32>) -> Harness {
    let mut node = node.start().unwrap();
    node.feed("in", frames.view());
    node.finish().unwrap();
    node
}

#[needs(python)]
#[test]
fn both_runtimes_agree_with_onnxruntime() {
    let (frames, folder) = (frames(20), Workspace::new());
    let bytes: Vec<_> = frames.iter().flat_map(|x| x.to_le_bytes()).collect();
    let arguments = [model(), folder.write("windows.f32", bytes), SAMPLES.to_string().into()];
    let expected: Vec<f32> =
        serde_json::from_value(peer("onnxruntime_scores.py", arguments)).unwrap();
    assert!(expected.iter().any(|&p| p < 0.1) && expected.iter().any(|&p| p > 0.5));
    for (fused, runtime) in [(true, "fused"), (false, "tract")] {
        let node = scores(cnn(windows_spec(250, SAMPLES)).param("fused", fused), &frames);
        assert_eq!(node.notices()[0], Notice::Report("runtime".into(), runtime.into()));
        let found = &node.output("out").values;
        assert_eq!(found.len(), expected.len());
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-4), "{found:?}");
    }
}

#[test]
fn scores_do_not_depend_on_the_block_size() {
    for fused in [true, false] {
        let node = cnn(windows_spec(250, SAMPLES)).param("fused", fused);
        let [single, several] =
            [1, 4].map(|steps| scores(node.clone().block_steps(steps), &frames(7)));
        assert_eq!(single.outputs(), several.outputs());
    }
}

#[test]
fn the_gate_decides_which_frames_are_scored_across_reloads_and_gaps() {
    let mut frames = frames(8);
    frames.slice_mut(s![.., ..SAMPLES]).fill(3.0);
    let open = scores(cnn(windows_spec(250, SAMPLES)), &frames);
    let gated = cnn(windows_spec(250, SAMPLES)).input("gate", gate_spec(2));
    let mut node = gated.param("hold_s", 1).param("hold_threshold", 1).start().unwrap();
    node.feed("in", frames.view());
    node.feed("gate", array![[0.1], [0.9]].view());
    node.run().unwrap();
    node.reload().unwrap();
    node.feed("gate", Array2::zeros((4, 1)).view());
    node.feed_gap("gate", 2);
    node.feed_gap("in", 1);
    node.feed_gap("gate", 1);
    node.finish().unwrap();

    let (found, open) = (node.output("out").steps(), open.output("out").steps());
    assert!(found.column(0).iter().all(|flat| flat.is_nan()));
    for (frame, is_open) in
        [false, true, true, true, false, false, true, true].into_iter().enumerate()
    {
        assert!(open[(frame, 1)] > 0.0);
        assert_eq!(found[(frame, 1)], if is_open { open[(frame, 1)] } else { 0.0 }, "{frame}");
    }
    assert_eq!(node.output("out").gaps, [(8..9, Gap::Lost)]);
}

#[test]
fn inputs_that_do_not_fit_get_advice() {
    let refusal = |node: Builder| node.start().err().expect("a refusal");
    let error = refusal(cnn(windows_spec(256, 1536)));
    assert_eq!(
        error.about("cnn"),
        "node `cnn` needs windows of 1500 samples, but `input` gives 1536"
    );
    let help = "the signal is at 256 Hz; put a `resample` node with `rate_hz: 250` before `input`";
    assert!(error.help.unwrap().starts_with(help));
    assert!(refusal(cnn(windows_spec(250, 1000))).help.unwrap().ends_with("`length_s: 6`"));
    assert!(refusal(cnn(gate_spec(2))).message.starts_with("needs windows, but"));
    let error = refusal(cnn(windows_spec(250, SAMPLES)).input("gate", gate_spec(4)));
    assert_eq!(error.input.as_deref(), Some("gate"));
}

#[test]
fn a_bad_model_file_is_refused_with_the_cause() {
    let (folder, whole) = (Workspace::new(), std::fs::read(model()).unwrap());
    std::fs::File::create(folder.path("huge")).unwrap().set_len(65 << 20).unwrap();
    let cases = [
        (folder.path("missing"), "cannot read the model"),
        (folder.write("empty", ""), "it is empty"),
        (folder.write("text", "version: 1\n"), "not a valid ONNX file"),
        (folder.write("half", &whole[..whole.len() / 2]), "cut short"),
        (folder.path("huge"), "limit of 64 MiB"),
    ];
    for (path, cause) in cases {
        let error = cnn(windows_spec(250, SAMPLES)).param("model", path).start().err().unwrap();
        assert!(
            error.message.contains(cause) && error.param.as_deref() == Some("model"),
            "{error}"
        );
    }
}

#[test]
fn a_damaged_graph_never_panics() {
    let (folder, whole) = (Workspace::new(), std::fs::read(model()).unwrap());
    let (mut random, mut refused) = (fastrand::Rng::with_seed(8), 0);
    for _ in 0..60 {
        // The layers come before the weights in the file.
        let mut damaged = whole.clone();
        damaged[random.usize(..900)] = random.u8(..128);
        let node = cnn(windows_spec(250, SAMPLES)).param("model", folder.write("model", damaged));
        if let Err(error) = node.start() {
            assert!(!error.message.contains("panicked"), "{error}");
            refused += 1;
        }
    }
    assert!(refused > 20);
}

#[test]
fn a_model_that_tract_may_misread_runs_with_a_warning() {
    use prost::Message;
    let whole = std::fs::read(model()).unwrap();
    let mut proto = tract_onnx::pb::ModelProto::decode(&*whole).unwrap();
    proto.opset_import[0].version = 30;
    let folder = Workspace::new();
    let [known, later] = [model(), folder.write("later", proto.encode_to_vec())].map(|path| {
        let node = cnn(windows_spec(250, SAMPLES)).param("model", path).param("fused", false);
        node.start().unwrap().declared().warnings.join("\n")
    });
    assert!(known.is_empty() && later.contains("the operator set 30"), "{known}{later}");
}
