//! Values over time, and a user's own alarm, on the page and in the report.

use std::f64::consts::TAU;

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, json, wait_for};

use crate::browser::Browser;
use crate::report::report;
use crate::served::{MARKUP, Served};

/// Collects the texts that are drawn on any canvas, as `written`.
const NOTE_TEXTS: &str = "window.written = new Set();
    const pen = CanvasRenderingContext2D.prototype, write = pen.fillText;
    pen.fillText = function (text, ...place) { written.add(text); write.call(this, text, ...place); };";

/// Writes sines.csv: a simulated 10 Hz sine of 20 µV on the left and 40 µV on the right, so powers
/// of 200 and 800 µV². Both are flat from 40 to 60 s, and there is a note at 20 s.
fn write_sines(work: &Workspace, seconds: usize) {
    let row = |step: usize| {
        let is_flat = (4000..6000).contains(&step);
        let sine = if is_flat { 0.0 } else { (TAU * step as f64 / 10.0).sin() };
        let note = if step == 2000 { "Eyes closed" } else { "" };
        format!("{:.3},{:.3},{note}\n", 20.0 * sine, 40.0 * sine)
    };
    let rows: String = (0..100 * seconds).map(row).collect();
    work.write("sines.csv", "C3 (uV),C4 (uV),event\n".to_owned() + &rows);
}

fn graph() -> String {
    format!(
        "version: 1
nodes:
  eeg: {{type: file_source, params: {{path: sines.csv, rate_hz: 100}}}}
  window: {{type: window, input: eeg, params: {{length_s: 2, hop_s: 1}}}}
  power: {{type: features, input: window, params: {{measures: [alpha, median_frequency]}}}}
  sides: {{type: groups, input: power, params: {{groups: [left, right]}}}}
  picture:
    type: picture_log
    input: sides
    params: {{path: pictures/sides.picture, each_channel: true, title: '{MARKUP}'}}
  loud:
    type: threshold
    input: power
    params: {{measure: alpha, above: 500, for_s: 2, kind: strong_alpha, alarm: true}}"
    )
}

/// Checks the script's `series` against the powers of the sines, and that their flat time is blank.
#[track_caller]
fn assert_powers(browser: &mut Browser, series: &str) {
    let alpha_at = |time_s: u32| {
        format!(
            "const series = {series};
            [0, 2].map((row) => String(Math.round(series.at(series.stepAt({time_s}), row))))"
        )
    };
    assert_eq!(browser.evaluate(&alpha_at(30)), json!(["200", "800"]));
    assert_eq!(browser.evaluate(&alpha_at(50)), json!(["NaN", "NaN"]));
    let texts = json!(["alpha", "µV²", "median_frequency", "Hz", "Eyes closed", "Strong alpha"]);
    browser.wait_until(&format!("{texts}.every((text) => written.has(text))"));
    browser.sees(".legend", "leftright");
}

#[needs(python, browser)]
#[test]
fn a_late_page_and_the_report_show_each_side_s_values_from_the_start_with_a_user_s_alarm() {
    let work = Workspace::new();
    write_sines(&work, 3000);
    let mut browser = Browser::blank(&work);
    browser.ask(json!(["prepare", NOTE_TEXTS]));
    let served = Served::start(&work, &graph(), &["--speed", "10"]);
    wait_for("the second alarm", || {
        let count = served.metric("saltus_events_total{kind=\"strong_alpha\"}")?;
        (count == 2.0 && served.metric("saltus_patient_alarms{patient=\"\"}")? == 1.0).then_some(())
    });
    browser.go(&served.link);
    browser.wait_until("document.querySelector('.banner.finding') !== null");
    browser.sees("#events", "Strong alpha");
    browser.sees(".caption", "amber time was not watched");
    browser.evaluate(
        "const paint = Trend.prototype.paint;
        Trend.prototype.paint = function (pane, margins) {
            window.shown = pane.series;
            return paint.call(this, pane, margins);
        };
        null",
    );
    browser.wait_until("window.shown?.end > 60");
    assert_powers(&mut browser, "shown");
    browser.select(".pane + .pane select.channel", "1");
    browser.wait_until("document.querySelector('.legend:not([hidden])').textContent === 'right'");

    served.run.interrupt().success();
    browser.go(&report(&work, "out"));
    browser.resize([1200, 2000]);
    browser.sees("figcaption", MARKUP);
    browser.sees(".episode .head", "Strong alpha");
    assert_powers(&mut browser, "overviews[0].series");
}

#[needs(python, browser)]
#[test]
fn the_trends_graph_opens_on_its_trends_and_its_spectrogram_and_can_record() {
    let work = Workspace::new();
    write_sines(&work, 3000);
    let mut browser = Browser::blank(&work);
    let vars = ["input=sines.csv", "rate_hz=100", "record=true"].map(|var| ["--set", var]).concat();
    let options = ["run", "trends", "--out", "out", "--monitor", "0", "--speed", "10"];
    let served = Served::of(work.start(options.iter().chain(&vars)));
    browser.go(&served.link);
    browser.sees(".legend", "leftrightall");
    let menus = "[...document.querySelectorAll('.pane select:not([hidden], .channel)')]";
    assert_eq!(
        browser.evaluate(&format!("{menus}.map((menu) => menu.value)")),
        json!(["trends/values", "run", "trends/spectrogram", "run", "eeg.signal"])
    );
    served.run.interrupt().success();
    assert!(work.path("out/recording.edf").exists());
}

#[needs(python, browser)]
#[test]
fn a_picture_of_values_without_units_is_drawn() {
    let work = Workspace::new();
    let header = json!({
        "format": "saltus-picture", "version": 1, "title": "Old", "role": "values", "rate_hz": 1.0,
        "first_s": 0.5, "shape": [1, 1], "labels": ["Cz"], "unit": "uV", "fields": ["level"],
        "axes": [{"name": "field", "unit": "", "values": [0.0]}],
    });
    let rows = [10f32, 30.0, 20.0].map(f32::to_le_bytes).concat();
    work.write("out/pictures/old.picture", [format!("{header}\n").into_bytes(), rows].concat());
    work.write("out/events.jsonl", "{\"kind\": \"note\", \"onset\": 3.0}\n");
    let mut browser = Browser::blank(&work);
    browser.ask(json!(["prepare", NOTE_TEXTS]));
    browser.go(&report(&work, "out"));
    browser.wait_until("['level', 'µV', '10', '30'].every((text) => written.has(text))");
}
