//! Reads graph files, each once.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::yaml::{self, Yaml};
use crate::{Place, Problem, Problems, hash};

/// The version of the graph format.
pub const GRAPH_VERSION: u32 = 1;

const SHIPPED_PREFIX: &str = "saltus:";

/// The file that a path means, given where it was written.
pub(crate) fn resolve(path: &str, place: &Place, shipped: Option<&Path>) -> PathBuf {
    match path.strip_prefix(SHIPPED_PREFIX).zip(shipped) {
        Some((name, shipped)) => shipped.join(name),
        None => place.origin.dir.join(path),
    }
}

/// The graph files read so far.
pub(super) struct Files<'a> {
    pub shipped: Option<&'a Path>,
    parsed: BTreeMap<PathBuf, Option<Rc<Yaml>>>,
    /// In the order of reading.
    hashes: Vec<String>,
}

impl<'a> Files<'a> {
    pub fn new(shipped: Option<&'a Path>) -> Self {
        Self { shipped, parsed: BTreeMap::new(), hashes: Vec::new() }
    }

    /// Every file that was asked for, readable or not.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.parsed.keys().cloned().collect()
    }

    /// The file's hash, or for a graph with sub-graphs the hash of their hashes.
    pub fn hash(&self) -> String {
        match self.hashes.as_slice() {
            [only] => only.clone(),
            several => hash::of_bytes(several.concat().as_bytes()),
        }
    }

    /// What a message calls a file.
    pub fn name_of(&self, path: &Path) -> String {
        match self.shipped.and_then(|shipped| path.strip_prefix(shipped).ok()) {
            Some(name) => format!("{SHIPPED_PREFIX}{}", name.display()),
            None => path.display().to_string(),
        }
    }

    /// The graph in a file. `user` is where it is named as a sub-graph.
    pub fn graph(
        &mut self,
        path: &Path,
        user: Option<&Place>,
        problems: &mut Problems,
    ) -> Option<Rc<Yaml>> {
        if !self.parsed.contains_key(path) {
            let graph = self.read(path, user, problems).map(Rc::new);
            self.parsed.insert(path.into(), graph);
        }
        self.parsed[path].clone()
    }

    fn read(&mut self, path: &Path, user: Option<&Place>, problems: &mut Problems) -> Option<Yaml> {
        let name = self.name_of(path);
        let text = read_limited(path).and_then(|bytes| {
            self.hashes.push(hash::of_bytes(&bytes));
            Ok(yaml::decode(&bytes)?)
        });
        let text = text.map_err(|cause| {
            let problem = Problem::new(format!("cannot read the graph {name}: {cause}"));
            problems.push(Problem { place: user.cloned(), ..problem });
        });
        let text = text.ok()?;
        let whole = Place::file(name, path.parent().unwrap_or(Path::new("")), &text);
        let graph = Yaml::parse(&text, &whole, problems)?;
        graph.expect_keys(
            "a graph",
            &["version", "help", "vars", "inputs", "outputs", "nodes"],
            problems,
        );
        match graph.get("version") {
            Some(version) if version.text() == Some(GRAPH_VERSION.to_string()) => {}
            Some(version) => {
                let message = format!("graph version {} is unknown", version.to_json());
                let help = format!("this program reads version {GRAPH_VERSION}");
                problems.push(Problem::at(&version.place, message).help(help));
                return None;
            }
            None => problems.push(
                Problem::at(&graph.place, "the graph does not state its version")
                    .help(format!("begin it with `version: {GRAPH_VERSION}`")),
            ),
        }
        if graph.section("nodes", problems).is_empty() {
            problems.push(
                Problem::at(&whole, "the graph has no nodes").help("list them under `nodes:`"),
            );
        }
        Some(graph)
    }
}

fn read_limited(path: &Path) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(yaml::MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > yaml::MAX_BYTES {
        return Err(format!("it is larger than the limit of {} MiB", yaml::MAX_BYTES >> 20).into());
    }
    Ok(bytes)
}
