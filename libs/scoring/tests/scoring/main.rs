//! Scoring, on files that the tests build.

mod damage;
mod folders;
mod marks;
mod szcore;
mod tables;

use std::fs;
use std::path::PathBuf;

use saltus_scoring::{Evaluation, Options, Rules, evaluate};

const HEADER: &str = "onset\tduration\teventType\trecordingDuration\n";

/// A folder of files to score.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    fn evaluate(
        &self,
        [reference, detected]: [&str; 2],
        rules: Rules,
        options: &Options,
    ) -> Result<Evaluation, String> {
        evaluate(&self.path(reference), &self.path(detected), rules, options)
    }

    fn score(&self, reference: &str, detected: &str) -> Evaluation {
        self.evaluate([reference, detected], Rules::BRIEF, &Options::default()).unwrap()
    }
}

/// A SzCORE table of seizures, each an onset and a duration.
fn table(seizures: &[(f64, f64)], length_s: f64) -> String {
    let row = |(onset, duration): &(f64, f64)| format!("{onset}\t{duration}\tsz\t{length_s}\n");
    let rows: String = seizures.iter().map(row).collect();
    format!("{HEADER}0\t1\tbckg\t{length_s}\n{rows}")
}

/// An EDF+ file of one record, spelled out from the specification.
fn edf(length_s: u32, annotations: &[(f64, &str)]) -> Vec<u8> {
    let list = |(onset, text): &(f64, &str)| format!("+{onset}\x14{text}\x14\0");
    let lists: String = annotations.iter().map(list).collect();
    let (length, none) = (length_s.to_string(), ["", ""]);
    let fields: [(&[&str], usize); 14] = [
        (&["0"], 8),
        (&["X X X X", "Startdate X X X X"], 80),
        (&["01.01.85", "00.00.00", "768"], 8),
        (&["EDF+C"], 44),
        (&["1", &length], 8),
        (&["2"], 4),
        (&["Cz", "EDF Annotations"], 16),
        (&none, 80),
        (&["uV", ""], 8),
        (&["-100", "-1", "100", "1"], 8),
        (&["-32768", "-32768", "32767", "32767"], 8),
        (&none, 80),
        (&["2", "256"], 8),
        (&none, 32),
    ];
    let padded = |(texts, width): (&[&str], usize)| -> String {
        texts.iter().map(|text| format!("{text:width$}")).collect()
    };
    let mut bytes = (fields.map(padded).concat() + "\0\0\0\0+0\x14\x14\0" + &lists).into_bytes();
    bytes.resize(768 + 4 + 512, 0);
    bytes
}

/// Found, missed and false.
fn counts(evaluation: &Evaluation) -> [u64; 3] {
    let total = &evaluation.report.total;
    [total.true_positives, total.false_negatives, total.false_positives]
}

#[track_caller]
fn assert_warns(evaluation: &Evaluation, text: &str) {
    let warnings = &evaluation.report.warnings;
    assert!(warnings.iter().any(|warning| warning.contains(text)), "{text:?} not in {warnings:?}");
}

/// Asserts a reference's onsets, and its ends to within 10 ms, by what they match.
#[track_caller]
fn assert_reads(reference: impl AsRef<[u8]>, options: &Options, seizures: &[(f64, f64)]) {
    let what = String::from_utf8_lossy(reference.as_ref()).into_owned();
    let folder = Folder::new();
    folder.write("reference.txt", reference);
    let exact = Rules { before_s: 0.0, after_s: 0.0, merge_s: 0.0, ..Rules::BRIEF };
    let against = |offset_s: f64| {
        let probes: String =
            seizures.iter().map(|(_, end_s)| format!("{}\t0\tsz\n", end_s + offset_s)).collect();
        folder.write("run/events.tsv", table(&[], 3600.0) + &probes);
        folder.write("run/events.jsonl", "");
        let scored = folder.evaluate(["reference.txt", "run/events.tsv"], exact, options);
        scored.unwrap_or_else(|error| panic!("{what:?}: {error}"))
    };
    let onsets: Vec<_> = seizures.iter().map(|(onset_s, _)| *onset_s).collect();
    let missed = against(0.01).report.recordings.remove(0).missed_at_s;
    let rounded: Vec<_> = missed.iter().map(|onset_s| (onset_s * 1e6).round() / 1e6).collect();
    assert_eq!(rounded, onsets, "{what:?}");
    let lasting = seizures.iter().filter(|(onset_s, end_s)| end_s > onset_s).count();
    assert_eq!(counts(&against(-0.01))[0], lasting as u64, "{what:?}");
}

#[track_caller]
fn assert_refused(reference: impl AsRef<[u8]>, cause: &str) {
    let folder = Folder::new();
    folder.write("reference.txt", reference).write("run.tsv", table(&[], 3600.0));
    let scored = folder.evaluate(["reference.txt", "run.tsv"], Rules::BRIEF, &Options::default());
    let error = scored.expect_err(cause);
    assert!(error.contains(cause), "{cause:?} not in {error:?}");
}
