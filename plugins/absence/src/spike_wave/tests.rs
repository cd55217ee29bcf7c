use std::f64::consts::TAU;

use saltus_sdk::harness::Builder;
use saltus_sdk::ndarray::Array2;
use saltus_sdk::prelude::*;

fn node(rate_hz: u32, samples: u32) -> Builder {
    let time = Axis::new("time", "s", (0..samples).map(f64::from));
    let signal = Spec::signal(Rate::whole(rate_hz), [Channel::new("Cz", "uV")]);
    let windows = signal.to_frames("windows", Rate::whole(2), [time]);
    Harness::of(&crate::PLUGIN, "spike_wave").input("in", windows)
}

/// The score of two seconds of a function of time.
fn score(rate_hz: u32, mut wave: impl FnMut(f64) -> f64) -> f32 {
    let mut node = node(rate_hz, 2 * rate_hz).start().unwrap();
    let sample = |(_, n)| wave(n as f64 / f64::from(rate_hz)) as f32;
    node.feed("in", Array2::from_shape_fn((1, 2 * rate_hz as usize), sample).view());
    node.finish().unwrap();
    node.output("scores").values[0]
}

fn spike_and_wave(cycles_hz: f64, time_s: f64) -> f64 {
    let from_trough_s = ((time_s * cycles_hz).fract() - 0.5) / cycles_hz;
    (TAU * cycles_hz * time_s).cos() + 2.0 * (-0.5 * (from_trough_s / 0.012).powi(2)).exp()
}

#[test]
fn spike_and_wave_scores_high_at_any_pace_rate_gain_and_polarity() {
    for (cycles_hz, rate_hz, gain) in [(2.4, 250, 1.0), (3.0, 128, -1e-6), (5.0, 500, 1e5)] {
        let found = score(rate_hz, |time_s| gain * spike_and_wave(cycles_hz, time_s));
        assert!(found > 0.8, "{found} at {cycles_hz} Hz");
    }
}

#[test]
fn rhythms_without_spikes_and_spikes_at_the_pace_of_a_heart_score_low() {
    for hz in [1.0, 3.0, 4.5, 6.0, 7.0, 8.0, 10.0, 13.0] {
        assert!(score(250, |time_s| (TAU * hz * time_s).sin()) < 0.1, "{hz} Hz");
    }
    assert!(score(250, |time_s| spike_and_wave(1.3, time_s)) < 0.1);
}

#[test]
fn a_spindle_riding_on_delta_is_no_spike() {
    let mixed = |time_s: f64| (TAU * 3.0 * time_s).sin() + 0.3 * (TAU * 12.0 * time_s).sin();
    assert!(score(250, mixed) < 0.5);
}

#[test]
fn a_flat_or_broken_channel_has_no_score() {
    assert!(score(250, |_| 40.0).is_nan());
    assert!(score(250, |time_s| if time_s == 1.0 { f64::NAN } else { time_s }).is_nan());
}

#[test]
fn settings_that_cannot_work_are_refused_with_the_cause() {
    for (settings, cause) in [
        (node(250, 250), "400 samples or more"),
        (node(20, 500), "50 Hz or more"),
        (node(250, 500).param("low_hz", 6), "below `high_hz`"),
        (node(250, 500).param("low_hz", 1), "two cycles at 1 Hz"),
    ] {
        let message = settings.start().err().unwrap().message;
        assert!(message.contains(cause), "{message}");
    }
}
