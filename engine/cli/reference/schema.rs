//! The JSON Schema of graph files. It is draft 7, which every editor knows.

use saltus_engine::GRAPH_VERSION;
use saltus_sdk::{NodeInfo, Param, ParamInfo, ParamKind};
use serde_json::{Map, Value, json};

use super::{standing, takes};

fn defined(name: &str) -> Value {
    json!({"$ref": format!("#/definitions/{name}")})
}

/// A map with no keys but these. A key with nothing after it is null in YAML, and counts as empty.
fn keys(properties: Map<String, Value>, required: &[&str]) -> Value {
    if required.is_empty() {
        json!({"type": ["object", "null"], "properties": properties, "additionalProperties": false})
    } else {
        json!({
            "type": "object", "properties": properties, "additionalProperties": false,
            "required": required,
        })
    }
}

/// The forms that a value may take.
fn forms(kind: &ParamKind, param: &ParamInfo) -> Vec<Value> {
    let number = |name| {
        let limits = [("minimum", param.min), ("maximum", param.max)];
        let limits = limits.into_iter().filter_map(|(key, limit)| Some((key, json!(limit?))));
        [("type", json!(name))].into_iter().chain(limits).collect()
    };
    let form = match kind {
        ParamKind::Bool => json!({"type": "boolean"}),
        ParamKind::Integer => number("integer"),
        ParamKind::Number => number("number"),
        ParamKind::Choice(words) => json!({"enum": words}),
        ParamKind::Text | ParamKind::InputFile | ParamKind::OutputFile => {
            json!({"type": ["string", "number", "boolean"]})
        }
        ParamKind::List(item) => {
            let single = forms(item, param);
            return [vec![json!({"type": "array", "items": {"anyOf": single}})], single].concat();
        }
        _ => json!({}),
    };
    vec![form, defined("var")]
}

fn parameter(param: &ParamInfo) -> (String, Value) {
    let mut forms = forms(&param.kind, param);
    forms.extend((!param.is_required()).then(|| json!({"type": "null"})));
    let description = format!("{} ({}; {})", param.help, takes(param), standing(param));
    let mut schema = json!({"description": description, "anyOf": forms});
    if let Some(default) = &param.default {
        schema["default"] = default.clone();
    }
    (param.name.clone(), schema)
}

/// What holds for a node of one type.
fn rule(node: &NodeInfo) -> Value {
    let params = node.params.iter().filter(|param| param.is_required());
    let params: Vec<_> = params.map(|param| param.name.as_str()).collect();
    let ports = node.inputs.iter().filter(|port| !port.optional);
    let ports: Vec<_> = ports.map(|port| port.name.as_str()).collect();
    let named =
        node.inputs.iter().map(|port| (port.name.clone(), json!({"description": port.help})));
    let input = match &node.inputs[..] {
        [] => json!(false),
        _ => json!({"if": {"type": "object"}, "then": keys(named.collect(), &ports)}),
    };
    let required = [("params", &params), ("input", &ports)];
    let required = required.iter().filter(|(_, names)| !names.is_empty()).map(|(key, _)| key);
    json!({
        "if": {"properties": {"type": {"const": node.name}}, "required": ["type"]},
        "then": {
            "properties": {
                "params": keys(node.params.iter().map(parameter).collect(), &params),
                "input": input,
            },
            "required": required.collect::<Vec<_>>(),
        },
    })
}

fn setting<T: Param>(name: &str, help: &str) -> ParamInfo {
    ParamInfo::of::<Option<T>>(name, &[help])
}

fn node(types: &[&NodeInfo]) -> Value {
    let names = types.iter().map(|node| json!({"const": node.name, "description": node.help}));
    let mut properties = json!({
        "type": {
            "description": "The node's type; `saltus nodes` lists them.",
            "anyOf": names.chain([defined("var")]).collect::<Vec<_>>(),
        },
        "graph": {"description": "Instead of `type`: a sub-graph's file.", "type": "string"},
        "input": {
            "description": "`node` or `node.port`, a list of those, or a map from inputs to either.",
            "anyOf": [defined("sources"), {"type": "object", "additionalProperties": defined("sources")}],
        },
        "params": {
            "description": "The type's parameters, or the sub-graph's vars.",
            "type": ["object", "null"],
        },
        "tags": {
            "description": "Fields, such as `patient`, for every stream and event made from here on.",
            "type": ["object", "null"],
            "additionalProperties": {"type": ["string", "number", "boolean", "null"]},
        },
    });
    let settings = [
        setting::<bool>("enabled", "With `false`, the node or sub-graph is left out."),
        setting::<u32>("repeat", "A number of copies; `${n}` is each one's number.").max(20_000),
        setting::<bool>("isolate", "Runs the node in a child process."),
        setting::<f64>("timeout_s", "How long one call may take.").min(0.1).max(86_400),
        setting::<u32>("max_restarts", "How often it is restarted after a failure.").max(1e6),
    ];
    for (name, schema) in settings.iter().map(parameter) {
        properties[name] = schema;
    }
    json!({
        "type": "object", "properties": properties, "additionalProperties": false,
        "oneOf": [{"required": ["type"]}, {"required": ["graph"]}],
        "allOf": types.iter().copied().map(rule).collect::<Vec<_>>(),
    })
}

/// The schema of graphs that are made of these node types.
pub fn of(types: &[&NodeInfo]) -> Value {
    let var = Map::from_iter([
        ("help".into(), json!({"description": "What it means.", "type": "string"})),
        ("default".into(), json!({"description": "Without one it is required; null is optional."})),
    ]);
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Saltus graph",
        "description": "Made by `saltus schema` from the nodes' declarations.",
        "type": "object",
        "required": ["version", "nodes"],
        "additionalProperties": false,
        "properties": {
            "version": {"description": "The version of the format.", "const": GRAPH_VERSION},
            "help": {"description": "What the graph is for.", "type": "string"},
            "vars": {
                "description": "Values for `${name}`, given with --set or by a graph that uses this one.",
                "type": ["object", "null"],
                "additionalProperties": keys(var, &[]),
            },
            "inputs": {
                "description": "The names of a sub-graph's inputs.",
                "anyOf": [defined("sources"), {"type": "object"}],
            },
            "outputs": {
                "description": "A sub-graph's outputs, and what each carries.",
                "type": ["object", "null"],
                "additionalProperties": defined("sources"),
            },
            "nodes": {
                "description": "The nodes by id: letters, digits, `_` and `-`.",
                "type": "object",
                "minProperties": 1,
                "propertyNames": {"pattern": "^([0-9A-Za-z_-]|[^\\x00-\\x7f])+$"},
                "additionalProperties": defined("node"),
            },
        },
        "definitions": {
            "var": {"type": "string", "pattern": "\\$\\{[^}]+\\}"},
            "sources": {"type": ["string", "array"], "items": {"type": "string"}},
            "node": node(types),
        },
    })
}
