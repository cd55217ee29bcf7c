//! Real files through `inspect` and the file source.

use saltus_sdk::prelude::*;
use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json, shared};

use crate::{assert_agrees, convert, inspect, list, number};

/// Each public test file, with the values that were decoded from it independently.
fn public_files() -> impl Iterator<Item = (String, Value)> {
    let text = std::fs::read(shared("edf/expected.json")).unwrap();
    let files: serde_json::Map<_, _> = serde_json::from_slice(&text).unwrap();
    assert!(files.len() > 20);
    files.into_iter().map(|(name, mut file)| (format!("edf/{name}"), file["expected"].take()))
}

pub fn replay(name: &str, params: Value) -> Harness {
    let source = Harness::of(&saltus_files::PLUGIN, "file_source").param("path", shared(name));
    let mut source = source.params(params).start().unwrap();
    source.run().unwrap();
    source
}

#[needs(shared)]
#[test]
fn inspect_gives_the_expected_values_of_every_public_file() {
    let workspace = Workspace::new();
    for (name, expected) in public_files() {
        let found = inspect(&workspace, shared(&name));
        let agree = |found: &Value, expected: &Value| assert_agrees(found, expected, &name);
        agree(&found["start"], &expected["start"]);
        agree(&found["duration_s"], &expected["duration_s"]);
        agree(&json!(list(&found["signals"]).len()), &json!(list(&expected["signals"]).len()));
        for (signal, expected) in list(&found["signals"]).iter().zip(list(&expected["signals"])) {
            for field in ["label", "unit", "rate_hz", "samples", "mean", "std"] {
                agree(&signal[field], &expected[field]);
            }
            if let Some(lines) = expected.get("trigger_low16") {
                let changes =
                    list(&found["triggers"]).iter().filter(|change| change["onset"] != 0.0);
                agree(&json!(changes.count()), &lines["changes"]);
                assert!(
                    list(&found["triggers"])
                        .iter()
                        .all(|t| list(&lines["distinct"]).contains(&t["code"]))
                );
            }
        }
        let annotations = list(&found["annotations"]);
        agree(&json!(annotations.len()), &expected["annotations"]["count"]);
        for (annotation, expected) in
            annotations.iter().zip(list(&expected["annotations"]["first"]))
        {
            agree(&annotation["onset"], &expected["onset_s"]);
            agree(&annotation["duration"], &expected["duration_s"]);
            let text = annotation["text"].as_str().unwrap();
            assert!(text.starts_with(expected["text"].as_str().unwrap()), "{name}: {text}");
        }
        if let Some(first) = expected.get("first_segments_onset_duration") {
            assert_eq!(list(&found["segments"])[..list(first).len()], *list(first));
            agree(&json!(list(&found["segments"]).len()), &expected["segment_count"]);
            agree(&found["span_s"], &expected["span_s"]);
        }
        let is_sound = expected["records_in_header"] == expected["whole_records"]
            && expected["trailing_bytes"] == 0
            && !expected["start"].is_null();
        assert_eq!(list(&found["warnings"]).is_empty(), is_sound, "{name}: {}", found["warnings"]);
    }
}

#[needs(shared)]
#[test]
fn the_file_source_gives_every_signal_and_annotation_of_every_public_file() {
    for (name, expected) in public_files() {
        let source = replay(&name, json!({"other_rates": true, "triggers": false}));
        let mut unseen = list(&expected["signals"]).to_vec();
        for track in source.outputs() {
            for (channel, values) in track.spec.channels.iter().zip(track.steps().columns()) {
                let position = unseen.iter().position(|signal| signal["label"] == *channel.label);
                let signal = unseen.remove(position.unwrap());
                assert_agrees(&json!(track.spec.rate.hz()), &signal["rate_hz"], &name);
                let values: Vec<_> =
                    values.iter().filter(|v| !v.is_nan()).map(|v| f64::from(*v)).collect();
                assert_eq!(json!(values.len()), signal["samples"], "{name}");
                let Some(std) = signal["std"].as_f64() else { continue };
                let mean = values.iter().sum::<f64>() / values.len() as f64;
                let pairs =
                    values.iter().zip(list(&signal["first3"])).chain([(&mean, &signal["mean"])]);
                for (found, expected) in pairs.map(|(found, expected)| (found, number(expected))) {
                    let tolerance = 1e-7 * (expected.abs() + std);
                    assert!(
                        (found - expected).abs() <= tolerance,
                        "{name}: {found} is not {expected}"
                    );
                }
            }
        }
        assert!(unseen.is_empty(), "{name}: {unseen:?}");
        let annotations = source.output("annotations").events().len();
        assert_eq!(json!(annotations), expected["annotations"]["count"], "{name}");
    }
}

#[needs(shared)]
#[test]
fn the_pauses_of_a_discontinuous_file_are_gaps() {
    let source = replay("edf/stagpoint__Discontinuous1.edf", json!({}));
    let expected: Vec<_> = (0..599).map(|n| (300 * n + 200..300 * n + 300, Gap::Lost)).collect();
    assert_eq!(source.output("signal").gaps, expected);
}

#[needs(shared)]
#[test]
fn with_mixed_rates_the_source_takes_the_eeg_and_says_what_it_left_out() {
    let source = replay("edf/edfize__invalid-date.edf", json!({}));
    assert_eq!(source.output("signal").spec.rate, Rate::whole(125));
    assert!(
        source.declared().warnings.iter().any(|w| w.contains("left out") && w.contains("EOG(L)"))
    );
    let slow = replay("edf/edfio__short_psg.edf", json!({"take_rate_hz": 1}));
    assert_eq!(slow.output("signal").spec.labels().next(), Some("Resp oro-nasal"));
}

#[needs(shared)]
#[test]
fn status_triggers_become_events() {
    let source = replay("edf/mne__test.bdf", json!({}));
    let events = source.output("annotations").events();
    assert_eq!(events.iter().map(|event| &event.fields["code"]).collect::<Vec<_>>(), [128, 0]);
}

#[needs(shared)]
#[test]
fn every_public_file_converts_with_its_annotations() {
    let workspace = Workspace::new();
    for (name, expected) in public_files() {
        convert(&workspace, shared(&name), &name, &[]).success();
        let found = inspect(&workspace, format!("{name}/recording.edf"));
        let is_own = |note: &&Value| {
            let text = note["text"].as_str().unwrap();
            !text.starts_with("BAD_") && !text.starts_with("trigger: ")
        };
        let count = list(&found["annotations"]).iter().filter(is_own).count();
        assert_eq!(json!(count), expected["annotations"]["count"], "{name}");
        assert_eq!(found["warnings"], json!([]), "{name}");
    }
}

#[test]
fn a_file_that_is_no_recording_gets_an_error_that_names_the_cause() {
    let workspace = Workspace::new();
    workspace.write("empty.edf", "");
    workspace.write("letter.edf", "Dear colleague,\nthe recording follows.\n");
    workspace.write("picture.edf", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR");
    workspace.write("cut.edf", "0       X X X X");
    workspace.write("bad.csv", "Fp1,Cz\n1,2\n3,x\n5,6\n");
    for (name, cause) in [
        ("missing.edf", "missing.edf"),
        ("empty.edf", "empty"),
        ("letter.edf", "not an EDF"),
        ("picture.edf", "not an EDF"),
        ("cut.edf", "ends inside its header"),
        ("bad.csv", "line 3, column 2"),
    ] {
        workspace.saltus(["inspect", name]).status(1).says(name).says(cause);
        convert(&workspace, name, "out", &[]).status(2).says(name).says(cause);
        assert!(!workspace.path("out").exists());
    }
}

#[test]
fn text_without_a_rate_is_inspected_and_converts_once_it_is_given_one() {
    let workspace = Workspace::new();
    let name = "ночь 1/запись (копия).txt";
    workspace.write(name, "1\n3\n1\n3\n");
    let signal = &inspect(&workspace, name)["signals"][0];
    assert_eq!(json!([signal["rate_hz"], signal["mean"], signal["std"]]), json!([null, 2.0, 1.0]));
    convert(&workspace, name, "итог 1", &[]).status(2).says("rate_hz");
    convert(&workspace, name, "итог 1", &["--set", "rate_hz=4"]).success();
    let signal = &inspect(&workspace, "итог 1/recording.edf")["signals"][0];
    assert_eq!(json!([signal["rate_hz"], signal["mean"], signal["std"]]), json!([4.0, 2.0, 1.0]));
}
