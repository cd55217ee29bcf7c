//! Unfolds sub-graphs and repeats.

use std::path::{Path, PathBuf};

use saltus_sdk::{Param, ParamInfo};
use serde_json::{Map, Value};

use super::file::{Files, resolve};
use super::overrides::set_param;
use super::scope::{Named, Resolver, Scope};
use super::vars::Vars;
use super::yaml::{Entry, Shape, Yaml};
use super::{FlatGraph, FlatInput, FlatNode, MAX_DEPTH, MAX_NODES, Supervision};
use crate::{Place, Problem, Problems};

const NODE_KEYS: &[&str] = &[
    "type",
    "graph",
    "input",
    "params",
    "enabled",
    "repeat",
    "tags",
    "isolate",
    "timeout_s",
    "max_restarts",
];

/// Tags become fields of events, and the engine gives these fields a meaning.
const RESERVED_TAGS: &[&str] = &["alarm", "seizure", "patients", "text", "status", "cause"];

/// One entry of a node's `input`, before names are resolved.
struct Wiring {
    port: Option<String>,
    place: Place,
    references: Option<Yaml>,
}

/// One use of a graph file.
#[derive(Default)]
struct Use {
    /// The scope and the place that name it; none for the main graph.
    user: Option<(usize, Place)>,
    prefix: String,
    values: Vec<(String, Place, Option<Yaml>)>,
    wiring: Vec<Wiring>,
    supervision: Supervision,
    tags: Map<String, Value>,
}

struct Unfolding<'a> {
    files: Files<'a>,
    problems: &'a mut Problems,
    scopes: Vec<Scope>,
    nodes: Vec<(FlatNode, usize, Vec<Wiring>)>,
    /// The files being unfolded, outermost first.
    open: Vec<PathBuf>,
    /// Nodes and sub-graphs so far.
    count: usize,
}

/// Loads as much of a graph as it can, and reports the rest.
pub(crate) fn flatten(
    path: &Path,
    set: &[(String, String)],
    shipped: Option<&Path>,
    problems: &mut Problems,
) -> FlatGraph {
    let value = |(name, text): &(String, String)| {
        let value = Yaml::from_set(name, text);
        (name.clone(), value.place.clone(), Some(value))
    };
    let (scopes, nodes, open, count) = Default::default();
    let mut unfolding =
        Unfolding { files: Files::new(shipped), problems, scopes, nodes, open, count };
    let graph = unfolding.files.graph(path, None, unfolding.problems);
    let declared = graph.as_ref().and_then(|graph| graph.get("vars"));
    let is_var =
        |name: &str| !name.contains('.') || declared.is_some_and(|d| d.get(name).is_some());
    let (values, overrides): (Vec<&(String, String)>, _) =
        set.iter().partition(|(name, _)| is_var(name));
    let values = values.into_iter().map(value).collect();
    let main = unfolding.graph(path, Use { values, ..Use::default() });
    let Unfolding { files, problems, scopes, nodes, .. } = unfolding;
    let mut resolver = Resolver { scopes: &scopes, problems, left_out: None };
    let wired = nodes.into_iter().map(|(node, scope, wiring)| {
        let input = |Wiring { port, place, references }| {
            let sources = references.and_then(|found: Yaml| resolver.input(scope, found.items()));
            FlatInput { port, place, sources }
        };
        FlatNode { inputs: wiring.into_iter().map(input).collect(), ..node }
    });
    let mut nodes: Vec<_> = wired.collect();
    let mut vars = main.map(|(_, vars)| vars.to_json()).unwrap_or_default();
    for (name, text) in overrides.into_iter().filter(|_| graph.is_some()) {
        set_param(&mut nodes, name, text, problems);
        vars.insert(name.clone(), text.as_str().into());
    }
    FlatGraph { nodes, vars, files: files.paths(), hash: files.hash() }
}

impl Unfolding<'_> {
    fn graph(&mut self, path: &Path, usage: Use) -> Option<(usize, Vars)> {
        let user = usage.user.as_ref().map(|(_, place)| place);
        let identity = path.canonicalize().unwrap_or_else(|_| path.into());
        if let Some(user) = user {
            if self.open.contains(&identity) {
                let message = format!("the sub-graph {} contains itself", path.display());
                self.problems.push(Problem::at(user, message));
                return None;
            } else if self.open.len() > MAX_DEPTH {
                let message = format!("sub-graphs are nested deeper than the limit of {MAX_DEPTH}");
                self.problems.push(Problem::at(user, message));
                return None;
            }
        }
        let graph = self.files.graph(path, user, self.problems)?;
        if let (None, Some(wiring)) = (graph.get("inputs"), usage.wiring.first()) {
            self.problems.push(self.whole_graph_as_part(path, &wiring.place));
            return None;
        }
        let declared = graph.section("vars", self.problems);
        let vars = Vars::settle(declared, &usage.values, user, self.problems);
        let scope = self.scopes.len();
        let names = self.inputs(&graph, &usage);
        let mut outputs = Vec::new();
        for Entry { key, value, .. } in graph.section("outputs", self.problems) {
            outputs.extend(vars.fill(value, self.problems).map(|value| (key.clone(), value)));
        }
        self.scopes.push(Scope { names, outputs });
        self.open.push(identity);
        for entry in graph.section("nodes", self.problems) {
            self.entry(entry, scope, &vars, &usage);
        }
        self.open.pop();
        Some((scope, vars))
    }

    fn whole_graph_as_part(&self, path: &Path, input: &Place) -> Problem {
        let name = self.files.name_of(path);
        let message = format!("{name} is a whole graph with no `inputs`, so it takes no `input`");
        let part = path.with_file_name("parts").join(path.file_name().unwrap_or_default());
        Problem::at(input, message).help(if part.is_file() {
            format!("use its part, which does: `graph: {}`", self.files.name_of(&part))
        } else {
            "a sub-graph declares `inputs: [NAME]`; `saltus graph` lists the shipped parts".into()
        })
    }

    /// Binds a sub-graph's declared inputs to what its user connects.
    fn inputs(&mut self, graph: &Yaml, usage: &Use) -> Vec<(String, Named)> {
        let declared: Vec<String> = match graph.get("inputs") {
            Some(Yaml { shape: Shape::Map(entries), .. }) => {
                entries.iter().map(|entry| entry.key.clone()).collect()
            }
            list => list.into_iter().flat_map(Yaml::items).filter_map(Yaml::text).collect(),
        };
        let port_of = |wiring: &Wiring| wiring.port.clone().or(declared.first().cloned());
        for wiring in &usage.wiring {
            let port = port_of(wiring).unwrap_or_else(|| "in".into());
            if !declared.contains(&port) {
                let problem =
                    Problem::at(&wiring.place, format!("the sub-graph has no input `{port}`"));
                self.problems.push(problem.suggest(&port, declared.iter().map(String::as_str)));
            }
        }
        let mut bind = |name: &String| {
            let wiring = usage.wiring.iter().find(|wiring| port_of(wiring).as_ref() == Some(name));
            let message = format!("the sub-graph's input `{name}` is not connected");
            match (&usage.user, wiring) {
                (Some((outer, _)), Some(Wiring { references: Some(references), .. })) => {
                    return Named::Input(*outer, references.items().into());
                }
                (Some(_), Some(_)) => {}
                (Some((_, user)), None) => self.problems.push(
                    Problem::at(user, message).help(format!("add `input: {{{name}: NODE}}`")),
                ),
                (None, _) => self.problems.push(
                    Problem::at(&graph.place, message)
                        .help("use this file from another, as `graph:`"),
                ),
            }
            Named::Broken
        };
        declared.iter().map(|name| (name.clone(), bind(name))).collect()
    }

    /// Unfolds one entry of `nodes`, with all its copies.
    fn entry(&mut self, entry: &Entry, scope: usize, vars: &Vars, usage: &Use) {
        let Entry { key: id, place, value: node } = entry;
        node.expect_keys(&format!("node `{id}`"), NODE_KEYS, self.problems);
        if id.is_empty() || !id.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)) {
            let problem = Problem::at(place, format!("`{id}` cannot be a node's id"));
            self.problems.push(problem.help("use letters, digits, `_` and `-`"));
        }
        let named = if node.get("repeat").is_some() {
            let count = self.setting::<usize>(node, "repeat", (0.0, MAX_NODES as f64), vars);
            let mut copies = Vec::new();
            for n in 1..=count.unwrap_or(0) {
                if self.count > MAX_NODES {
                    break;
                }
                let (id, mut vars) = (format!("{id}_{n}"), vars.clone());
                vars.set("n", Some(Yaml::scalar(n, place)));
                let named = self.node(&id, entry, scope, &vars, usage);
                self.name(scope, &id, place, named);
                copies.push(id);
            }
            count.map(|_| Named::Copies(copies))
        } else {
            self.node(id, entry, scope, vars, usage)
        };
        self.name(scope, id, place, named);
    }

    fn name(&mut self, scope: usize, id: &str, place: &Place, named: Option<Named>) {
        let names = &mut self.scopes[scope].names;
        if names.iter().any(|named| named.0 == id) {
            let help = "an input of the graph or a copy of a repeated node has this name too";
            self.problems.push(Problem::at(place, format!("duplicate id `{id}`")).help(help));
        }
        names.push((id.into(), named.unwrap_or(Named::Broken)));
    }

    /// A key of a node that is the engine's own, checked like a parameter.
    fn setting<T: Param>(
        &mut self,
        node: &Yaml,
        key: &str,
        limits: (f64, f64),
        vars: &Vars,
    ) -> Option<T> {
        let value = vars.fill(node.get(key)?, self.problems)?;
        let info = ParamInfo::of::<Option<T>>(key, &[]).min(limits.0).max(limits.1);
        let checked = info.check(&value.to_json());
        let report =
            |error: saltus_sdk::Error| self.problems.push(Problem::at(&value.place, error.message));
        T::from_value(&checked.map_err(report).ok()?)
    }

    /// The node's tags, over those of the sub-graphs around it. One that is null is left out.
    fn tags(&mut self, node: &Yaml, vars: &Vars, usage: &Use) -> Map<String, Value> {
        let mut tags = usage.tags.clone();
        for Entry { key, place, value } in node.section("tags", self.problems) {
            let Some(value) = vars.fill(value, self.problems) else { continue };
            match value.to_json() {
                _ if RESERVED_TAGS.contains(&&**key) => {
                    let message = format!("`{key}` is a field of events, and cannot be a tag");
                    self.problems.push(Problem::at(place, message));
                }
                Value::Null => {}
                Value::Array(_) | Value::Object(_) => {
                    let message = format!("the tag `{key}` must be a word or a number");
                    self.problems.push(Problem::at(&value.place, message));
                }
                Value::String(text) if text.trim().is_empty() => {
                    self.problems.push(Problem::at(place, format!("the tag `{key}` is empty")));
                }
                value => drop(tags.insert(key.clone(), value)),
            }
        }
        tags
    }

    fn node(
        &mut self,
        id: &str,
        entry: &Entry,
        scope: usize,
        vars: &Vars,
        usage: &Use,
    ) -> Option<Named> {
        let Entry { place, value: node, .. } = entry;
        self.count += 1;
        if self.count > MAX_NODES {
            self.problems.push(Problem::new(format!("the graph has more than {MAX_NODES} nodes")));
            return None;
        }
        if self.setting::<bool>(node, "enabled", (0.0, 1.0), vars) == Some(false) {
            return Some(Named::LeftOut);
        }
        let (id, outer) = (format!("{}{id}", usage.prefix), usage.supervision);
        let supervision = Supervision {
            isolate: self.setting(node, "isolate", (0.0, 1.0), vars).unwrap_or(outer.isolate),
            timeout_s: self.setting(node, "timeout_s", (0.1, 86_400.0), vars).or(outer.timeout_s),
            max_restarts: self
                .setting(node, "max_restarts", (0.0, 1e6), vars)
                .or(outer.max_restarts),
        };
        let tags = self.tags(node, vars, usage);
        let params = node.section("params", self.problems);
        let mut fill = |yaml| vars.fill(yaml, self.problems);
        let params =
            params.iter().map(|p| (p.key.clone(), p.place.clone(), fill(&p.value))).collect();
        let mut wire =
            |port, yaml| Wiring { port, references: fill(yaml), place: Place::clone(&yaml.place) };
        let wiring = match node.get("input") {
            Some(Yaml { shape: Shape::Map(ports), .. }) => {
                ports.iter().map(|port| wire(Some(port.key.clone()), &port.value)).collect()
            }
            input => input.map(|input| wire(None, input)).into_iter().collect(),
        };
        let ((Some(name), None) | (None, Some(name))) = (node.get("type"), node.get("graph"))
        else {
            let problem = Problem::at(place, format!("node `{id}` needs either `type` or `graph`"));
            self.problems.push(problem.help("`saltus nodes` lists the types"));
            return None;
        };
        let name = vars.fill(name, self.problems)?;
        let text = name.text().unwrap_or_else(|| name.to_json().to_string());
        if node.get("graph").is_some() {
            let path = resolve(&text, &name.place, self.files.shipped);
            let (user, prefix) = (Some((scope, place.clone())), format!("{id}/"));
            let usage = Use { user, prefix, values: params, wiring, supervision, tags };
            return self.graph(&path, usage).map(|(scope, _)| Named::Graph(scope));
        }
        let node = FlatNode {
            id: id.clone(),
            place: place.clone(),
            node_type: text,
            type_place: name.place,
            params,
            inputs: Vec::new(),
            supervision,
            tags,
        };
        self.nodes.push((node, scope, wiring));
        Some(Named::Node(id))
    }
}
