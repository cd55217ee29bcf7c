//! Slips of the finger, stalls and hangs, one at a time.

use saltus_engine::{Stats, Status};

use crate::night::{Night, counting};

const RECORDER: &str = "record: {type: edf_sink, input: eeg, timeout_s: 86400}";

fn amplifier(id: &str, device: &str) -> String {
    format!("{id}: {{type: amplifier, params: {{device: {device}}}}}")
}

fn recorded_from(device: &str) -> String {
    format!("{}\n{RECORDER}", amplifier("eeg", device))
}

fn counts(night: &Night, device: &str, offset: u64) -> Vec<u64> {
    (offset + 1..=offset + night.count(device)).collect()
}

#[test]
fn a_save_that_names_a_missing_or_a_silent_device_is_refused_and_nothing_is_lost() {
    let mut night = Night::start(&recorded_from("a"), [("a", counting(0)), ("mute", counting(0))]);
    night.set_silent("mute", true);
    night.pass(1.0);
    let renamed = recorded_from("mistyped").replace("eeg", "other");
    let rewired = format!("{}\n{renamed}", amplifier("eeg", "a"));
    let saves = [
        (recorded_from("mistyped"), "cannot connect to mistyped"),
        (renamed, "cannot connect to mistyped"),
        (rewired, "cannot connect to mistyped"),
        (recorded_from("mute"), "no sample came"),
    ];
    for (save, cause) in saves {
        let refusal = night.reload(&save, "engine");
        assert_eq!(refusal.text("status"), Some("refused"));
        assert!(refusal.text("cause").unwrap().contains(cause), "{refusal:?}");
    }
    assert!(!night.stop().failed);
    assert_eq!(night.recorded(), counts(&night, "a", 0));
}

#[test]
fn a_new_device_takes_over_once_it_delivers_with_no_gap_between() {
    let devices = [("a", counting(0)), ("b", counting(20_000))];
    let mut night = Night::start(&recorded_from("a"), devices);
    night.set_silent("b", true);
    night.save(&recorded_from("b"));
    night.until("the trial", |night| night.stage().devices["b"].is_open);
    night.pass(3.0);
    let covered_by_old = night.count("a");
    night.set_silent("b", false);
    night.until("the swap", |night| night.events_of("reload").count() > 0);
    night.pass(1.0);
    night.stop();
    let (old, new): (Vec<_>, Vec<_>) = night.recorded().iter().partition(|value| **value < 20_000);
    assert!(old.len() as u64 >= covered_by_old && counts(&night, "a", 0).starts_with(&old));
    assert_eq!((new, night.events_of("gap").count()), (counts(&night, "b", 20_000), 0));
}

#[test]
fn a_save_that_pauses_before_its_last_line_removes_nothing() {
    let mut night = Night::start(&recorded_from("a"), [("a", counting(0))]);
    night.save(&amplifier("eeg", "a"));
    night.until("the half to be read", |night| night.has_warned("removes `record`"));
    night.pass(1.5);
    night.save(&recorded_from("a"));
    night.pass(10.0);
    night.stop();
    assert_eq!((night.recordings().len(), night.events_of("reload").count()), (1, 0));
    assert_eq!(night.recorded(), counts(&night, "a", 0));
}

#[test]
fn a_half_written_parameter_is_not_taken_either_and_a_stall_is_no_proof_that_a_save_is_whole() {
    let whole = recorded_from("a").replace("86400", "86400, params: {path: night.edf}");
    let mut night = Night::start(&whole, [("a", counting(0))]);
    night.save(&recorded_from("a"));
    night.until("the half to be read", |night| night.has_warned("removes `path` from `record`"));
    night.stall(9);
    night.pass(1.0);
    night.save(&whole);
    night.pass(10.0);
    night.stop();
    assert_eq!((night.recordings().len(), night.events_of("reload").count()), (1, 0));
}

#[test]
fn a_source_that_fails_while_its_device_is_away_keeps_trying_and_keeps_the_time() {
    let mut night = Night::start(&recorded_from("a"), [("a", counting(0))]);
    night.until("samples", |night| night.handle.position().seconds() >= 1.0);
    night.stage().devices.get_mut("a").unwrap().is_away = true;
    night.stage().failing.push("eeg".into());
    night.until("the failure", |night| night.events_of("fault").count() > 0);
    night.pass(60.0);
    night.stage().devices.get_mut("a").unwrap().is_away = false;
    night.until("the restart", |night| night.events_of("gap").count() == 2);
    night.stop();
    let gap = night.events_of("gap").last().unwrap();
    assert!(gap.duration.seconds() >= 60.0, "{gap:?}");
    let (recorded, resumed) = (night.recorded(), (gap.end().seconds() * 100.0).round() as u64 + 1);
    assert!(recorded.contains(&resumed) && !recorded.contains(&(resumed - 1)), "{gap:?}");
}

#[test]
fn the_log_goes_on_when_its_line_is_deleted_and_a_recorder_is_not_renamed_over_its_file() {
    let with_log = format!("{}\nlog: {{type: event_log, timeout_s: 600}}", recorded_from("a"));
    let mut night = Night::start(&with_log, [("a", counting(0))]);
    assert_eq!(night.reload(&recorded_from("a"), "log").text("state"), Some("carried"));
    let refusal = night.reload(&recorded_from("a").replace("record:", "other:"), "engine");
    assert!(refusal.text("cause").unwrap().contains("give it the id `record`"), "{refusal:?}");
    assert!(!night.stop().failed);
}

#[test]
fn a_recorder_that_is_removed_and_put_back_goes_on_in_a_new_file() {
    let mut night = Night::start(&recorded_from("a"), [("a", counting(0))]);
    let removed = night.reload(&amplifier("eeg", "a"), "record");
    assert!(removed.onset.seconds() > 3.0, "{removed:?}");
    night.pass(1.0);
    assert_eq!(night.reload(&recorded_from("a"), "record").text("status"), Some("added"));
    night.pass(2.0);
    assert_eq!(night.stop().nodes["record"].status, Status::Ok);
    let [first, second] = &night.recordings()[..] else { panic!("{:?}", night.recordings()) };
    assert_eq!((first.samples[0], &*second.name), (1.0, "recording_002.edf"));
    assert_eq!(second.samples.last(), Some(&(night.count("a") as f32)));
}

#[test]
fn a_recorder_that_is_rewired_from_a_silent_amplifier_records_the_working_one() {
    let graph = |input: &str| {
        let sources = [amplifier("eeg", "a"), amplifier("spare", "b")].join("\n");
        format!("{sources}\n{}", RECORDER.replace("input: eeg", &format!("input: {input}")))
    };
    let mut night = Night::start(&graph("eeg"), [("a", counting(0)), ("b", counting(20_000))]);
    night.pass(2.0);
    night.set_silent("a", true);
    night.pass(5.0);
    assert_eq!(night.reload(&graph("spare"), "record").text("state"), Some("fresh"));
    // What the working amplifier sent while the recorder waited for the silent one is kept.
    let due = 20_000 + night.count("b") - 200;
    night.pass(2.0);
    assert!(!night.stop().failed);
    let [old, new] = &night.recordings()[..] else { panic!("{:?}", night.recordings()) };
    assert_eq!(old.samples.len(), 200);
    let new: Vec<_> = new.samples.iter().map(|value| *value as u64).collect();
    assert!(new[0] <= due && counts(&night, "b", 20_000).ends_with(&new), "{new:?}");
}

fn two_beds(first_knob: u32, second_knob: u32) -> String {
    format!(
        "one: {{type: amplifier, params: {{device: a, knob: {first_knob}}}}}
         two: {{type: amplifier, params: {{device: b, knob: {second_knob}}}}}"
    )
}

#[test]
fn a_source_that_is_stuck_holds_up_only_the_saves_that_touch_it_and_says_so() {
    let mut night = Night::start(&two_beds(0, 0), [("a", counting(0)), ("b", counting(0))]);
    night.stage().stuck_in_process.push("one".into());
    night.until("it to be stuck", |night| !night.stage().stuck.is_empty());
    night.save(&two_beds(1, 0));
    night.until("the swap's deadline", |night| night.has_warned("it is behind"));
    assert_eq!(night.reload(&two_beds(1, 1), "two").text("status"), Some("swapped"));
    night.save(&two_beds(2, 1));
    night.until("the save to be queued", |night| night.has_warned("waits until node `one`"));
    night.stage().stuck_in_process.clear();
    night.until("both swaps", |night| night.handle.stats().nodes["one"].reloads == 2);
    assert!(!night.stop().failed);
}

#[test]
fn a_stall_of_the_whole_program_is_named_and_loses_nothing() {
    let graph = format!("{}\npass: {{type: pass, input: eeg, timeout_s: 600}}", recorded_from("a"));
    let mut night = Night::start(&graph, [("a", counting(0))]);
    night.pass(2.0);
    night.stall(9);
    night.pass(1.0);
    assert!(!night.stop().failed);
    let stall = night.events_of("fault").find(|fault| fault.node == "engine").unwrap();
    assert!(stall.text("text").unwrap().contains("the computer stalled"), "{stall:?}");
    assert!((stall.duration.seconds() - 9.0).abs() <= 0.11, "{stall:?}");
    assert_eq!(night.recorded(), counts(&night, "a", 0));
}

fn with_pass(timeout_s: u32, knob: u32) -> String {
    let pass =
        format!("{{type: pass, input: eeg, timeout_s: {timeout_s}, params: {{knob: {knob}}}}}");
    format!("{}\npass: {pass}", recorded_from("a"))
}

fn status_of_pass(night: &Night) -> Status {
    night.handle.stats().nodes["pass"].status
}

#[test]
fn a_call_is_written_off_at_its_timeout_and_not_before() {
    let mut night = Night::start(&with_pass(60, 0), [("a", counting(0))]);
    night.stage().stuck_in_process.push("pass".into());
    night.until("it to be stuck", |night| !night.stage().stuck.is_empty());
    night.pass(50.0);
    assert_eq!(status_of_pass(&night), Status::Ok);
    night.pass(11.0);
    assert_eq!(status_of_pass(&night), Status::Failed);
    assert!(night.stop().failed);
    assert_eq!(night.recorded(), counts(&night, "a", 0));
    night.stage().stuck_in_process.clear();
}

#[test]
fn during_a_swap_the_watchdog_allows_for_the_new_nodes_start() {
    let mut night = Night::start(&with_pass(40, 0), [("a", counting(0))]);
    night.until("a first call", |night| night.handle.stats().nodes["pass"].calls > 0);
    night.stage().stuck_in_start.push("pass".into());
    night.save(&with_pass(60, 1));
    night.until("it to be stuck", |night| !night.stage().stuck.is_empty());
    night.pass(70.0);
    assert_eq!(status_of_pass(&night), Status::Ok);
    night.pass(31.0);
    assert_eq!(status_of_pass(&night), Status::Failed);
    assert_eq!(night.events_of("reload").next().unwrap().text("cause"), Some("it hung"));
    night.stage().stuck_in_start.clear();
    night.reload(&with_pass(600, 2), "pass");
    night.until("it to be revived", |night| status_of_pass(night) == Status::Ok);
    night.stop();
    assert_eq!(night.recorded(), counts(&night, "a", 0));
}

#[test]
fn the_stats_and_a_new_recorder_follow_a_folder_that_is_renamed() {
    let mut night = Night::start(&recorded_from("a"), [("a", counting(0))]);
    night.until("the recording", |night| night.out.join("recording.edf").exists());
    night.rename_results("kept");
    let second = "second: {type: edf_sink, input: eeg, params: {path: more/second.edf}}";
    night.reload(&format!("{}\n{second}", recorded_from("a")), "second");
    night.pass(11.0);
    night.stop();
    let stats = Stats::read(&night.out.join("stats.json")).unwrap();
    assert!(stats.complete && stats.outputs.iter().all(|file| night.out.join(&file.path).exists()));
    assert!(!night.folder.path("out").exists());
}
