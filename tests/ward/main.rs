//! The `ward` graph on four real recordings, interleaved and read back by edfio.

use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json, peer, shared};

/// The peer loses or blanks samples from here on: patient 2's sample 400.
const TROUBLE_S: f64 = 2.00125;

/// Runs the graph into `out`, and gives what is in each patient's file.
#[track_caller]
fn run_ward(work: &Workspace, troubles: &[&str]) -> Vec<Value> {
    let job = |job: &str, target: &str, options: &[&str]| {
        let paths = [shared("data"), work.path(target)].map(|path| path.display().to_string());
        peer("ward_recordings.py", [&[job, &paths[0], &paths[1]], options].concat())
    };
    job("write", "shared.edf", troubles);
    work.saltus(["run", "ward", "--set", "input=shared.edf", "--out", "out"]).success();
    job("read", "out", &[]).as_array().unwrap().clone()
}

fn column(files: &[Value], field: &str) -> Value {
    files.iter().map(|file| file[field].clone()).collect()
}

#[needs(shared, python)]
#[test]
fn each_patient_gets_their_own_samples_name_and_seizure_and_nothing_else() {
    let work = Workspace::new();
    let files = run_ward(&work, &[]);
    assert_eq!(column(&files, "samples"), json!([3000, 3000, 3000, 3000]));
    assert_eq!(column(&files, "differing"), json!([[], [], [], []]));
    assert_eq!(column(&files, "rate_hz"), json!([200.0, 200.0, 200.0, 200.0]));
    assert_eq!(column(&files, "start_us"), json!([0, 1250, 2500, 3750]));
    assert_eq!(column(&files, "names"), json!([[1], [2], [3], [4]]));
    let own = ["absence [detected by Saltus]", "prompt"];
    assert_eq!(column(&files, "annotations"), json!([[], [], own, []]));
    for kind in ["absence", "prompt"] {
        assert_eq!(column(&work.events_of("out", kind), "patient"), json!([3]), "{kind}");
    }
    assert_eq!(work.events_of("out", "fault"), [] as [Value; 0]);
}

#[needs(shared, python)]
#[test]
fn after_a_reported_gap_of_seven_samples_the_slots_are_right() {
    let work = Workspace::new();
    let files = run_ward(&work, &["gap"]);
    assert_eq!(column(&files, "differing"), json!([[401], [400, 401], [400, 401], [400, 401]]));
    assert_eq!(work.events_of("out", "fault"), [] as [Value; 0]);
}

#[needs(shared, python)]
#[test]
fn an_unreported_slip_is_a_fault_within_a_second_in_every_file_and_is_mended() {
    for (troubles, cure) in [(&["slip", "sync"][..], "sync channel"), (&["slip"], "continuity")] {
        let work = Workspace::new();
        let files = run_ward(&work, troubles);
        let [fault] = &work.events_of("out", "fault")[..] else { panic!("not one fault") };
        let delay_s = fault["decided_at"].as_f64().unwrap() - TROUBLE_S;
        assert!((0.0..1.0).contains(&delay_s), "{fault}");
        assert!(fault["text"].as_str().unwrap().contains(cure), "{fault}");
        for file in &files {
            let near = |sample: &Value| (399..=401).contains(&sample.as_u64().unwrap());
            assert!(file["differing"].as_array().unwrap().iter().all(near), "{file}");
            assert!(file["annotations"].to_string().contains("slots slipped"), "{file}");
        }
        assert_eq!(column(&work.events_of("out", "absence"), "patient"), json!([3]));
    }
}

const SIMULATED_WARD: &str = "
version: 1
nodes:
  calm: {type: simulated_amplifier, params: {seed: 1, channels: 8, duration_s: 16}}
  ill:
    type: simulated_amplifier
    params: {seed: 2, channels: 8, duration_s: 16, absences_at_s: [9]}
  bank:
    type: max4707_simulator
    input: [calm, ill]
    params: {settling_tau_s: 0.004, sync: true, lose_at_s: [1]}
  split: {type: max4707_demux, input: bank, params: {patients: 2, settling_tau_s: 0.004}}
  bed:
    graph: saltus:parts/bed.yaml
    repeat: 2
    input: split.patient_${n}
    params: {patient: '${n}'}
";

#[test]
fn a_simulated_seizure_stays_with_its_patient_through_smear_and_a_slip() {
    let work = Workspace::new();
    work.write("ward.yaml", SIMULATED_WARD);
    work.saltus(["run", "ward.yaml", "--speed", "max", "--out", "out"]).success();
    assert_eq!(work.events_of("out", "fault").len(), 1);
    assert_eq!(column(&work.events_of("out", "absence"), "patient"), json!([2]));
}

#[test]
fn the_number_of_patients_sets_the_files_and_must_be_two_to_eight() {
    let work = Workspace::new();
    work.write("shared.txt", (0..1200).map(|n| format!("{}\n", n % 3 * 50)).collect::<String>());
    let run = |patients: &str| {
        let variables = ["input=shared.txt", "rate_hz=600", &format!("patients={patients}")];
        let settings = variables.iter().flat_map(|variable| ["--set", variable]);
        work.saltus(["run", "ward", "--out", patients].into_iter().chain(settings))
    };
    run("3").success();
    let exists = |n| work.path(&format!("3/patient-{n}.edf")).exists();
    assert_eq!([1, 2, 3, 4].map(exists), [true, true, true, false]);
    run("9").status(2).says("patients");
}
