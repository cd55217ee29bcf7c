//! The program starts, and the demo does what it says.

use saltus_test_support::Workspace;

#[test]
fn the_demo_finds_one_absence_in_a_patient_it_calls_simulated() {
    let here = Workspace::new();
    let run = here.saltus(["demo", "--speed", "max", "--out", "out"]).success();
    run.says("simulated").says("compute p50").says("out/recording.edf");
    let absences = here.events_of("out", "absence");
    assert_eq!((absences.len(), here.events_of("out", "prompt").len()), (1, 1));
    assert!(absences[0]["decided_at"].as_f64().unwrap() < 15.0);
}
