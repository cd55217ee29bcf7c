//! The nodes through the plugin interface: gaps, reloads and refusals.

use saltus_measures::PLUGIN;
use saltus_sdk::Notice;
use saltus_sdk::harness::Builder;
use saltus_sdk::ndarray::{Array2, ArrayView2};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

const NAN: f32 = f32::NAN;

/// A step a second.
fn signal(labels: &[&str]) -> Spec {
    Spec::signal(Rate::whole(1), labels.iter().map(|label| Channel::new(*label, "uV")))
}

fn values(labels: &[&str], names: &[&str]) -> Spec {
    let axis = Axis::new("field", "", (0..names.len()).map(|position| position as f64));
    let mut spec = signal(labels).to_frames("values", Rate::whole(1), [axis]);
    spec.extra.insert("fields".into(), names.into());
    spec
}

fn windows(rate_hz: u32, samples: u32) -> Spec {
    let signal = Spec::signal(Rate::whole(rate_hz), [Channel::new("Cz", "mV")]);
    signal.to_frames(
        "windows",
        Rate::whole(1),
        [Axis::new("time", "s", (0..samples).map(f64::from))],
    )
}

fn node(node_type: &str, params: Value, inputs: &[Spec]) -> Builder {
    let builder = Harness::of(&PLUGIN, node_type).params(params);
    inputs.iter().fold(builder, |builder, spec| builder.input("in", spec.clone()))
}

fn feed(node: &mut Harness, port: &str, width: usize, values: &[f32]) {
    node.feed(port, ArrayView2::from_shape((values.len() / width, width), values).unwrap());
}

/// As text, so that NaN equals NaN.
fn output(node: &Harness) -> String {
    format!("{:?}", node.output("out").values)
}

#[test]
fn an_alarm_outlives_a_reload_and_says_why_it_ended() {
    let params = json!({"below": 1, "for_s": 2, "unknown_s": 0, "kind": "low", "alarm": true});
    let mut node = node("threshold", params, &[signal(&["Cz"])]).start().unwrap();
    for value in [5.0, 0.5, 0.5, 0.25, 5.0, 0.0, 0.0, NAN, 0.0, 0.0] {
        feed(&mut node, "in", 1, &[value]);
        node.run().unwrap();
        node.reload().unwrap();
    }
    node.feed_gap("in", 3);
    feed(&mut node, "in", 1, &[0.0, 0.0]);
    node.finish().unwrap();
    let events = node.output("events").events();
    let told = events.iter().map(|e| {
        (e.onset.seconds(), e.decided_at.seconds(), e.end().seconds(), e.text("ended_by").unwrap())
    });
    let wanted = [
        (1.0, 3.0, 4.0, "normal"),
        (5.0, 7.0, 7.0, "unknown"),
        (8.0, 10.0, 10.0, "unknown"),
        (13.0, 15.0, 15.0, "end"),
    ];
    assert_eq!(told.collect::<Vec<_>>(), wanted);
    assert_eq!(events[0].fields["value"], 0.25);
    assert_eq!(node.declared().emits, Some(vec![EventKind::new("low").alarm()]));
    let [Notice::Blind(_, from), Notice::Sees(until)] = node.notices() else { panic!("not blind") };
    assert_eq!((from.seconds(), until.seconds()), (7.0, 8.0));
}

/// When each fault was raised and ended.
fn fault_times(node: &Harness) -> Vec<f64> {
    let time = |notice: &Notice| match notice {
        Notice::Fault(_, at) | Notice::Recovered(at) => Some(at.seconds()),
        _ => None,
    };
    node.notices().iter().filter_map(time).collect()
}

#[test]
fn an_alarm_that_cannot_judge_for_long_is_a_fault_until_it_can() {
    for (alarm, wanted) in [(true, &[21.0, 24.0, 34.0, 55.0][..]), (false, &[])] {
        let params = json!({"below": 1, "alarm": alarm});
        let mut node = node("threshold", params, &[signal(&["Cz"])]).start().unwrap();
        feed(&mut node, "in", 1, &[5.0]);
        feed(&mut node, "in", 1, &[NAN; 9]);
        feed(&mut node, "in", 1, &[5.0]);
        node.feed_gap("in", 4);
        feed(&mut node, "in", 1, &[NAN; 8]);
        node.run().unwrap();
        node.reload().unwrap();
        feed(&mut node, "in", 1, &[5.0]);
        node.feed_gap("in", 30);
        feed(&mut node, "in", 1, &[5.0]);
        node.finish().unwrap();
        assert_eq!(fault_times(&node), wanted);
    }
}

#[test]
fn brief_gaps_only_pause_the_clock_by_default() {
    let params = json!({"below": 1, "for_s": 5});
    let mut node = node("threshold", params, &[signal(&["Cz"])]).start().unwrap();
    for _ in 0..3 {
        feed(&mut node, "in", 1, &[0.0, 0.0]);
        node.feed_gap("in", 3);
    }
    node.finish().unwrap();
    let events = node.output("events").events();
    let told: Vec<_> = events.iter().map(|e| (e.onset.seconds(), e.decided_at.seconds())).collect();
    assert_eq!(told, [(0.0, 11.0)]);
}

#[test]
fn each_channel_is_converted_from_its_own_unit_or_refused() {
    let channels = [("Cz", "uV"), ("ECG ECG", "mV"), ("Pulse", "1/min")];
    let start = |formula: &str, count: usize| {
        let channels = channels[..count].iter().map(|(label, unit)| Channel::new(*label, *unit));
        let params = json!({"formula": formula, "convert_to": "uV"});
        node("expression", params, &[Spec::signal(Rate::whole(1), channels)]).start()
    };
    for (formula, count, wanted) in [("value", 2, "[2.0, 2000.0]"), ("value[ECG]", 3, "[2000.0]")] {
        let mut node = start(formula, count).unwrap();
        feed(&mut node, "in", count, &[2.0; 3][..count]);
        node.finish().unwrap();
        assert_eq!(output(&node), wanted);
        assert_eq!(node.output("out").spec.channels[0].unit, "uV");
    }
    let error = start("value", 3).err().unwrap().to_string();
    assert!(error.contains("`Pulse` has no unit of voltage"), "{error}");
}

#[test]
fn a_baseline_is_of_known_values_and_outlives_gaps_and_reloads() {
    let params = json!({"over_s": 2, "baseline_s": 3});
    let mut node = node("running", params, &[signal(&["Cz"])]).start().unwrap();
    feed(&mut node, "in", 1, &[8.0, NAN, 12.0]);
    for later in [[10.0, 20.0], [7.0, 5.0]] {
        node.feed_gap("in", 1);
        node.run().unwrap();
        node.reload().unwrap();
        feed(&mut node, "in", 1, &later);
    }
    node.finish().unwrap();
    assert_eq!(output(&node), "[NaN, NaN, NaN, NaN, 1.0, 1.5, NaN, 0.7, 0.6]");
}

#[test]
fn a_merged_signal_goes_on_while_the_other_is_lost() {
    let inputs = [signal(&["C3", "C4"]), signal(&["ECG"])];
    let mut node = node("merge", json!({}), &inputs).start().unwrap();
    feed(&mut node, "in", 2, &[1.0, 2.0, 3.0, 4.0]);
    node.feed_gap("in", 1);
    feed(&mut node, "in.1", 1, &[9.0]);
    node.feed_gap("in.1", 2);
    node.finish().unwrap();
    assert_eq!(output(&node), "[1.0, 2.0, 9.0, 3.0, 4.0, NaN, NaN, NaN, NaN]");
    assert_eq!(node.output("out").gaps, [(2..3, Gap::Lost)]);
    assert!(!node.declared().mixes_patients);
}

#[test]
fn formulas_reach_across_channels_and_inputs() {
    let inputs = [values(&["EEG T7-REF", "T4"], &["a", "b"]), values(&["all"], &["a"])];
    let params = json!({"formula": {"own": "b / in2.a", "across": "b[T3] - in1.a[T4]"}});
    let mut node = node("expression", params, &inputs).start().unwrap();
    feed(&mut node, "in", 4, &[1.0, 20.0, 3.0, 40.0]);
    feed(&mut node, "in.1", 1, &[10.0]);
    node.finish().unwrap();
    assert_eq!(output(&node), "[2.0, 17.0, 4.0, 17.0]");
    assert_eq!(node.output("out").spec.extra["fields"], json!(["own", "across"]));
}

#[test]
fn a_quiet_channel_is_suppressed_and_a_flat_one_is_unknown() {
    let params = json!({"measures": ["suppression"]});
    let mut node = node("features", params, &[windows(100, 100)]).start().unwrap();
    let swings_mv = [0.02, 0.005, 0.00001, NAN];
    let steps = Array2::from_shape_fn((4, 100), |(row, n)| 3.0 + swings_mv[row] * (n % 2) as f32);
    node.feed("in", steps.view());
    node.finish().unwrap();
    assert_eq!(output(&node), "[0.0, 1.0, NaN, NaN]");
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    let (two, eeg) = (values(&["C3", "C4"], &["a", "b"]), windows(100, 200));
    let mut faster = two.clone();
    faster.rate = Rate::whole(2);
    for (node_type, params, inputs, cause) in [
        ("features", json!({"measures": "alfa"}), vec![&eeg], "no measure `alfa`"),
        ("features", json!({"measures": "relative_gamma"}), vec![&eeg], "not within `total`"),
        ("features", json!({"bands": {"beta": [13, 60]}}), vec![&eeg], "beyond a signal at 100"),
        ("features", json!({"bands": {"rms": [1, 2]}}), vec![&eeg], "another measure"),
        ("features", json!({}), vec![&windows(100, 10)], "holds no frequency"),
        ("features", json!({}), vec![&two], "needs windows"),
        ("expression", json!({"formula": "a"}), vec![&two, &two], "several inputs have `a`"),
        ("expression", json!({"formula": "a[Oz]"}), vec![&two], "no channel `Oz`"),
        ("expression", json!({"formula": "a"}), vec![&two, &faster], "at one rate"),
        ("threshold", json!({"above": 1}), vec![&two], "needs a `measure`"),
        ("threshold", json!({"above": 1}), vec![&eeg], "gets windows"),
        ("threshold", json!({"above": 1, "below": 2, "measure": "a"}), vec![&two], "be normal"),
        ("running", json!({"over_s": 86400}), vec![&eeg], "would keep more"),
        ("groups", json!({"groups": {"back": ["O1"]}}), vec![&two], "no channel `O1`"),
        ("merge", json!({}), vec![&two, &two], "the measure `a` twice"),
    ] {
        let inputs: Vec<_> = inputs.into_iter().cloned().collect();
        let error = node(node_type, params, &inputs).start().err().expect(cause).to_string();
        assert!(error.contains(cause), "{error}");
    }
}
