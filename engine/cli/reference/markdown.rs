//! The manual's page on the node types.

use std::collections::BTreeMap;

use saltus_sdk::NodeInfo;

use super::{carries, nature, snippet, standing, takes};
use crate::console::one_line;

const INTRODUCTION: &str = "\
# Node reference

`saltus nodes --markdown` makes this page from the nodes' declarations, and `saltus nodes TYPE` shows
one of them. A bare `input:` goes to a node's first input, and a bare id means its first output. A
*tunable* parameter can [change in a running graph](reload.md) without resetting the node. A
*journal* [hears every event](graphs.md#events-need-no-wiring-to-be-recorded) unless it is connected.
";

/// Help may mark `code`. Anything else in it stays text.
fn prose(text: &str) -> String {
    let text = one_line(text);
    let parts: Vec<_> = text.split('`').collect();
    let escaped = parts.iter().enumerate().map(|(position, part)| {
        let is_code = position % 2 == 1 && position + 1 < parts.len();
        let escape = |text: String, mark| text.replace(mark, &format!("\\{mark}"));
        let marks = if is_code { "" } else { "\\<*[" };
        marks.chars().fold(part.to_string(), escape)
    });
    escaped.collect::<Vec<_>>().join("`")
}

fn row<const N: usize>(cells: [&str; N]) -> String {
    format!("| {} |", cells.map(|cell| prose(cell).replace('|', "\\|")).join(" | "))
}

/// `types` pairs each node type with the name of its plugin.
pub fn page(types: &[(&str, &NodeInfo)]) -> String {
    let mut plugins = BTreeMap::<_, Vec<_>>::new();
    for (plugin, node) in types {
        plugins.entry(plugin).or_default().push(format!("[{0}](#{0})", prose(&node.name)));
    }
    let mut lines = vec![INTRODUCTION.into(), "| Plugin | Node types |\n|---|---|".into()];
    for (plugin, links) in plugins {
        lines.push(format!("| {} | {} |", prose(plugin), links.join(", ")));
    }
    lines.extend(types.iter().flat_map(|(_, node)| section(node)));
    lines.join("\n")
}

fn section(node: &NodeInfo) -> Vec<String> {
    let help = format!("{} {}", node.help, nature(node).unwrap_or_default());
    let mut lines = vec![format!("\n## {}\n\n{}\n", prose(&node.name), prose(help.trim()))];
    lines.push(format!("```yaml\n{}\n```", snippet(node)));
    lines.push("\n| Port | Carries | Meaning |\n|---|---|---|".into());
    for (side, ports) in [("input", &node.inputs), ("output", &node.outputs)] {
        for port in ports {
            lines.push(row([&format!("{side} `{}`", port.name), &carries(port), &port.help]));
        }
    }
    if !node.params.is_empty() {
        lines.push("\n| Parameter | Takes | Setting | Meaning |\n|---|---|---|---|".into());
    }
    for param in &node.params {
        let name = format!("`{}`", param.name);
        lines.push(row([&name, &takes(param), &standing(param), &param.help]));
    }
    lines
}
