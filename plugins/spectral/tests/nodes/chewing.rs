//! `morlet`, `row_spectra` and `chewing_decision`.

use std::f64::consts::{PI, TAU};

use saltus_sdk::harness::Track;
use saltus_sdk::serde_json::json;

use crate::chain::{Cut, OTHER_CUTS, PLAIN, Stream, assert_spans, refusal, spans};
use crate::simulate::Trace;

const ROWS_HZ: [f64; 17] =
    [1., 1.5, 2., 2.5, 3., 3.5, 4., 4.5, 5., 5.5, 6., 7., 8., 9., 10., 12., 14.];

/// The rows' peaks, and the events.
fn analyse(cut: Cut, signal: Stream) -> (Track, Track) {
    let [peaks, muscle] = [&ROWS_HZ[..], &[36.0]].map(|rows_hz| {
        let power = cut.outputs("morlet", json!({"rows_hz": rows_hz}), signal.clone());
        cut.outputs("row_spectra", json!({}), &power[0]).remove(0)
    });
    let inputs = [("in", &Stream::from(&peaks)), ("muscle", &Stream::from(&muscle))];
    (peaks, cut.run("chewing_decision", json!({}), &inputs).output("events").clone())
}

fn events(channels: &[&[f32]]) -> Track {
    analyse(PLAIN, Stream::signal(128, channels)).1
}

#[test]
fn the_transform_equals_the_sum_in_its_definition_up_to_the_ends() {
    let samples = Trace::noise(1, 100, 12.0).samples;
    let (rows_hz, bandwidth, centre) = ([1.0, 3.5, 22.0], 1.5, 0.9);
    let params =
        json!({"rows_hz": rows_hz, "bandwidth": bandwidth, "centre": centre, "hop_s": 0.05});
    let power = PLAIN.outputs("morlet", params, Stream::signal(100, &[&samples])).remove(0);
    assert_eq!(power.len(), 240);
    for ((step, row), &found) in power.steps().indexed_iter() {
        let scale = centre / rows_hz[row];
        let (mut real, mut imaginary) = (0.0, 0.0);
        for (n, &sample) in samples.iter().enumerate() {
            let u = (n as f64 - (5 * step + 4) as f64) / 100.0 / scale;
            let term = f64::from(sample) * (-u * u / bandwidth).exp() / (PI * bandwidth).sqrt();
            real += term * (TAU * centre * u).cos() / 100.0;
            imaginary -= term * (TAU * centre * u).sin() / 100.0;
        }
        let expected = (real.hypot(imaginary)) / scale.sqrt();
        assert!((f64::from(found).sqrt() - expected).abs() < 1e-5, "step {step}, row {row}");
    }
}

#[test]
fn simulated_chewing_and_discharges_show_the_pattern_of_the_published_table() {
    // The peak and the half-width of a row, after 30 s at the published rates.
    let table = |add: fn(&mut Trace)| {
        let mut trace = Trace::noise(2, 128, 30.0);
        add(&mut trace);
        let peaks = analyse(PLAIN, Stream::signal(128, &[&trace.samples])).0;
        move |row_hz: f64| {
            let row = ROWS_HZ.iter().position(|&hz| hz == row_hz).unwrap();
            [0, 1].map(|field| peaks.steps()[[29, 6 * row + field]])
        }
    };
    let chewing = table(|trace| trace.add_chewing(0.0..30.0, 0.71));
    let seizure = table(|trace| trace.add_spike_waves(0.0..30.0, 1.86));
    assert!(seizure(1.0)[0] < 0.6 && seizure(2.0)[0] < 0.6, "the low rows are steady");
    // Row 4 sits on the second harmonic, whose beats with its two neighbours cancel in this shape.
    for row_hz in [3.0, 4.5, 5.0, 6.0] {
        let (chewing, seizure) = (chewing(row_hz), seizure(row_hz));
        assert!((seizure[0] - 1.86).abs() < 0.1, "the peak jumps to the rate: {seizure:?}");
        assert!((chewing[0] - 0.71).abs() < 0.15, "the peak stays low: {chewing:?}");
        assert!(chewing[1] > seizure[1], "chewing is wider: {chewing:?}, {seizure:?}");
    }
    assert!(chewing(6.0)[1] > 2.0 * seizure(6.0)[1], "most of all in the top row");
    assert!(chewing(6.0)[1] > 2.0 * chewing(1.0)[1], "chewing widens with the row");
}

#[test]
fn discharges_of_any_rate_are_epileptiform_where_they_are() {
    for hz in [1.9, 2.5, 3.0, 4.0, 5.0] {
        let mut trace = Trace::noise(3, 128, 60.0);
        trace.add_spike_waves(20.0..32.0, hz);
        let events = events(&[&trace.samples]);
        assert_spans(&spans(&events, "epileptiform"), &[(20.0, 32.0)], 2.0);
        assert_eq!(spans(&events, "chewing"), []);
        assert!((events.events()[0].fields["rate_hz"].as_f64().unwrap() - hz).abs() < 0.15);
    }
}

#[test]
fn chewing_of_any_rate_is_chewing_where_it_is() {
    for hz in [0.7, 1.0, 1.5, 2.0] {
        let mut trace = Trace::noise(4, 128, 60.0);
        trace.add_chewing(15.0..40.0, hz);
        let events = events(&[&trace.samples]);
        assert_spans(&spans(&events, "chewing"), &[(15.0, 40.0)], 2.5);
        assert_eq!(spans(&events, "epileptiform"), []);
    }
}

#[test]
fn noise_a_sine_flat_and_nan_are_neither() {
    let mut sine = Trace::noise(5, 128, 60.0);
    sine.add_rhythm(0.0..60.0, &[20.0], |_| 3.0);
    let noise = Trace::noise(6, 128, 600.0).samples;
    for samples in [noise, sine.samples, vec![0.0; 2000], vec![f32::NAN; 2000]] {
        assert_eq!(events(&[&samples]).notices, []);
    }
}

#[test]
fn without_muscle_slow_bites_are_chewing_and_a_heartbeat_in_the_eeg_is_not() {
    let chewing_s = |height: f64, width_s: f64| {
        let mut samples = Trace::noise(9, 128, 60.0).samples;
        for (n, sample) in samples.iter_mut().enumerate() {
            let from_pulse_s = (n as f64 / 128.0) % 0.9 - 0.45;
            *sample += (height * (-0.5 * (from_pulse_s / width_s).powi(2)).exp()) as f32;
        }
        spans(&events(&[&samples]), "chewing").iter().map(|span| span.1 - span.0).sum::<f64>()
    };
    assert!(chewing_s(15.0, 0.08) > 50.0);
    assert_eq!(chewing_s(3.5, 0.014), 0.0);
}

#[test]
fn six_seconds_in_volts_are_judged_on_what_there_is_and_dead_channels_have_no_vote() {
    let mut trace = Trace::noise(7, 128, 6.0);
    trace.add_spike_waves(0.0..6.0, 3.0);
    let volts: Vec<_> = trace.samples.iter().map(|x| x * 1e-6).collect();
    let (flat, nan) = (&[0.0; 768][..], &[f32::NAN; 768][..]);
    let events = events(&[flat, nan, flat, &volts, nan, flat]);
    assert_spans(&spans(&events, "epileptiform"), &[(0.0, 6.0)], 1.5);
    assert_eq!(events.events()[0].channels, ["4"]);
}

#[test]
fn a_gap_splits_an_event_and_neither_block_size_nor_reloads_change_a_bit() {
    let mut trace = Trace::noise(8, 128, 50.0);
    trace.add_spike_waves(3.0..28.0, 3.0);
    trace.add_chewing(32.0..50.0, 1.3);
    let mut signal = Stream::signal(128, &[&trace.samples]);
    signal.gaps = vec![15 * 128 + 1..17 * 128 + 2, 30 * 128..30 * 128 + 9];
    let expected = analyse(PLAIN, signal.clone());
    assert_spans(&spans(&expected.1, "epileptiform"), &[(3.0, 15.0), (17.0, 28.0)], 2.1);
    assert_spans(&spans(&expected.1, "chewing"), &[(32.0, 50.0)], 2.1);
    for cut in OTHER_CUTS {
        assert!(analyse(cut, signal.clone()) == expected, "{}", cut.block_steps);
    }
}

#[test]
fn impossible_rows_and_wrong_inputs_are_refused_by_name() {
    let signal = || Stream::signal(50, &[&[0.0]]);
    assert!(refusal("morlet", json!({"rows_hz": [25]}), signal()).contains("too high for 50 Hz"));
    assert!(refusal("morlet", json!({"rows_hz": [3, 2]}), signal()).contains("ascending"));
    let power = PLAIN.outputs("morlet", json!({}), signal()).remove(0);
    assert!(refusal("row_spectra", json!({"fragment_s": 2}), &power).contains("one segment"));
    assert!(refusal("chewing_decision", json!({}), &power).contains("needs `row_spectra`"));
}
