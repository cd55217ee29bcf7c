//! What is made from the nodes' declarations: help on the terminal, the manual's page, the schema.

pub mod markdown;
pub mod schema;
pub mod terminal;

use saltus_sdk::{Kind, NodeInfo, Pace, ParamInfo, ParamKind, PortInfo};
use serde_json::Value;

/// What a port takes: `signal or frames, optional`.
fn carries(port: &PortInfo) -> String {
    let word = |kind: &Kind| match kind {
        Kind::Signal => "signal",
        Kind::Frames => "frames",
        Kind::Events => "events",
    };
    let note = match (port.journal, port.many, port.optional) {
        (true, ..) => ", a journal",
        (_, true, _) => ", one or more",
        (.., true) => ", optional",
        _ => "",
    };
    port.kinds.iter().map(word).collect::<Vec<_>>().join(" or ") + note
}

/// What a parameter takes: `a number, from 1 to 1000, in Hz`.
fn takes(param: &ParamInfo) -> String {
    let unit = param.unit.as_ref().map(|unit| format!("in {unit}"));
    let short = |word: &str| match word.parse::<f64>() {
        Ok(number) if word.len() > 7 && format!("{number:e}").len() < 7 => format!("{number:e}"),
        _ => word.into(),
    };
    let limits =
        param.limits().map(|text| text.split(' ').map(short).collect::<Vec<_>>().join(" "));
    let parts = [Some(param.kind.to_string()), limits, unit];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// What a parameter is if the graph leaves it out, and whether it may change in a run.
fn standing(param: &ParamInfo) -> String {
    let unset = match &param.default {
        Some(value) => format!("default `{}`", yaml(value)),
        None if param.optional => "optional".into(),
        None => "required".into(),
    };
    if param.tunable { unset + ", tunable" } else { unset }
}

fn nature(node: &NodeInfo) -> Option<&'static str> {
    node.pace.map(|pace| match pace {
        Pace::File => "It runs at full speed without `--speed`.",
        Pace::Simulated => "`--speed` sets its pace.",
        Pace::Device => "The device sets its pace.",
    })
}

/// A value as it is written in a graph. JSON is YAML, so only the quotes are a matter of taste.
pub fn yaml(value: &Value) -> String {
    let is_plain = |text: &str| {
        text.starts_with(|c: char| c.is_ascii_alphabetic())
            && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c))
            && !["true", "false", "null", "yes", "no", "on", "off", "y", "n", "nan", "inf"]
                .contains(&&*text.to_lowercase())
    };
    match value {
        Value::String(text) if is_plain(text) => text.clone(),
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(yaml).collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

/// An entry for a graph's `nodes`, with capitals where the user must fill something in.
fn snippet(node: &NodeInfo) -> String {
    let source = |port: &PortInfo| if port.many { "[NODE, NODE]" } else { "NODE" };
    let needed: Vec<_> = node.inputs.iter().filter(|port| !port.optional).collect();
    let input = match needed[..] {
        [] => node.inputs.first().filter(|port| !port.journal).map(|port| source(port).into()),
        [only] if only.name == node.inputs[0].name => Some(source(only).to_owned()),
        _ => Some(flow(needed.iter().map(|port| (&port.name, source(port).into())))),
    };
    let shown = node.params.iter().filter_map(|param| {
        let value = match (&param.example, &param.default, param.kind.item()) {
            (Some(example), ..) => yaml(example),
            (_, Some(default), _) if node.params.len() == 1 => yaml(default),
            _ if !param.is_required() => return None,
            (.., ParamKind::InputFile | ParamKind::OutputFile) => "FILE".into(),
            _ => "VALUE".into(),
        };
        Some((&param.name, value))
    });
    let mut text = format!("{0}:\n  type: {0}", node.name);
    text.extend(input.map(|input| format!("\n  input: {input}")));
    text.extend(
        Some(flow(shown)).filter(|map| map != "{}").map(|map| format!("\n  params: {map}")),
    );
    text
}

fn flow<'a>(entries: impl Iterator<Item = (&'a String, String)>) -> String {
    let entries: Vec<_> = entries.map(|(key, value)| format!("{key}: {value}")).collect();
    format!("{{{}}}", entries.join(", "))
}
