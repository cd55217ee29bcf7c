//! Random wards: no output of one patient has another's event, and coverage adds up.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use saltus_engine::Coverage;
use saltus_sdk::Event;
use saltus_test_support::{Value, json};

use crate::night::{Night, Signal, seeds};
use crate::nodes::RATE_HZ;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Layout {
    Shared,
    Separate,
    TaggedSources,
    /// Only each bed's detector and recorder say whose they are.
    TaggedBeds,
}

/// Patients count from 1. A bed is a detector and a recorder, each on some patient's signal.
#[derive(Debug)]
struct Ward {
    layout: Layout,
    detectors: Vec<Option<usize>>,
    recorders: Vec<usize>,
}

impl Ward {
    fn patients(&self) -> std::ops::RangeInclusive<usize> {
        1..=self.recorders.len()
    }

    fn name(&self, patient: usize) -> Value {
        match self.layout {
            Layout::Shared => json!(patient),
            Layout::Separate => json!(format!("eeg_{patient}")),
            Layout::TaggedSources | Layout::TaggedBeds => json!(format!("bed-{patient}")),
        }
    }

    fn text(&self) -> String {
        let tags = |layout, patient| match self.layout == layout {
            true => format!("tags: {{patient: {}}}", self.name(patient)),
            false => String::new(),
        };
        let mut lines = Vec::new();
        if self.layout == Layout::Shared {
            let channels = self.recorders.len();
            lines.push(format!(
                "eeg: {{type: amplifier, params: {{device: d1, channels: {channels}}}}}"
            ));
            lines.push("split: {type: split, input: eeg}".into());
        }
        for n in self.patients() {
            if self.layout == Layout::Shared {
                lines.push(format!("pass_{n}: {{type: pass, input: split.patient_{n}}}"));
            } else {
                let (of_source, of_bed) =
                    (tags(Layout::TaggedSources, n), tags(Layout::TaggedBeds, n));
                lines.push(format!(
                    "eeg_{n}: {{type: amplifier, params: {{device: d{n}}}, {of_source}}}"
                ));
                lines.push(format!("pass_{n}: {{type: pass, input: eeg_{n}, {of_bed}}}"));
            }
            let detector = self.detectors[n - 1];
            lines.extend(
                detector.map(|on| format!("detect_{n}: {{type: detector, input: pass_{on}}}")),
            );
            let (on, params) = (self.recorders[n - 1], format!("params: {{path: bed{n}.edf}}"));
            lines.push(format!(
                "record_{n}: {{type: edf_sink, input: pass_{on}, timeout_s: 86400, {params}}}"
            ));
        }
        lines.join("\n")
    }
}

/// What the test has in store for each patient's next samples.
#[derive(Default)]
struct Fate {
    seizing: BTreeSet<usize>,
    lost_rows: [u64; 5],
}

/// Every sample is its patient's number, and its negative is a seizure.
fn signal(device: usize, patients: Vec<usize>, fate: Arc<Mutex<Fate>>) -> (String, Signal) {
    let row = move |_| {
        let mut fate = fate.lock().unwrap();
        if fate.lost_rows[device] > 0 {
            fate.lost_rows[device] -= 1;
            return None;
        }
        let sample = |n: &usize| *n as f32 * if fate.seizing.remove(n) { -1.0 } else { 1.0 };
        Some(patients.iter().map(sample).collect())
    };
    (format!("d{device}"), Box::new(row))
}

#[track_caller]
fn assert_adds_up(entry: &Coverage) {
    let unwatched_s: f64 = entry.unwatched.iter().map(|span| span.duration).sum();
    let is_ordered = entry.unwatched.is_sorted_by(|a, b| a.end() <= b.onset + 1e-9);
    assert!(
        is_ordered && (entry.watched_s + unwatched_s - entry.expected_s).abs() < 1e-6,
        "{entry:#?}"
    );
}

/// Gives how many seizures and answers the files hold.
fn live_through(seed: u64) -> usize {
    let mut random = Rng::with_seed(seed);
    let layouts = [Layout::Shared, Layout::Separate, Layout::TaggedSources, Layout::TaggedBeds];
    let (layout, count) = (layouts[seed as usize % 4], random.usize(2..=4));
    let mut ward = Ward {
        layout,
        detectors: (1..=count).map(Some).collect(),
        recorders: (1..=count).collect(),
    };
    let fate = Arc::<Mutex<Fate>>::default();
    let devices = match layout {
        Layout::Shared => vec![signal(1, ward.patients().collect(), fate.clone())],
        _ => ward.patients().map(|n| signal(n, vec![n], fate.clone())).collect(),
    };
    let mut night = Night::start(&ward.text(), devices);
    let mut story = vec![format!("seed {seed}: {ward:?}")];
    for _ in 0..12 {
        let (bed, patient) = (random.usize(..count), random.usize(ward.patients()));
        let action = random.u8(..8);
        match action {
            0 => ward.recorders[bed] = patient,
            1 => ward.detectors[bed] = random.bool().then_some(patient),
            2 => fate.lock().unwrap().lost_rows[patient] = random.u64(..200),
            3 => night
                .stage()
                .failing
                .push(format!("{}_{patient}", random.choice(["pass", "detect"]).unwrap())),
            4 => {
                let answer = Event::new("response", night.handle.position());
                night.handle.post(
                    answer.with("text", patient.to_string()).with("patient", ward.name(patient)),
                );
            }
            _ => {}
        }
        if action < 2 {
            night.save(&ward.text());
        }
        story.push(format!("{action} on {patient}: {ward:?}"));
        for _ in 0..random.choice([1, 3, 15]).unwrap() {
            fate.lock().unwrap().seizing.insert(random.usize(ward.patients()));
            night.pass(0.3);
        }
    }
    let (stats, story) = (night.stop(), story.join("\n"));

    let mut found = 0;
    for file in night.recordings() {
        let patients: BTreeSet<_> = file.samples.iter().map(|value| value.abs() as usize).collect();
        assert!(patients.len() <= 1, "{} has {patients:?}\n{story}", file.name);
        let Some(&patient) = patients.first() else { continue };
        let texts = file.annotations.iter();
        for text in
            texts.filter_map(|t| t.strip_prefix("absence: ").or(t.strip_prefix("response: ")))
        {
            assert!(text.starts_with(&patient.to_string()), "{text} in {}\n{story}", file.name);
            found += 1;
        }
        let listed = stats.outputs.iter().find(|output| output.path == file.name).unwrap();
        assert_eq!(listed.patients, [ward.name(patient)], "{}\n{story}", file.name);
    }
    for seizure in night.events_of("absence") {
        let patient = seizure.text("text").unwrap().parse().unwrap();
        assert_eq!(seizure.fields["patient"], ward.name(patient), "{story}");
    }
    stats.coverage.iter().chain(&stats.patients).for_each(assert_adds_up);
    assert_eq!(stats.patients.len(), count, "{story}");
    for (node, samples) in &night.stage().seen {
        let own = stats.coverage.iter().filter(|entry| entry.node == *node);
        let watched_s: f64 = own.map(|entry| entry.watched_s).sum();
        let seen_s = *samples as f64 / f64::from(RATE_HZ);
        assert!(
            (watched_s - seen_s).abs() < 1e-6,
            "{node} saw {seen_s} s\n{story}\n{:#?}",
            stats.coverage
        );
    }
    found
}

#[test]
fn no_output_of_one_patient_has_anothers_event_and_coverage_adds_up() {
    let found: usize = seeds(16).map(live_through).sum();
    assert!(found > 5 * seeds(16).count(), "only {found} events reached a file");
}
