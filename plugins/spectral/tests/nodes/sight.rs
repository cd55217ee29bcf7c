//! When the detectors say that they cannot see.

use saltus_sdk::Notice;
use saltus_sdk::abi::SavedState;
use saltus_sdk::serde_json::json;

use crate::chain::{OTHER_CUTS, PLAIN, Stream, node};
use crate::simulate::Trace;

/// What a detector takes, made of a little noise.
fn input_of(detector: &str) -> Stream {
    let signal = Stream::signal(128, &[&Trace::noise(1, 128, 45.0).samples]);
    let chain = match detector {
        "discharge_finder" => [("spectrogram", json!({})), ("skeleton", json!({}))],
        _ => [("morlet", json!({"rows_hz": [1, 3, 6]})), ("row_spectra", json!({}))],
    };
    let run =
        |input, (node_type, params)| Stream::from(&PLAIN.outputs(node_type, params, input)[0]);
    chain.into_iter().fold(signal, run)
}

#[test]
fn a_detector_is_blind_for_the_steps_without_a_live_channel_and_leaves_gaps_to_the_engine() {
    for detector in ["discharge_finder", "chewing_decision"] {
        let mut input = input_of(detector);
        let first = input.gaps.first().map_or(0, |warm_up| warm_up.end);
        let (width, rate) = (input.spec.width(), input.spec.rate);
        input.values[(first + 2) as usize * width..(first + 8) as usize * width].fill(f32::NAN);
        input.gaps.push(first + 4..first + 6);
        input.gaps.sort_by_key(|gap| gap.start);
        let time = |step| rate.time_of(first + step);
        let blind =
            |step| Notice::Blind("every channel is flat or not a number".into(), time(step));
        let expected = [blind(2), Notice::Sees(time(4)), blind(6), Notice::Sees(time(8))];
        for cut in OTHER_CUTS {
            assert_eq!(cut.run(detector, json!({}), &[("in", &input)]).notices(), expected);
        }
    }
}

#[test]
fn chewing_decision_takes_over_a_state_that_is_a_list_of_two() {
    // MessagePack for [{open: nil, last_end: 0}, {open: nil, last_end: 0}].
    let episodes = b"\x82\xa4open\xc0\xa8last_end\x00";
    let bytes = [&b"\x92"[..], episodes, episodes].concat();
    let input = input_of("chewing_decision");
    let mut node = node("chewing_decision", json!({}), &[("in", &input)]).start().unwrap();
    node.instance().restore(&SavedState { version: 1, bytes }).unwrap();
}
