use crate::{output, refusal, signal};
use saltus_sdk::prelude::*;
use saltus_test_support::json;

#[test]
fn the_mean_of_a_signal_drops_a_channel_while_it_is_stuck_or_missing() {
    let rows = [[2.0, 8.0], [4.0, 8.0], [6.0, 8.0], [2.0, 10.0], [f32::NAN, 4.0]];
    let mean =
        output("average", json!({"flat_s": 0.2}), &signal(10.0, &["a", "b"]), rows.as_flattened());
    assert_eq!(mean.values, [5.0, 6.0, 6.0, 6.0, 4.0]);
}

#[test]
fn opposite_windows_cancel_in_the_mean_but_not_in_the_principal_component() {
    let time = Axis::new("time", "s", [-0.4, -0.3, -0.2, -0.1]);
    let input = signal(10.0, &["a", "b", "flat"]).to_frames("windows", Rate::whole(1), [time]);
    let windows = [[3.0, -1.0, -1.0, -1.0], [-3.0, 1.0, 1.0, 1.0], [9.0; 4]];
    let average = |mode, values| output("average", json!({"mode": mode}), &input, values).values;
    assert_eq!(average("mean", windows.as_flattened()), [0.0; 4]);
    let principal = average("principal", windows.as_flattened());
    assert!(windows[..2].iter().any(|window| window[..] == principal), "{principal:?}");
    for mode in ["mean", "principal"] {
        assert!(average(mode, &[9.0; 12]).iter().all(|value| value.is_nan()));
    }
}

#[test]
fn the_principal_component_needs_windows() {
    let error = refusal("average", json!({"mode": "principal"}), &signal(10.0, &["a"]));
    assert!(error.message.starts_with("needs windows"));
}
