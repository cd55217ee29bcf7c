//! What the `absence` graph finds, and what it leaves alone.

use std::path::{Path, PathBuf};

use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json, shared};

use crate::{JOINED_ONSET_S, joined, number, recordings, run, table_types};

/// Asserts one absence and one prompt within `limit_s` of the real onset, and gives the absence.
#[track_caller]
fn found_once(work: &Workspace, input: &Path, limit_s: f64) -> Value {
    let out = run(work, "absence", input, &[]);
    let (absences, prompts) = (work.events_of(&out, "absence"), work.events_of(&out, "prompt"));
    assert_eq!((absences.len(), prompts.len()), (1, 1), "{out}: {absences:?} {prompts:?}");
    for event in [&absences[0], &prompts[0]] {
        let delay_s = number(event, "decided_at") - JOINED_ONSET_S;
        assert!(delay_s > 0.0 && delay_s <= limit_s, "{out}: {event}");
    }
    assert!((number(&absences[0], "onset") - JOINED_ONSET_S).abs() < 1.0, "{out}: {absences:?}");
    absences[0].clone()
}

fn edf_files(folder: &str) -> Vec<PathBuf> {
    let paths = shared(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "edf")).collect()
}

/// The alarms in a folder's recordings, and the hours of signal.
fn alarms(folder: &str) -> (Vec<(String, Value)>, f64) {
    let (mut alarms, mut hours) = (Vec::new(), 0.0);
    for file in edf_files(folder) {
        let work = Workspace::new();
        let out = run(&work, "absence", &file, &[]);
        assert!(work.events_of(&out, "fault").is_empty(), "{out} was not monitored throughout");
        hours += number(&work.stats(&out), "signal_s") / 3600.0;
        alarms.extend(work.events_of(&out, "absence").into_iter().map(|e| (out.clone(), e)));
    }
    (alarms, hours)
}

#[needs(shared)]
#[test]
fn a_real_absence_is_one_event_and_one_prompt_within_a_second_and_a_half() {
    let work = Workspace::new();
    let absence = found_once(&work, &joined(), 1.5);
    let end_s = number(&absence, "onset") + number(&absence, "duration");
    assert!(number(&work.stats("out-joined"), "signal_s") - end_s < 1.0, "{absence}");
    let types = table_types(&work, "out-joined");
    assert!(types.len() == 1 && types[0].starts_with("sz"), "{types:?}");
}

#[needs(shared, python)]
#[test]
fn gain_polarity_rate_reference_and_bad_channels_do_not_matter() {
    let work = Workspace::new();
    recordings("variants", &[&joined(), &work.path("")]);
    for name in ["scaled", "inverted", "200-hz", "500-hz", "average", "bipolar"] {
        found_once(&work, &work.path(&format!("{name}.edf")), 1.5);
    }
    for (name, left_out) in [("ecg", &["ECG"][..]), ("flattened", &["F3", "C4"])] {
        let absence = found_once(&work, &work.path(&format!("{name}.edf")), 1.5);
        let channels = absence["channels"].as_array().unwrap();
        assert!(channels.contains(&json!("Fz")), "{absence}");
        assert!(!left_out.iter().any(|label| channels.contains(&json!(label))), "{absence}");
    }
    // A lone channel has to keep voting for a second more.
    found_once(&work, &work.path("one-channel.edf"), 2.5);
}

#[needs(shared, python)]
#[test]
fn losing_every_electrode_is_a_fault_and_no_seizure() {
    let work = Workspace::new();
    recordings("variants", &[&joined(), &work.path("")]);
    let out = run(&work, "absence", &work.path("all-flat.edf"), &[]);
    let faults = work.events_of(&out, "fault");
    assert!(faults.len() == 1 && faults[0].to_string().contains("flat or dead"), "{faults:?}");
    assert_eq!(table_types(&work, &out), [""; 0], "nothing was watched");
}

#[needs(shared, python)]
#[test]
fn the_recording_has_every_source_signal_with_the_old_and_new_annotations() {
    let (work, source) = (Workspace::new(), shared("data/background/train/adult-00_1.edf"));
    let copy = work.path(&run(&work, "absence", &source, &[])).join("recording.edf");
    let same = recordings("same_samples", &[&source, &copy]);
    assert_eq!((same.as_array().unwrap().len(), &same[20]), (21, &json!("ECG ECG")));
    assert_eq!(recordings("annotations", &[&copy]), recordings("annotations", &[&source]));

    let copy = work.path(&run(&work, "absence", &joined(), &[])).join("recording.edf");
    let onset = &work.events_of("out-joined", "absence")[0]["onset"];
    let marks = recordings("annotations", &[&copy]);
    let mark = json!(["absence [detected by Saltus]", onset]);
    assert!(marks.as_array().unwrap().contains(&mark), "{marks}");
}

#[needs(shared)]
#[test]
fn waking_background_raises_no_alarm() {
    let (alarms, hours) = alarms("data/background/dev");
    assert!(hours > 0.9 && alarms.is_empty(), "{hours} h: {alarms:?}");
}

#[needs(shared)]
#[test]
fn sleep_on_one_channel_raises_at_most_one_alarm_an_hour() {
    let (alarms, hours) = alarms("data/sleep/dev");
    assert!(hours > 1.9 && alarms.len() as f64 <= hours, "{hours} h: {alarms:?}");
}

#[needs(shared)]
#[test]
fn real_clenches_and_blinks_raise_no_alarm() {
    let (alarms, hours) = alarms("data/artifacts");
    assert!(hours > 0.05 && alarms.is_empty(), "{hours} h: {alarms:?}");
}

/// Of simulated discharges in real sleep, how many are found as one event, and how many there are.
fn found_in_sleep(spike: &str) -> (usize, usize) {
    let (mut found, mut all) = (0, 0);
    for file in edf_files("data/sleep/dev") {
        let work = Workspace::new();
        let onsets_s = recordings("inject", &[&file, &work.path("mixed.edf"), &spike]);
        let events =
            work.events_of(&run(&work, "absence", &work.path("mixed.edf"), &[]), "absence");
        for onset_s in onsets_s.as_array().unwrap().iter().filter_map(Value::as_f64) {
            let during = |e: &&Value| (onset_s..onset_s + 6.0).contains(&number(e, "decided_at"));
            found += usize::from(events.iter().filter(during).count() == 1);
            all += 1;
        }
    }
    (found, all)
}

#[needs(shared, python)]
#[test]
fn discharges_with_small_spikes_are_found_in_sleep() {
    let (found, all) = found_in_sleep("0.3");
    assert!(all == 240 && found * 10 >= all * 9, "{found} of {all}");
}

#[needs(shared, python)]
#[test]
fn the_same_rhythm_without_spikes_is_left_alone() {
    let (found, all) = found_in_sleep("0");
    assert!(all == 240 && found * 20 <= all, "{found} of {all}");
}

#[test]
fn simulated_absences_are_one_event_each_among_blinks_and_chewing() {
    let work = Workspace::new();
    work.write(
        "graph.yaml",
        "version: 1
nodes:
  eeg:
    type: simulated_amplifier
    params:
      duration_s: 150
      absences_at_s: [20, 90]
      absence_s: 25
      blinks_at_s: [8, 9, 10, 55, 56]
      chewing_at_s: [60, 125]
  detect: {graph: 'saltus:parts/absence.yaml', input: eeg}
",
    );
    work.saltus(["run", "graph.yaml", "--speed", "max", "--out", "out"]).success();
    let absences = work.events_of("out", "absence");
    assert_eq!(absences.len(), 2, "{absences:?}");
    for (absence, onset_s) in absences.iter().zip([20.0, 90.0]) {
        assert!((0.0..=1.5).contains(&(number(absence, "decided_at") - onset_s)), "{absence}");
        assert!((number(absence, "duration") - 25.0).abs() < 1.5, "{absence}");
    }
}

/// A minute with an absence at 30 s, and a dropout every 4 s from 8 s to 40 s.
fn run_with_dropouts(dropout_s: f64) -> Workspace {
    let (work, dropouts) = (Workspace::new(), (8..=40).step_by(4).collect::<Vec<_>>());
    let patient = json!({
        "duration_s": 60, "absences_at_s": [30], "dropouts_at_s": dropouts, "dropout_s": dropout_s
    });
    let nodes = json!({
        "eeg": {"type": "simulated_amplifier", "params": patient},
        "detect": {"graph": "saltus:parts/absence.yaml", "input": "eeg"},
    });
    work.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
    work.saltus(["run", "graph.yaml", "--speed", "max", "--out", "out"]).success();
    work
}

#[test]
fn a_link_that_keeps_losing_a_few_samples_does_not_blind_the_detector() {
    let work = run_with_dropouts(0.05);
    let count = |kind| work.events_of("out", kind).len();
    assert_eq!(["gap", "absence", "fault"].map(count), [9, 1, 0]);
}

#[test]
fn gaps_that_keep_the_window_from_filling_are_one_fault_for_as_long_as_they_do() {
    let faults = run_with_dropouts(0.5).events_of("out", "fault");
    let [fault] = &faults[..] else { panic!("{faults:?}") };
    let end_s = number(fault, "onset") + number(fault, "duration");
    assert!(number(fault, "onset") < 9.1 && (46.5..47.1).contains(&end_s), "{fault}");
}
