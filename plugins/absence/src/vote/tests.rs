use saltus_sdk::harness::Builder;
use saltus_sdk::ndarray::Array2;
use saltus_sdk::{Notice, prelude::*};

const DEAD: f32 = f32::NAN;

/// A vote on two steps a second.
fn vote(channels: usize) -> Builder {
    let labels = (0..channels).map(|n| Channel::new(format!("E{n}"), ""));
    let spec = Spec::signal(Rate::whole(250), labels).to_frames("scores", Rate::whole(2), []);
    Harness::of(&crate::PLUGIN, "channel_vote").input("in", spec)
}

fn feed(node: &mut Harness, steps: usize, scores: &[f32]) {
    node.feed("in", Array2::from_shape_fn((steps, scores.len()), |(_, n)| scores[n]).view());
}

/// Runs stretches of constant scores, and ten quiet steps after them.
fn run<const N: usize>(stretches: &[(usize, [f32; N])]) -> Harness {
    let mut node = vote(N).start().unwrap();
    stretches.iter().for_each(|(steps, scores)| feed(&mut node, *steps, scores));
    feed(&mut node, 10, &[0.0; N]);
    node.finish().unwrap();
    node
}

/// The onset, decision and end of each event, in seconds.
fn times(node: &Harness) -> Vec<[f64; 3]> {
    let of = |event: &Event| [event.onset, event.decided_at, event.end()].map(Time::seconds);
    node.output("events").events().into_iter().map(of).collect()
}

#[test]
fn a_majority_begins_a_seizure_at_once_and_names_its_channels() {
    let node = run(&[(19, [0.0; 5]), (8, [0.9, 1.0, 0.1, 0.9, 0.1])]);
    assert_eq!(times(&node), [[9.1, 10.0, 13.2]]);
    let began = &node.output("events").notices[0];
    assert_eq!((began.phase, began.at.seconds()), (Phase::Began, 10.0));
    assert_eq!(began.channels, ["E0", "E1", "E3"]);
    assert_eq!(began.confidence, Some(0.6));
}

#[test]
fn a_minority_must_last_and_one_channel_of_five_never_suffices() {
    let two = [0.9, 0.9, 0.0, 0.0, 0.0];
    assert!(times(&run(&[(2, two), (1, [0.6; 5]), (2, two)])).is_empty());
    assert_eq!(times(&run(&[(19, [0.0; 5]), (3, two)])), [[9.1, 11.0, 10.7]]);
    assert!(times(&run(&[(100, [1.0, 0.0, 0.0, 0.0, 0.0])])).is_empty());
}

#[test]
fn a_lone_channel_must_last() {
    assert!(times(&run(&[(2, [1.0])])).is_empty());
    assert_eq!(times(&run(&[(19, [0.0]), (6, [1.0])])), [[9.1, 11.0, 12.2]]);
}

#[test]
fn dead_channels_count_neither_for_nor_against() {
    let mostly_dead = [0.9, 0.9, 0.9, DEAD, DEAD, DEAD, DEAD, DEAD, DEAD, DEAD];
    assert_eq!(times(&run(&[(1, mostly_dead)])).len(), 1);
    assert!(times(&run(&[(9, [f32::INFINITY, f32::INFINITY, DEAD, 0.0])])).is_empty());
}

#[test]
fn weak_scores_and_short_pauses_do_not_split_a_seizure() {
    let (high, weak, low) = ([0.9; 4], [0.6, 0.0, 0.0, 0.0], [0.0; 4]);
    assert_eq!(times(&run(&[(2, high), (20, weak), (4, low), (2, high)])), [[0.0, 0.5, 13.7]]);
    assert_eq!(times(&run(&[(2, high), (5, low), (2, high)])).len(), 2);
    assert!(times(&run(&[(20, weak)])).is_empty());
}

#[test]
fn the_onset_goes_back_to_where_the_scores_began_to_rise() {
    let node = run(&[(19, [0.0; 4]), (2, [0.6; 4]), (2, [0.9; 4])]);
    assert_eq!(times(&node), [[9.1, 11.0, 11.2]]);
}

#[test]
fn a_fault_lasts_while_no_channel_is_live_even_across_a_gap() {
    let mut node = vote(2).start().unwrap();
    feed(&mut node, 3, &[0.0, DEAD]);
    feed(&mut node, 2, &[DEAD; 2]);
    node.feed_gap("in", 2);
    feed(&mut node, 2, &[DEAD; 2]);
    feed(&mut node, 2, &[DEAD, 0.0]);
    node.finish().unwrap();
    let [
        Notice::Fault(_, from),
        Notice::Blind(_, blind),
        Notice::Recovered(to),
        Notice::Sees(sees),
    ] = node.notices()
    else {
        panic!("{:?}", node.notices());
    };
    assert_eq!([from.seconds(), to.seconds()], [2.0, 5.0]);
    assert_eq!([blind.seconds(), sees.seconds()], [1.5, 4.5]);
}

#[test]
fn a_gap_and_the_end_of_the_signal_cut_a_seizure_off() {
    let mut node = vote(3).start().unwrap();
    feed(&mut node, 6, &[1.0; 3]);
    node.feed_gap("in", 13);
    feed(&mut node, 3, &[1.0; 3]);
    node.finish().unwrap();
    assert_eq!(times(&node), [[0.0, 0.5, 3.0], [9.1, 10.0, 11.0]]);
    assert!(node.output("events").events().iter().all(|event| event.fields["cut_off"] == true));
}

#[test]
fn a_seizure_that_is_there_at_the_first_score_has_an_unseen_onset() {
    let node = run(&[(3, [1.0; 3]), (9, [0.0; 3]), (3, [1.0; 3])]);
    let events = node.output("events").events();
    let unseen: Vec<_> = events.iter().map(|e| e.fields.contains_key("onset_unseen")).collect();
    assert_eq!(unseen, [true, false]);
}

#[test]
fn a_signal_too_short_to_score_is_not_passed_off_as_free_of_seizures() {
    let mut node = vote(3).start().unwrap();
    node.feed_gap("in", 8);
    node.finish().unwrap();
    assert!(matches!(node.notices(), [Notice::Warning(_)]));
}

#[test]
fn block_size_and_reloads_change_nothing() {
    let score =
        |(step, channel): (usize, usize)| ((step / 7 * 37 + channel * 5) % 53) as f32 / 45.0;
    let scores = Array2::from_shape_fn((400, 4), score);
    let mut whole = vote(4).start().unwrap();
    whole.feed("in", scores.view());
    whole.finish().unwrap();
    let mut reloaded = vote(4).block_steps(1).start().unwrap();
    for row in scores.rows() {
        feed(&mut reloaded, 1, row.as_slice().unwrap());
        reloaded.run().unwrap();
        reloaded.reload().unwrap();
    }
    reloaded.finish().unwrap();
    assert!(times(&whole).len() > 3);
    assert_eq!(whole.outputs(), reloaded.outputs());
}

#[test]
fn a_seizure_ends_under_the_kind_that_it_began_with() {
    let mut old = vote(3).param("kind", "candidate").start().unwrap();
    feed(&mut old, 2, &[1.0; 3]);
    old.run().unwrap();
    let mut new = vote(3).start().unwrap();
    new.instance().restore(&old.instance().save().unwrap()).unwrap();
    feed(&mut new, 20, &[0.0; 3]);
    new.finish().unwrap();
    assert!(new.output("events").notices[0].is_same_as(&old.output("events").notices[0]));
}

#[test]
fn windows_are_refused_in_place_of_scores() {
    let signal = Spec::signal(Rate::whole(250), [Channel::new("Cz", "uV")]);
    let windows = signal.to_frames("windows", Rate::whole(2), [Axis::new("time", "s", [0., 1.])]);
    let error = Harness::of(&crate::PLUGIN, "channel_vote").input("in", windows).start().err();
    assert!(error.unwrap().message.contains("one score per channel"));
}

#[test]
fn only_an_absence_is_an_alarm_and_a_seizure_unless_the_graph_says_otherwise() {
    use saltus_sdk::serde_json::json;
    let kinds = |params| vote(3).params(params).start().unwrap().declared().emits.clone().unwrap();
    assert_eq!(kinds(json!({})), [EventKind::new("absence").alarm().seizure()]);
    assert_eq!(kinds(json!({"alarm": false})), [EventKind::new("absence").seizure()]);
    assert_eq!(kinds(json!({"kind": "trial"})), [EventKind::new("trial")]);
    assert_eq!(kinds(json!({"kind": "trial", "alarm": true})), [EventKind::new("trial").alarm()]);
}
