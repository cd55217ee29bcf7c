//! The benchmark's rules, on cases small enough to count by hand.

use saltus_scoring::{Evaluation, Options, Rules};

use crate::{Folder, assert_warns, counts, edf, table};

fn szcore(folder: &Folder, reference: &str, detected: &str) -> Evaluation {
    folder.evaluate([reference, detected], Rules::SZCORE, &Options::default()).unwrap()
}

#[test]
fn detections_are_floored_to_whole_seconds() {
    let folder = Folder::new();
    folder.write("none.tsv", table(&[], 3600.0));
    folder.write("short.tsv", table(&[(1000.2, 0.6)], 3600.0));
    let short = szcore(&folder, "none.tsv", "short.tsv");
    assert_eq!(counts(&short), [0, 0, 0]);
    assert_warns(&short, "detections that SzCORE's 1 Hz mask leaves out: 1");
    folder.write("apart.tsv", table(&[(1000.0, 5.5), (1095.1, 5.0)], 3600.0));
    assert_eq!(
        szcore(&folder, "none.tsv", "apart.tsv").report.recordings[0].false_alarms_at_s,
        [1000.0, 1095.1]
    );
}

#[test]
fn a_delay_counts_from_the_onset_as_given() {
    let folder = Folder::new();
    folder.write("reference.tsv", table(&[(10.75, 5.0)], 60.0));
    folder
        .write("run/events.jsonl", r#"{"kind":"absence","onset":11,"duration":4,"decided_at":12}"#);
    assert_eq!(szcore(&folder, "reference.tsv", "run").report.recordings[0].delays_s, [1.25]);
}

#[test]
fn subjects_are_averaged_and_a_missing_runs_hours_count() {
    let folder = Folder::new();
    let three = [(100.0, 10.0), (1000.0, 10.0), (2000.0, 10.0)];
    folder.write("bids/sub-1/a_events.tsv", table(&three, 3600.0));
    folder.write("runs/sub-1/a_events.tsv", table(&three, 3600.0));
    folder.write("bids/sub-2/a_events.tsv", table(&[], 3600.0));
    folder.write("runs/sub-2/a_events.tsv", table(&three, 3600.0));
    folder.write("bids/sub-2/b_events.tsv", table(&three[..1], 7200.9));
    let scored = szcore(&folder, "bids", "runs");
    assert_eq!(counts(&scored), [3, 1, 3]);
    let total = scored.report.total;
    assert_eq!((total.hours, total.sensitivity), (4.0, Some(0.5)));
    assert_eq!(total.false_alarms_per_hour, Some(0.5));
    let benchmark = scored.szcore.unwrap();
    assert_eq!(benchmark.event_results.false_per_day_std, Some(12.0));
    assert_eq!(benchmark.sample_results.false_per_day, Some(120.0));
}

#[test]
fn a_table_of_another_length_has_no_detections_but_a_padded_recording_is_the_same() {
    let folder = Folder::new();
    folder.write("run.tsv", table(&[(10.0, 5.0)], 59.5));
    folder.write("reference.tsv", table(&[(10.0, 5.0)], 60.0));
    let scored = szcore(&folder, "reference.tsv", "run.tsv");
    assert_eq!(counts(&scored), [0, 1, 0]);
    assert_warns(&scored, "takes the run to have no detection");
    folder.write("night.edf", edf(60, &[(10.0, "sz start"), (15.0, "sz end")]));
    assert_eq!(counts(&szcore(&folder, "night.edf", "run.tsv")), [1, 0, 0]);
}
