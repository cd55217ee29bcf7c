//! The report: whose each figure is, and how much of each patient was watched.

use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json, project, wait_for};

use crate::browser::{Browser, trace_rows};
use crate::report::{report, write_log};

const TOTALS: &str = "[...document.querySelectorAll('.tile b')].map((total) => total.textContent)";
/// For each event with a figure: its patients, its EEG's file, and its pictures' patients.
const FIGURES: &str = "episodes.map(({event, number}) => {
    const {strips, pictures} = embedded(`figures-${number}`);
    const whose = pictures.flatMap((cut, at) => cut ? run.pictures[at].patients : []);
    return [event.patients.join(), strips[0]?.file ?? '', whose.join()];
})";

/// An untagged amplifier of four channels, and its detector.
fn bed(id: &str, params: &str) -> String {
    format!(
        "  {id}: {{type: simulated_amplifier, params: {{channels: 4, {params}}}}}
  detect_{id}: {{graph: 'saltus:parts/spike-wave.yaml', input: {id}}}\n"
    )
}

/// A recorder and a picture.
fn store(input: &str, name: &str) -> String {
    format!(
        "  record_{name}: {{type: edf_sink, input: {input}, params: {{path: {name}.edf}}}}
  spectra_{name}: {{type: spectrogram, input: {input}, params: {{hop_s: 1, max_hz: 20}}}}
  picture_{name}: {{type: picture_log, input: spectra_{name}, params: {{path: {name}.picture}}}}\n"
    )
}

fn graph(work: &Workspace, parts: &[String]) {
    work.write("graph.yaml", format!("version: 1\nnodes:\n{}", parts.concat()));
}

fn run(work: &Workspace, parts: &[String]) {
    graph(work, parts);
    work.saltus(["run", "graph.yaml", "--speed", "max", "--out", "out"]).success();
}

fn two_beds(work: &Workspace) {
    let left = bed("left", "seed: 1, duration_s: 60, dropouts_at_s: [30], dropout_s: 5");
    let right = bed("right", "seed: 2, duration_s: 60, absences_at_s: [20]");
    run(work, &[left, store("left", "recording"), right, store("right", "other")]);
}

/// Makes a run's folder what version 0.1 left: none of the facts, in the stats or in the log.
fn strip_facts(work: &Workspace) {
    let without = |value: &mut Value, fields: &[&str]| {
        value.as_object_mut().unwrap().retain(|name, _| !fields.contains(&&**name));
    };
    let mut stats = work.stats("out");
    without(&mut stats, &["patients", "coverage", "kinds", "outputs", "ending"]);
    let nodes = stats["nodes"].as_object_mut().unwrap().values_mut();
    nodes.for_each(|node| without(node, &["purpose", "patients", "sources"]));
    work.write("out/stats.json", stats.to_string());
    let mut events = work.events("out");
    events.iter_mut().for_each(|event| without(event, &["patient", "alarm", "seizure"]));
    write_log(work, "out", &events);
}

#[needs(python, browser)]
#[test]
fn with_two_untagged_amplifiers_a_seizure_is_drawn_on_its_own_patients_files_alone() {
    let work = Workspace::new();
    two_beds(&work);
    work.write("out/patient-right.edf", work.read("out/recording.edf"));
    let mut browser = Browser::open(&report(&work, "out"));
    assert_eq!(browser.evaluate(FIGURES), json!([["right", "other.edf", "right"]]));
    assert_eq!(browser.evaluate("run.recordings.length"), 2, "the stray file is not the run's");
    browser.sees("#patient-1", "Patient left · no samples");
    browser.sees("#patient-1 .tile", "5.0 s");
    browser.sees(".ward tr", "0 while watched");
    browser.sees(".notice", "Patient left: Monitoring had 1 fault");
    browser.sees(".coverage.fault", "5.0 s (the signal was lost)");
    browser.sees(".coverage.good", "Patient right: watched");
    browser.click("#patient-2 a[href='#episode-1']");
    browser.sees("#patient-2 .episode figcaption", "Patient right · As recorded");

    // The first trace's spikes end below the top of the plot, at 24 px, where the pen is cut off.
    let top = browser.evaluate(&format!("Math.min(...{})", trace_rows("#episode-1 canvas")));
    assert!(top.as_f64().is_some_and(|row| row > 24.0 && row < 56.0), "{top}");

    strip_facts(&work);
    browser.go(&report(&work, "out"));
    assert_eq!(browser.evaluate(FIGURES), json!([["right", "other.edf", ""]]));
    browser.sees(".coverage", "Patient right: watched at most 1 min 0 s");
}

#[needs(python, browser)]
#[test]
fn patients_whose_files_begin_at_different_times_each_keep_their_own_clock() {
    let work = Workspace::new();
    run(&work, &[bed("eeg", "duration_s: 40, absences_at_s: [20]"), store("eeg", "made")]);
    let beds = [("early", "09"), ("late", "21")].map(|(id, hour)| {
        let mut file = work.read("out/made.edf");
        let start = format!("{:80}05.03.24{hour}.00.00", "Startdate 05-MAR-2024 X X X");
        file[88..184].copy_from_slice(start.as_bytes());
        work.write(format!("{id}.edf").as_str(), file);
        format!(
            "  {id}: {{type: file_source, params: {{path: {id}.edf}}}}
  detect_{id}: {{graph: 'saltus:parts/spike-wave.yaml', input: {id}}}\n"
        )
    });
    graph(&work, &beds);
    work.saltus(["run", "graph.yaml", "--speed", "max", "--out", "both"]).success();
    let mut browser = Browser::open(&report(&work, "both"));
    for (part, hour) in [("#patient-1", "09"), ("#patient-2", "21")] {
        browser.sees(&format!("{part} dd"), &format!("2024-03-05 {hour}:00:00"));
        browser.sees(&format!("{part} .time"), &format!("{hour}:00:"));
    }
}

#[needs(python, browser)]
#[test]
fn a_rewired_recorder_and_picture_show_each_patient_only_their_own_part() {
    let work = Workspace::new();
    let onsets_s: Vec<_> = (0..400).map(|n| 8 + 20 * n).collect();
    let wire = |input| {
        let params = |seed| format!("seed: {seed}, absences_at_s: {onsets_s:?}");
        graph(&work, &[bed("left", &params(1)), bed("right", &params(2)), store(input, "bed")]);
    };
    wire("left");
    let running = work.start(["run", "graph.yaml", "--speed", "5", "--out", "out"]);
    work.wait_for_event("out", "absence", 2);
    wire("right");
    let rewired_s = work.wait_for_event("out", "reload", 1)["onset"].as_f64().unwrap();
    wait_for("a seizure after the edit", || {
        let is_later = |event: &Value| event["onset"].as_f64().unwrap() > rewired_s + 5.0;
        work.events_of("out", "absence")
            .into_iter()
            .find(|e| is_later(e) && e["patient"] == "right")
    });
    running.interrupt().success();
    let mut browser = Browser::open(&report(&work, "out"));
    let shown = format!("[...new Set({FIGURES}.filter(([, file]) => file).map(String))]");
    assert_eq!(browser.evaluate(&shown), json!(["left,bed.edf,left", "right,bed_002.edf,right"]));
    browser.sees(".ending", "This run was stopped");
}

#[needs(python, browser)]
#[test]
fn a_patient_who_was_not_watched_gets_no_count_and_an_alarm_of_any_kind_is_listed() {
    let work = Workspace::new();
    let others = "  flat: {type: simulated_amplifier, params: {channels: 4, duration_s: 30}}
  zero: {type: gain, input: flat, params: {factor: 0}}
  detect_flat: {graph: 'saltus:parts/spike-wave.yaml', input: zero}
  alone: {type: simulated_amplifier, params: {channels: 4, duration_s: 30}}
  record: {type: edf_sink, input: alone}\n";
    run(&work, &[bed("well", "duration_s: 30"), others.into()]);
    let fault = |onset: f64| json!({"kind": "fault", "onset": onset, "duration": 25.0, "patient": "flat", "text": "x"});
    let events = [
        fault(0.0),
        fault(10.0),
        json!({"kind": "fault", "onset": 9.0, "patient": "well", "text": "over at once"}),
        json!({"kind": "slow_pulse", "onset": 9.0, "duration": 2.0, "patient": "alone", "alarm": true}),
    ];
    write_log(&work, "out", &events);
    let mut browser = Browser::open(&report(&work, "out"));
    let counts = "Object.fromEntries([...document.querySelectorAll('.patient')].map((part) =>
        ['h2', '.tile b'].map((selector) => part.querySelector(selector).textContent)))";
    let expected = json!({"Patient well": "0", "Patient flat": "–", "Patient alone": "–"});
    assert_eq!(browser.evaluate(counts), expected);
    browser.sees(".coverage", "Patient flat: watched 0.0 s of 30.0 s");
    browser.sees(".coverage", "Patient alone: not watched");
    browser.sees(".notice", "Patient flat: Monitoring had 2 faults, lasting 30.0 s.");
    browser.sees(".notice", "Patient well: Monitoring had 1 fault.");
    browser.sees(".tile", "Slow pulse");
    assert_eq!(browser.evaluate(FIGURES), json!([["alone", "recording.edf", ""]]));
}

#[needs(python, browser)]
#[test]
fn a_truncated_input_is_told_of_at_the_top_and_its_missing_part_is_shaded() {
    let work = Workspace::new();
    run(&work, &[bed("eeg", "duration_s: 30"), store("eeg", "whole")]);
    let mut cut = work.read("out/whole.edf");
    // The header's count of records, which last a second each.
    cut[236..244].copy_from_slice(b"120     ");
    work.write("cut.edf", cut);
    work.saltus(["run", "absence", "--set", "input=cut.edf", "--out", "cut"]).success();
    let mut browser = Browser::open(&report(&work, "cut"));
    browser.sees(".ending", "The input is truncated: it states 2 min 0 s");
    browser.sees(".coverage.fault", "of 2 min 0 s");
    browser.sees(".coverage", "1 min 30 s (the input ends before");
    browser.sees("figcaption", "amber time was not watched");
    let is_amber = "[0.25, 0.75].map((place) => {
        const canvas = document.querySelector('canvas');
        const [red, , blue] = canvas.getContext('2d').getImageData(place * canvas.width, 40, 1, 1).data;
        return red - blue > 20;
    })";
    assert_eq!(browser.evaluate(is_amber), json!([false, true]));
}

#[cfg(unix)]
#[needs(python, browser)]
#[test]
fn a_killed_run_counts_seizures_of_its_own_kind_and_says_that_it_was_killed() {
    let work = Workspace::new();
    let nodes = "  eeg: {type: simulated_amplifier, params: {channels: 4, absences_at_s: [8], absence_s: 3000}}
  detect: {graph: 'saltus:parts/spike-wave.yaml', input: eeg, params: {kind: swd}}
  log: {type: event_log, params: {seizures: [swd]}}\n";
    graph(&work, &[nodes.into()]);
    let mut running = work.start(["run", "graph.yaml", "--speed", "5", "--out", "out"]);
    work.wait_for_event("out", "swd", 1);
    running.child.kill().unwrap();
    running.child.wait().unwrap();
    let mut browser = Browser::blank(&work);
    for prepare in [|_: &Workspace| {}, strip_facts] {
        prepare(&work);
        browser.go(&report(&work, "out"));
        browser.sees(".ending", "it was killed");
        assert_eq!(browser.evaluate(TOTALS)[0], "1");
        browser.sees(".tile", "longest at least");
        let rest_s = "const [{watched_s, expected_s, unwatched}] = run.patients;
            Math.abs(unwatched.reduce((rest, {duration}) => rest - duration, expected_s - watched_s))";
        assert!(browser.evaluate(rest_s).as_f64().unwrap() < 1e-6);
    }
}

#[needs(python, browser)]
#[test]
fn a_version_1_run_shows_its_eeg_its_picture_and_the_coverage_that_its_log_allows() {
    let work = Workspace::new();
    let stored = project("tests/stored/v1/run").display().to_string();
    work.saltus(["report", &stored, "--out", "old.html"]).success();
    let mut browser = Browser::open(&format!("file://{}", work.path("old.html").display()));
    browser.sees(".coverage", "watched at most 23.0 s of 24.0 s");
    assert_eq!(browser.evaluate(TOTALS), json!(["1", "6.9 s", "1.0 s"]));
    browser.click("a[href='#episode-1']");
    browser.sees("#episode-1 figcaption", "recording.edf");
    browser.sees("#episode-1 figcaption", "Stored spectra");
}

#[needs(python, browser)]
#[test]
fn restarts_are_listed_and_the_lyapunov_map_states_its_rule_and_counts_only_judged_time() {
    let work = Workspace::new();
    let segment = |onset: f64, smoothed: f64, threshold: Option<f64>| {
        json!({"kind": "lyapunov_segment", "onset": onset, "duration": 2.0, "channels": ["Cz"],
               "lambda": smoothed, "smoothed": smoothed, "threshold": threshold,
               "epileptiform": threshold.is_some_and(|limit| smoothed <= limit)})
    };
    let events = [
        segment(0.0, 0.1, None),
        segment(2.0, 0.1, Some(0.25)),
        segment(4.0, 0.3, Some(0.25)),
        json!({"kind": "restart", "onset": 3.0, "before_hz": 7.5, "peak_hz": 9.25, "after_hz": 8}),
    ];
    write_log(&work, "out", &events);
    let mut browser = Browser::open(&report(&work, "out"));
    browser.sees(".coverage", "unknown");
    browser.sees(".tile", "50.0%");
    browser.sees(".guide", "is at or below 0.25");
    browser.sees("tr", "7.5 Hz9.25 Hz8 Hz");
}
