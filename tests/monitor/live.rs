//! The live page in a browser.

use saltus_test_needs::needs;
use saltus_test_support::{Running, Workspace, json, library};

use crate::browser::{Browser, assert_spike, trace_rows};
use crate::served::{MARKUP, Served, annotations, patient, write_spikes};

#[needs(python, browser)]
#[test]
fn a_seizure_raises_the_banner_its_response_reaches_the_edf_and_a_dead_engine_is_told() {
    let work = Workspace::new();
    let graph = patient("absences_at_s: [7], absence_s: 600");
    let (mut browser, served) = Browser::watch(&work, &graph, &["--speed", "2"]);
    browser.wait_until(&format!("{}.length > 100", trace_rows(".pane canvas")));
    browser.sees(".banner.seizure", "SEIZURE");
    browser.click("text=Responded");
    browser.sees("#events", "Responded");
    browser.wait_until("document.querySelector('.bed button').disabled");
    let response = work.wait_for_event("out", "response", 1);
    let [onset_s, reaction_s] =
        ["onset", "reaction_s"].map(|name| response[name].as_f64().unwrap());
    let prompt_s = work.events_of("out", "prompt")[0]["onset"].as_f64().unwrap();
    assert_eq!(response["responded"], true);
    assert!(reaction_s > 0.0 && (onset_s - prompt_s - 2.0 * reaction_s).abs() < 1e-6);
    // Time for the recorder to write the record that holds it.
    browser.wait_until(&format!("position() > {onset_s} + 4"));

    // A hung engine keeps its socket open.
    served.run.signal(libc::SIGSTOP);
    browser.sees("#banners .dead", "CONNECTION TO THE ENGINE LOST");
    served.run.signal(libc::SIGCONT);
    browser.sees(".banner.seizure", "SEIZURE");
    served.run.signal(libc::SIGKILL);
    browser.sees("#banners .dead", "A SEIZURE was going on");
    browser.sees(".stamp", "NOT LIVE");

    let (noted, text) = (annotations(&work, "out/recording.edf"), "response: responded after");
    let (noted_s, _) = noted.iter().find(|note| note.1.starts_with(text)).expect("the response");
    assert!((noted_s - onset_s).abs() < 0.01);

    work.saltus(["report", "out"]).success();
    browser.go(&format!("file://{}", work.path("out/report.html").display()));
    browser.sees(".notice", "did not finish");
    browser.sees(".episode .head", "Responded after");
    browser.sees(".episode .head", "≥");
}

#[needs(python, browser)]
#[test]
fn a_spike_of_one_sample_is_drawn_to_scale_and_negative_up_and_markup_stays_text() {
    let work = Workspace::new();
    write_spikes(&work, 300);
    work.write("marked.csv", format!("{MARKUP},Cz\n") + &"1,2\n".repeat(3000));
    let graph = "version: 1
nodes:
  eeg: {type: file_source, params: {path: spikes.csv, rate_hz: 2000}}
  marked: {type: file_source, params: {path: marked.csv, rate_hz: 10}}";
    let (mut browser, served) = Browser::watch(&work, graph, &["--speed", "1"]);
    browser.click(".pane + .pane [aria-label=Close]");
    for (control, value) in [("#sensitivity", "10"), ("#low_hz", "0"), ("#page_s", "60")] {
        browser.ask(json!(["select", control, value]));
    }
    browser.sees(".caption", "10 µV/mm · unfiltered");
    // The first spike has to have scrolled clear of the edge.
    browser.wait_until("position() > 3");
    assert_spike(&mut browser, ".pane canvas", 50.0 * 96.0 / 25.4);
    browser.click("#pause");
    browser.sees(".banner.paused", "not live");

    browser.evaluate(
        "window.written = new Set();
        const pen = CanvasRenderingContext2D.prototype, write = pen.fillText;
        pen.fillText = function (text, ...place) { written.add(text); write.call(this, text, ...place); };
        null",
    );
    browser.ask(json!(["select", ".pane select", "marked.signal"]));
    browser.wait_until("[...written].some((text) => text.startsWith('<img'))");
    work.write("graph.yaml", format!("{graph}\n  extra: {{type: '{MARKUP}'}}"));
    browser.click("#show-graph");
    browser.sees("#reloads", "refused");
    browser.sees("#reloads", MARKUP);
    browser.sees("#events", MARKUP);
    browser.sees(".node", "file_source");
    assert_eq!(browser.evaluate("document.images.length"), 0);
    served.run.interrupt().success();
    browser.sees(".banner.ended", "NOT MONITORING");
}

#[needs(python, browser)]
#[test]
fn a_failed_detector_a_dead_script_and_a_lost_signal_each_raise_a_banner() {
    let (work, plugins) = (Workspace::new(), library("saltus_test_fixtures"));
    let graph = |trouble: &str| {
        let node = "type: troubled, input: eeg, max_restarts: 0, params";
        let graph = patient("").replace("yaml', input: eeg", "yaml', input: shaky");
        format!("{graph}  shaky: {{{node}: {{trouble: {trouble}}}}}\n")
    };
    work.write("graph.yaml", graph("none"));
    let mut command = work.command(["run", "graph.yaml", "--monitor", "0", "--plugins"]);
    command.arg(plugins).env("SALTUS_MONITOR_TOKEN", "a-token-for-this-test");
    let served = Served::of(Running::start(&mut command));
    let mut browser = Browser::open(&served.link);
    browser.sees(".banner.calm", "Monitoring");
    work.write("graph.yaml", graph("panic"));
    browser.sees(".banner.fault", "NOT MONITORING");
    browser.click("#show-graph");
    browser.sees(".node", "failed");

    let warns = "getComputedStyle(document.getElementById('frozen')).opacity === '1'";
    browser.wait_until(&format!("!({warns})"));
    browser.evaluate("for (let timer = setTimeout(() => {}); timer; timer--) clearInterval(timer)");
    browser.wait_until(warns);

    let elsewhere = Workspace::new();
    let silent = Served::start(&elsewhere, &patient("dropouts_at_s: [1], dropout_s: 600"), &[]);
    browser.go(&silent.link);
    browser.sees(".banner.fault", "NO SIGNAL");
}

#[needs(python, browser)]
#[test]
fn a_detector_that_cannot_see_or_has_been_removed_never_shows_as_monitoring() {
    let work = Workspace::new();
    let dropouts: Vec<_> = (12..600).step_by(5).collect();
    let trouble = format!("absences_at_s: [8], absence_s: 9, dropouts_at_s: {dropouts:?}");
    let graph = patient(&format!("{trouble}, dropout_s: 0.5"));
    let (mut browser, served) = Browser::watch(&work, &graph, &["--speed", "2"]);
    browser.sees(".banner.past", "end not seen");
    browser.sees(".banner.fault", "NOT MONITORING");
    browser.sees(".banner.fault", "fill again");

    let is_kept = |line: &&str| !line.contains("detect");
    work.write("graph.yaml", graph.lines().filter(is_kept).collect::<Vec<_>>().join("\n"));
    browser.sees(".banner.fault", "removed");
    // Time without a detector, for the report to tell of.
    let removed_s = browser.evaluate("position()");
    browser.wait_until(&format!("position() > {removed_s} + 2"));
    served.run.interrupt().success();
    work.saltus(["report", "out"]).success();
    browser.go(&format!("file://{}", work.path("out/report.html").display()));
    browser.sees(".coverage", "detector was removed");
    browser.sees(".episode .head", "≥");
}

#[needs(python, browser)]
#[test]
fn in_a_ward_the_banner_names_the_patient_and_the_response_goes_to_their_file_alone() {
    let work = Workspace::new();
    let graph = "version: 1
nodes:
  calm: {type: simulated_amplifier, params: {seed: 1}}
  ill: {type: simulated_amplifier, params: {seed: 2, absences_at_s: [7], absence_s: 600}}
  shared: {type: max4707_simulator, input: [calm, ill], params: {sync: true}}
  split: {type: max4707_demux, input: shared, params: {patients: 2}}
  bed: {graph: 'saltus:parts/bed.yaml', repeat: 2, input: 'split.patient_${n}', params: {patient: '${n}'}}";
    let (mut browser, served) = Browser::watch(&work, graph, &["--speed", "2"]);
    browser.sees(".banner.seizure", "SEIZURE · Patient 2");
    browser.sees(".pane.seizure", "Patient 2");
    let tops = "[...document.querySelectorAll('.pane')].map((pane) => pane.offsetTop)";
    let tops = browser.evaluate(tops);
    assert_eq!(tops, json!([tops[0], tops[0]]), "side by side");
    browser.sees(".bed.asking", "Patient 2");
    browser.ask(json!(["press", "n"]));
    let response = work.wait_for_event("out", "response", 1);
    assert_eq!((&response["patient"], &response["responded"]), (&json!(2), &json!(false)));
    served.run.interrupt().success();
    let has_it = |path| annotations(&work, path).iter().any(|note| note.1.contains("no response"));
    assert_eq!(["out/patient-1.edf", "out/patient-2.edf"].map(has_it), [false, true]);

    work.saltus(["report", "out"]).success();
    browser.go(&format!("file://{}", work.path("out/report.html").display()));
    browser.sees(".episode figcaption", "patient-2.edf");
    browser.sees(".episode .head", "No response");
}
