//! The `lyapunov` graph and the `ica` node, run by the program.

use std::path::Path;
use std::process::Command;

use saltus_test_needs::needs;
use saltus_test_support::{
    Finished, Running, Value, Workspace, program, project, python_program, shared,
};

/// Runs the graph into `out`.
#[track_caller]
fn run(work: &Workspace, input: &Path, options: &[&str]) -> Finished {
    let input = format!("input={}", input.display());
    work.saltus([&["run", "lyapunov", "--out", "out", "--set", &input], options].concat()).success()
}

fn segments(input: &Path, options: &[&str]) -> Vec<Value> {
    let work = Workspace::new();
    run(&work, input, options);
    let mut segments = work.events_of("out", "lyapunov_segment");
    segments.sort_by(|a, b| number(a, "onset").total_cmp(&number(b, "onset")));
    segments
}

fn number(row: &Value, field: &str) -> f64 {
    row[field].as_f64().unwrap_or_else(|| panic!("no `{field}` in {row}"))
}

/// The rows that one of the manual's measurements gives on `count` cases.
fn measure(script: &str, part: &str, count: &str) -> Vec<Value> {
    let mut command = Command::new(python_program());
    command.arg("-B").arg(project("benchmarks/methods").join(script));
    command.args([part, "--json", "--count", count]).env("OMP_NUM_THREADS", "1");
    command.arg("--saltus").arg(program()).arg("--data").arg(shared("data"));
    let rows = Running::start(&mut command).wait().success().json().as_array().unwrap().clone();
    assert!(!rows.is_empty());
    rows
}

#[needs(shared)]
#[test]
fn the_default_rule_tells_bonn_s_seizures_from_its_healthy_signals() {
    let flagged = |set: &str| {
        let mut files: Vec<_> = shared("data/bonn").join(set).read_dir().unwrap().collect();
        files.sort_by_key(|file| file.as_ref().unwrap().path());
        let is_flagged = |file: &&std::io::Result<std::fs::DirEntry>| {
            let segments = segments(&file.as_ref().unwrap().path(), &["--set", "rate_hz=173.61"]);
            let sign = |segment: &Value| if segment["epileptiform"] == true { 1.0 } else { -1.0 };
            segments.iter().map(|s| sign(s) * number(s, "duration")).sum::<f64>() > 0.0
        };
        // Signals 26 to 50 hold the hardest seizures.
        files[25..].iter().filter(is_flagged).count()
    };
    let [seizures, healthy] = [flagged("S"), flagged("Z") + flagged("O")];
    assert!(seizures >= 23 && healthy <= 2, "{seizures} of 25, {healthy} of 50");
}

#[needs(shared)]
#[test]
fn a_recording_shorter_than_the_calibration_is_mapped_from_start_to_end_in_threes() {
    let joined = shared("data/absence/joined.edf");
    let map = segments(&joined, &["--threads", "1"]);
    let mut rows: Vec<_> = map.iter().map(|s| s["channels"][0].as_str().unwrap()).collect();
    rows.sort();
    rows.dedup();
    assert_eq!(rows.len(), 19_usize.div_ceil(3));
    let mut reached_s = 0.0;
    for segment in map.iter().filter(|segment| segment["channels"][0] == "Fp1+Fp2+F3") {
        assert!((number(segment, "onset") - reached_s).abs() < 1e-5, "{segment}");
        reached_s = number(segment, "onset") + number(segment, "duration");
    }
    assert!(reached_s > 16.0 - 70.0 / 256.0, "{reached_s}");
    assert_eq!(segments(&joined, &["--threads", "3", "--speed", "50"]), map);
}

#[needs(shared)]
#[test]
fn a_baseline_learnt_on_the_background_flags_the_absence_that_follows() {
    let options = ["--set", "rule=baseline", "--set", "baseline_s=6"];
    let map = segments(&shared("data/absence/joined.edf"), &options);
    let share = |times: std::ops::Range<f64>| {
        let inside: Vec<_> = map.iter().filter(|s| times.contains(&number(s, "onset"))).collect();
        inside.iter().filter(|s| s["epileptiform"] == true).count() as f64 / inside.len() as f64
    };
    let (before, during) = (share(6.5..9.0), share(12.0..16.0));
    assert!(before < 0.1 && during > 0.4, "{before} {during}");
}

#[test]
fn too_short_or_flat_input_is_told_on_the_terminal_and_in_the_log() {
    let short = (0..30).map(|n| format!("{},{},{}\n", n % 2, n % 3, n % 5)).collect::<String>();
    for (text, reason) in [(short, "too_short"), ("7,7,7\n".repeat(140), "flat")] {
        let work = Workspace::new();
        let input = work.write("eeg.csv", text);
        run(&work, &input, &["--set", "rate_hz=200"])
            .says("nothing was judged")
            .says("unseparated");
        assert_eq!(work.events_of("out", "lyapunov_skipped")[0]["reason"], reason);
    }
}

#[needs(python)]
#[test]
fn known_mixtures_are_unmixed_no_worse_than_by_scikit_learn() {
    for row in measure("ica.py", "amari", "2") {
        assert!(number(&row, "ours") <= number(&row, "scikit-learn"), "{row}");
    }
}

#[needs(shared, python)]
#[test]
fn real_blinks_lose_and_a_real_discharge_keeps_nine_tenths_of_its_power() {
    for row in measure("ica.py", "cleaning", "1") {
        assert!(number(&row, "blinks removed") >= 90.0, "{row}");
        assert!(number(&row, "discharge kept") >= 90.0, "{row}");
    }
}
