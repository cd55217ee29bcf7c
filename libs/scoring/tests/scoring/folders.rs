//! Labels beside their recordings, as the public data sets keep them.

use saltus_scoring::{Options, Rules, is_label_file};

use crate::{Folder, assert_reads, assert_refused, assert_warns, counts, edf, table};

pub const TUH_CSV: &str = "# version = csv_v1.0.0\n# duration = 60.00 secs\n#\n\
    channel,start_time,stop_time,label,confidence\nFP1-F7,0.0000,20.5000,bckg,1.0000\n\
    FP1-F7,20.5000,30.0000,absz,1.0000\nF7-T3,21.0000,31.0000,absz,1.0000\n";
pub const TUH_TSE: &str =
    "version = tse_v1.0.0\n\n0.0000 20.5000 bckg 1.0000\n20.5000 31.0000 seiz 1.0000\n";
/// The second seizure's end has the wrong number, as happens in CHB-MIT.
pub const SUMMARY: &str = "Data Sampling Rate: 256 Hz\n\n\
    File Name: a.edf\nFile Start Time: 23:59:30\nFile End Time: 24:00:30\n\
    Number of Seizures in File: 2\nSeizure 1 Start Time: 20 seconds\n\
    Seizure 1 End Time: 31 seconds\nSeizure 2 Start Time:  50 seconds\n\
    Seizure 1 End Time: 55 seconds\n\nFile Name: b.edf\nNumber of Seizures in File: 0\n";
pub const LIST: &str = "file,start,end,label\na.edf,20,31,sz\n./a.edf,50,55,sz\nb,1,2,blink\n";

/// Recordings `a` and `b` without annotations, and a run of each with a detection at 25 s.
fn recordings_and_runs() -> Folder {
    let folder = Folder::new();
    for name in ["a", "b"] {
        folder.write(&format!("set/p1/{name}.edf"), edf(60, &[]));
        folder.write(&format!("runs/p1/{name}/events.tsv"), table(&[(25.0, 2.0)], 60.0));
    }
    folder
}

#[test]
fn a_table_beside_a_recording_is_its_reference() {
    for (name, text) in [
        ("a.csv_bi", TUH_CSV),
        ("a.csv", TUH_CSV),
        ("a.tse_bi", TUH_TSE),
        ("a.tse", TUH_TSE),
        ("a_events.CSV", "onset;duration;type\n20,5;10,5;sz\n"),
    ] {
        assert_reads(text, &Options::default(), &[(20.5, 31.0)]);
        let folder = recordings_and_runs();
        folder.write(&format!("set/p1/{name}"), text);
        assert_eq!(counts(&folder.score("set", "runs")), [1, 0, 1], "{name}");
        assert_eq!(counts(&folder.score("set/p1/a.edf", "runs/p1/a")), [1, 0, 0], "{name}");
    }
}

#[test]
fn tuhs_table_for_the_whole_head_wins_over_the_one_by_channel() {
    let folder = recordings_and_runs();
    folder.write("set/p1/a.csv_bi", TUH_CSV).write("set/p1/a.csv", "start,stop,label\n1,2,gnsz\n");
    assert_eq!(counts(&folder.score("set", "runs")), [1, 0, 1]);
}

#[test]
fn a_list_gives_each_recording_its_own_seizures() {
    for (name, text) in [("p1/p1-summary.txt", SUMMARY), ("labels.csv", LIST)] {
        let folder = recordings_and_runs();
        let list = format!("set/{name}");
        folder.write(&list, text);
        for reference in ["set", &list] {
            let scored = folder.score(reference, "runs");
            assert_eq!(counts(&scored), [1, 1, 1], "{reference}");
            assert_eq!(scored.report.recordings[0].missed_at_s, [50.0]);
        }
    }
}

#[test]
fn a_summary_beside_part_of_its_recordings_counts_for_those() {
    let folder = recordings_and_runs();
    folder.write("set/p1/p1-summary.txt", SUMMARY.replace("a.edf", "c.edf"));
    let scored = folder.score("set", "runs");
    assert_eq!(counts(&scored), [0, 0, 2]);
    assert_warns(&scored, "the folder lacks are left out: 1");
}

#[test]
fn a_summary_may_give_times_of_day() {
    let text = "File name: a.edf\nRegistration start time: 23.50.00\n\
                Seizure start time: 00.05.10\nSeizure end time: 00.06.00\n";
    assert_reads(text, &Options::default(), &[(910.0, 960.0)]);
}

#[test]
fn a_summary_that_lacks_a_seizure_is_refused() {
    let cut = |before| SUMMARY.split(before).next().unwrap();
    assert_refused(cut("Seizure 2"), r#"it counts 2 seizures in "a.edf", and lists 1"#);
    assert_refused(cut("Seizure 1 End"), "has no end");
    assert_refused(SUMMARY.replace("20 seconds", "soon"), "line 7: expected a time");
}

#[test]
fn chb_mits_binary_marks_without_the_summary_get_a_warning() {
    let folder = recordings_and_runs();
    folder.write("set/p1/a.edf.seizures", [0, 1]);
    assert_warns(&folder.score("set", "runs"), "a.edf.seizures is not read");
}

#[test]
fn brainvision_markers_are_a_reference() {
    let folder = recordings_and_runs();
    let header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n\
        DataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n\
        NumberOfChannels=1\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n\
        [Channel Infos]\nCh1=Cz,,0.1,uV\n";
    let markers = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n\
        Mk1=Comment,sz start,1001,1,0\nMk2=Comment,sz end,2601,1,0\n\
        Mk3=Comment,seizure,4001,300,0\n";
    folder.write("lab/a.vhdr", header).write("lab/a.vmrk", markers).write("lab/a.eeg", [0; 12_000]);
    for reference in ["lab", "lab/a.vhdr"] {
        let scored = folder.score(reference, "runs/p1/a");
        assert_eq!(counts(&scored), [1, 1, 0]);
        assert_eq!(scored.report.recordings[0].missed_at_s, [40.0]);
    }
    // With a table beside it, the samples need not be at hand.
    std::fs::remove_file(folder.path("lab/a.eeg")).unwrap();
    folder.write("lab/a_events.tsv", table(&[(24.0, 5.0)], 60.0));
    assert_eq!(counts(&folder.score("lab", "runs/p1/a")), [1, 0, 0]);
}

#[test]
fn a_format_that_is_not_read_is_named() {
    assert_refused("GDF 2.20", "in the GDF format");
}

#[test]
fn a_list_of_artifacts_leaves_the_annotated_seizures() {
    let folder = recordings_and_runs();
    folder.write("set/p1/b.edf", edf(60, &[(24.0, "seizure")])).write("set/labels.csv", LIST);
    assert_eq!(counts(&folder.score("set", "runs")), [2, 1, 0]);
}

#[test]
fn a_bids_trees_other_signals_are_passed_over() {
    let folder = Folder::new();
    folder.write("bids/dataset_description.json", "{}");
    for kind in ["eeg", "ecg", "emg", "mov"] {
        folder.write(&format!("bids/sub-1/ses-1/{kind}/sub-1_{kind}.edf"), edf(60, &[]));
    }
    let events = table(&[(24.0, 5.0)], 60.0);
    folder.write("bids/sub-1/ses-1/eeg/sub-1_physio.edf", edf(60, &[]));
    folder.write("bids/sub-1/ses-1/eeg/sub-1_events.tsv", &events);
    folder.write("bids/sub-1/ses-1/beh/sub-1_events.tsv", &events);
    folder.write("bids/sourcedata/night.edf", edf(60, &[]));
    folder.write("runs/sub-1/ses-1/eeg/sub-1_eeg/events.tsv", &events);
    for reference in ["bids", "bids/sub-1"] {
        let scored = folder.score(reference, "runs");
        assert_eq!((counts(&scored), scored.report.warnings), ([1, 0, 0], vec![]));
    }
}

#[test]
fn label_files_are_told_from_text_recordings_and_prose() {
    let folder = Folder::new();
    for (name, text, is_labels) in [
        ("summary.txt", SUMMARY, true),
        ("a.csv", TUH_CSV, true),
        ("list.csv", LIST, true),
        ("samples.csv", "time,Fp1,Fp2,label,duration\n0,1,2,rest,1\n", false),
        ("numbers.txt", "1 2\n3 4\n", false),
        ("notes.txt", "We marked the onset and the duration of each event.\n", false),
        ("README.txt", LIST, false),
    ] {
        assert_eq!(is_label_file(&folder.write(name, text).path(name)), is_labels, "{name}");
    }
}

#[test]
fn a_log_counts_an_event_once_and_a_brief_one_never() {
    let folder = Folder::new();
    let log = r#"{"kind":"absence","onset":10,"duration":1,"ongoing":true}
        {"kind":"absence","onset":30,"duration":1,"brief":true}
        {"kind":"absence","onset":10,"duration":12,"decided_at":11.5}"#;
    folder.write("run/events.jsonl", log).write("reference.tsv", table(&[(20.0, 2.0)], 60.0));
    let scored = folder.evaluate(["reference.tsv", "run"], Rules::BRIEF, &Options::default());
    let scored = scored.unwrap();
    assert_eq!((counts(&scored), scored.report.warnings), ([1, 0, 0], vec![]));
}
