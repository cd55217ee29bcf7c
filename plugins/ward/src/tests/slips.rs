//! Slips, with a sync channel and without.

use super::*;

#[test]
fn a_slip_without_sync_is_told_at_once_and_nobody_gets_a_neighbour_s_sample() {
    for (count, per_slot, lost) in [(4, 1, 1), (4, 1, 2), (4, 1, -1), (3, 3, 1), (8, 1, 1)] {
        let (patients, rate_hz) = (patients(count), 200 * count * per_slot);
        for row in (3 * rate_hz..).take(count * per_slot) {
            let shared = slipped(&interleave(&patients, per_slot), row, lost);
            let params = json!({"patients": count, "samples_per_slot": per_slot});
            let node = run(demux(spec(rate_hz, false), params), shared.view());
            assert!(matches!(faults(&node)[..], [(_, 3.0..3.05)]), "{:?}", faults(&node));
            assert!(missing(node.outputs(), &patients) <= 2);
        }
    }
}

#[test]
fn a_miscounted_gap_is_found_by_the_slots_levels() {
    let mut patients = patients(4);
    patients.iter_mut().zip([0.0, 30.0, -20.0, 10.0]).for_each(|(x, offset)| *x += offset);
    let shared = interleave(&patients, 1);
    for (hold_s, warns) in [(0.0, true), (0.7, false)] {
        let mut node = demux(spec(800, false), json!({"hold_s": hold_s})).start().unwrap();
        node.feed("in", shared.slice(s![..2400, ..]));
        node.feed_gap("in", 40);
        node.feed("in", shared.slice(s![2441.., ..]));
        node.finish().unwrap();
        let [(text, 3.0..4.0)] = faults(&node)[..] else { panic!("{:?}", faults(&node)) };
        assert_eq!(text.contains("may be a neighbour's"), warns);
        let late = s![800.., ..];
        assert_eq!(node.output("patient_2").steps().slice(late), patients[1].slice(late));
        assert!(warns || missing(node.outputs(), &patients) < 140);
    }
}

#[test]
fn one_patient_s_seizure_or_loose_cap_is_no_slip() {
    let mut patients = patients(4);
    patients[1].slice_mut(s![400..800, ..]).mapv_inplace(|x| 20.0 * x + 500.0);
    patients[2].slice_mut(s![600..900, ..]).fill(0.0);
    patients[3].slice_mut(s![700..720, 1..]).fill(f32::INFINITY);
    let node = run(demux(spec(800, false), json!({})), interleave(&patients, 1).view());
    assert_eq!((missing(node.outputs(), &patients), faults(&node)), (0, vec![]));
}

#[test]
fn withholding_stops_every_output_at_the_slip_and_fails_the_run() {
    let patients = patients(4);
    let shared = slipped(&interleave(&patients, 1), 2400, 1);
    let node = run(demux(spec(800, false), json!({"on_slip": "withhold"})), shared.view());
    assert!(matches!(node.notices()[0], Notice::Failure(..)));
    assert!((600..=602).contains(&missing(node.outputs(), &patients)));
}

#[test]
fn any_sync_code_corrects_a_slip_between_patients_who_look_alike() {
    // Signals this alike give continuity nothing to go by.
    let alike = patients(1).remove(0);
    let patients: Vec<_> = (0..4).map(|n| &alike + 0.01 * n as f32).collect();
    let codes = [[5.0, 0.0, 0.0, 0.0], [-1.0, 3.0, 3.0, 3.0], [1.0, 2.0, 3.0, 4.0]];
    for (code, per_slot, lost) in [(0, 1, 1), (1, 1, 1), (2, 1, 1), (0, 1, -1), (0, 2, 3)] {
        let shared = interleave(&patients, per_slot);
        let shared = with_sync(&shared, |n| codes[code][n / per_slot % 4] + 0.01 * (n % 7) as f32);
        for row in (2400 * per_slot..).take(4 * per_slot) {
            let node = demux(spec(800 * per_slot, true), json!({"samples_per_slot": per_slot}));
            let node = run(node, slipped(&shared, row, lost).view());
            let [(text, 3.0..3.05)] = faults(&node)[..] else { panic!("{:?}", faults(&node)) };
            assert!(text.contains("corrected by the sync"), "{text}");
            assert!(missing(node.outputs(), &patients) <= 2);
        }
    }
}

#[test]
fn a_sync_channel_tells_whose_the_first_sample_is() {
    let patients = patients(4);
    let shared = with_sync(&interleave(&patients, 1), |n| f32::from(n % 4 == 0));
    let node = run(demux(spec(800, true), json!({})), shared.slice(s![2.., ..]));
    assert_eq!(node.output("patient_1").steps(), patients[0].slice(s![1.., ..]));
    assert_eq!(node.output("patient_3").steps(), patients[2]);
    assert_eq!(faults(&node), []);
}

#[test]
fn while_the_sync_is_dead_a_fault_is_open_and_continuity_takes_over() {
    let patients = patients(4);
    let level = |n| f32::from(n % 4 == 0 && !(800..4000).contains(&n));
    let shared = slipped(&with_sync(&interleave(&patients, 1), level), 2400, 1);
    let node = run(demux(spec(800, true), json!({})), shared.view());
    let [(lost, 1.0..1.3), (slip, 3.0..3.05), _] = faults(&node)[..] else {
        panic!("{:?}", faults(&node))
    };
    assert!(lost.contains("sync channel does not repeat") && slip.contains("by continuity"));
    let before_report = &node.notices()[node.notices().len() - 2];
    assert!(matches!(before_report, Notice::Recovered(at) if (at.seconds() - 5.0).abs() < 0.05));
    assert!(missing(node.outputs(), &patients) < 50);
}

#[test]
fn a_sync_for_another_number_of_patients_is_a_fault() {
    let shared = with_sync(&interleave(&patients(4), 1), |n| f32::from(n % 4 == 0));
    for count in [2, 3, 5, 8] {
        let node = run(demux(spec(800, true), json!({"patients": count})), shared.view());
        assert!(faults(&node)[0].0.contains("`patients`"), "{count}");
    }
}

#[test]
fn a_slip_in_a_smeared_signal_leaves_no_wrong_sample() {
    let patients = patients(4);
    for (sync, lose_at_s) in [(true, 3.0), (true, 3.0025), (false, 3.0), (false, 3.0025)] {
        let params = json!({"settling_tau_s": 0.002, "sync": sync, "lose_at_s": [lose_at_s]});
        let shared = simulate(&patients, params);
        let node =
            run(demux(shared.spec.clone(), json!({"settling_tau_s": 0.002})), shared.steps());
        assert_eq!(faults(&node).len(), 1);
        for (output, patient) in node.outputs().iter().zip(&patients) {
            let error = &output.steps() - patient;
            assert!(error.iter().filter(|e| e.is_nan()).count() <= 3 * CHANNELS);
            assert!(error.iter().all(|e| e.is_nan() || e.abs() < 1e-4));
        }
    }
}
