//! BrainVision, XDF, the formats that are only named, and files as users bring them.

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, json, peer, shared};

use crate::reading::replay;
use crate::{convert, inspect, list, number};

#[needs(shared, python)]
#[test]
fn public_files_are_read_as_mne_and_pyxdf_read_them() {
    for (name, scale) in [
        ("Analyzer_nV_Export.vhdr", 1e-9),
        ("test_NO.vhdr", 1e-6),
        ("minimal.xdf", 1.0),
        ("empty_streams.xdf", 1.0),
        ("clock_resets.xdf", 1.0),
    ] {
        let name = format!("inputs/public/{name}");
        let expected = peer("other_readers.py", [shared(&name)]);
        let source = replay(&name, json!({}));
        let signal = source.output("signal");
        let hz = signal.spec.rate.hz();
        assert_eq!(hz, number(&expected["rate_hz"]), "{name}");
        if let Some(labels) = expected.get("labels") {
            assert_eq!(json!(signal.spec.labels().collect::<Vec<_>>()), *labels);
            assert_eq!(inspect(&Workspace::new(), shared(&name))["start"], expected["start"]);
        }

        let values: Vec<_> = signal.values.iter().filter(|value| !value.is_nan()).collect();
        assert_eq!(values.len(), list(&expected["values"]).len(), "{name}");
        for (found, expected) in values.into_iter().zip(list(&expected["values"])) {
            let (found, expected) = (f64::from(*found) * scale, number(expected));
            assert!((found - expected).abs() <= 1e-7 * expected.abs(), "{name}: {found}");
        }
        assert_eq!(signal.gaps.len(), list(&expected["gaps_s"]).len(), "{name}");
        for ((steps, _), expected) in signal.gaps.iter().zip(list(&expected["gaps_s"])) {
            assert!(((steps.end - steps.start) as f64 - number(expected) * hz).abs() < 0.6);
        }
        let events = source.output("annotations").events();
        assert_eq!(events.len(), list(&expected["markers"]).len(), "{name}");
        for (event, expected) in events.iter().zip(list(&expected["markers"])) {
            assert_eq!(event.text("text"), expected[1].as_str());
            let error_s = event.onset.seconds() - number(&expected[0]);
            assert!((error_s * hz).abs() < 0.6, "{name}: {expected} is out by {error_s} s");
        }
    }
}

#[needs(shared)]
#[test]
fn a_format_that_is_not_read_is_named_with_the_line_that_converts_it() {
    let workspace = Workspace::new();
    for (file, name, call) in [
        ("test_1ch.gdf", "GDF", "read_raw_gdf"),
        ("MB0400FU.EEG", "Nihon Kohden", "read_raw_nihon"),
        ("test_raw_event_duration.set", "EEGLAB", "read_raw_eeglab"),
    ] {
        let path = shared(&format!("inputs/public/{file}"));
        workspace.saltus(["inspect", path.to_str().unwrap()]).status(1).says(name).says(call);
        convert(&workspace, path, "out", &[]).status(2).says(name).says(call);
    }
}

#[needs(shared)]
#[test]
fn the_absence_is_found_in_every_form_that_users_bring() {
    let workspace = Workspace::new();
    for (file, watched) in [
        ("tuh_109_spare.edf", 19),
        ("scalp_and_grid.edf", 6),
        ("emotiv_testbench.edf", 14),
        ("unsigned_range.edf", 8),
        ("brainvision.vhdr", 8),
        ("bluemuse_ms.csv", 4),
        ("brainflow.csv", 8),
        ("emotiv_testbench.csv", 14),
        ("emotivpro_motion.csv", 14),
        ("mind_monitor.csv", 4),
        ("mind_monitor_bands.csv", 4),
        ("mind_monitor_no_events.csv", 4),
        ("mind_monitor_padded.csv", 4),
        ("muselsl_jitter.csv", 4),
        ("openbci_sd.csv", 8),
        ("openvibe.csv", 8),
    ] {
        let input = format!("input={}", shared(&format!("inputs/{file}")).display());
        let mut arguments = vec!["run", "absence", "--set", &input, "--out", file];
        if ["brainflow.csv", "openbci_sd.csv"].contains(&file) {
            arguments.extend(["--set", "rate_hz=250"]);
        }
        workspace.saltus(arguments).success().says("watched");
        let found = ["absence", "gap"].map(|kind| workspace.events_of(file, kind).len());
        assert_eq!(found, [1, 0], "{file}");
        let inspected = inspect(&workspace, shared(&format!("inputs/{file}")));
        assert_eq!(list(&inspected["watched"]).len(), watched, "{file}");
    }
}

#[test]
fn a_run_and_inspect_say_which_channels_are_watched_and_why_the_others_are_not() {
    let workspace = Workspace::new();
    workspace.write("a.csv", "# fs = 100\nFp1,ECG,EEG 20,Cz,CQ_Cz\n1,2,3,4,5\n6,7,8,9,0\n");
    let numbered = "only numbered, beside named electrodes";
    let derived = "a figure derived from an electrode";
    let inspected = inspect(&workspace, "a.csv");
    assert_eq!(inspected["watched"], json!(["Fp1", "Cz"]));
    assert_eq!(inspected["left_out"][1], json!({"label": "EEG 20", "why": numbered}));
    workspace.saltus(["inspect", "a.csv"]).says("Fp1, Cz").says(&format!("{derived}: CQ_Cz"));

    let graph = "version: 1\nnodes:\n  eeg: {type: file_source, params: {path: a.csv}}\n  \
        pick: {type: montage, input: eeg}\n";
    workspace.write("pick.yaml", graph);
    workspace.saltus(["run", "pick.yaml", "--out", "out"]).success().says("numbered inputs");
    let report = &workspace.stats("out")["nodes"]["pick"]["report"];
    assert_eq!(report["watched"], json!(["Fp1", "Cz"]));
    assert_eq!(report["why"], json!({"ECG": ["ECG"], numbered: ["EEG 20"], derived: ["CQ_Cz"]}));
}

#[test]
fn a_batch_takes_a_brainvision_recording_once_and_no_labels_for_a_recording() {
    let workspace = Workspace::new();
    let header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n\
        DataFile=a.txt\nDataFormat=ASCII\nDataOrientation=VECTORIZED\nNumberOfChannels=1\n\
        SamplingInterval=250000\n[Channel Infos]\nCh1=Cz";
    workspace.write("in/a.vhdr", header);
    workspace.write("in/a.txt", "1 3 1 3\n");
    workspace.write("in/a_seizures.csv", "onset,duration,eventType\n0.5,0.2,sz\n");
    let summary = "Data Sampling Rate: 4 Hz\n\nFile Name: a.edf\nNumber of Seizures in File: 0\n";
    workspace.write("in/chb01-summary.txt", summary);
    let batch = workspace.saltus(["batch", "convert", "in", "--out", "out"]);
    batch.success().says("1 of 1 recordings done");
}
