use crate::{output, signal};
use saltus_sdk::serde_json::from_value;
use saltus_test_needs::needs;
use saltus_test_support::{Value, json, peer};

/// `cases` lists a node, the input's rate and the parameters. The noise has a deviation of 20.
fn assert_agreement(cases: Value, tolerance: f32) {
    let answer = peer("scipy_filters.py", [cases.to_string()]);
    let input: Vec<f32> = from_value(answer["input"].clone()).unwrap();
    let outputs: Vec<Vec<f32>> = from_value(answer["outputs"].clone()).unwrap();
    let cases: Vec<(String, f64, Value)> = from_value(cases).unwrap();
    assert_eq!(outputs.len(), cases.len());
    for ((node, rate_hz, params), expected) in cases.into_iter().zip(outputs) {
        let found =
            output(&node, params.clone(), &signal(rate_hz, &["a", "b", "c"]), &input).values;
        assert_eq!(found.len(), expected.len(), "{params}");
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() <= tolerance, "{params}: {found} for {expected}");
        }
    }
}

#[needs(python)]
#[test]
fn filters_agree_with_scipy_to_the_last_bit_of_an_offset_of_4000() {
    let cases = json!([
        ["bandpass", 250, {"low_hz": 1, "high_hz": 25, "order": 4}],
        ["bandpass", 500, {"low_hz": 0.5, "high_hz": 22, "order": 16}],
        ["bandpass", 2048, {"low_hz": 0.05, "high_hz": 70, "order": 5}],
        ["bandpass", 173.61, {"low_hz": 7, "high_hz": 12, "order": 1}],
        ["bandpass", 256, {"low_hz": 0.3, "order": 3}],
        ["bandpass", 256, {"high_hz": 40, "order": 9}],
        ["notch", 500, {"mains_hz": 50, "width_hz": 2}],
        ["notch", 256, {"mains_hz": 60, "width_hz": 0.5}],
    ]);
    assert_agreement(cases, 5e-4);
}

/// SciPy's phases differ in gain by up to 0.1%, where ours are each scaled to one.
#[needs(python)]
#[test]
fn resampling_agrees_with_scipy_within_the_ripple_of_its_phases() {
    let rates = [50.0, 128.0, 173.61, 256.0, 500.0, 1000.0];
    assert_agreement(
        rates.map(|hz| json!(["resample", hz, {"rate_hz": 250}])).into_iter().collect(),
        0.1,
    );
}
