//! `saltus plugin check`, on a plugin with one mistake in each node and on our own.

use saltus_test_support::{Finished, Workspace, library};

use crate::words;

fn check(name: &str, options: &str) -> Finished {
    let library = library(name);
    Workspace::new()
        .saltus(["plugin", "check", library.to_str().unwrap()].into_iter().chain(words(options)))
}

fn failed_checks(run: &Finished) -> Vec<&str> {
    let failures = run.stdout.lines().filter(|line| line.starts_with("FAIL"));
    failures.map(|line| words(line).nth(2).unwrap()).collect()
}

#[test]
fn each_mistake_fails_its_own_check() {
    check("saltus_test_faulty", "--node sound").success().says("8 passed, 0 failed, 0 skipped");
    for (node, only, expected, cause) in [
        ("undescribed", "", "description", "the output `out` has no help"),
        (
            "counts_blocks",
            "--only block-size --only state",
            "block-size",
            "in blocks of 1, `out` has",
        ),
        ("forgets", "", "state", "after a reload, `out` has"),
        ("swallows_gaps", "", "gaps", "9625 steps instead of 10000"),
        ("keeps_nan", "", "nan", "`out` is not finite"),
        ("needs_a_row", "", "empty-input", "panicked: no first row"),
        ("slow", "--only time", "time", "cannot keep up"),
        ("hangs", "--only gaps --timeout 1", "gaps", "it hung"),
    ] {
        let run =
            check("saltus_test_faulty", &format!("--node {node} {only}")).status(1).says(cause);
        assert_eq!(failed_checks(&run), [expected], "{}", run.stdout);
    }
}

#[test]
fn a_crash_is_a_verdict_and_the_other_checks_go_on() {
    let run = check("saltus_test_faulty", "--node crashes --node sound").status(1);
    run.says("it crashed: the process was ended by SIGABRT").says("9 passed, 6 failed");
}

#[test]
fn another_interface_version_fails() {
    let mut bytes = std::fs::read(library("saltus_test_faulty")).unwrap();
    let header = [&b"SALTUS\0\0"[..], &1_u32.to_ne_bytes()].concat();
    let at = bytes.windows(header.len()).rposition(|window| window == header).unwrap();
    bytes[at + 8..at + 12].copy_from_slice(&2_u32.to_ne_bytes());
    let work = Workspace::new();
    work.write("libnext.so", bytes);
    let run = work.saltus(words("plugin check libnext.so")).status(1).says("interface version 2");
    assert_eq!(failed_checks(&run), ["interface"]);
}

#[test]
fn devices_and_files_are_left_alone_and_said_to_be() {
    check("acme_amplifier", "")
        .success()
        .says("skip  acme_source  not run      it needs its device");
    check("saltus_files", "").success().says("needs --set file_source.path=").says("3 skipped");
    check("saltus_files", "--set file_source.pth=a").status(2).says("did you mean `path`");
}

#[test]
fn our_filters_and_detectors_pass() {
    check("saltus_signal", "").success().says("0 failed, 0 skipped");
    check("saltus_absence", "")
        .success()
        .says("channel_vote  block-size   the same to the bit (steps: 0, events: 1)");
}
