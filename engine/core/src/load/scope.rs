//! What the names in an `input` mean, across sub-graphs.

use super::yaml::Yaml;
use super::{MAX_DEPTH, Source};
use crate::{Place, Problem, Problems};

/// What a name in one graph stands for.
pub(super) enum Named {
    /// A node, by its id in the flat graph.
    Node(String),
    /// A sub-graph, by the index of its scope.
    Graph(usize),
    /// All copies of a repeated node or sub-graph, by their names in this scope.
    Copies(Vec<String>),
    /// An input of this sub-graph: references in the scope with that index.
    Input(usize, Vec<Yaml>),
    /// A node or a sub-graph with `enabled: false`.
    LeftOut,
    /// Something whose fault has been reported.
    Broken,
}

/// The names of one use of a graph file.
#[derive(Default)]
pub(super) struct Scope {
    pub names: Vec<(String, Named)>,
    pub outputs: Vec<(String, Yaml)>,
}

pub(super) struct Resolver<'a> {
    pub scopes: &'a [Scope],
    pub problems: &'a mut Problems,
    /// The last name that was passed over because it is left out.
    pub left_out: Option<(String, Place)>,
}

impl Resolver<'_> {
    /// The streams of one input of a node. What is left out is passed over, unless nothing remains.
    pub fn input(&mut self, scope: usize, references: &[Yaml]) -> Option<Vec<Source>> {
        let found = self.all(scope, references, 0);
        let left_out = self.left_out.take();
        let Some((name, place)) = left_out.filter(|_| found.as_ref().is_some_and(Vec::is_empty))
        else {
            return found;
        };
        let message = format!("`{name}` has `enabled: false`, so it cannot be an input");
        self.problems
            .push(Problem::at(&place, message).help("give what it feeds the same `enabled`"));
        None
    }

    /// The ports that references in a scope lead to; `None` if one of them leads nowhere.
    fn all(&mut self, scope: usize, references: &[Yaml], depth: usize) -> Option<Vec<Source>> {
        let mut found = Some(Vec::new());
        for reference in references {
            let Some(text) = reference.text() else {
                let message = "an input must be `node` or `node.port`";
                self.problems.push(Problem::at(&reference.place, message));
                return None;
            };
            let (name, port) = text.split_once('.').map_or((&*text, None), |(n, p)| (n, Some(p)));
            match (self.one(scope, name, port, reference, depth), &mut found) {
                (Some(sources), Some(found)) => found.extend(sources),
                // Only a node's own references are all worth a report.
                _ if depth > 0 => return None,
                _ => found = None,
            }
        }
        found
    }

    fn one(
        &mut self,
        scope: usize,
        name: &str,
        port: Option<&str>,
        reference: &Yaml,
        depth: usize,
    ) -> Option<Vec<Source>> {
        let (scopes, place) = (self.scopes, &reference.place);
        let names = &scopes[scope].names;
        let problem = match names.iter().find(|named| named.0 == name).map(|named| &named.1) {
            _ if depth > 4 * MAX_DEPTH => {
                Problem::at(place, "sub-graphs pass this stream round in a cycle")
            }
            None => Problem::at(place, format!("unknown node `{name}`"))
                .suggest(name, names.iter().map(|named| named.0.as_str())),
            Some(Named::Broken) => return None,
            Some(Named::LeftOut) => {
                self.left_out = Some((name.into(), place.clone()));
                return Some(Vec::new());
            }
            Some(Named::Node(id)) => {
                let (node, port, place) = (id.clone(), port.map(String::from), place.clone());
                return Some(vec![Source { node, port, place }]);
            }
            Some(Named::Copies(copies)) => {
                let each = copies.iter().map(|copy| self.one(scope, copy, port, reference, depth));
                return each.collect::<Option<Vec<_>>>().map(|sources| sources.concat());
            }
            Some(Named::Input(outer, references)) if port.is_none() => {
                return self.all(*outer, references, depth + 1);
            }
            Some(Named::Input(..)) => {
                Problem::at(place, format!("`{name}` is an input of the graph, and has no ports"))
            }
            Some(Named::Graph(inner)) => {
                let outputs = &scopes[*inner].outputs;
                match outputs.iter().find(|output| port.is_none_or(|port| output.0 == port)) {
                    Some((_, output)) => return self.all(*inner, output.items(), depth + 1),
                    None if outputs.is_empty() => {
                        Problem::at(place, format!("sub-graph `{name}` has no outputs"))
                            .help("list them in its file, as `outputs: {NAME: NODE}`")
                    }
                    None => {
                        let port = port.unwrap_or_default();
                        Problem::at(place, format!("sub-graph `{name}` has no output `{port}`"))
                            .suggest(port, outputs.iter().map(|output| output.0.as_str()))
                    }
                }
            }
        };
        self.problems.push(problem);
        None
    }
}
