//! The recording after a kill, on a full disk, and when its files are tampered with.

use std::fs;
use std::process::Command;
use std::time::Duration;

use saltus_edf::Reader;
use saltus_test_needs::needs;
use saltus_test_support::{Running, Workspace, peer, program, wait_for};

use crate::{convert, inspect, list, number, simulate};

/// The log and the recorder are written apart, so the last logged mark shows how far a run got.
fn recording_with_a_mark_every_tenth_of_a_second(workspace: &Workspace) {
    let mut table = String::from("Fp1,Cz,Event\n");
    for sample in 0..30_000 {
        let mark = if sample % 5 == 0 { format!("m{sample}") } else { String::new() };
        table += &format!("{},{},{mark}\n", sample * 37 % 1001, sample % 13);
    }
    workspace.write("marked.csv", table);
    convert(workspace, "marked.csv", "source", &["--set", "rate_hz=50"]).success();
}

#[needs(python)]
#[test]
fn killed_at_50_random_moments_the_recording_opens_and_lacks_at_most_two_seconds() {
    let workspace = Workspace::new();
    recording_with_a_mark_every_tenth_of_a_second(&workspace);
    let mut random = fastrand::Rng::with_seed(5);
    let runs: Vec<_> = (0..50).map(|run| (format!("run-{run}"), random.u64(..3500))).collect();
    std::thread::scope(|scope| {
        for (out, delay_ms) in &runs {
            let input = "input=source/recording.edf";
            let run =
                workspace.start(["run", "convert", "--set", input, "--speed", "1", "--out", out]);
            let recording = workspace.path(out).join("recording.edf");
            scope.spawn(move || {
                wait_for("the first record", || recording.exists().then_some(()));
                std::thread::sleep(Duration::from_millis(*delay_ms));
                run.signal(libc::SIGKILL);
                assert_eq!(run.wait().code, None);
            });
            std::thread::sleep(Duration::from_millis(100));
        }
    });
    let path = |out: &str| workspace.path(out).join("recording.edf").display().to_string();
    let results = peer(
        "edf_readers.py",
        runs.iter().map(|(out, _)| format!("{}={}", path(out), path("source"))),
    );
    for ((out, _), result) in runs.iter().zip(list(&results)) {
        assert!(workspace.read(&format!("{out}/events.jsonl")).ends_with(b"\n"));
        let reached_s = number(&workspace.events_of(out, "annotation").last().unwrap()["onset"]);
        for found in [&result["mne"], &result["edfio"]] {
            let lacking_s = reached_s - number(&found["samples"]) / 50.0;
            assert!(
                lacking_s <= 2.0 && number(&found["worst_steps"]) < 1e-3,
                "{lacking_s} s: {found}"
            );
        }
    }
}

#[test]
fn results_that_are_deleted_in_mid_run_are_put_back_whole() {
    let workspace = Workspace::new();
    recording_with_a_mark_every_tenth_of_a_second(&workspace);
    let input = "input=source/recording.edf";
    let run = workspace.start(["run", "convert", "--set", input, "--speed", "5", "--out", "out"]);
    let wait_for_recording =
        || wait_for("the recording", || workspace.path("out/recording.edf").exists().then_some(()));
    wait_for_recording();
    workspace.wait_for_event("out", "annotation", 30);
    run.signal(libc::SIGSTOP);
    wait_for("the deletion", || std::fs::remove_dir_all(workspace.path("out")).ok());
    run.signal(libc::SIGCONT);
    wait_for_recording();
    run.interrupt().success().says("has been put back");
    let (signal_s, kept) = (workspace.stats("out")["signal_s"].take(), "out/recording.edf");
    assert!(number(&inspect(&workspace, kept)["duration_s"]) >= number(&signal_s));
    assert_eq!(workspace.events_of("out", "annotation")[0]["text"], "m0");
}

/// Runs the absence graph on 100 s of EEG, about 1 MB, by a shell script that takes the command.
fn detect_under(workspace: &Workspace, shell: &[&str], script: &str) {
    simulate(workspace, "duration_s: 100, absences_at_s: [80]");
    let mut command = Command::new(shell[0]);
    command.args(&shell[1..]).args(["-c", script]).arg(program()).current_dir(workspace.path(""));
    command.args(["run", "absence", "--set", "input=simulated/recording.edf", "--out", "disk/out"]);
    Running::start(&mut command).wait().status(1).says("the recording has stopped");
}

fn assert_kept_and_still_detecting(workspace: &Workspace, out: &str) {
    let fault = &workspace.events_of(out, "fault")[0];
    for kind in ["absence", "prompt"] {
        let events = workspace.events_of(out, kind);
        assert!(
            events.len() == 1 && number(&events[0]["onset"]) > number(&fault["onset"]),
            "{events:?}"
        );
    }
    let recording = inspect(workspace, format!("{out}/recording.edf"));
    assert!(number(&recording["duration_s"]) >= 10.0 && list(&recording["warnings"]).is_empty());
    assert!(
        String::from_utf8(workspace.read(&format!("{out}/events.tsv"))).unwrap().contains("\tsz\t")
    );
}

#[needs(netns, python)]
#[test]
fn a_full_disk_is_a_fault_and_detection_goes_on() {
    let workspace = Workspace::new();
    let script = r#"mkdir disk && mount -t tmpfs -o size=300k small disk || exit 9
                    "$0" "$@"; status=$?; cp -r disk/out kept; exit $status"#;
    detect_under(&workspace, &["unshare", "--map-root-user", "--mount", "sh"], script);
    assert_kept_and_still_detecting(&workspace, "kept");
    let [kept, source] = ["kept", "simulated"].map(|out| workspace.path(out).join("recording.edf"));
    let results = peer("edf_readers.py", [format!("{}={}", kept.display(), source.display())]);
    for found in results[0].as_object().unwrap().values() {
        assert!(number(&found["worst_steps"]) < 1e-3, "{found}");
    }
}

#[test]
fn a_limit_on_file_size_is_a_fault_and_the_recording_goes_on_in_a_new_file() {
    let workspace = Workspace::new();
    detect_under(&workspace, &["sh"], r#"ulimit -f 400; exec "$0" "$@""#);
    assert_kept_and_still_detecting(&workspace, "disk/out");
    assert!(number(&inspect(&workspace, "disk/out/recording_002.edf")["duration_s"]) >= 10.0);
}

/// The digital samples of these recordings, record after record.
fn samples(workspace: &Workspace, names: &[String]) -> Vec<i32> {
    let mut samples = Vec::new();
    for name in names {
        let mut reader = Reader::open(workspace.path(name)).unwrap();
        assert_eq!(reader.warnings(), [""; 0]);
        for index in 0..reader.records() {
            let signals = reader.header().signals.len();
            let record = reader.record(index).unwrap();
            (0..signals).for_each(|signal| samples.extend(record.digital(signal)));
        }
    }
    samples
}

fn recordings(workspace: &Workspace, out: &str) -> Vec<String> {
    let names = fs::read_dir(workspace.path(out)).unwrap().map(|entry| entry.unwrap().file_name());
    let names = names.map(|name| format!("{out}/{}", name.display()));
    let mut names: Vec<_> = names.filter(|name| name.ends_with(".edf")).collect();
    names.sort();
    names
}

#[test]
fn under_a_limit_on_file_size_no_sample_is_lost() {
    let workspace = Workspace::new();
    detect_under(&workspace, &["sh"], r#"ulimit -f 400; exec "$0" "$@""#);
    let [kept, source] = ["disk/out", "simulated"].map(|out| recordings(&workspace, out));
    assert!(kept.len() > 2 && samples(&workspace, &kept) == samples(&workspace, &source));
}

#[needs(netns)]
#[test]
fn a_full_disk_that_is_freed_costs_no_sample_and_no_new_file() {
    let workspace = Workspace::new();
    // The run is held still while the disk is freed, so that it cannot end first.
    let script = r#"mkdir disk && mount -t tmpfs -o size=3m small disk || exit 9
                    head -c 2900000 /dev/zero > disk/ballast
                    "$0" "$@" --speed 10 & run=$!
                    until grep -qs 'has stopped' disk/out/events.jsonl; do
                        kill -0 $run || exit 8; sleep 0.05
                    done
                    kill -STOP $run; rm disk/ballast; kill -CONT $run
                    wait $run; status=$?; cp -r disk/out kept; exit $status"#;
    detect_under(&workspace, &["unshare", "--map-root-user", "--mount", "sh"], script);
    let [kept, source] = ["kept", "simulated"].map(|out| recordings(&workspace, out));
    assert!(kept.len() == 1 && samples(&workspace, &kept) == samples(&workspace, &source));
}

/// Records 100 s of simulated EEG to a disk that has room for a few, with the log on another, and
/// runs `remedy` once the recorder has stopped. What reached the small disk ends up in `kept`.
fn record_to_a_small_disk(workspace: &Workspace, remedy: &str) {
    simulate(workspace, "duration_s: 100");
    let graph = format!(
        "version: 1\nnodes:\n  eeg: {{type: file_source, params: {{path: simulated/recording.edf}}}}\n  \
         record: {{type: edf_sink, input: eeg, params: {{path: '{}'}}}}\n",
        workspace.path("disk/recording.edf").display()
    );
    workspace.write("graph.yaml", graph);
    let script = format!(
        r#"mkdir disk && mount -t tmpfs -o size=60k small disk || exit 9
           "$0" run graph.yaml --out out --speed 5 & run=$!
           until grep -qs 'has stopped' out/events.jsonl; do kill -0 $run || exit 8; sleep 0.05; done
           {remedy}
           wait $run; status=$?; cp -r disk kept; exit $status"#
    );
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", &script]).arg(program());
    Running::start(command.current_dir(workspace.path(""))).wait().status(1);
}

#[needs(netns)]
#[test]
fn a_save_that_turns_from_a_full_disk_to_a_good_one_costs_no_sample() {
    let workspace = Workspace::new();
    record_to_a_small_disk(&workspace, "sed -i s,disk/recording,good/recording, graph.yaml");
    let [before, after, source] =
        ["kept", "good", "simulated"].map(|out| recordings(&workspace, out));
    assert!(before.len() == 1 && !after.is_empty());
    assert!(samples(&workspace, &[before, after].concat()) == samples(&workspace, &source));
}

#[needs(netns)]
#[test]
fn a_recorder_that_is_closed_on_a_full_disk_logs_the_stretch_that_is_lost() {
    for remedy in ["kill -TERM $run", "sed -i /edf_sink/d graph.yaml"] {
        let workspace = Workspace::new();
        record_to_a_small_disk(&workspace, remedy);
        let kept_s = number(&inspect(&workspace, "kept/recording.edf")["duration_s"]);
        let faults = workspace.events_of("out", "fault");
        let cause = faults.last().unwrap()["cause"].as_str().unwrap();
        assert!(cause.starts_with(&format!("the signal from {kept_s} s to ")), "{faults:?}");
    }
}

/// Converts the marked recording at 5 times its speed, and does `harm` while the run stands still.
fn harmed_run(workspace: &Workspace, more: &[&str], harm: impl FnOnce()) -> Running {
    recording_with_a_mark_every_tenth_of_a_second(workspace);
    let input = "input=source/recording.edf";
    let arguments = ["run", "convert", "--set", input, "--speed", "5", "--out", "out"];
    let run = workspace.start([&arguments, more].concat());
    wait_for("the recording", || workspace.path("out/recording.edf").exists().then_some(()));
    workspace.wait_for_event("out", "annotation", 30);
    run.signal(libc::SIGSTOP);
    harm();
    run.signal(libc::SIGCONT);
    run
}

fn assert_lacks_nothing(workspace: &Workspace, out: &str) {
    let [kept, source] = [out, "source"].map(|out| samples(workspace, &recordings(workspace, out)));
    // The last record, of 100 values, may be padded.
    assert!(kept.len() >= 1000 && source.starts_with(&kept[..kept.len() - 100]));
    let marks = workspace.events_of(out, "annotation");
    assert!(marks.iter().enumerate().all(|(at, mark)| mark["text"] == format!("m{}", 5 * at)));
}

#[test]
fn the_results_go_on_in_a_folder_that_is_renamed() {
    let workspace = Workspace::new();
    let rename = || fs::rename(workspace.path("out"), workspace.path("renamed")).unwrap();
    let run = harmed_run(&workspace, &["--set", "split_s=2"], rename);
    let files = recordings(&workspace, "renamed").len();
    wait_for("more files", || (recordings(&workspace, "renamed").len() > files + 5).then_some(()));
    run.interrupt();
    assert!(workspace.events_of("renamed", "fault").is_empty());
    assert_lacks_nothing(&workspace, "renamed");
    assert!(workspace.path("renamed/events.tsv").exists());
}

#[test]
fn results_that_are_replaced_by_copies_are_put_back_with_a_fault() {
    let workspace = Workspace::new();
    let run = harmed_run(&workspace, &[], || {
        for name in ["out/recording.edf", "out/events.jsonl"] {
            fs::copy(workspace.path(name), workspace.path("copy")).unwrap();
            fs::rename(workspace.path("copy"), workspace.path(name)).unwrap();
        }
    });
    workspace.wait_for_event("out", "fault", 2);
    workspace.wait_for_event("out", "annotation", 150);
    run.interrupt().status(1).says("recording.edf was replaced").says("events.jsonl was replaced");
    assert_lacks_nothing(&workspace, "out");
}
