//! Data through Python nodes, and saves under a running graph.

use saltus_test_needs::needs;
use saltus_test_support::{Value, project, wait_for};

use crate::{Lab, NODES, assert_mentions, ramp};

#[needs(python)]
#[test]
fn a_gap_resets_the_state_and_keeps_the_timeline() {
    let lab = Lab::new(
        "x: {type: count, params: {samples: 200, lose_at: 100}}
         t: {type: tally, input: x}
         y: {type: store, input: t, params: {path: y}}",
    );
    lab.run("--speed max").wait().success();
    assert_eq!(lab.values("y"), [ramp(100), ramp(80)].concat());
    assert_eq!(lab.stats("out")["signal_s"], 0.8);
}

#[needs(python)]
#[test]
fn saves_lose_no_sample_and_no_state_and_broken_ones_are_refused_with_their_traceback() {
    let lab = Lab::new(
        "x: {type: simulated_amplifier, params: {channels: 1}}
         t: {type: tally, input: x}
         y: {type: store, input: t, params: {path: y}}",
    );
    let running = lab.run("--speed 1");
    let save = |file: &str, text: &str, wanted: &str| {
        lab.wait_for_more("y");
        let before = lab.events_of("out", "reload").len();
        lab.write("plugins/.saving", text);
        std::fs::rename(lab.path("plugins/.saving"), lab.path("plugins").join(file)).unwrap();
        let new = || lab.events_of("out", "reload").into_iter().skip(before);
        wait_for(wanted, || new().find(|event| event["node"] == wanted))
    };
    let raising = NODES.replace("counts * self.step", "counts * self.stpe");
    let refusal = save("nodes.py", &raising, "engine");
    assert_mentions(&refusal, "Traceback");
    assert_mentions(&refusal, "self.stpe");
    assert_mentions(&save("nodes.py", &format!("{NODES}def ("), "engine"), "SyntaxError");

    lab.write("plugins/helper.py", "SIGN = -1");
    let signed = NODES.replace("counts * self.step", "counts * helper.SIGN") + "import helper";
    assert_eq!(save("nodes.py", &signed, "t")["state"], "carried");
    assert_eq!(save("helper.py", "SIGN = 1", "t")["state"], "carried");
    lab.wait_for_more("y");
    running.interrupt().success();

    let swaps = lab.events_of("out", "reload").into_iter().filter(|event| event["node"] == "t");
    let at: Vec<_> =
        swaps.map(|e| (e["onset"].as_f64().unwrap() * 250.0).round() as usize).collect();
    let samples = (lab.stats("out")["signal_s"].as_f64().unwrap() * 250.0).round() as usize;
    let mut expected = ramp(samples);
    expected[at[0]..at[1]].iter_mut().for_each(|value| *value = -*value);
    assert_eq!(lab.values("y"), expected);
}

#[needs(python)]
#[test]
fn the_example_raises_an_alarm_in_a_simulated_absence_and_another_node_hears_of_it() {
    let lab = Lab::new("");
    let example = |name| std::fs::read_to_string(project("examples/python-detector").join(name));
    let echo = "  echo: {type: echo, input: {events: detect, eeg: eeg}}\n";
    lab.write("graph.yaml", example("graph.yml").unwrap() + echo);
    lab.write("plugins/rhythm.py", example("rhythm.py").unwrap());
    lab.run("--speed max --duration 40").wait().success();
    let truth = &lab.events_of("out", "simulated_absence")[0];
    let onset = |event: &Value| event["onset"].as_f64().unwrap();
    let delay_s = |alarm: &Value| alarm["decided_at"].as_f64().unwrap() - onset(truth);
    let alarms = lab.events_of("out", "rhythm");
    let alarm = alarms.iter().find(|alarm| (0.0..3.0).contains(&delay_s(alarm)));
    let alarm = alarm.unwrap_or_else(|| panic!("{alarms:?} miss {truth}"));
    assert!(alarm["alarm"] == true && alarm["seizure"] == true, "{alarm}");
    assert_eq!(lab.stats("out")["nodes"]["detect"]["purpose"], "detector");
    let echoes = lab.events_of("out", "echo");
    let echo = echoes.iter().find(|echo| onset(echo) == onset(alarm)).unwrap();
    assert!(echo["of"] == "rhythm" && echo["channels_seen"] == 19, "{echo}");
}
