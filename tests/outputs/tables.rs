//! A table after a kill, on a full disk, and while it is stalled.

use std::process::Command;

use saltus_test_needs::needs;
use saltus_test_support::{Finished, Running, Workspace, program, wait_for};

use crate::receiver::Receiver;
use crate::{count_whole_rows, text, write_graph};

const TABLE: &str = "table: {type: table_sink, input: eeg, params: {path: eeg.csv}}";

#[test]
fn a_killed_run_leaves_its_rows_and_the_alarm_that_was_going_on() {
    let work = Workspace::new();
    let alarms = "alarms: {type: table_sink, input: detect, params: {path: alarms.csv}}";
    write_graph(&work, "absences_at_s: [8], absence_s: 600, duration_s: 700", &[TABLE, alarms]);
    let run = work.start(["run", "graph.yaml", "--out", "out"]);
    wait_for("the alarm", || text(&work, "out/alarms.csv").contains("absence").then_some(()));
    let rows =
        wait_for("rows", || Some(text(&work, "out/eeg.csv").lines().count()).filter(|n| *n > 2000));
    run.signal(libc::SIGKILL);
    assert_eq!(run.wait().code, None);
    // The system may cut the one write that the kill falls into.
    let table = text(&work, "out/eeg.csv");
    assert!(count_whole_rows(&table[..=table.rfind('\n').unwrap()], 0) >= rows - 2);
    assert!(text(&work, "out/alarms.csv").contains(",NaN,absence,"));
}

/// Runs 40 s, some 430 kB of table, by a shell script that takes the command.
fn run_under(work: &Workspace, shell: &[&str], script: &str) -> Finished {
    write_graph(work, "duration_s: 40, absences_at_s: [25]", &[TABLE]);
    let mut command = Command::new(shell[0]);
    command.args(&shell[1..]).args(["-c", script]).arg(program()).current_dir(work.path(""));
    command.args(["run", "graph.yaml", "--speed", "max", "--out", "disk/out"]);
    Running::start(command.env("XDG_CACHE_HOME", work.path(".cache"))).wait()
}

#[needs(netns)]
#[test]
fn a_full_disk_is_a_fault_that_leaves_whole_rows_and_counts_the_rest() {
    let work = Workspace::new();
    let script = r#"mkdir disk && mount -t tmpfs -o size=440k small disk || exit 9
                    "$0" "$@"; status=$?; cp -r disk/out kept; exit $status"#;
    let finished = run_under(&work, &["unshare", "--map-root-user", "--mount", "sh"], script);
    finished.status(1).says("the table is not being written");
    let rows = count_whole_rows(&text(&work, "kept/eeg.csv"), 0);
    assert!(rows > 0);
    assert_eq!(work.stats("kept")["nodes"]["table"]["report"]["rows_lost"], 40 * 250 - rows);
    assert_eq!(work.events_of("kept", "absence").len(), 1);
}

#[test]
fn at_a_limit_on_file_size_the_table_goes_on_in_the_next_file() {
    let work = Workspace::new();
    run_under(&work, &["bash"], r#"ulimit -f 300; exec "$0" "$@""#).success();
    let rows = count_whole_rows(&text(&work, "disk/out/eeg.csv"), 0);
    assert_eq!(rows + count_whole_rows(&text(&work, "disk/out/eeg_002.csv"), rows), 40 * 250);
    let outputs = work.stats("disk/out")["outputs"].to_string();
    assert!(outputs.contains("eeg_002.csv"), "{outputs}");
}

/// A child of the program's that stands still for as long as this lives.
#[cfg(target_os = "linux")]
struct Stalled(i32);

#[cfg(target_os = "linux")]
impl Stalled {
    /// Stops the process that has this file of the test's open.
    fn writer_of(path: &std::path::Path) -> Self {
        let path = path.canonicalize().unwrap();
        let has_it = |pid: &i32| {
            let files = std::fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten();
            files.flatten().any(|file| file.path().read_link().is_ok_and(|to| to == path))
        };
        let ours = Self::descendants(std::process::id() as i32);
        let pid = ours.into_iter().find(has_it).expect("a writer");
        // SAFETY: it takes no pointers.
        assert_eq!(unsafe { libc::kill(pid, libc::SIGSTOP) }, 0);
        Self(pid)
    }

    fn descendants(pid: i32) -> Vec<i32> {
        let is_child = |other: &i32| {
            let status = std::fs::read_to_string(format!("/proc/{other}/status"));
            status.is_ok_and(|status| status.contains(&format!("\nPPid:\t{pid}\n")))
        };
        let all = std::fs::read_dir("/proc").unwrap().flatten();
        let children = all.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let children = children.filter(is_child);
        children.flat_map(|child| [vec![child], Self::descendants(child)].concat()).collect()
    }
}

#[cfg(target_os = "linux")]
impl Drop for Stalled {
    fn drop(&mut self) {
        // SAFETY: it takes no pointers.
        unsafe { libc::kill(self.0, libc::SIGCONT) };
    }
}

#[cfg(target_os = "linux")]
#[test]
fn live_alarms_go_out_while_a_table_and_a_receiver_are_stalled() {
    let work = Workspace::new();
    let (silent, pager) = (Receiver::start(|_, _| None), Receiver::start(|_, _| Some(200)));
    let hook = |id: &str, receiver: &Receiver| {
        let params = format!("url: '{}', timeout_s: 600, end_wait_s: 0", receiver.url());
        format!("{id}: {{type: webhook, input: detect, params: {{{params}}}}}")
    };
    // The table hangs on a node that the detector needs too.
    let table = "table: {type: table_sink, input: eeg, isolate: true, timeout_s: 600}";
    let onsets: Vec<_> = (0..30).map(|number| 8 + 16 * number).collect();
    let patient = format!("absences_at_s: {onsets:?}, absence_s: 5, duration_s: 500");
    write_graph(&work, &patient, &[table, &hook("silent", &silent), &hook("pager", &pager)]);
    let run = work.start(["run", "graph.yaml", "--speed", "2", "--out", "out"]);
    wait_for("rows", || (text(&work, "out/table.csv").lines().count() > 1).then_some(()));

    let stalled = Stalled::writer_of(&work.path("out/table.csv"));
    let alarms = pager.wait_for(pager.requests().len() + 2);
    let rows_by_then = text(&work, "out/table.csv").lines().count();
    assert!(alarms.last().unwrap().body["onset"].as_f64().unwrap() > rows_by_then as f64 / 250.0);
    assert_eq!(silent.wait_for(1).len(), 1);
    drop(stalled);

    wait_for("gap rows", || text(&work, "out/table.csv").contains("NaN").then_some(()));
    run.interrupt().status(1).says("have been given up");
    count_whole_rows(&text(&work, "out/table.csv"), 0);
    let faults = work.events_of("out", "fault");
    assert!(faults.iter().any(|fault| fault["node"] == "table" && fault["status"] == "behind"));
}
