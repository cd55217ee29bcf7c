//! Checks what is connected to a node's inputs.

use std::collections::HashMap;

use saltus_sdk::{Connection, Kind, NodeInfo, PortInfo, Spec};
use serde_json::{Map, Value};

use super::{Journal, PlannedNode, PortId, Wire};
use crate::load::{FlatInput, FlatNode, Source};
use crate::{Problem, Problems};

#[derive(Default)]
pub(super) struct Wired {
    pub connections: Vec<Connection>,
    pub wires: Vec<Wire>,
    pub journal: Option<Journal>,
    pub tags: Map<String, Value>,
    /// The sources of a signal that the inputs descend from, sorted.
    pub sources: Vec<String>,
}

/// What is known of the nodes that come earlier.
#[derive(Default)]
pub(super) struct Upstream<'a> {
    pub planned: Vec<PlannedNode>,
    pub positions: HashMap<String, usize>,
    /// Declarations, which allow some checks even of a node that could not be created.
    pub infos: HashMap<&'a str, &'a NodeInfo>,
}

/// The tags to which the streams give no different values.
pub(super) fn agreed_tags<'a>(specs: impl Iterator<Item = &'a Spec> + Clone) -> Map<String, Value> {
    let all = specs.flat_map(|spec| &spec.tags);
    let agreed =
        all.clone().filter(|(name, value)| all.clone().all(|(n, v)| n != *name || v == *value));
    agreed.map(|(name, value)| (name.clone(), value.clone())).collect()
}

/// The input of a node that is connected to a port.
pub(super) fn input_of<'a>(
    node: &'a FlatNode,
    info: &NodeInfo,
    port: &str,
) -> Option<&'a FlatInput> {
    let first = info.inputs.first().map(|port| &port.name);
    node.inputs.iter().find(|input| input.port.as_ref().or(first).is_some_and(|name| name == port))
}

impl Upstream<'_> {
    pub fn wire(&self, node: &FlatNode, info: &NodeInfo, problems: &mut Problems) -> Option<Wired> {
        let id = &node.id;
        let mut is_good = check_port_names(node, info, problems);
        let mut wired = Wired::default();
        let mut journal = None;
        for port in &info.inputs {
            let (name, input) = (&port.name, input_of(node, info, &port.name));
            let place = input.map_or(&node.place, |input| &input.place);
            let Some(sources) = input.map_or(Some(&[][..]), |input| input.sources.as_deref())
            else {
                is_good = false;
                continue;
            };
            if sources.is_empty() && !port.optional {
                let problem =
                    Problem::at(place, format!("input `{name}` of node `{id}` is not connected"));
                problems.push(problem.help(match info.inputs.len() {
                    1 => "add `input: NODE`".into(),
                    _ => format!("add `input: {{{name}: NODE}}`"),
                }));
                is_good = false;
            } else if sources.len() > 1 && !port.many {
                let message = format!(
                    "input `{name}` of node `{id}` takes one stream, not {}",
                    sources.len()
                );
                problems.push(Problem::at(place, message));
                is_good = false;
            }
            let found: Vec<_> =
                sources.iter().map(|source| self.find(source, id, port, problems)).collect();
            is_good &= found.iter().all(Option::is_some);
            let found = found.into_iter().flatten();
            if port.journal {
                journal = Some((name, input.map(|_| found.map(|(from, _)| from).collect())));
                continue;
            }
            for (from, spec) in found {
                let producer = self.node(&from.node)?;
                let is_first = producer.reply.outputs[0].0 == from.port;
                let source = if is_first { from.node.clone() } else { from.to_string() };
                let mut connection = Connection::new(name, &source, spec.clone());
                connection.spec.tags.extend(node.tags.clone());
                wired.connections.push(connection);
                wired.sources.extend(producer.lineage.sources.iter().cloned());
                wired.wires.push(Wire { from, port: name.clone() });
            }
        }
        wired.tags = agreed_tags(wired.connections.iter().map(|connection| &connection.spec));
        wired.tags.extend(node.tags.clone());
        wired.sources.sort();
        wired.sources.dedup();
        if let Some((port, listed)) = journal {
            self.add_journal(&mut wired, port, listed);
        }
        is_good.then_some(wired)
    }

    fn node(&self, id: &str) -> Option<&PlannedNode> {
        self.positions.get(id).map(|position| &self.planned[*position])
    }

    /// What a journal hears if the graph lists nothing is settled once all patients are known.
    fn add_journal(&self, wired: &mut Wired, port: &str, listed: Option<Vec<PortId>>) {
        let mut outputs = self.planned.iter().flat_map(|node| &node.reply.outputs);
        let is_listed = listed.is_some();
        let sources = listed.unwrap_or_default();
        let own_start = wired.connections.first().map(|connection| connection.spec.start);
        let mut spec = Spec::events();
        spec.start = own_start.unwrap_or_else(|| outputs.find_map(|(_, spec)| spec.start));
        wired.connections.push(Connection::new(port, "journal", spec));
        wired.journal = Some(Journal { port: port.into(), sources, is_listed });
    }

    /// The output that a source names, if it exists and the port takes its kind.
    fn find(
        &self,
        source: &Source,
        id: &str,
        port: &PortInfo,
        problems: &mut Problems,
    ) -> Option<(PortId, &Spec)> {
        let Source { node, place, .. } = source;
        let planned = self.node(node);
        let outputs: Vec<(&str, Vec<Kind>)> = match planned {
            Some(planned) => {
                planned.reply.outputs.iter().map(|(n, spec)| (&**n, vec![spec.kind])).collect()
            }
            None => self
                .infos
                .get(&**node)?
                .outputs
                .iter()
                .map(|p| (&*p.name, p.kinds.clone()))
                .collect(),
        };
        let is_meant =
            |output: &&(&str, _)| source.port.as_ref().is_none_or(|name| name == output.0);
        let Some((name, kinds)) = outputs.iter().find(is_meant) else {
            // A node that was not created might have made this output.
            if planned.is_some() || outputs.is_empty() {
                problems.push(match &source.port {
                    Some(name) => {
                        Problem::at(place, format!("node `{node}` has no output `{name}`"))
                            .suggest(name, outputs.iter().map(|output| output.0))
                    }
                    None => Problem::at(place, format!("node `{node}` has no output")),
                });
            }
            return None;
        };
        if !kinds.iter().any(|kind| port.kinds.contains(kind)) {
            let either =
                |kinds: &[Kind]| kinds.iter().map(Kind::to_string).collect::<Vec<_>>().join(" or ");
            let (needed, given, input) = (either(&port.kinds), either(kinds), &port.name);
            let message =
                format!("node `{id}` needs {needed} on `{input}`, but `{node}` gives {given}");
            let fitting =
                outputs.iter().find(|output| output.1.iter().any(|k| port.kinds.contains(k)));
            problems.push(Problem::at(place, message).help(match fitting {
                Some((name, _)) => format!("did you mean `{node}.{name}`?"),
                None => format!("`{input}` takes: {}", port.help),
            }));
            return None;
        }
        Some((PortId { node: node.clone(), port: (*name).into() }, planned?.output(name)?.1))
    }
}

fn check_port_names(node: &FlatNode, info: &NodeInfo, problems: &mut Problems) -> bool {
    let known = || info.inputs.iter().map(|port| port.name.as_str());
    let mut is_good = true;
    for FlatInput { port, place, .. } in &node.inputs {
        problems.push(match port {
            _ if info.inputs.is_empty() => {
                Problem::at(place, format!("node `{}` takes no input", node.id))
            }
            Some(port) if !known().any(|name| name == port) => {
                Problem::at(place, format!("node `{}` has no input `{port}`", node.id))
                    .suggest(port, known())
            }
            _ => continue,
        });
        is_good = false;
    }
    is_good
}
