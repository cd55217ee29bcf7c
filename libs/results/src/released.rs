//! The one table of names. Plugins and stored runs of version 0.1 do not declare what a node is for
//! or what its events mean, so their types and kinds are looked up here. Nothing else goes by them.

use saltus_sdk::{EventKind, Purpose};
use serde_json::{Map, Value};

/// The kind of event that tells how a patient answered a prompt. The live page posts it too.
pub const RESPONSE: &str = "response";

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
