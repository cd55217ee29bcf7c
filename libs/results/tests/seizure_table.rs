//! Which time events.tsv calls background.

use saltus_results::{Coverage, FILLING, Line, UNJUDGED, Unwatched, seizure_table};
use serde_json::json;

fn patient(name: u32, unwatched: &[(f64, f64, &str)]) -> Coverage {
    let mut coverage = Coverage::default();
    coverage.patient = name.into();
    coverage.seizures = true;
    coverage.expected_s = 60.0;
    coverage.watched_s = unwatched.iter().fold(60.0, |rest, (from, to, _)| rest - (to - from));
    coverage.unwatched =
        unwatched.iter().map(|(from, to, cause)| Unwatched::new(*from, *to, cause)).collect();
    coverage
}

/// Each row's onset, duration, type and patient, when patient 1 has a seizure from 10 to 15 s.
fn rows(patients: &[Coverage]) -> Vec<String> {
    let seizure = json!({"kind": "absence", "onset": 10, "duration": 5, "patient": 1});
    let seizure: Line = serde_json::from_value(seizure).unwrap();
    let row = |row: &str| {
        let cells: Vec<_> = row.split('\t').collect();
        [&cells[..3], &cells[7..]].concat().join(" ")
    };
    seizure_table(&[seizure], None, 60.0, Some(patients)).lines().skip(1).map(row).collect()
}

#[test]
fn the_first_window_and_the_last_part_of_a_step_leave_a_recording_whole() {
    let usual = [(0.0, 5.5, FILLING), (59.8, 60.0, UNJUDGED)];
    assert_eq!(rows(&[patient(1, &usual), patient(2, &usual)]), ["0 60 bckg 2", "10 5 sz 1"]);
}

#[test]
fn a_partly_watched_patient_has_background_between_outages_and_their_own_seizures() {
    let outage = [(0.0, 5.5, FILLING), (30.1, 40.3, "the signal was lost")];
    let expected = [
        "5.5 4.5 bckg 1",
        "5.5 24.6 bckg 2",
        "10 5 sz 1",
        "15 15.1 bckg 1",
        "40.3 19.7 bckg 1",
        "40.3 19.7 bckg 2",
    ];
    assert_eq!(rows(&[patient(1, &outage), patient(2, &outage)]), expected);
}

#[test]
fn a_signal_shorter_than_the_first_window_has_no_background() {
    assert_eq!(rows(&[patient(2, &[(0.0, 60.0, FILLING)])]), ["10 5 sz 1"]);
}
