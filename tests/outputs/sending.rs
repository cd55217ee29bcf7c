//! What a receiver gets, and where secrets do not go.

use std::process::Command;

use saltus_test_needs::needs;
use saltus_test_support::{Finished, Running, Workspace, json};

use crate::mosquitto::Mosquitto;
use crate::receiver::Receiver;
use crate::{text, write_graph};

const PATIENT: &str = "duration_s: 24, absences_at_s: [10]";
const SECRET: &str = "c0rrect-h0rse";
const RUN: [&str; 6] = ["run", "graph.yaml", "--speed", "max", "--out", "out"];

fn webhook(params: &str) -> String {
    format!("call: {{type: webhook, input: detect, params: {{{params}}}}}")
}

#[test]
fn a_webhook_posts_the_line_of_the_log() {
    let (work, receiver) = (Workspace::new(), Receiver::start(|_, _| Some(200)));
    let params = format!("url: '{}', ends: true, end_wait_s: 60, timeout_s: 60", receiver.url());
    write_graph(&work, PATIENT, &[&webhook(&params)]);
    work.saltus(RUN).success();
    let (requests, logged) = (receiver.requests(), work.events_of("out", "absence"));
    assert_eq!([requests.len(), logged.len()], [2, 1]);
    assert_eq!([&requests[0].body["ongoing"], &requests[0].body["alarm"]], [true, true]);
    assert_eq!(requests[1].body, logged[0]);
}

#[test]
fn an_input_that_is_held_up_delays_no_event_of_another() {
    let (work, receiver) = (Workspace::new(), Receiver::start(|_, _| Some(200)));
    let graph = format!(
        "version: 1
nodes:
  a: {{type: simulated_amplifier, params: {{channels: 1, duration_s: 3600}}}}
  b: {{type: simulated_amplifier, params: {{channels: 1, duration_s: 3600}}}}
  # Its first step ends after 10 minutes, and until then nothing after it moves on.
  slow: {{type: running, input: a, params: {{over_s: 1, every_s: 600}}}}
  held: {{type: threshold, input: slow, params: {{above: 1e9}}}}
  prompt: {{type: threshold, input: b, params: {{below: 1e9, for_s: 1, kind: wanted}}}}
  other: {{type: threshold, input: b, params: {{below: 1e9, kind: unwanted}}}}
  call: {{type: webhook, input: [held, prompt], params: {{url: '{}', timeout_s: 60, end_wait_s: 60}}}}
",
        receiver.url()
    );
    work.write("graph.yaml", graph);
    let run = work.start(["run", "graph.yaml", "--speed", "1", "--out", "out"]);
    receiver.wait_for(1);
    run.interrupt().success();
    let kinds: Vec<_> = receiver.requests().iter().map(|got| got.body["kind"].clone()).collect();
    assert_eq!(kinds, ["wanted"]);
}

#[test]
fn a_misspelt_kind_and_a_missing_secret_are_warnings_of_a_check() {
    let work = Workspace::new();
    write_graph(&work, PATIENT, &[&webhook("url_env: SALTUS_TEST_UNSET, kinds: [absense]")]);
    let checked = work.saltus(["check", "graph.yaml"]).success();
    checked.says("did you mean `absence`?").says("SALTUS_TEST_UNSET, which `url_env` names");
    work.saltus(RUN).status(2).says("is not set");
}

#[test]
fn a_file_source_does_not_hide_a_misspelt_kind() {
    let work = Workspace::new();
    work.write("eeg.csv", "Cz\n3.5\n-2.5\n1.5\n");
    work.write(
        "graph.yaml",
        "version: 1
nodes:
  eeg: {type: file_source, params: {path: eeg.csv, rate_hz: 250}}
  high: {type: threshold, input: eeg, params: {above: 3, kind: high}}
  call: {type: webhook, input: high, params: {url_env: SALTUS_TEST_UNSET, kinds: [hihg]}}",
    );
    work.saltus(["check", "graph.yaml"]).success().says("`kinds` names `hihg`");
}

#[test]
fn a_secret_that_is_refused_is_not_shown_in_the_error() {
    for (params, shown) in [
        (format!("url: 'http://ward:{SECRET}@127.0.0.1/up'"), "*@127.0.0.1/up"),
        (format!("url: 'htp://127.0.0.1/up?key={SECRET}'"), "127.0.0.1/up?*"),
        (format!("token_env: '{SECRET}', url: 'http://127.0.0.1/'"), "token_env: '*"),
        (format!("token: {SECRET}, url_env: PAGER_URL"), "*, url_env: PAGER_URL"),
    ] {
        let work = Workspace::new();
        write_graph(&work, PATIENT, &[&webhook(&params)]);
        let finished = work.saltus(["check", "graph.yaml"]).status(2).says(shown);
        assert_secret_is_kept(&work, &finished);
    }
}

#[test]
fn an_edit_that_mends_the_url_delivers_what_was_waiting() {
    let work = Workspace::new();
    let (wrong, right) = (Receiver::start(|_, _| Some(404)), Receiver::start(|_, _| Some(200)));
    let patient = "duration_s: 900, absences_at_s: [8], absence_s: 6";
    write_graph(&work, patient, &[&webhook(&format!("url: '{}'", wrong.url()))]);
    let run = work.start(["run", "graph.yaml", "--speed", "2", "--out", "out"]);
    let id = wrong.wait_for(2)[0].headers["idempotency-key"].clone();
    write_graph(&work, patient, &[&webhook(&format!("url: '{}'", right.url()))]);
    assert_eq!(right.wait_for(1)[0].headers["idempotency-key"], id);
    run.interrupt().success().says("it answers 404");
}

#[track_caller]
fn assert_secret_is_kept(work: &Workspace, finished: &Finished) {
    let files = ["out/events.jsonl", "out/stats.json"].map(|path| text(work, path));
    for told in files.iter().chain([&finished.stdout, &finished.stderr]) {
        assert!(!told.contains(SECRET), "{told}");
    }
}

#[test]
fn secrets_reach_the_receiver_and_no_log_even_when_it_repeats_them() {
    let work = Workspace::new();
    let receiver = Receiver::start(|_, _| Some(400));
    let params = "url_env: PAGER_URL, token_env: PAGER_TOKEN, end_wait_s: 60, timeout_s: 60";
    let keyed = webhook(&format!("{params}, token_header: X-Key")).replace("call", "keyed");
    write_graph(&work, PATIENT, &[&webhook(params), &keyed]);
    let mut command = work.command(RUN);
    command.env("PAGER_URL", format!("{}?key={SECRET}", receiver.url()));
    command.env("PAGER_TOKEN", format!("{SECRET}\n")).env("SALTUS_LOG", "trace");
    let finished = Running::start(&mut command).wait().status(1).says("the URL in PAGER_URL");
    assert_secret_is_kept(&work, &finished);
    let requests = receiver.requests();
    let header = |name| requests.iter().find_map(|request| request.headers.get(name)).unwrap();
    assert_eq!([header("authorization"), header("x-key")], [&format!("Bearer {SECRET}"), SECRET]);
    assert!(requests[0].start.contains(SECRET));
}

#[needs(mosquitto)]
#[test]
fn mosquitto_takes_the_password_from_the_environment_and_gets_the_line_of_the_log() {
    let work = Workspace::new();
    let mut register = Command::new("mosquitto_passwd");
    register.args(["-b", "-c"]).arg(work.path("passwords")).args(["ward", SECRET]);
    Running::start(&mut register).wait().success();
    let broker = Mosquitto::start(&work, "password_file passwords");
    let login = ["-u", "ward", "-P", SECRET];
    broker.subscribe(&login);
    let params = json!({
        "url": format!("mqtt://127.0.0.1:{}", broker.port), "username": "ward",
        "password_env": "BROKER_PASSWORD", "ends": true, "end_wait_s": 60, "timeout_s": 60,
    });
    write_graph(
        &work,
        PATIENT,
        &[&format!("out: {{type: mqtt_sink, input: detect, params: {params}}}")],
    );
    let mut command = work.command(RUN);
    command.env("BROKER_PASSWORD", SECRET).env("SALTUS_LOG", "trace");
    assert_secret_is_kept(&work, &Running::start(&mut command).wait().success());
    let (topic, mut ended) = broker.collect(2, &login).remove(1);
    assert_eq!(topic, "saltus/events");
    assert!(ended.as_object_mut().unwrap().remove("message_id").is_some());
    assert_eq!(ended, work.events_of("out", "absence")[0]);
}
