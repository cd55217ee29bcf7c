//! The file in a run's folder that says which recording and which settings it is the result of.

use std::io;
use std::path::Path;

use saltus_engine::{Plan, os};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::summary::Counts;

const FILE: &str = "batch-receipt.json";
const VERSION: u32 = 1;

/// Tells one recording from another without reading it.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub path: String,
    pub bytes: u64,
    modified_s: i64,
}

impl Stamp {
    pub fn of(path: &Path) -> Result<Self, String> {
        let file = path.metadata().map_err(|error| format!("cannot read it: {error}"))?;
        // A BrainVision header stands for the files with its samples and markers.
        let is_header = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("vhdr"));
        let ends = ["eeg", "dat", "vmrk"].into_iter().filter(|_| is_header);
        let mut files: Vec<_> = ends.flat_map(|end| path.with_extension(end).metadata()).collect();
        files.push(file);
        Ok(Self {
            path: path.to_str().ok_or("its path is not UTF-8 text; rename it")?.into(),
            bytes: files.iter().map(std::fs::Metadata::len).sum(),
            modified_s: files.iter().map(os::modified_seconds).max().unwrap_or_default(),
        })
    }
}

/// Everything besides the recording that the results depend on, by a name for messages.
pub type Method = Map<String, Value>;

pub fn method(plan: &Plan) -> Method {
    let mut method = Method::from_iter([("the graph".into(), json!(plan.hash))]);
    let vars = plan.vars.iter().filter(|(name, _)| *name != super::INPUT_VAR);
    method.extend(vars.map(|(name, value)| (format!("the var `{name}`"), value.clone())));
    for node in &plan.nodes {
        let library = &node.library;
        let code = if library.path.is_some() { &library.hash } else { &library.manifest.version };
        method.insert(format!("the plugin {}", library.manifest.name), json!(code));
        if !node.reads.is_empty() {
            let hashes = node.reads.iter().map(|file| file.hash.as_str());
            method.insert(format!("a file of node `{}`", node.id), hashes.collect());
        }
    }
    method
}

/// The first thing in which two methods differ.
pub fn difference<'a>(old: &'a Method, new: &'a Method) -> Option<&'a String> {
    new.keys().chain(old.keys()).find(|name| old.get(*name) != new.get(*name))
}

#[derive(Serialize, Deserialize)]
pub struct Receipt {
    version: u32,
    pub input: Stamp,
    pub method: Method,
    pub signal_s: f64,
    pub events: Counts,
    pub warnings: Vec<String>,
}

impl Receipt {
    pub fn new(input: Stamp, method: Method) -> Self {
        let (signal_s, events, warnings) = Default::default();
        Self { version: VERSION, input, method, signal_s, events, warnings }
    }

    pub fn read(folder: &Path) -> Option<Self> {
        let receipt: Self = serde_json::from_slice(&std::fs::read(folder.join(FILE)).ok()?).ok()?;
        (receipt.version == VERSION).then_some(receipt)
    }

    pub fn write(&self, folder: &Path) -> io::Result<()> {
        std::fs::write(folder.join(FILE), serde_json::to_string_pretty(self)? + "\n")
    }
}
