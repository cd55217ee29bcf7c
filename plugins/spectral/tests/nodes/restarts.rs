//! `spectrogram`, `skeleton`, `discharge_finder` and `restart_detector`.

use std::ops::Range;

use saltus_sdk::Notice;
use saltus_sdk::harness::Track;
use saltus_sdk::serde_json::json;

use crate::chain::{Cut, OTHER_CUTS, PLAIN, Stream, assert_spans, refusal, spans};
use crate::simulate::{Trace, falling};

const RAT: [f64; 2] = [7.0, 12.0];
const HARMONICS: [f64; 3] = [4.0, 2.5, 1.2];

#[derive(PartialEq)]
struct Found {
    skeleton: Track,
    track: Track,
    discharges: Track,
    restarts: Track,
}

impl Found {
    fn restarts_s(&self) -> Vec<f64> {
        spans(&self.restarts, "restart").into_iter().map(|span| span.0).collect()
    }

    fn skeleton_hz(&self, seconds: f64) -> f64 {
        let step = self.skeleton.spec.rate.steps_in(seconds + 0.5) - 1;
        self.skeleton.steps()[[step, 0]].into()
    }
}

fn analyse(cut: Cut, signal: Stream, [low_hz, high_hz]: [f64; 2], hop_s: f64) -> Found {
    let spectral = json!({"oversampling": 2, "max_hz": 45, "hop_s": hop_s});
    let spectra = cut.outputs("spectrogram", spectral, signal);
    let band = json!({"low_hz": low_hz, "high_hz": high_hz});
    let skeleton = cut.outputs("skeleton", band, &spectra[0]).remove(0);
    let [discharges, track] =
        cut.outputs("discharge_finder", json!({}), &skeleton).try_into().unwrap();
    let restarts = cut.outputs("restart_detector", json!({}), &track).remove(0);
    Found { skeleton, track, discharges, restarts }
}

fn quick(channels: &[&[f32]], band: [f64; 2]) -> Found {
    analyse(PLAIN, Stream::signal(128, channels), band, 1.0 / 32.0)
}

/// Forty seconds with a discharge from 5 to 30 s that restarts at 14 s.
fn one_restart(seed: u64, rate_hz: u32) -> Vec<f32> {
    let mut trace = Trace::noise(seed, rate_hz, 40.0);
    trace.add_rhythm(5.0..30.0, &HARMONICS, falling(8.0, 3.0, 0.7, &[5.0, 14.0]));
    trace.samples
}

#[track_caller]
fn assert_one_restart(found: &Found) {
    assert_spans(&spans(&found.discharges, "discharge"), &[(5.0, 30.0)], 0.3);
    assert_spans(&spans(&found.restarts, "restart"), &[(14.0, 14.0)], 0.25);
}

/// Holds 200 discharges, every fourth with a restart, to the method's targets.
fn assert_targets(band: [f64; 2], rest_hz: Range<f64>, leap_hz: Range<f64>) {
    let (mut hits, mut false_alarms) = (0, 0);
    for seed in 0..200 {
        let mut trace = Trace::noise(seed, 128, 38.0);
        let end_s = 4.0 + trace.between(10.0..30.0);
        let starts_s = [4.0, if seed % 4 == 0 { trace.between(7.0..end_s - 2.0) } else { 99.0 }];
        let [rest_hz, leap_hz] = [&rest_hz, &leap_hz].map(|hz| trace.between(hz.clone()));
        let hz = falling(rest_hz, leap_hz, trace.between(0.4..1.5), &starts_s);
        let amplitudes = [2.5, trace.between(0.8..3.0), trace.between(0.0..1.5)];
        trace.add_rhythm(4.0..end_s, &amplitudes, hz);
        let found = quick(&[&trace.samples], band).restarts_s();
        hits += usize::from(found.iter().any(|seconds| (seconds - starts_s[1]).abs() <= 0.5));
        false_alarms += usize::from(seed % 4 != 0 && !found.is_empty());
    }
    assert!(hits >= 45 && false_alarms <= 7, "{hits} of 50 found, false in {false_alarms} of 150");
}

#[test]
fn nine_in_ten_rat_restarts_are_found_with_few_false_ones() {
    assert_targets(RAT, 7.3..8.5, 2.0..3.5);
}

#[test]
fn nine_in_ten_mouse_restarts_are_found_with_few_false_ones() {
    assert_targets([4.5, 8.0], 5.0..5.6, 1.4..2.0);
}

#[test]
fn nine_in_ten_human_restarts_are_found_with_few_false_ones() {
    assert_targets([2.5, 5.5], 2.6..3.2, 0.9..1.8);
}

#[test]
fn the_skeleton_resolves_a_hundredth_of_a_hertz() {
    for hz in [7.13, 8.37, 11.81] {
        let mut trace = Trace::noise(1, 128, 6.0);
        trace.add_rhythm(0.0..6.0, &[500.0, 300.0], |_| hz);
        assert!((quick(&[&trace.samples], RAT).skeleton_hz(3.0) - hz).abs() < 0.01, "{hz}");
    }
}

#[test]
fn a_mouse_discharge_that_leaves_the_rat_band_is_not_followed_on_its_harmonic() {
    let mut trace = Trace::noise(2, 128, 25.0);
    trace.add_rhythm(3.0..22.0, &[4.0, 5.0, 2.0], falling(5.3, 1.7, 3.0, &[3.0]));
    let found = quick(&[&trace.samples], RAT);
    assert!((found.skeleton_hz(18.0) - 5.3).abs() < 0.1, "{}", found.skeleton_hz(18.0));
    assert_spans(&spans(&found.discharges, "discharge"), &[(3.0, 22.0)], 0.3);
    assert_eq!(found.restarts_s(), [0.0; 0]);
}

#[test]
fn a_steady_discharge_that_fills_the_recording_is_found_and_has_no_restart() {
    for amplitudes in [&HARMONICS[..], &[1000.0]] {
        let mut trace = Trace::noise(3, 128, 30.0);
        trace.add_rhythm(0.0..30.0, amplitudes, |_| 8.0);
        let found = quick(&[&trace.samples], RAT);
        assert_spans(&spans(&found.discharges, "discharge"), &[(0.0, 30.0)], 0.6);
        assert_eq!(found.restarts_s(), [0.0; 0]);
    }
}

#[test]
fn noise_alone_has_no_discharge() {
    let found = quick(&[&Trace::noise(4, 128, 600.0).samples], RAT);
    assert_eq!(spans(&found.discharges, "discharge"), []);
}

#[test]
fn a_restart_is_found_at_any_rate_gain_and_offset_with_a_hop_of_one_sample() {
    for (rate_hz, gain, offset) in [(100, 1e-6, 0.0), (173, 1.0, 5e4), (512, -1e4, 0.0)] {
        let samples: Vec<_> = one_restart(5, rate_hz).iter().map(|x| x * gain + offset).collect();
        assert_one_restart(&analyse(PLAIN, Stream::signal(rate_hz, &[&samples]), RAT, 0.0));
    }
}

#[test]
fn flat_nan_and_quiet_channels_neither_hide_a_restart_nor_are_named_in_it() {
    let (live, quiet) = (one_restart(6, 128), Trace::noise(7, 128, 40.0).samples);
    let (flat, nan) = (vec![3.0; live.len()], vec![f32::NAN; live.len()]);
    let found = quick(&[&flat, &nan, &live, &flat, &quiet, &nan], RAT);
    assert_one_restart(&found);
    assert_eq!(found.discharges.events()[0].channels, ["3"]);
    assert_eq!(found.restarts.events()[0].channels, ["3"]);
}

#[test]
fn a_gap_ends_the_discharge_keeps_the_restart_before_it_and_makes_none_itself() {
    let mut signal = Stream::signal(128, &[&one_restart(8, 128)]);
    signal.gaps.push(17 * 128..20 * 128);
    let found = analyse(PLAIN, signal, RAT, 0.0);
    assert_spans(&spans(&found.discharges, "discharge"), &[(5.0, 16.5), (20.5, 30.0)], 0.3);
    assert_spans(&spans(&found.restarts, "restart"), &[(14.0, 14.0)], 0.25);
    assert_eq!(found.track.len(), 40 * 32);
}

#[test]
fn block_size_and_reloads_change_no_bit() {
    let mut signal = Stream::signal(250, &[&one_restart(9, 250), &one_restart(10, 250)]);
    signal.gaps = vec![5001..5002, 8000..8333];
    let expected = analyse(PLAIN, signal.clone(), RAT, 0.0);
    assert_eq!(expected.restarts_s().len(), 1);
    for cut in OTHER_CUTS {
        assert!(analyse(cut, signal.clone(), RAT, 0.0) == expected, "{}", cut.block_steps);
    }
}

#[test]
fn a_signal_shorter_than_the_window_gives_a_warning_and_no_spectrum() {
    let node = PLAIN.run("spectrogram", json!({}), &[("in", &Stream::signal(100, &[&[1.0; 99]]))]);
    assert!(node.output("out").values.iter().all(|value| value.is_nan()));
    assert!(
        matches!(node.notices(), [Notice::Warning(text)] if text.contains("nothing was analysed"))
    );
}

#[test]
fn impossible_bands_and_wrong_inputs_are_refused_by_name() {
    let spectra = PLAIN.outputs("spectrogram", json!({}), Stream::signal(50, &[&[0.0]])).remove(0);
    let skeleton = |band| refusal("skeleton", band, &spectra);
    assert!(skeleton(json!({"low_hz": 12, "high_hz": 7})).contains("`low_hz` below `high_hz`"));
    assert!(skeleton(json!({"high_hz": 30})).contains("cover 0 to 25 Hz"));
    assert!(skeleton(json!({"low_hz": 0.5, "high_hz": 1})).contains("cannot resolve"));
    assert!(refusal("discharge_finder", json!({}), &spectra).contains("needs a `skeleton`"));
    assert!(refusal("restart_detector", json!({}), &spectra).contains("`track`"));
}
