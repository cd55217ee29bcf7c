use crate::{node, output, refusal, signal};
use saltus_test_support::{Value, json};

const LABELS: [&str; 7] = ["EEG FP1-REF", "ECG", "EEG F7-REF", "T3", "A1", "A2", "Status"];
const ROW: [f32; 7] = [10.0, 900.0, 20.0, 60.0, 1.0, 3.0, 255.0];

fn assert_gives(params: Value, expected: &[(&str, f32)]) {
    let track = output("montage", params, &signal(250.0, &LABELS), &ROW);
    assert_eq!(track.spec.labels().zip(track.values.iter().copied()).collect::<Vec<_>>(), expected);
}

#[test]
fn it_keeps_the_eeg_channels_unless_told_otherwise() {
    assert_gives(json!({}), &[("EEG FP1-REF", 10.0), ("EEG F7-REF", 20.0), ("T3", 60.0)]);
    assert_gives(json!({"exclude": ["f7", "T7"]}), &[("EEG FP1-REF", 10.0)]);
    assert_gives(
        json!({"channels": ["ECG", "T7", "T3-Fp1"]}),
        &[("ECG", 900.0), ("T3", 60.0), ("T7-Fp1", 50.0)],
    );
}

#[test]
fn it_warns_of_labels_that_it_leaves_out_without_knowing_them() {
    let warnings = |labels: &[&str]| {
        let montage = node("montage", json!({}), &signal(250.0, labels)).start().unwrap();
        montage.declared().warnings.concat()
    };
    assert!(warnings(&["Ch1", "Ch2", "Cz", "ECG"]).contains(r#"["Ch1", "Ch2"]"#));
    assert_eq!(warnings(&LABELS), "");
    let excluding = node("montage", json!({"exclude": ["ch1"]}), &signal(250.0, &["Ch1", "Cz"]));
    assert_eq!(excluding.start().unwrap().declared().warnings.concat(), "");
}

#[test]
fn it_sets_average_bipolar_and_ear_references() {
    assert_gives(
        json!({"reference": "average"}),
        &[("Fp1-AVG", -20.0), ("F7-AVG", -10.0), ("T7-AVG", 30.0)],
    );
    assert_gives(json!({"reference": "bipolar"}), &[("Fp1-F7", -10.0), ("F7-T7", -40.0)]);
    assert_gives(json!({"reference": "bipolar", "exclude": ["Fp1"]}), &[("F7-T7", -40.0)]);
    assert_gives(json!({"channels": ["T3"], "against": ["A1", "A2"]}), &[("T7-A1+A2", 58.0)]);
}

#[test]
fn a_missing_sample_does_not_spread_through_the_average_reference() {
    let input = signal(250.0, &["Fz", "Cz", "Pz"]);
    let track = output("montage", json!({"reference": "average"}), &input, &[1.0, 5.0, f32::NAN]);
    assert_eq!(track.values[..2], [-2.0, 2.0]);
}

#[test]
fn what_cannot_be_derived_is_refused_with_the_cause() {
    let cases: [(&[&str], _, _); 5] = [
        (&["ECG", "Status"], json!({}), r#"gives "ECG", "Status""#),
        (&["Cz"], json!({"channels": ["Oz"]}), r#"no channel "Oz""#),
        (&["Cz"], json!({"reference": "average"}), "two channels"),
        (&["C3", "C4"], json!({"reference": "bipolar"}), "neighbours"),
        (&["Fz-Cz", "Cz-Pz"], json!({"reference": "average"}), "bipolar channels"),
    ];
    for (labels, params, cause) in cases {
        let error = refusal("montage", params, &signal(250.0, labels));
        assert!(error.message.contains(cause), "{error}");
    }
    let mut mixed = signal(250.0, &["Fz", "Cz"]);
    mixed.channels[1].unit = "mV".into();
    assert!(refusal("montage", json!({"reference": "bipolar"}), &mixed).message.contains("mV"));
}

#[test]
fn it_tells_within_half_a_second_that_every_eeg_channel_is_flat_at_any_block_size() {
    use saltus_sdk::{Notice, Time};
    let input = signal(100.0, &["Cz", "Pz", "ECG"]);
    // Flat for 0.3 s, on one channel for 1 s, and then on both from 3.01 to 3.6 s.
    let row = |n: i32| {
        let held =
            |flat: &[std::ops::Range<i32>]| flat.iter().find(|f| f.contains(&n)).map(|f| f.start);
        [held(&[10..40, 100..200, 300..360]), held(&[10..40, 300..360]), None]
            .map(|at| at.unwrap_or(n) as f32)
    };
    for block_steps in [1, 7, 400] {
        let mut montage =
            node("montage", json!({}), &input).block_steps(block_steps).start().unwrap();
        crate::feed(&mut montage, &input, &(0..400).flat_map(row).collect::<Vec<_>>());
        montage.finish().unwrap();
        let told: Vec<_> =
            montage.notices().iter().filter(|n| !matches!(n, Notice::Report(..))).collect();
        let blind = Notice::Blind("every EEG channel is flat".into(), Time::from_seconds(3.01));
        assert_eq!(told, [&blind, &Notice::Sees(Time::from_seconds(3.6))]);
    }
}
