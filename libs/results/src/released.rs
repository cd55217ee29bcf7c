//! The one table of names. Plugins and stored runs of version 0.1 do not declare what a node is for
//! or what its events mean, so their types and kinds are looked up here. Nothing else goes by them.

use saltus_sdk::{EventKind, Purpose};
use serde_json::{Map, Value};

/// The kind of event that tells how a patient answered a prompt. The live page posts it too.
pub const RESPONSE: &str = "response";
/// The engine's kind of event for lost samples.
pub const GAP: &str = "gap";
/// The engine's kind of event for a node's trouble.
pub const FAULT: &str = "fault";
/// The engine's kind of event for an edit of the graph.
pub const RELOAD: &str = "reload";
/// The folder in which a run kept its pictures.
pub const PICTURES: &str = "pictures";

/// What a node of this type is for.
pub fn purpose_of(node_type: &str) -> Option<Purpose> {
    Some(match node_type {
        "file_source"
        | "raw_source"
        | "cyton_source"
        | "lsl_source"
        | "zenoh_subscribe"
        | "simulated_amplifier" => Purpose::Source,
        "channel_vote" | "lyapunov" | "discharge_finder" | "chewing_decision" => Purpose::Detector,
        "edf_sink" => Purpose::Recorder,
        "audio_trigger" => Purpose::Prompt,
        "event_log" => Purpose::Log,
        "picture_log" => Purpose::Picture,
        _ => return None,
    })
}

/// What events of this kind mean.
pub fn meaning_of(kind: &str) -> EventKind {
    match kind {
        "absence" => EventKind::new(kind).alarm().seizure(),
        "epileptiform" | "discharge" => EventKind::new(kind).alarm(),
        _ => EventKind::new(kind),
    }
}

/// The kinds that a node of this type makes with these parameters, if they are known.
pub fn kinds_of(node_type: &str, params: &Map<String, Value>) -> Option<Vec<EventKind>> {
    let kind = match node_type {
        "channel_vote" => params.get("kind")?.as_str()?,
        "audio_trigger" => "prompt",
        _ => return None,
    };
    Some(vec![meaning_of(kind)])
}

/// The kinds that a node of this type has the run count as seizures.
pub fn seizures_of(node_type: &str, params: &Map<String, Value>) -> Vec<String> {
    let listed = params.get("seizures").filter(|_| node_type == "event_log");
    let kinds = listed.and_then(Value::as_array).into_iter().flatten();
    kinds.filter_map(Value::as_str).map(String::from).collect()
}

/// What the node that made an event of this kind is for, where the stats do not have the node.
pub fn purpose_behind(kind: &str) -> Option<Purpose> {
    Some(match kind {
        "annotation" | "trigger" => Purpose::Source,
        "absence" | "epileptiform" | "discharge" | "chewing" => Purpose::Detector,
        "prompt" => Purpose::Prompt,
        _ => return None,
    })
}

/// Whether a detector of this type looks for seizures.
pub fn finds_seizures(node_type: &str) -> bool {
    node_type == "channel_vote"
}

/// Whether a source of this type makes its signal up.
pub fn is_simulated(node_type: &str) -> bool {
    node_type == "simulated_amplifier"
}

/// The patient whom an output of a node of this type carries, if the node parts a shared signal.
pub fn patient_of_port(node_type: &str, port: &str) -> Option<Value> {
    let number = port.strip_prefix("patient_").filter(|_| node_type == "max4707_demux")?;
    number.parse::<u64>().ok().map(Value::from)
}

/// The name that the shipped graphs give a patient's recording.
pub fn recording_of(patient: &Value) -> Option<String> {
    match patient.as_u64() {
        Some(number) => Some(format!("patient-{number}.edf")),
        None => patient.is_null().then(|| crate::names::RECORDING.into()),
    }
}

/// How much of its stated length an input had, if this warning says that it was cut short.
pub fn share_read(warning: &str) -> Option<f64> {
    let (stated, rest) =
        warning.strip_prefix("the header counts ")?.split_once(" records; the ")?;
    let read = rest.strip_suffix(" whole records in the file are read")?;
    let share = read.parse::<f64>().ok()? / stated.parse::<f64>().ok()?;
    (share > 0.0 && share < 1.0).then_some(share)
}
