//! Whether every patient is watched, and what is wrong. The page, /healthz and /metrics all tell
//! this one judgement.

use saltus_results::{Coverage, NodeStats, Sight, Stats, Status};
use saltus_sdk::Purpose;
use serde::Serialize;

use super::origin::names;

/// A sort of trouble, and its headline on the page. The worst sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
enum Title {
    #[serde(rename = "RUN ENDED")]
    Ended,
    #[serde(rename = "NO SIGNAL")]
    NoSignal,
    #[serde(rename = "AMPLIFIER FAULT")]
    AmplifierFault,
    #[serde(rename = "NOT MONITORING")]
    NotMonitoring,
    #[serde(rename = "RECORDER FAULT")]
    RecorderFault,
    #[serde(rename = "FAULT")]
    Fault,
}

#[derive(Serialize)]
struct Trouble {
    title: Title,
    /// Empty if it is everyone's.
    patients: Vec<String>,
    text: String,
    /// The node at fault, and its status.
    #[serde(skip)]
    node: Option<(String, Status)>,
}

/// How one patient is watched.
#[derive(Serialize)]
struct PatientWatch {
    /// Their name, if they have one.
    patients: Vec<String>,
    state: Sight,
    /// Whether seizures are looked for.
    seizures: bool,
}

/// A node whose sound device does not work.
#[derive(Serialize)]
struct Mute {
    node: String,
    patients: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Health {
    troubles: Vec<Trouble>,
    watch: Vec<PatientWatch>,
    mute: Vec<Mute>,
}

/// Whether the node reports that its sound device does not work.
pub(super) fn is_mute(node: &NodeStats) -> bool {
    node.status != Status::Removed && node.report.get("mute") == Some(&true.into())
}

/// The patients whose signals are in the graph.
pub(super) fn present(stats: &Stats) -> impl Iterator<Item = &Coverage> {
    stats.patients.iter().filter(|patient| patient.state != Sight::Removed)
}

impl Trouble {
    fn new(title: Title, patients: Vec<String>, text: impl Into<String>) -> Self {
        Self { title, patients, text: text.into(), node: None }
    }

    fn of_node(id: &str, node: &NodeStats) -> Option<Self> {
        if matches!(node.status, Status::Ok | Status::Removed) {
            return None;
        }
        let title = match node.purpose {
            Some(Purpose::Source) => Title::AmplifierFault,
            Some(Purpose::Recorder) => Title::RecorderFault,
            _ => Title::Fault,
        };
        let text = match &node.error {
            Some(error) if node.faults.is_empty() => format!("{id} has failed: {error}"),
            _ => node.faults.join(" | "),
        };
        let node_at_fault = Some((id.into(), node.status));
        Some(Self { title, patients: names(&node.patients), text, node: node_at_fault })
    }

    /// A run in which nobody ever had a detector is a plain recording, and nothing is missing.
    fn of_patient(patient: &Coverage, stats: &Stats) -> Option<Self> {
        let text = match patient.state {
            Sight::Watched | Sight::Starting => return None,
            Sight::NoDetector if stats.coverage.is_empty() => return None,
            Sight::NoDetector => "there is no detector",
            _ => patient.cause.as_deref().unwrap_or("the cause is unknown"),
        };
        let text = format!("not watched: {text}");
        Some(Self::new(Title::NotMonitoring, names([&patient.patient]), text))
    }
}

/// A line of /healthz. No text can begin a line of its own.
fn line(patients: &[String], text: &str) -> String {
    let whose = match patients {
        [] => String::new(),
        [patient] => format!("patient {patient}: "),
        several => format!("patients {}: ", several.join(", ")),
    };
    format!("{whose}{text}").replace(['\n', '\r'], " ") + "\n"
}

impl Health {
    /// `silence_s` is how long no source has sent a sample, if that is too long. `losses` has the
    /// patients of each gap that is going on.
    pub fn new(stats: &Stats, silence_s: Option<f64>, losses: Vec<Vec<String>>) -> Self {
        let mut troubles = Vec::new();
        if stats.complete {
            troubles.push(Trouble::new(Title::Ended, Vec::new(), "the run has ended"));
        } else if let Some(silence_s) = silence_s {
            let everyone = names(present(stats).map(|patient| &patient.patient));
            let text = format!("no sample has come for {silence_s:.0} s");
            troubles.push(Trouble::new(Title::NoSignal, everyone, text));
        }
        let lost = |patients| Trouble::new(Title::NoSignal, patients, "samples are being lost");
        troubles.extend(losses.into_iter().map(lost));
        troubles.extend(present(stats).filter_map(|patient| Trouble::of_patient(patient, stats)));
        troubles.extend(stats.nodes.iter().filter_map(|(id, node)| Trouble::of_node(id, node)));
        troubles.sort_by_key(|trouble| trouble.title);

        let watch = present(stats).map(|patient| PatientWatch {
            patients: names([&patient.patient]),
            state: patient.state,
            seizures: patient.seizures,
        });
        let mute = stats.nodes.iter().filter(|(_, node)| is_mute(node));
        let mute =
            mute.map(|(id, node)| Mute { node: id.clone(), patients: names(&node.patients) });
        Self { troubles, watch: watch.collect(), mute: mute.collect() }
    }

    pub fn is_good(&self) -> bool {
        self.troubles.is_empty()
    }

    /// The text of /healthz: `ok` or a line for each trouble, and then what else one should know.
    pub fn text(&self) -> String {
        let mut text = String::from(if self.is_good() { "ok\n" } else { "" });
        for Trouble { patients, text: cause, node, .. } in &self.troubles {
            let at_fault = node.as_ref().map(|(id, status)| format!("{id}: {status}: "));
            text += &line(patients, &(at_fault.unwrap_or_default() + cause));
        }
        for starting in self.watch.iter().filter(|watch| watch.state == Sight::Starting) {
            text += &line(&starting.patients, "starting: the detector is filling its first window");
        }
        for Mute { node, patients } in &self.mute {
            let cause = "the sound device does not work, so prompts are not spoken";
            text += &line(patients, &format!("{node}: {cause}"));
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn judge(stats: Value) -> (bool, String) {
        let health = Health::new(&serde_json::from_value(stats).unwrap(), None, Vec::new());
        (health.is_good(), health.text())
    }

    #[test]
    fn a_patient_without_a_detector_is_a_trouble_only_where_there_are_detectors() {
        let patients = |other: &str| json!([{"patient": 1, "state": "no_detector"}, {"patient": "b", "state": other}]);
        for other in ["no_detector", "removed"] {
            assert_eq!(judge(json!({"patients": patients(other)})), (true, "ok\n".into()));
        }
        let ward = json!({"patients": patients("watched"), "coverage": [{"node": "vote"}]});
        assert_eq!(judge(ward), (false, "patient 1: not watched: there is no detector\n".into()));
    }

    #[test]
    fn a_start_and_a_dead_sound_device_are_mentioned_and_are_no_trouble() {
        let nodes = json!({"voice": {"patients": ["a\nb"], "report": {"mute": true}}});
        let (is_good, text) = judge(json!({"patients": [{"state": "starting"}], "nodes": nodes}));
        let lines: Vec<_> = text.lines().collect();
        assert!(is_good && lines[0] == "ok" && lines[1].starts_with("starting"), "{text}");
        assert!(lines[2].starts_with("patient a b: voice: the sound device"), "{text}");
    }
}
