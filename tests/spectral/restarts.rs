//! The `restarts` graph.

use saltus_spectral::picture::Picture;
use saltus_test_needs::needs;
use saltus_test_support::{Workspace, peer, shared};

use crate::simulate::{Trace, falling};
use crate::{only_span, run, write_columns};

#[needs(python)]
#[test]
fn the_spectrogram_agrees_with_scipy() {
    for (rate_hz, hop, oversampling) in [(128, 1, 1), (125, 7, 2), (75, 100, 1)] {
        let workspace = Workspace::new();
        let channels = [1, 2].map(|seed| Trace::noise(seed, rate_hz, 6.0).samples);
        let text = write_columns(&workspace, &channels);
        let hop_s = f64::from(hop) / f64::from(rate_hz);
        let graph = format!(
            "version: 1
vars: {{input: {{help: Text file}}}}
nodes:
  eeg: {{type: file_source, params: {{path: '${{input}}', rate_hz: {rate_hz}}}}}
  stft: {{type: spectrogram, input: eeg, params: {{hop_s: {hop_s}, oversampling: {oversampling}}}}}
  all:
    type: picture_log
    input: stft
    params: {{path: all.picture, row_s: 0, each_channel: true, megabytes_per_day: 1000000}}
"
        );
        workspace.write("graph.yaml", graph);
        run(&workspace, "graph.yaml", &text, &[], "out");
        let files = [text, workspace.path("out/all.picture")].map(|p| p.display().to_string());
        let sizes = [rate_hz, hop, rate_hz * oversampling].map(|size| size.to_string());
        let arguments = [&files[0], &sizes[0], &files[1], &sizes[0], &sizes[1], &sizes[2]];
        let errors = peer("scipy_spectrogram.py", arguments);
        assert_eq!(errors["warm_up_is_nan"], true);
        for quantity in ["density", "hz", "time_s"] {
            assert!(errors[quantity].as_f64().unwrap() < 1e-5, "{errors}");
        }
    }
}

#[test]
fn each_species_restart_is_found_in_its_band_and_drawn_at_its_time() {
    let species = [
        (512, 2, 8.0, &["rate_hz=512"][..]),
        (1000, 1, 5.3, &["rate_hz=1000", "low_hz=4.5", "high_hz=8", "hop_s=0.02"]),
        (200, 5, 3.0, &["rate_hz=200", "low_hz=2.5", "high_hz=5.5"]),
    ];
    for (rate_hz, channels, rest_hz, variables) in species {
        let workspace = Workspace::new();
        let channel = |seed| {
            let mut trace = Trace::noise(seed, rate_hz, 30.0);
            let hz = falling(rest_hz, 0.35 * rest_hz, 0.8, &[6.0, 15.0]);
            trace.add_rhythm(6.0..24.0, &[5.0, 3.0, 1.5], hz);
            trace.samples
        };
        let text = write_columns(&workspace, &(0..channels).map(channel).collect::<Vec<_>>());
        run(&workspace, "restarts", &text, variables, "out");
        let (onset, end) = only_span(&workspace, "out", "discharge");
        assert!((onset - 6.0).abs() < 0.5 && (end - 24.0).abs() < 0.5, "{onset} to {end}");
        assert!((only_span(&workspace, "out", "restart").0 - 15.0).abs() < 0.3);

        let paths = Picture::list(&workspace.path("out")).unwrap();
        let pictures: Vec<_> = paths.iter().map(|path| Picture::open(path).unwrap()).collect();
        let [mut skeleton, spectrogram] = pictures.try_into().unwrap();
        assert_eq!(spectrogram.header.role, "spectrogram");
        let hz = skeleton.read(0..skeleton.rows).unwrap();
        let at = |seconds| {
            hz[(0..).find(|&row| skeleton.header.time_s(row) >= seconds).unwrap() as usize]
        };
        assert!(at(3.0).is_nan() && (f64::from(at(14.0)) / rest_hz - 1.0).abs() < 0.05);
        assert!(f64::from(at(15.3)) > 1.15 * rest_hz);
    }
}

#[needs(shared)]
#[test]
fn the_real_absence_is_one_discharge_without_a_restart() {
    let workspace = Workspace::new();
    let recording = shared("data/absence/joined.edf");
    run(&workspace, "restarts", &recording, &["low_hz=2.5", "high_hz=5.5"], "out");
    let (onset, end) = only_span(&workspace, "out", "discharge");
    assert!((onset - 9.27).abs() < 0.5 && end > 15.0, "{onset} to {end}");
    assert!(workspace.events_of("out", "restart").is_empty());
}
