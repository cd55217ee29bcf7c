//! Random sequences of saves, failures, stalls and stops.

use std::collections::BTreeSet;
use std::ops::Range;

use fastrand::Rng;
use saltus_sdk::Phase;

use crate::night::{Night, counting, seeds};
use crate::nodes::RATE_HZ;

/// The graph that a user is editing.
#[derive(Clone, Debug)]
struct Draft {
    device: &'static str,
    source_knob: u32,
    pass_knob: u32,
    pass_switch: u32,
    has_detector: bool,
    recorder_input: Option<&'static str>,
    split_s: u32,
}

impl Draft {
    fn text(&self) -> String {
        let Self { device, source_knob, pass_knob, pass_switch, split_s, .. } = self;
        let mut lines = vec![
            format!("eeg: {{type: amplifier, params: {{device: {device}, knob: {source_knob}}}}}"),
            format!(
                "pass: {{type: pass, input: eeg, params: {{knob: {pass_knob}, switch: {pass_switch}}}}}"
            ),
        ];
        lines.extend(self.has_detector.then(|| "detect: {type: detector, input: pass}".into()));
        lines.extend(self.recorder_input.map(|input| {
            format!("record: {{type: edf_sink, input: {input}, timeout_s: 86400, params: {{split_s: {split_s}}}}}")
        }));
        lines.join("\n")
    }
}

fn edit(draft: &mut Draft, random: &mut Rng) {
    match random.u8(..7) {
        0 => draft.source_knob += 1,
        1 => draft.pass_knob += 1,
        2 => draft.pass_switch += 1,
        3 => draft.has_detector ^= true,
        4 => draft.split_s = random.u32(2..30),
        5 if random.bool() => draft.recorder_input = None,
        _ => draft.recorder_input = random.choice(["eeg", "pass"]),
    }
}

/// Does one thing to the run, and says what.
fn mishap(night: &mut Night, draft: &mut Draft, random: &mut Rng) -> String {
    match random.u8(..12) {
        0..4 => {
            (0..random.u8(1..3)).for_each(|_| edit(draft, random));
            night.save(&draft.text());
            format!("saved {draft:?}")
        }
        4 => {
            let text = draft.text();
            night.save(&text[..random.usize(..text.len())]);
            night.pass(1.5);
            night.save(&text);
            "saved in two halves".into()
        }
        5 => {
            night.save(&Draft { device: "mistyped", ..draft.clone() }.text());
            "mistyped the device".into()
        }
        6 => {
            let node = random.choice(["eeg", "pass", "detect"]).unwrap();
            night.stage().failing.push(node.into());
            format!("{node} failed")
        }
        7 => {
            let (from, mut signal) = (night.count("a"), counting(0));
            let lost = from..from + random.u64(1..300);
            night.set_signal("a", Box::new(move |n| signal(n).filter(|_| !lost.contains(&n))));
            "the device lost samples".into()
        }
        8 => {
            night.stall(random.u64(1..12));
            "the program stalled".into()
        }
        9 => {
            let node = random.choice(["eeg", "pass"]).unwrap();
            night.stage().stuck_in_process.push(node.into());
            edit(draft, random);
            night.save(&draft.text());
            night.pass(random.f64() * 8.0);
            night.stage().stuck_in_process.clear();
            format!("{node} was stuck during the save of {draft:?}")
        }
        10 => {
            night.set_silent("a", true);
            edit(draft, random);
            night.save(&draft.text());
            night.pass(random.f64() * 8.0);
            night.set_silent("a", false);
            format!("the device was silent during the save of {draft:?}")
        }
        _ => {
            night.rename_results(&format!("renamed-{}", random.u32(..)));
            "the folder was renamed".into()
        }
    }
}

/// The samples that the run's events say are not recorded.
fn reported_gaps(night: &Night, end: u64) -> Vec<Range<u64>> {
    let sample = |time: saltus_sdk::Time| (time.seconds() * f64::from(RATE_HZ)).round() as u64;
    let outages = night.events_of("fault").filter(|fault| {
        fault.node == "pass" && matches!(fault.text("status"), Some("restarting" | "failed"))
    });
    let told = night.events_of("gap").chain(outages).filter(|event| event.phase != Phase::Began);
    let mut gaps: Vec<_> = told.map(|event| sample(event.onset)..sample(event.end())).collect();
    let mut removed_at = None;
    for reload in night.events_of("reload").filter(|reload| reload.node == "record") {
        match reload.text("status") {
            Some("removed") => removed_at = Some(sample(reload.onset)),
            Some("added") => gaps.extend(removed_at.take().map(|from| from..sample(reload.onset))),
            _ => {}
        }
    }
    gaps.extend(removed_at.map(|from| from..end));
    gaps
}

fn live_through(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let mut draft = Draft {
        device: "a",
        source_knob: 0,
        pass_knob: 0,
        pass_switch: 0,
        has_detector: true,
        recorder_input: random.choice(["eeg", "pass"]),
        split_s: 3600,
    };
    let mut night = Night::start(&draft.text(), [("a", counting(0))]);
    let mut story = Vec::new();
    for _ in 0..random.u8(3..10) {
        night.pass(random.choice([0.0, 0.1, 0.3, 1.0, 5.0]).unwrap());
        let at = night.count("a");
        story.push(format!("at {at}: {}", mishap(&mut night, &mut draft, &mut random)));
    }
    night.pass(random.choice([0.0, 0.1, 6.0]).unwrap());
    night.stop();

    let recorded = night.recorded();
    let stored: BTreeSet<_> = recorded.iter().map(|value| value - 1).collect();
    let read = night.stage().devices["a"].gone;
    let gaps = reported_gaps(&night, read);
    let is_lost = |n: &u64| !stored.contains(n) && !gaps.iter().any(|gap| gap.contains(n));
    let lost: Vec<_> = (0..read).filter(is_lost).collect();
    for file in night.recordings() {
        let runs =
            file.samples.chunk_by(|a, b| a + 1.0 == *b).map(|run| run[0]..=run[run.len() - 1]);
        story.push(format!("{} has {:?}", file.name, Vec::from_iter(runs)));
        story.extend(file.annotations.iter().cloned());
    }
    for event in ["gap", "fault", "reload"].into_iter().flat_map(|kind| night.events_of(kind)) {
        let (span_s, fields) = (event.onset.seconds()..event.end().seconds(), &event.fields);
        story
            .push(format!("{} {} {:?} {span_s:?} {fields:?}", event.node, event.kind, event.phase));
    }
    let story = format!("seed {seed}\n{}\nreported: {gaps:?}", story.join("\n"));
    assert_eq!((lost.first(), lost.last()), (None, None), "{} lost, with {story}", lost.len());
    // A write that a rename breaks off is made again in the next file, in case it was lost.
    let is_renamed = night.out != night.folder.path("out");
    assert!(is_renamed || stored.len() == recorded.len(), "a sample is stored twice, with {story}");
}

#[test]
fn every_sample_is_in_a_file_or_inside_a_reported_gap() {
    seeds(40).for_each(live_through);
}
