//! The recording's ranges when samples are wild, or the signal changes its scale.

use saltus_sdk::Notice;
use saltus_sdk::ndarray::Array2;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::json;

use super::{Bench, sine, spec, steps, worst_error};

/// Half a step of a range that is 128 times a swing of 50.
const FINE: f32 = 0.1;

fn recorded(source: Option<Calibration>, is_live: bool, values: &[f32]) -> Bench {
    let mut bench = Bench::with(spec(source), |sink| sink.run(|run| run.live = is_live));
    bench.feed(values).finish();
    bench
}

fn joined(bench: &Bench, names: &[&str]) -> Vec<f32> {
    names.iter().flat_map(|name| bench.signal(name).values).collect()
}

#[test]
fn a_wild_sample_anywhere_is_clipped_and_marked_and_changes_no_other() {
    // The second source is a text file's: 24 bits across all its values.
    for source in [None, steps(120.0, -8_388_607, 8_388_607)] {
        for is_live in [false, true] {
            for (at, wild) in [(0, 1e9), (37, -3e38), (99, 1e9), (300, 1e9), (399, 1e9), (599, 1e9)]
            {
                let mut values = sine(50.0, 600);
                values[at] = wild;
                let bench = recorded(source, is_live, &values);
                assert_eq!(bench.files(), ["r.edf"]);
                let mut found = bench.signal("r.edf").values;
                assert!(found[at].abs() > 6000.0);
                found[at] = wild;
                assert!(worst_error(&found, &values) < FINE, "at {at}");
                assert_eq!(
                    bench.notes("r.edf"),
                    [format!("{}+0.01 BAD_clipped", at as f64 / 100.0)]
                );
                let report = Notice::Report("clipped_samples".into(), json!(1));
                assert!(bench.sink.notices().contains(&report));
            }
        }
    }
}

#[test]
fn a_wild_sample_in_a_flat_channel_does_not_set_its_range() {
    let values = [vec![0.0; 150], vec![1e9], vec![0.0; 149], sine(50.0, 300)].concat();
    let bench = recorded(None, true, &values);
    assert!(worst_error(&bench.signal("r.edf").values[151..], &values[151..]) < FINE);
}

#[test]
fn a_wild_sample_of_a_24_bit_source_is_exact_in_the_bdf() {
    for at in [3, 250] {
        let mut values: Vec<_> = sine(2000.0, 400).iter().map(|value| value.round()).collect();
        values[at] = 8_000_001.0;
        let bench = recorded(steps(1.0, -8_388_608, 8_388_607), true, &values);
        assert_eq!(bench.signal("r.bdf").values, values);
        assert!(worst_error(&bench.signal("r.edf").values[at + 1..], &values[at + 1..]) < 4.0);
    }
}

#[test]
fn a_spike_that_24_bits_hold_is_kept_in_a_bdf() {
    let mut values = sine(50.0, 600);
    values[350] = 100_000.0;
    let bench = recorded(None, true, &values);
    assert_eq!(bench.files(), ["r.bdf", "r.edf"]);
    assert!(worst_error(&bench.signal("r.bdf").values, &values) < FINE);
}

#[test]
fn a_lasting_change_in_a_live_run_starts_a_new_file_and_rounds_nothing_again() {
    let quiet = sine(50.0, 300);
    let before = recorded(None, true, &quiet).signal("r.edf").values;
    let values = [quiet, sine(20_000.0, 100), sine(50.0, 200)].concat();
    let bench = recorded(None, true, &values);
    assert_eq!(bench.signal("r.edf").values, before);
    assert!(worst_error(&bench.signal("r_002.bdf").values, &values[300..]) < FINE);
}

#[test]
fn a_step_in_the_last_samples_of_a_record_is_not_taken_for_a_wild_sample() {
    let mut values = sine(50.0, 600);
    values[298..].iter_mut().for_each(|value| *value += 20_000.0);
    let bench = recorded(None, true, &values);
    assert!(worst_error(&joined(&bench, &["r.edf", "r_002.bdf"]), &values) < FINE);
}

#[test]
fn after_an_excursion_that_flattens_even_24_bits_the_signal_gets_its_range_back() {
    for is_live in [false, true] {
        let values = [sine(50.0, 1200), sine(1e12, 300), sine(50.0, 300)].concat();
        let bench = recorded(None, is_live, &values);
        assert!(worst_error(&bench.signal("r.edf").values, &values[..1200]) < FINE);
        assert!(worst_error(&bench.signal("r_002.edf").values, &values[1200..1500]) < 1e9);
        assert!(worst_error(&bench.signal("r_003.edf").values, &values[1500..]) < FINE);
    }
}

#[test]
fn a_first_record_of_garbage_does_not_set_the_range_for_the_night() {
    let values = [sine(1e20, 100), sine(50.0, 300)].concat();
    let bench = recorded(None, true, &values);
    assert!(worst_error(&bench.signal("r_002.edf").values, &values[100..]) < FINE);
}

#[test]
fn a_lone_edf_is_never_widened() {
    let values = [sine(50.0, 300), sine(187_500.0, 100)].concat();
    let mut bench = Bench::new(spec(None), json!({"format": "edf"}));
    assert_eq!(bench.feed(&values).finish().files(), ["r.edf", "r_002.edf"]);
    assert!(worst_error(&bench.signal("r.edf").values, &values[..300]) < FINE);
}

#[test]
fn a_status_word_keeps_its_trigger_lines_in_the_edf_and_all_its_bits_in_the_bdf() {
    let mut spec = spec(steps(1.0, -8_388_608, 8_388_607));
    spec.channels[0].label = "Status".into();
    let triggers = [1, 2, 3, 7, 100, 255, 0x8001, 0xffff];
    let words =
        triggers.map(|code| (code + if code % 2 == 0 { 0x1c_0000 } else { -0x80_0000 }) as f32);
    let mut bench = Bench::new(spec, json!({}));
    bench.feed(&words).finish();
    let mut edf = bench.open("r.edf");
    let lines: Vec<_> = edf.record(0).unwrap().digital(0).map(|word| word & 0xffff).collect();
    assert_eq!(lines[..8], triggers);
    let mut bdf = bench.open("r.bdf");
    let whole: Vec<_> = bdf.record(0).unwrap().digital(0).map(|word| word as f32).collect();
    assert_eq!(whole[..8], words);
}

#[test]
fn a_row_that_is_shifted_by_a_byte_leaves_every_channel_fine() {
    let channels = (0..19).map(|number| Channel::new(format!("E{number}"), "uV"));
    let mut rows = Array2::from_shape_fn((1024, 19), |(step, channel)| {
        50.0 * (step as f32 * 0.37 + channel as f32).sin()
    });
    let bytes: Vec<_> = rows.row(600).iter().flat_map(|v| v.to_le_bytes()).chain([0]).collect();
    let shifted = bytes[1..].as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
    rows.row_mut(600).iter_mut().zip(shifted).for_each(|(value, shifted)| *value = shifted);
    let spec = Spec::signal(Rate::whole(256), channels);
    let mut bench = Bench::with(spec, |sink| sink.run(|run| run.live = true));
    bench.sink.feed("in", rows.view());
    let found = bench.finish().signal("r.edf").values;
    let values = rows.as_slice().unwrap();
    assert!(worst_error(&found[..600 * 19], &values[..600 * 19]) < FINE);
    assert!(worst_error(&found[601 * 19..], &values[601 * 19..]) < FINE);
}

#[test]
fn a_filters_first_transient_flattens_nothing_and_starts_no_file() {
    for amplitude in [0.0, 50.0] {
        let transient = (0..).map(|step| 20_000.0 * (step as f32 * -0.012).exp());
        let values: Vec<_> =
            sine(amplitude, 3000).iter().zip(transient).map(|(a, b)| a + b).collect();
        let bench = recorded(None, false, &values);
        assert_eq!(bench.files(), ["r.bdf", "r.edf"]);
        assert!(worst_error(&bench.signal("r.bdf").values[500..], &values[500..]) < FINE);
    }
}
