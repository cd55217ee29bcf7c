//! Whether a node's declaration is complete and agrees with itself.

use saltus_sdk::{Manifest, NodeInfo, ParamInfo};

/// Whether a graph can name it without quotes.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_lowercase())
        && text.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_')
}

/// Everything that is wrong with the declaration.
pub fn faults(node: &NodeInfo, manifest: &Manifest) -> Vec<String> {
    let mut faults = Vec::new();
    let namesakes = manifest.nodes.iter().filter(|other| other.name == node.name);
    named("the node type", namesakes.map(|node| (&node.name, &node.help)), &mut faults);
    named("the input", node.inputs.iter().map(|port| (&port.name, &port.help)), &mut faults);
    named("the output", node.outputs.iter().map(|port| (&port.name, &port.help)), &mut faults);
    named("the parameter", node.params.iter().map(|param| (&param.name, &param.help)), &mut faults);
    match (node.pace.is_some(), node.inputs.is_empty()) {
        (true, false) => faults.push("it is a source, but has inputs".into()),
        (false, true) => faults.push("it has no input, but is not declared a `source`".into()),
        _ => {}
    }
    faults.extend(node.params.iter().flat_map(unfit_values));
    faults
}

fn named<'a>(
    what: &str,
    items: impl Iterator<Item = (&'a String, &'a String)>,
    faults: &mut Vec<String>,
) {
    let mut seen = std::collections::HashSet::new();
    for (name, help) in items {
        let flaws = [
            // A numbered family of ports ends in `_N`.
            (!is_name(name.trim_end_matches("_N")), "is not in lower case with underscores"),
            (help.trim().is_empty(), "has no help"),
            (!seen.insert(name), "is declared twice"),
        ];
        let found = flaws.iter().filter(|(is_found, _)| *is_found);
        faults.extend(found.map(|(_, flaw)| format!("{what} `{name}` {flaw}")));
    }
}

fn unfit_values(param: &ParamInfo) -> impl Iterator<Item = String> {
    [("default", &param.default), ("example", &param.example)].into_iter().filter_map(
        |(what, value)| {
            let error = param.check(value.as_ref()?).err()?;
            Some(format!("its own {what} is refused: {}", error.message))
        },
    )
}
