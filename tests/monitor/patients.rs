//! Whose signal a view shows, and whether every patient is watched.

use std::io::Write;
use std::net::TcpListener;
use std::time::Duration;

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, json, wait_for};

use crate::browser::Browser;
use crate::served::{Served, annotations, patient};

/// An untagged amplifier, with a recorder and a prompt. Its detector is `detect_ID`.
fn bed(id: &str, params: &str) -> String {
    format!(
        "  {id}: {{type: simulated_amplifier, params: {{{params}}}}}
  record_{id}: {{type: edf_sink, input: {id}, params: {{path: {id}.edf}}}}
  detect_{id}: {{graph: 'saltus:parts/absence.yaml', input: {id}}}
  prompt_{id}: {{type: audio_trigger, input: detect_{id}}}\n"
    )
}

fn ward(left: &str, right: &str) -> String {
    format!("version: 1\nnodes:\n{}{}", bed("left", left), bed("right", right))
}

/// Waits until /healthz answers `status` with `text`, and gives all that it says.
#[track_caller]
fn health(served: &Served, status: u16, text: &str) -> String {
    wait_for(text, || {
        std::thread::sleep(Duration::from_millis(50));
        Some(served.get("/healthz")).filter(|said| said.0 == status && said.1.contains(text))
    })
    .1
}

#[needs(python, browser)]
#[test]
fn with_two_untagged_amplifiers_a_seizure_and_its_answer_stay_with_their_patient() {
    let work = Workspace::new();
    let graph = |input: &str| {
        let louder = format!("  louder: {{type: gain, input: {input}, params: {{factor: 2}}}}\n");
        ward("seed: 1", "seed: 2, absences_at_s: [7], absence_s: 600") + &louder
    };
    let (mut browser, served) = Browser::watch(&work, &graph("left"), &["--speed", "2"]);
    browser.sees(".banner.seizure", "SEIZURE · Patient right");
    browser.sees("#events .seizure", "Patient right");
    browser.sees(".bed.asking", "Patient right");
    browser.click(".bed.asking button");
    browser.evaluate(
        "const pen = CanvasRenderingContext2D.prototype, write = pen.fillText;
        pen.fillText = function (text, ...place) {
            this.canvas.isMarked ||= /seizure|Prompt|Responded/.test(text);
            write.call(this, text, ...place);
        };
        null",
    );
    let views = "[...document.querySelectorAll('.pane')].map((pane) => [
        pane.querySelector('.patient').textContent, pane.matches('.seizure'),
        pane.querySelector('canvas').isMarked]).join(' ')";
    browser.wait_until(&format!("{views} === 'Patient left,false,false Patient right,true,true'"));

    browser.select(".pane select", "louder");
    browser.sees(".pane:first-child", "Patient left");
    work.write("graph.yaml", graph("right"));
    browser.sees(".pane.seizure:first-child .patient", "Patient right");

    assert_eq!(work.wait_for_event("out", "response", 1)["patient"], "right");
    served.run.interrupt().success();
    let has_it = |path| annotations(&work, path).iter().any(|note| note.1.contains("responded"));
    assert_eq!(["out/left.edf", "out/right.edf"].map(has_it), [false, true]);
}

#[needs(python, browser)]
#[test]
fn ended_seizures_name_every_patient_and_a_removed_detector_ends_the_green() {
    let work = Workspace::new();
    let graph = ward("seed: 1, absences_at_s: [7]", "seed: 2, absences_at_s: [8]");
    let (mut browser, served) = Browser::watch(&work, &graph, &["--speed", "2"]);
    browser.sees(".banner.past", "Seizure ended · Patients left, right");
    browser.wait_until("document.querySelectorAll('.tile.calm').length === 2");
    health(&served, 200, "patient left: prompt_left: the sound device does not work");

    let kept: Vec<_> = graph.lines().filter(|line| !line.contains("detect_left")).collect();
    work.write("graph.yaml", kept.join("\n"));
    browser.sees(".banner.fault", "NOT MONITORING · Patient left");
    browser.sees(".tile.fault", "left");
    browser.sees(".tile.calm", "right");
    health(&served, 503, "patient left: not watched");
    let watched = |name| served.metric(&format!("saltus_patient_watched{{patient=\"{name}\"}}"));
    wait_for("the metrics", || {
        (["left", "right"].map(watched) == [0.0, 1.0].map(Some)).then_some(())
    });
}

#[needs(python, browser)]
#[test]
fn a_detector_that_fills_its_first_window_is_starting_and_healthy() {
    let work = Workspace::new();
    let (mut browser, served) = Browser::watch(&work, &patient(""), &["--speed", "0.05"]);
    browser.sees(".banner.plain", "Starting");
    assert!(health(&served, 200, "starting").starts_with("ok\n"));
    let state = |name| served.metric(&format!("saltus_patient_{name}{{patient=\"\"}}"));
    assert_eq!(["starting", "watched"].map(state), [Some(1.0), Some(0.0)]);
    assert_eq!(browser.evaluate("document.querySelector('.calm')"), json!(null));
}

#[test]
fn one_silent_amplifier_among_two_is_unhealthy_and_a_plain_recorder_is_not() {
    let work = Workspace::new();
    let graph = ward("seed: 1", "seed: 2, dropouts_at_s: [1], dropout_s: 600");
    let served = Served::start(&work, &graph, &["--speed", "2"]);
    health(&served, 503, "patient right: samples are being lost");
    health(&served, 503, "patient right: not watched");
    wait_for("the other patient", || {
        served.metric("saltus_patient_watched{patient=\"left\"}").filter(|is| *is == 1.0)
    });

    let (work, graph) = (Workspace::new(), patient(""));
    let kept: Vec<_> = graph.lines().filter(|line| !line.contains("detect")).collect();
    let served = Served::start(&work, &kept.join("\n"), &[]);
    assert_eq!(health(&served, 200, "ok"), "ok\n");
}

/// Runs the detector on an amplifier of four channels that is declared at 500 Hz, and sends
/// `rate_hz` samples a second of what `sample` gives, until /healthz is 503 with `cause`.
fn is_unhealthy_with(rate_hz: f64, mut sample: impl FnMut(usize) -> i16, cause: &str) {
    let (work, amplifier) = (Workspace::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = amplifier.local_addr().unwrap();
    let params = format!("address: '{address}', channels: 4, rate_hz: 500, format: int16");
    let graph = patient(&params).replace("simulated_amplifier", "raw_source");
    let served = Served::start(&work, &graph, &[]);
    let (mut socket, _) = amplifier.accept().unwrap();
    let (start, mut sent) = (std::time::Instant::now(), 0);
    wait_for(cause, || {
        let due = (start.elapsed().as_secs_f64() * rate_hz) as usize;
        let bytes: Vec<_> =
            (4 * sent..4 * due).flat_map(|at| sample(at / 4).to_le_bytes()).collect();
        socket.write_all(&bytes).unwrap();
        sent = due;
        let (status, text) = served.get("/healthz");
        let is_told = |line: &str| line.starts_with("not watched") && line.contains(cause);
        (status == 503 && text.lines().any(is_told)).then_some(())
    });
}

#[test]
fn an_amplifier_at_the_wrong_rate_is_unhealthy() {
    let mut noise = fastrand::Rng::with_seed(1);
    is_unhealthy_with(200.0, |_| noise.i16(-50..50), "500 Hz");
}

#[test]
fn channels_that_have_all_gone_flat_are_unhealthy() {
    let mut noise = fastrand::Rng::with_seed(1);
    let sample = |step| if step < 3500 { noise.i16(-50..50) } else { 0 };
    is_unhealthy_with(500.0, sample, "every EEG channel is flat");
}
