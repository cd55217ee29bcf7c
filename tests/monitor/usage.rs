//! The live page under a technician's hands: keys, edits, the next run, phones and sound.

use saltus_test_needs::needs;
use saltus_test_support::{Running, Workspace, json, project};

use crate::browser::{Browser, DESKTOP, LANDSCAPE, PORTRAIT};
use crate::served::{Served, patient};

const FOCUS: &str = "document.activeElement";

/// A script for the sensitivity in a view's caption, in µV/mm.
const SENSITIVITY: &str = "parseFloat(document.querySelector('.caption').textContent
    .match(/[\\d.]+ µV\\/mm/))";

#[needs(python, browser)]
#[test]
fn a_page_follows_edits_and_the_next_run_and_keeps_the_readers_settings() {
    let work = Workspace::new();
    let graph = |node: &str, more: &str| {
        format!("version: 1\nnodes:\n  eeg: {{type: simulated_amplifier}}\n  shown: {node}\n{more}")
    };
    let gain = |factor: u32| format!("{{type: gain, input: eeg, params: {{factor: {factor}}}}}");
    let spare = format!("  spare: {}\n", gain(2));
    let (mut browser, served) = Browser::watch(&work, &graph(&gain(30), &spare), &["--speed", "2"]);
    browser.sees(".banner.plain", "No detector");
    browser.select(".pane select", "shown");
    browser.select("#montage", "bipolar");
    browser.select("#notch_hz", "50");

    // The automatic scale was set on large waves, and comes back once they are over.
    browser.wait_until(&format!("{SENSITIVITY} > 50"));
    let from_s = browser.evaluate("position()");
    browser.wait_until(&format!("position() > {from_s} + 5"));
    work.write("graph.yaml", graph(&gain(1), &spare));
    browser.wait_until(&format!("{SENSITIVITY} <= 30"));

    browser.click("#show-graph");
    browser.sees("#paths", "spare");
    browser.ask(json!(["focus", ".node"]));
    let windows = "{type: window, input: eeg, params: {length_s: 1, hop_s: 0.5}}";
    work.write("graph.yaml", graph(windows, ""));
    browser.wait_until("!document.getElementById('paths').textContent.includes('spare')");
    browser.sees(".node", "window");
    assert_eq!(browser.evaluate(&format!("{FOCUS}.matches('.node')")), true);
    browser.click("#show-eeg");
    browser.sees(".caption", "Swing of each window");

    let address = served.host.clone();
    served.run.interrupt().success();
    browser.sees(".banner.ended", "RUN ENDED");
    let mut command = work.command(["run", "graph.yaml", "--monitor", &address]);
    let next = Served::of(Running::start(&mut command));
    browser.sees(".banner.plain", "Running");
    browser.sees(".caption", "notch 50 Hz · Longitudinal bipolar");

    next.run.interrupt().success();
    let _locked = Running::start(command.env("SALTUS_MONITOR_TOKEN", "a-token-for-this-test"));
    browser.sees("#banners .dead", "WRONG TOKEN");
}

#[needs(python, browser)]
#[test]
fn keys_do_one_thing_the_focus_stays_and_a_refused_answer_is_explained() {
    let work = Workspace::new();
    let graph = patient("absences_at_s: [7], absence_s: 600");
    let (mut browser, _served) = Browser::watch(&work, &graph, &["--speed", "2"]);
    browser.sees(".bed.asking", "Prompt");
    browser.ask(json!(["focus", "#montage"]));
    browser.ask(json!(["type", "notch or"]));
    browser.press("Escape");
    browser.sees(".bed.asking", "Prompt");

    // Another page answers first.
    browser.evaluate(
        "const send = fetch;
        window.fetch = (...request) => send(...request).then(() => send(...request));
        document.activeElement.blur()",
    );
    browser.press("r");
    browser.sees(".bed.failed", "NOT RECORDED: the prompt already has a response (responded");

    // After a click the keys are the traces', and not the clicked control's.
    let views = "document.querySelectorAll('.pane').length";
    browser.click("[aria-label='Add a view']");
    browser.press("Space");
    browser.sees(".banner.paused", "PAUSED");
    assert_eq!(browser.evaluate(views), 2);
    browser.press("Space");
    browser.select("#sensitivity", "10");
    browser.ask(json!(["focus", "#page_s"]));
    browser.press("ArrowDown");
    let values = "['sensitivity', 'page_s'].map((id) => document.getElementById(id).value)";
    assert_eq!(browser.evaluate(values), json!(["15", "10"]));

    // A control that was reached with Tab keeps its keys.
    browser.press("Tab");
    browser.ask(json!(["focus", "#page_s"]));
    browser.press("ArrowDown");
    assert_eq!(browser.evaluate(values), json!(["15", "15"]));

    browser.ask(json!(["focus", "#events .seizure button"]));
    browser.evaluate(
        "noteEvents(Array.from({length: 300}, (_, at) => ({
            id: 1e6 + at, kind: 'note', category: 'annotation', onset: 1e3 + at, duration: 0,
            patients: [], channels: [], age_s: 0})))",
    );
    browser.wait_until("document.querySelectorAll('#events li').length === 201");
    assert_eq!(browser.evaluate(&format!("{FOCUS}.matches('#events .seizure button')")), true);
    browser.wait_until("!document.querySelector('.banner.paused')");
    browser.press("Enter");
    browser.sees(".banner.paused", "PAUSED");
}

/// Notes the tunes that the page has started and not stopped, and holds its sound back until the
/// page asks for it, as a browser does before the first click.
const EAVESDROP: &str = "window.tunes = new Set();
    const {start, stop} = AudioBufferSourceNode.prototype;
    AudioBufferSourceNode.prototype.start = function () { tunes.add(this); start.call(this); };
    AudioBufferSourceNode.prototype.stop = function () { tunes.delete(this); stop.call(this); };
    window.AudioContext = class extends AudioContext { constructor() { super(); this.suspend(); } };";
/// How often each tune that is playing repeats, in seconds.
const PLAYING: &str = "[...tunes].filter((tune) => tune.context.state === 'running' && tune.loop
    && tune.buffer.getChannelData(0).some((sample) => sample > 0.3))
    .map((tune) => tune.buffer.duration).join()";

#[needs(python, browser)]
#[test]
fn a_lost_signal_and_any_alarm_sound_until_silenced_and_a_blocked_sound_shows() {
    let work = Workspace::new();
    let graph = |settings: &str| {
        let lost =
            "lost: {type: simulated_amplifier, params: {dropouts_at_s: [1], dropout_s: 600}}";
        format!("{}  {lost}\n", patient("absences_at_s: [7], absence_s: 600"))
            .replace("yaml', input: eeg", &format!("yaml', input: eeg, params: {{{settings}}}"))
    };
    let mut browser = Browser::blank(&work);
    browser.ask(json!(["prepare", EAVESDROP]));
    let served = Served::start(&work, &graph("gate_threshold: 1"), &["--speed", "2"]);
    browser.go(&served.link);
    browser.sees(".banner.fault", "NO SIGNAL · Patient lost");
    browser.sees("#sound", "Sound blocked");
    browser.click("footer");
    browser.wait_until(&format!("{PLAYING} === '5'"));
    browser.click("#sound");
    browser.sees("#sound", "Silenced");
    assert_eq!(browser.evaluate(PLAYING), "");

    // A silence does not cover an alarm that begins after it.
    work.write("graph.yaml", graph(""));
    browser.wait_until(&format!("{PLAYING} === '2'"));
    browser.click("#sound");
    assert_eq!(browser.evaluate(PLAYING), "");
    browser.click("#sound");
    assert_eq!(browser.evaluate(PLAYING), "2");
    browser.click("#sound");

    // An alarm of a kind that only this graph knows, and that is no seizure.
    let part = std::fs::read_to_string(project("graphs/parts/absence.yaml")).unwrap();
    let part = part.replace("../models", project("graphs/models").to_str().unwrap());
    work.write("own.yaml", part.replace("kind: \"${kind}\"", "kind: odd_rhythm, alarm: true"));
    let own = graph("").replace("saltus:parts/absence", "own").replace("detect", "own");
    work.write("graph.yaml", own);
    browser.sees(".banner.finding", "Odd rhythm · Patient eeg");
    browser.sees(".pane.finding", "Patient eeg");
    assert_eq!(browser.evaluate(PLAYING), "2");
}

#[needs(python, browser)]
#[test]
fn a_ward_of_eight_fits_every_screen_and_the_seizing_patient_is_brought_into_view() {
    let work = Workspace::new();
    let bed = |n: u32| {
        let absences = if n == 8 { ", absences_at_s: [7], absence_s: 600" } else { "" };
        let params = format!("seed: {n}{absences}");
        format!(
            "  eeg_{n}: {{type: simulated_amplifier, tags: {{patient: {n}}}, params: {{{params}}}}}
  bed_{n}: {{graph: 'saltus:parts/bed.yaml', input: eeg_{n}, params: {{patient: {n}}}}}\n"
        )
    };
    let graph = "version: 1\nnodes:\n".to_owned() + &(1..=8).map(bed).collect::<String>();
    let (mut browser, served) = Browser::watch(&work, &graph, &[]);
    for size in [PORTRAIT, LANDSCAPE, DESKTOP] {
        browser.resize(size);
        browser.go(&served.link);
        browser.sees(".banner.seizure", "SEIZURE · Patient 8");
        browser.sees(".tile.seizure", "8");
        assert_eq!(browser.evaluate("document.querySelectorAll('.tile').length"), 8);
        for selector in [".tile", ".pane.seizure canvas", ".bed.asking button", "#sound"] {
            browser.has_on_screen(selector);
        }
        browser.wait_until("document.querySelector('.pane.seizure canvas').clientHeight > 150");
        browser.click(".tile");
        browser.has_on_screen(".pane:first-child canvas");
    }
    browser.resize(PORTRAIT);
    browser.click("#banners");
    browser.has_on_screen("#banners .mute span");
    browser.click("#banners");
    browser.click("#show-menus");
    browser.has_on_screen("#menus select");
    browser.click("#show-events");
    browser.has_on_screen("#events .seizure button");
}
