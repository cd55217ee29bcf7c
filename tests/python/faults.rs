//! What goes wrong in Python costs only its branch.

use saltus_test_needs::needs;
use saltus_test_support::wait_for;

use crate::{Lab, assert_mentions, ramp};

fn troubled(how: &str, timeout_s: u32) -> Lab {
    Lab::new(&format!(
        "x: {{type: count, params: {{samples: 500}}}}
         bad: {{type: trouble, input: x, timeout_s: {timeout_s}, params: {{how: {how}}}}}
         y: {{type: store, input: x, params: {{path: y}}}}
         z: {{type: store, input: bad, params: {{path: z}}}}"
    ))
}

#[needs(python)]
#[test]
fn an_exception_an_exit_a_crash_and_a_lost_row_restart_the_node_and_spare_the_other_branch() {
    for (how, cause) in [
        ("raise", "ValueError: bad sample"),
        ("exit", "SystemExit: 3"),
        ("crash", "SIGSEGV"),
        ("drop", "steps of input"),
    ] {
        let lab = troubled(how, 100);
        lab.run("--speed max").wait().status(1);
        assert_mentions(&lab.events_of("out", "fault")[0], cause);
        assert_eq!(lab.values("y"), ramp(500), "{how}");
        assert_eq!(lab.stats("out")["nodes"]["bad"]["restarts"], 1, "{how}");
    }
}

#[needs(python)]
#[test]
fn an_endless_loop_spares_the_other_branch() {
    let lab = troubled("loop", 2);
    lab.run("--speed max").wait().status(1);
    assert_mentions(&lab.events_of("out", "fault")[0], "hung");
    assert_eq!(lab.values("y"), ramp(500));
}

#[needs(python)]
#[test]
fn a_print_goes_to_standard_error_and_harms_nothing() {
    let lab = troubled("print", 100);
    assert!(lab.run("--speed max").wait().success().stderr.contains("printed in process"));
    assert_eq!(lab.values("z"), ramp(500));
}

#[needs(python)]
#[test]
fn a_looping_child_and_what_it_started_die_with_a_killed_engine() {
    let lab = troubled("loop", 1000);
    let running = lab.run("");
    let written = || std::fs::read_to_string(lab.path("pids")).ok().filter(|t| t.ends_with('\n'));
    let pids = wait_for("the loop", written);
    let is_alive = |pid: &str| {
        std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|s| !s.contains(") Z "))
    };
    assert!(pids.split_whitespace().all(is_alive));
    running.signal(libc::SIGKILL);
    wait_for("their end", || (!pids.split_whitespace().any(is_alive)).then_some(()));
}
