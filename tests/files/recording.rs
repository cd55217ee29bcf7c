//! What other programs find in a recording.

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, json, peer, shared};

use crate::{convert, inspect, list, number, simulate};

const READERS: [&str; 3] = ["mne", "edfio", "pyedflib"];

#[needs(shared, python)]
#[test]
fn mne_edfio_and_pyedflib_find_the_sources_samples() {
    const EXACT: f64 = 1e-3;
    // Half a step, and the rounding of a 32-bit float on the way.
    const NEAREST: f64 = 0.6;
    let cases = [
        ("data/absence/joined.edf", 256.0, "edf", EXACT),
        ("edf/mne__test.edf", 512.0, "edf", EXACT),
        ("edf/pyedflib__test_utf8.edf", 128.0, "edf", EXACT),
        ("edf/wfdb__test_generator_2.edf", 200.0, "edf", EXACT),
        // Its ranges lie so far from zero that its steps are finer than a 32-bit float's.
        ("edf/mne__test_edf_stim_channel.edf", 128.0, "edf", 1.0 + EXACT),
        ("edf/edfjl__test_uneven_samp.edf", 100.0, "edf", EXACT),
        ("edf/edfio__short_psg.edf", 100.0, "edf", EXACT),
        ("edf/mne__test.bdf", 2048.0, "bdf", EXACT),
        ("edf/mne__test.bdf", 2048.0, "edf", NEAREST),
        ("edf/edfjl__bdf_test.bdf", 250.0, "bdf", EXACT),
        ("data/bonn/S/S001.txt", 173.61, "edf", EXACT),
        ("data/absence/seizure.txt", 256.0, "edf", NEAREST),
        ("data/artifacts/openbci-gui.txt", 250.0, "edf", NEAREST),
    ];
    let workspace = Workspace::new();
    let pairs = cases.iter().enumerate().map(|(index, (source, rate_hz, extension, _))| {
        let (out, source) = (index.to_string(), shared(source));
        convert(&workspace, &source, &out, &["--set", &format!("rate_hz={rate_hz}")]).success();
        format!("{}/recording.{extension}={}", workspace.path(&out).display(), source.display())
    });
    let results = peer("edf_readers.py", pairs.collect::<Vec<_>>());
    for ((source, rate_hz, _, tolerance), result) in cases.iter().zip(list(&results)) {
        for found in READERS.map(|reader| &result[reader]) {
            let padding = number(&found["samples"]) - number(&found["source_samples"]);
            let is_right = (0.0..*rate_hz).contains(&padding)
                && (number(&found["rate_hz"]) / rate_hz - 1.0).abs() < 2e-8
                && number(&found["worst_steps"]) <= *tolerance
                && list(&found["annotations"]).len() == list(&result["edfio"]["annotations"]).len();
            assert!(is_right, "{source}: {result}");
        }
    }
}

#[needs(python)]
#[test]
fn every_reader_sees_gaps_and_awkward_text_as_annotations() {
    let workspace = Workspace::new();
    let table =
        "=Лоб\t1;EDF Annotations;Event\n1;2;\n3;4;\"=a\tb\u{15}; +9\u{14}@@x@@y\"\n;6;\n7;8;я\n";
    workspace.write("awkward.csv", format!("{}{table}", "# remark\n".repeat(500)));
    convert(&workspace, "awkward.csv", "out", &["--set", "rate_hz=4"]).success();
    let results = peer("edf_readers.py", [workspace.path("out/recording.edf")]);
    for reader in READERS {
        let annotations = list(&results[0][reader]["annotations"]).iter();
        let found: Vec<_> =
            annotations.map(|a| (number(&a[0]), number(&a[1]), a[2].as_str().unwrap())).collect();
        let expected = [(0.25, 0.0, "=a b ; +9 @ @x@@y"), (0.5, 0.25, "BAD_gap"), (0.75, 0.0, "я")];
        assert_eq!(found, expected, "{reader}");
    }
    let signals = inspect(&workspace, "out/recording.edf")["signals"].take();
    assert_eq!([&signals[0]["label"], &signals[1]["label"]], ["=Lob 1", "EDF_Annotations"]);
}

#[test]
fn a_recording_converts_to_itself() {
    let workspace = Workspace::new();
    simulate(&workspace, "duration_s: 20.5, dropouts_at_s: [7.3], dropout_s: 2.2");
    convert(&workspace, "simulated/recording.edf", "again", &[]).success();
    let [first, second] =
        ["simulated", "again"].map(|out| inspect(&workspace, format!("{out}/recording.edf")));
    assert_eq!(first, second);
    assert_eq!(workspace.events_of("again", "gap")[0]["duration"], 2.2);
}

#[test]
fn a_second_run_into_the_same_folder_leaves_the_recording_alone() {
    let workspace = Workspace::new();
    workspace.write("out/recording.edf", "last night");
    workspace.write("tonight.txt", "1\n2\n");
    convert(&workspace, "tonight.txt", "out", &["--set", "rate_hz=2"])
        .status(2)
        .says("recording.edf");
    assert_eq!(workspace.read("out/recording.edf"), b"last night");
}

#[test]
fn after_72_simulated_hours_the_last_event_is_on_its_sample() {
    let workspace = Workspace::new();
    // Sample 8,294,241 at 32 Hz, five seconds before the end.
    let onset_s = 259_195.031_25;
    let last = format!("absences_at_s: [{onset_s}], absence_s: 3");
    simulate(&workspace, &format!("channels: 1, rate_hz: 32, duration_s: 259200, {last}"));
    assert_eq!(workspace.events("simulated").last().unwrap()["onset"], onset_s);
    let recording = inspect(&workspace, "simulated/recording.edf");
    assert_eq!(recording["signals"][0]["samples"], 72 * 3600 * 32);
    let annotation = json!({"onset": onset_s, "duration": 3.0, "text": "simulated_absence"});
    assert_eq!(recording["annotations"], json!([annotation]));
}
