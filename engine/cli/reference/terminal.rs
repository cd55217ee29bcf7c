//! One node type, for the terminal.

use saltus_engine::Library;
use saltus_sdk::NodeInfo;

use super::{carries, nature, snippet, standing, takes};

const COLUMNS: usize = 80;

fn wrap(text: &str, indent: usize) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < COLUMNS => {
                line.extend([" ", word]);
            }
            _ => lines.push(" ".repeat(indent) + word),
        }
    }
    lines.join("\n")
}

pub fn describe(library: &Library, node: &NodeInfo) -> String {
    let origin = library.path.as_ref().map_or("built in".into(), |path| path.display().to_string());
    let (plugin, version) = (&library.manifest.name, &library.manifest.version);
    let mut lines = vec![format!("{} ({plugin} {version}, {origin})\n", node.name)];
    lines.push(wrap(&format!("{} {}", node.help, nature(node).unwrap_or_default()), 0));
    for (title, ports) in [("Inputs", &node.inputs), ("Outputs", &node.outputs)] {
        lines.extend((!ports.is_empty()).then(|| format!("\n{title}:")));
        for port in ports {
            lines.extend([format!("  {}: {}", port.name, carries(port)), wrap(&port.help, 6)]);
        }
    }
    lines.extend((!node.params.is_empty()).then(|| "\nParameters:".into()));
    for param in &node.params {
        lines.push(format!("  {}: {} ({})", param.name, takes(param), standing(param)));
        lines.push(wrap(&param.help, 6));
    }
    lines.push("\nIn a graph:".into());
    lines.extend(snippet(node).lines().map(|line| format!("  {line}")));
    lines.join("\n")
}
