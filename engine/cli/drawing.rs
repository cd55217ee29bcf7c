//! A checked graph, with its sub-graphs unfolded, as text, Mermaid or DOT.

use saltus_engine::{Plan, PlannedNode, PortId};

use crate::console::one_line;
use crate::reference::yaml;

struct Edge<'a> {
    from: &'a PortId,
    port: &'a str,
    /// The stream's kind, shape and rate.
    carries: String,
    is_journal: bool,
}

fn edges<'a>(plan: &Plan, node: &'a PlannedNode) -> Vec<Edge<'a>> {
    let edge = |from, port: &'a String, is_journal| {
        let carries = plan.spec(from).map(ToString::to_string).unwrap_or_default();
        Edge { from, port, carries, is_journal }
    };
    let mut edges: Vec<_> = node.wires.iter().map(|w| edge(&w.from, &w.port, false)).collect();
    if let Some(journal) = &node.journal {
        edges.extend(journal.sources.iter().map(|from| edge(from, &journal.port, true)));
    }
    edges
}

/// Every node with its settled parameters, and every edge with what it carries.
pub fn flat(plan: &Plan) -> String {
    let mut lines = Vec::new();
    for node in &plan.nodes {
        let delay = Some(node.delay_s()).filter(|delay_s| *delay_s > 0.0);
        let delay = delay.map(|delay_s| format!(", delay {delay_s:.3} s")).unwrap_or_default();
        lines.push(format!("{} ({}{delay})", node.id, node.info.name));
        for Edge { from, port, carries, is_journal } in edges(plan, node) {
            let note = if is_journal { " (journal)" } else { "" };
            lines.push(format!("    {port} <- {from}: {carries}{note}"));
        }
        let params = node.request.params.iter().filter(|(_, value)| !value.is_null());
        lines.extend(params.map(|(name, value)| format!("    {name} = {}", yaml(value))));
    }
    lines.iter().map(|line| one_line(line)).collect::<Vec<_>>().join("\n")
}

/// The lines of a drawing. Nodes go by number, so that users' text appears only in labels.
fn draw(
    plan: &Plan,
    node_line: impl Fn(usize, &[&str]) -> String,
    edge_line: impl Fn(usize, usize, &[&str], bool) -> String,
) -> String {
    let numbers: std::collections::HashMap<_, _> =
        plan.nodes.iter().enumerate().map(|(number, node)| (&node.id, number)).collect();
    let (mut boxes, mut arrows) = (Vec::new(), Vec::new());
    for (to, node) in plan.nodes.iter().enumerate() {
        let names = [&*node.id, &node.info.name];
        boxes.push(node_line(to, &names[..1 + usize::from(node.id != node.info.name)]));
        for Edge { from, port, carries, is_journal } in edges(plan, node) {
            let source = numbers[&from.node];
            let is_first_output = plan.nodes[source].output(&from.port).is_some_and(|o| o.0 == 0);
            let is_first_input = node.info.inputs.first().is_some_and(|first| first.name == port);
            let (output, input) = (format!("from {}", from.port), format!("to {port}"));
            let label = [
                (!is_first_output).then_some(&*output),
                Some(&*carries),
                (!is_first_input && !is_journal).then_some(&*input),
            ];
            let label: Vec<_> = label.into_iter().flatten().collect();
            arrows.push(edge_line(source, to, &label, is_journal));
        }
    }
    [boxes, arrows].concat().join("\n")
}

pub fn mermaid(plan: &Plan) -> String {
    let escape = |c: char| match c.is_alphanumeric() || " _-/,.".contains(c) {
        true => c.to_string(),
        false => format!("#{};", c as u32),
    };
    let label = |lines: &[&str]| {
        let lines = lines.iter().map(|line| line.chars().map(escape).collect::<String>());
        lines.collect::<Vec<_>>().join("<br>")
    };
    let body = draw(
        plan,
        |node, lines| format!("    n{node}[\"{}\"]", label(lines)),
        |from, to, lines, is_journal| {
            let arrow = if is_journal { "-.->" } else { "-->" };
            format!("    n{from} {arrow}|\"{}\"| n{to}", label(lines))
        },
    );
    format!("flowchart TD\n{body}")
}

pub fn dot(plan: &Plan) -> String {
    let escape = |line: &&str| {
        one_line(line).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    };
    let label = |lines: &[&str]| lines.iter().map(escape).collect::<Vec<_>>().join("\\n");
    let body = draw(
        plan,
        |node, lines| format!("    n{node} [label=\"{}\"];", label(lines)),
        |from, to, lines, is_journal| {
            let style = if is_journal { ", style=dashed" } else { "" };
            format!("    n{from} -> n{to} [label=\"{}\"{style}];", label(lines))
        },
    );
    format!("digraph {{\n    node [shape=box];\n{body}\n}}")
}
