//! The `chewing` graph and the relabelling example.

use saltus_spectral::picture::Picture;
use saltus_test_needs::needs;
use saltus_test_support::{Workspace, project, shared};

use crate::simulate::Trace;
use crate::{only_span, run, seconds, write_columns};

#[test]
fn chewing_and_a_later_discharge_are_told_apart_at_any_rate_and_under_mains_hum() {
    for (rate_hz, channels, mains_hz) in [(100, 1, 0.0), (256, 3, 60.0), (500, 1, 50.0)] {
        let workspace = Workspace::new();
        let channel = |seed| {
            let mut trace = Trace::noise(seed, rate_hz, 90.0);
            trace.add_chewing(5.0..25.0, 1.3);
            trace.add_spike_waves(65.0..80.0, 3.0);
            trace.add_rhythm(0.0..90.0, &[20.0, 5.0], |_| mains_hz);
            trace.samples
        };
        let text = write_columns(&workspace, &(0..channels).map(channel).collect::<Vec<_>>());
        run(&workspace, "chewing", &text, &[&format!("rate_hz={rate_hz}")], "out");
        for (kind, expected) in [("chewing", (5.0, 25.0)), ("epileptiform", (65.0, 80.0))] {
            let (onset, end) = only_span(&workspace, "out", kind);
            let error_s = f64::max((onset - expected.0).abs(), (end - expected.1).abs());
            assert!(error_s < 2.5, "{kind} from {onset} to {end} at {rate_hz} Hz");
        }
        let picture = Picture::open(&workspace.path("out/pictures/wavelet.picture")).unwrap();
        assert_eq!((picture.header.role.as_str(), picture.rows), ("wavelet", 90 * 8));
    }
}

#[needs(shared)]
#[test]
fn the_real_absence_is_epileptiform_and_the_background_before_it_is_neither() {
    let workspace = Workspace::new();
    run(&workspace, "chewing", &shared("data/absence/joined.edf"), &[], "joined");
    assert!((only_span(&workspace, "joined", "epileptiform").0 - 9.27).abs() < 2.0);
    for name in ["seizure", "background"] {
        let text = shared(&format!("data/absence/{name}.txt"));
        run(&workspace, "chewing", &text, &["rate_hz=256"], name);
    }
    only_span(&workspace, "seizure", "epileptiform");
    assert!(workspace.events_of("background", "epileptiform").is_empty());
    for out in ["joined", "seizure", "background"] {
        assert!(workspace.events_of(out, "chewing").is_empty(), "{out}");
    }
}

#[needs(shared)]
#[test]
fn real_clenches_and_blinks_are_never_epileptiform() {
    let workspace = Workspace::new();
    let people = ["08", "17", "22", "26", "28"];
    let names = people.iter().flat_map(|n| [format!("jaw-{n}.edf"), format!("blink-{n}.edf")]);
    for name in names.chain(["openbci-gui.txt".into()]) {
        run(&workspace, "chewing", &shared("data/artifacts").join(&name), &[], &name);
        assert!(workspace.events_of(&name, "epileptiform").is_empty(), "{name}");
    }
}

#[needs(shared)]
#[test]
fn the_example_relabels_the_real_absence_without_moving_the_prompt() {
    let workspace = Workspace::new();
    let example = std::fs::read_to_string(project("examples/relabel/graph.yaml")).unwrap();
    let (detector_alone, _) = example.split_once("  judge:").unwrap();
    for (name, graph) in [("both", example.as_str()), ("alone", detector_alone)] {
        let file = format!("{name}.yaml");
        workspace.write(&file, graph);
        run(&workspace, &file, &shared("data/absence/joined.edf"), &[], name);
    }
    let [prompt, relabel] = ["prompt", "relabel"].map(|kind| workspace.events_of("both", kind));
    assert_eq!(prompt, workspace.events_of("alone", "prompt"));
    assert_eq!(relabel[0]["label"], "epileptiform");
    assert_eq!(only_span(&workspace, "both", "relabel"), only_span(&workspace, "both", "absence"));
    assert!(seconds(&prompt[0], "decided_at") < seconds(&relabel[0], "decided_at"));
}
