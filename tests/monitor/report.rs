//! `saltus report`

use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json};

use crate::browser::{Browser, assert_spike};
use crate::served::{MARKUP, write_spikes};

pub fn report(work: &Workspace, out: &str) -> String {
    work.saltus(["report", out]).success();
    format!("file://{}", work.path(out).join("report.html").display())
}

pub fn write_log(work: &Workspace, out: &str, events: &[Value]) {
    let lines: String = events.iter().map(|event| format!("{event}\n")).collect();
    work.write(&format!("{out}/events.jsonl"), lines);
}

/// Records 40 s of spikes, in files of 7 s.
fn record_spikes(work: &Workspace) {
    write_spikes(work, 40);
    let graph = "version: 1
nodes:
  eeg: {type: file_source, params: {path: spikes.csv, rate_hz: 2000}}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf, split_s: 7}}";
    work.write("graph.yaml", graph);
    work.saltus(["run", "graph.yaml", "--out", "out"]).success();
}

#[needs(python, browser)]
#[test]
fn the_report_adds_up_seizures_shows_their_samples_across_files_and_prints() {
    let work = Workspace::new();
    record_spikes(&work);
    let events = [
        json!({"kind": "absence", "onset": 12.0, "duration": 4.0, "channels": [MARKUP]}),
        json!({"kind": "absence", "onset": 14.0, "duration": 4.5}),
        json!({"kind": "absence", "onset": 30.0, "duration": 3.0}),
        json!({"kind": "prompt", "onset": 31.0, "event_onset": 30.0, "played": true}),
        json!({"kind": "response", "onset": 32.5, "prompt_onset": 31.0, "responded": true, "reaction_s": 1.5}),
        json!({"kind": "fault", "onset": 36.0, "duration": 2.0, "text": MARKUP}),
    ];
    write_log(&work, "out", &events);
    let mut browser = Browser::open(&report(&work, "out"));
    let totals = "[...document.querySelectorAll('.tile b')].map((total) => total.textContent)";
    assert_eq!(browser.evaluate(totals), json!(["3", "9.5 s", "1", "None"]));
    browser.sees("#episode-3", "Responded after\u{a0}1.50");
    browser.sees("#episode-1", MARKUP);
    browser.sees(".notice", "may have been missed");
    assert_eq!(browser.evaluate("document.images.length"), 0);

    // The first strip is from 10 s to 20 s, and a new file starts at 14 s.
    let spikes = "const series = unpack(embedded('figures-0').strips[0].series);
        [...series.values].flatMap((value, step) =>
            Math.abs(value) < 2 ? [] : [[Math.round(series.timeOf(step) * 2000), Math.round(value)]])";
    let expected: Value = (10..20).map(|second| json!([second * 2000 + 1234, -500])).collect();
    assert_eq!(browser.evaluate(spikes), expected);
    browser.ask(json!(["select", "#sensitivity", "50"]));
    browser.ask(json!(["select", "#low_hz", "0"]));
    browser.click("a[href='#episode-1']");
    browser.sees("#episode-1 figcaption", "50 µV/mm · unfiltered");
    assert_spike(&mut browser, "#episode-1 canvas", 10.0 * 96.0 / 25.4);

    browser.evaluate("scrollTo(0, 1e6); document.querySelectorAll('figcaption').forEach((c) => c.textContent = '')");
    browser.ask(json!(["print", work.path("report.pdf")]));
    let drawn =
        "[...document.querySelectorAll('.episode figcaption')].filter((c) => c.textContent)";
    assert_eq!(browser.evaluate(&format!("{drawn}.length")), 3);
}

#[needs(python, browser)]
#[test]
fn runs_without_a_recording_show_their_pictures_and_claim_no_count_of_seizures() {
    let work = Workspace::new();
    // A rhythm of 9 Hz from 10 s to 30 s, in noise.
    let mut noise = fastrand::Rng::with_seed(1);
    let sample = |step: i32| {
        let wave = (f64::from(step) * 9.0 / 200.0 * std::f64::consts::TAU).sin();
        format!(
            "{:.1}\n",
            200.0 * wave * f64::from((2000..6000).contains(&step)) + 20.0 * noise.f64()
        )
    };
    work.write("rhythm.txt", (0..8000).map(sample).collect::<String>());
    for graph in ["restarts", "chewing"] {
        let vars = ["--set", "input=rhythm.txt", "--set", "rate_hz=200"];
        work.saltus(["run", graph, "--out", graph].iter().chain(&vars)).success();
    }
    let mut browser = Browser::open(&report(&work, "restarts"));
    browser.sees(".tile", "no known seizure detector");
    browser.sees("figcaption", "the red line is the skeleton");
    browser.sees(".episode", "Discharge");
    let peak_hz = "const {layout, series} = overviews.find(({layout}) => layout.axis);
        const power = layout.axis.values.map((_, row) => series.at(series.stepAt(20), row));
        Math.round(layout.axis.values[power.indexOf(Math.max(...power))])";
    assert_eq!(browser.evaluate(peak_hz), 9);
    browser.go(&report(&work, "chewing"));
    browser.sees("figcaption", "wavelet");
    assert_eq!(browser.evaluate(peak_hz), 9);

    let segment = |onset: f64, epileptiform: bool| {
        json!({"kind": "lyapunov_segment", "onset": onset, "duration": 2.0, "channels": ["Cz"],
               "lambda": onset / 10.0, "epileptiform": epileptiform})
    };
    write_log(&work, "map", &[0.0, 2.0, 4.0, 6.0].map(|onset| segment(onset, onset == 4.0)));
    browser.go(&report(&work, "map"));
    browser.sees("figcaption", "epileptiform: 25.0%");
    let middle = "[run.lyapunov.lambda, run.lyapunov.flags].map(unpack)
        .map((series) => series.at(series.stepAt(5), 0).toFixed(2))";
    assert_eq!(browser.evaluate(middle), json!(["0.40", "1.00"]));
}

#[test]
fn damaged_files_are_named_and_the_rest_is_reported() {
    let work = Workspace::new();
    work.write(
        "out/events.jsonl",
        "{\"kind\":\"absence\",\"onset\":1,\"duration\":2}\n{\"kind\":\"ab",
    );
    work.write("out/stats.json", "");
    work.write("out/recording.edf", "0       ");
    work.write("out/pictures/wavelet.picture", "?");
    let run = work.saltus(["report", "out", "--out", "night.html"]).success();
    run.says("line 2").says("stats.json").says("recording.edf").says("wavelet.picture");
    let page = String::from_utf8(work.read("night.html")).unwrap();
    assert!(page.contains("\"counts\":{\"absence\":1}") && page.contains("Events may be missing"));
}

#[test]
fn what_is_no_run_or_would_replace_a_recording_is_refused() {
    let work = Workspace::new();
    work.saltus(["report", "nowhere"]).status(2).says("nowhere/events.jsonl");
    write_log(&work, "out", &[json!({"kind": "absence", "onset": 1, "format_version": 2})]);
    work.saltus(["report", "out"]).status(2).says("format version 2");
    work.saltus(["report", "out", "--out", "out/recording.edf"]).status(2).says(".html");
}

#[needs(python, browser)]
#[test]
fn filters_pass_half_the_power_at_their_corners_and_montages_subtract_the_right_electrodes() {
    let work = Workspace::new();
    write_log(&work, "out", &[]);
    let mut browser = Browser::open(&report(&work, "out"));
    let power = |filter: &str, corner_hz: u32| {
        format!(
            "const wave = new Float32Array(5000).map((_, at) => Math.sin(2 * Math.PI * {corner_hz} * at / 250));
            applyFilters(wave, designFilters({{{filter}: {corner_hz}}}, 250).sections);
            (wave.slice(2500).reduce((sum, value) => sum + value * value, 0) / 1250).toFixed(3)"
        )
    };
    assert_eq!(browser.evaluate(&power("low_hz", 1)), "0.500");
    assert_eq!(browser.evaluate(&power("high_hz", 35)), "0.500");
    assert_eq!(browser.evaluate(&power("notch_hz", 50)), "0.000");
    let derived = "const series = new Series(1, 3, 1);
        series.append(0, 1, [1, 8, 3]);
        const channels = ['Pz', 'Fz', 'Cz'].map((label) => ({label, electrode: label, eeg: true, unit: 'mV'}));
        ['bipolar', 'average'].flatMap((montage) => {
            const {traces} = applyMontage({channels}, montage);
            return deriveTraces(series, traces, 0, 1, []).map(([uv], at) => `${traces[at].label} ${Math.round(uv)}`);
        })";
    let expected = ["Fz–Cz 5000", "Cz–Pz 2000", "Pz–avg -3000", "Fz–avg 4000", "Cz–avg -1000"];
    assert_eq!(browser.evaluate(derived), json!(expected));
}
