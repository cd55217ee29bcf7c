//! Seizures that are marked by a start and an end.

use saltus_scoring::Options;

use crate::{Folder, assert_reads, assert_warns, edf, table};

/// Holds for a BIDS table and for EDF+ annotations alike.
#[track_caller]
fn assert_pairs(marks: &[(f64, &str)], options: &Options, seizures: &[(f64, f64)]) {
    let rows: String =
        marks.iter().map(|(onset, text)| format!("{onset}\t0.0\t{text}\t1\n")).collect();
    assert_reads(format!("onset\tduration\ttrial_type\tvalue\n{rows}"), options, seizures);
    assert_reads(edf(3600, marks), options, seizures);
}

#[test]
fn a_start_and_an_end_are_one_seizure() {
    for (start, end) in [
        ("sz onset", "sz offset"),
        ("sz_start", "sz_end"),
        ("SeizureStart", "SeizureEnd"),
        ("Seizure", "Seizure ended"),
        ("seizure onset", "offset"),
        ("начало приступа", "конец приступа"),
    ] {
        let marks = [(5.0, start), (15.5, end), (40.0, start), (45.0, "HV end"), (50.0, end)];
        assert_pairs(&marks, &Options::default(), &[(5.0, 15.5), (40.0, 50.0)]);
    }
}

#[test]
fn a_note_inside_a_seizure_is_no_new_one() {
    for note in ["ictal build", "clinical sz onset", "seizure"] {
        let marks =
            [(5.0, "eeg sz start"), (8.0, note), (15.5, "eeg sz end"), (20.0, "clinical sz end")];
        assert_pairs(&marks, &Options::default(), &[(5.0, 15.5)]);
    }
}

#[test]
fn a_seizure_without_an_end_does_not_take_the_next_ones() {
    let options = Options::default();
    let marks = [(5.0, "sz 1 onset"), (60.0, "sz 2 onset"), (70.0, "sz 2 end")];
    assert_pairs(&marks, &options, &[(5.0, 5.0), (60.0, 70.0)]);
    let marks = [(5.0, "sz onset"), (2000.0, "Seizure"), (2900.0, "Seizure end")];
    assert_pairs(&marks, &options, &[(5.0, 5.0), (2000.0, 2900.0)]);
    assert_pairs(&[(5.0, "sz onset"), (3500.0, "End")], &options, &[(5.0, 5.0)]);
}

#[test]
fn a_label_that_is_asked_for_finds_its_end() {
    let mut options = Options::default();
    options.selection.labels = vec!["onset".into()];
    assert_pairs(&[(5.0, "onset"), (905.0, "offset")], &options, &[(5.0, 905.0)]);
}

#[test]
fn rows_pair_up_by_time_whatever_their_order_or_column() {
    let text = "onset\tduration\ttrial_type\tvalue\n\
                15.5\t0.004\tseizure\toffset\n5\t0.004\tseizure\tonset\n";
    assert_reads(text, &Options::default(), &[(5.0, 15.5)]);
}

#[test]
fn an_end_without_a_start_gets_a_warning() {
    let folder = Folder::new();
    folder.write("night.edf", edf(60, &[(4.0, "sz end")])).write("run.tsv", table(&[], 60.0));
    assert_warns(&folder.score("night.edf", "run.tsv"), "without a start are left out: 1");
}
