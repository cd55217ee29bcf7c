//! What `event_log` leaves on the disk.

use std::fs;
use std::path::Path;

use saltus_files::PLUGIN;
use saltus_sdk::Notice;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{self, Value, json};
use tempfile::TempDir;

use crate::seconds;

const COLUMNS: &str =
    "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration";

fn start(folder: &TempDir) -> Harness {
    let mut journal = Spec::events();
    journal.start = "2024-03-05T21:00:00.5".parse().ok();
    let paths = json!({"path": folder.path().join("log"), "table": folder.path().join("table")});
    Harness::of(&PLUGIN, "event_log").params(paths).input("events", journal).start().unwrap()
}

fn tell(log: &mut Harness, event: Event, at_s: f64) {
    log.feed_event("events", event, seconds(at_s));
    log.run().unwrap();
}

fn finish(log: &mut Harness) {
    log.run_until(seconds(60.0)).and_then(|()| log.finish()).unwrap();
}

fn read(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).unwrap()
}

fn events(folder: &TempDir) -> Vec<Value> {
    read(folder, "log").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn absence() -> Event {
    Event::new("absence", seconds(9.25)).confidence(0.9).channels(["Fp1", "Cz"]).began()
}

#[test]
fn an_event_has_one_line_from_its_beginning_and_gets_its_duration_at_its_end() {
    let folder = TempDir::new().unwrap();
    let mut log = start(&folder);
    tell(&mut log, absence(), 10.0);
    assert_eq!(events(&folder)[0]["ongoing"], true);
    tell(&mut log, Event::new("prompt", seconds(10.0)).with("onset", "its own"), 10.0);
    log.reload().unwrap();
    tell(&mut log, absence().ended(seconds(15.0)).with("patient", 2), 16.0);
    let expected = json!({
        "kind": "absence", "onset": 9.25, "duration": 5.75, "decided_at": 10.0, "confidence": 0.9,
        "channels": ["Fp1", "Cz"], "node": "", "patient": 2, "format_version": 1,
    });
    let before_finish = events(&folder);
    assert_eq!((before_finish.len(), &before_finish[0]), (2, &expected));
    assert_eq!(
        (&before_finish[1]["onset"], &before_finish[1]["own_onset"]),
        (&json!(10.0), &json!("its own"))
    );
    finish(&mut log);
    assert_eq!(events(&folder), before_finish);
    let row = "9.25\t5.75\tsz\t0.9\tFp1,Cz\t2024-03-05 21:00:00\t60\t2";
    assert_eq!(read(&folder, "table"), format!("{COLUMNS}\tpatient\n{row}\n"));
}

#[test]
fn the_finished_log_is_in_order_with_one_line_for_each_event_even_after_a_restart() {
    let folder = TempDir::new().unwrap();
    let mut crashed = start(&folder);
    tell(&mut crashed, absence(), 10.0);
    tell(&mut crashed, Event::new("fault", seconds(30.0)).began(), 30.0);
    drop(crashed);
    let mut log = start(&folder);
    tell(&mut log, Event::new("prompt", seconds(20.0)), 20.0);
    tell(&mut log, absence().ended(seconds(40.0)), 41.0);
    finish(&mut log);
    let found: Vec<_> =
        events(&folder).iter().map(|e| format!("{} {}", e["kind"], e["duration"])).collect();
    assert_eq!(found, [r#""absence" 30.75"#, r#""prompt" 0.0"#, r#""fault" 30.0"#]);
    assert!(!read(&folder, "log").contains("ongoing"));
}

#[test]
fn a_run_without_seizures_is_one_row_of_background() {
    let folder = TempDir::new().unwrap();
    let mut log = start(&folder);
    tell(&mut log, Event::new("prompt", seconds(1.0)), 1.0);
    finish(&mut log);
    assert_eq!(
        read(&folder, "table"),
        format!("{COLUMNS}\n0\t60\tbckg\tn/a\tn/a\t2024-03-05 21:00:00\t60\n")
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn labels_stay_text_in_the_table_and_exact_in_the_log() {
    let folder = TempDir::new().unwrap();
    let mut log = start(&folder);
    let labels = ["=1+1", "a\tb\r\n\"c"];
    tell(&mut log, absence().channels(labels), 10.0);
    finish(&mut log);
    let table = read(&folder, "table");
    assert_eq!(table.lines().count(), 2);
    assert_eq!(table.lines().nth(1).unwrap().split('\t').nth(4), Some("'=1+1,a b  'c"));
    assert_eq!(events(&folder)[0]["channels"], json!(labels));
}

fn kinds(folder: &TempDir) -> Vec<String> {
    events(folder).iter().map(|event| event["kind"].as_str().unwrap().into()).collect()
}

fn failures(log: &Harness) -> usize {
    log.notices().iter().filter(|notice| matches!(notice, Notice::Failure(..))).count()
}

#[test]
fn a_log_that_is_replaced_cut_short_or_overwritten_gives_back_every_event() {
    let harms: [fn(&Path, &str); 5] = [
        |path, older| {
            fs::write(path.with_extension("t"), older).unwrap();
            fs::rename(path.with_extension("t"), path).unwrap();
        },
        |path, older| fs::write(path, older).unwrap(),
        |path, older| fs::write(path, &older[..20]).unwrap(),
        |path, _| fs::write(path, "").unwrap(),
        |path, _| fs::write(path, "my notes").unwrap(),
    ];
    for (number, harm) in harms.into_iter().enumerate() {
        for (reloads, goes_on) in [(false, true), (true, true), (false, false)] {
            let folder = TempDir::new().unwrap();
            let mut log = start(&folder);
            tell(&mut log, absence(), 10.0);
            // It has the same length as the log that tells of the end.
            let older = read(&folder, "log");
            log.reload().unwrap();
            tell(&mut log, absence().ended(seconds(15.0)), 16.0);
            harm(&folder.path().join("log"), &older);
            if reloads {
                log.reload().unwrap();
            }
            if goes_on {
                tell(&mut log, Event::new("prompt", seconds(20.0)), 20.0);
            }
            finish(&mut log);
            assert_eq!(kinds(&folder), ["absence", "prompt"][..1 + usize::from(goes_on)]);
            assert_eq!((&events(&folder)[0]["duration"], failures(&log)), (&json!(5.75), 1));
            let aside = fs::read_to_string(folder.path().join("log.found")).ok();
            assert_eq!(aside.as_deref(), (number == 4).then_some("my notes"));
        }
    }
}

#[test]
fn the_log_and_the_table_go_on_in_a_renamed_folder_and_across_a_reload() {
    let (first, folder) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let mut log = start(&first);
    tell(&mut log, absence(), 10.0);
    fs::rename(first.path(), folder.path()).unwrap();
    log.reload().unwrap();
    tell(&mut log, Event::new("prompt", seconds(20.0)), 20.0);
    finish(&mut log);
    assert_eq!(kinds(&folder), ["absence", "prompt"]);
    assert!(read(&folder, "table").contains("\tsz\t"));
    assert!(!first.path().exists() && failures(&log) == 0);
}

#[test]
fn a_log_that_is_removed_during_a_seizure_and_put_back_continues_its_file() {
    let folder = TempDir::new().unwrap();
    let mut removed = start(&folder);
    tell(&mut removed, absence(), 10.0);
    removed.run_until(seconds(12.0)).and_then(|()| removed.finish()).unwrap();
    let mut log = start(&folder);
    tell(&mut log, absence().ended(seconds(15.0)), 16.0);
    tell(&mut log, Event::new("prompt", seconds(20.0)), 20.0);
    finish(&mut log);
    assert_eq!(kinds(&folder), ["absence", "prompt"]);
    assert_eq!(events(&folder)[0]["duration"], 5.75);
    assert_eq!(read(&folder, "table").lines().count(), 2);
}
