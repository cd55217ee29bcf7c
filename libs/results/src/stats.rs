//! The record of a run, as written to stats.json.

use std::path::Path;

use indexmap::IndexMap;
use saltus_sdk::{EventKind, Purpose};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Coverage;

/// The version of the format of stats.json.
pub const STATS_VERSION: u32 = 1;

/// Declares a record that later versions may add fields to.
macro_rules! record {
    ($(#[$doc:meta])+ $name:ident { $($fields:tt)+ }) => {
        $(#[$doc])+
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct $name { $($fields)+ }
    };
}
pub(crate) use record;

record! {
    /// A distribution of times, in microseconds.
    Latency {
        /// The median.
        pub p50: f64,
        /// The 99th percentile.
        pub p99: f64,
        /// The longest.
        pub max: f64,
    }
}

impl Latency {
    /// A distribution with this median, 99th percentile and maximum.
    pub fn new(p50: f64, p99: f64, max: f64) -> Self {
        Self { p50, p99, max }
    }
}

/// How a node is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// It is running, or has finished well.
    #[default]
    Ok,
    /// It is running with an open fault.
    Degraded,
    /// It has failed, and waits to be restarted.
    Restarting,
    /// It has failed for good, or has lost data.
    Failed,
    /// A reload has removed it.
    Removed,
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

record! {
    /// One node's figures.
    NodeStats {
        /// Its type.
        #[serde(rename = "type")]
        pub node_type: String,
        /// Its plugin's name.
        pub plugin: String,
        /// What it is for.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub purpose: Option<Purpose>,
        /// The patients whose signals it has. Empty if it belongs to everyone.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        pub patients: Vec<Value>,
        /// The sources of those signals.
        pub sources: Vec<String>,
        /// How it is doing.
        pub status: Status,
        /// Whether it runs in a child process.
        pub isolated: bool,
        /// How many blocks it has processed.
        pub calls: u64,
        /// How often a reload has replaced it.
        pub reloads: u32,
        /// How often it has been restarted after a failure.
        pub restarts: u32,
        /// The delay that its method declares.
        pub delay_s: f64,
        /// From when the last input of a call was sent until the call began.
        pub queue_us: Latency,
        /// The length of a call. A device's includes its wait for data.
        pub compute_us: Latency,
        /// The length of all calls together.
        pub compute_s: f64,
        /// How long it stood still at a reload.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub swap_pause_us: Option<Latency>,
        /// What is wrong with it now.
        pub faults: Vec<String>,
        /// The cause of its last failure.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub error: Option<String>,
        /// The node's own figures.
        pub report: Map<String, Value>,
    }
}

record! {
    /// One edge's figures.
    EdgeStats {
        /// The node that it comes from.
        pub from: String,
        /// That node's output.
        pub from_port: String,
        /// The node that it goes to.
        pub to: String,
        /// That node's input.
        pub to_port: String,
        /// The samples, or frames, that it dropped because its consumer was too slow.
        pub dropped_samples: u64,
    }
}

record! {
    /// The figures of the way from a source to a node whose outputs feed no other.
    PathStats {
        /// The source.
        pub from: String,
        /// The last node.
        pub to: String,
        /// From when a block left the source until the last node had dealt with it.
        pub latency_us: Latency,
        /// The declared delays along the slowest way.
        pub delay_s: f64,
    }
}

record! {
    /// Which graph ran.
    GraphStats {
        /// Its file's name, without the extension.
        pub name: String,
        /// The version of its format.
        pub version: u32,
        /// Its SHA-256.
        pub hash: String,
        /// The values of its vars.
        pub vars: Map<String, Value>,
    }
}

record! {
    /// Which plugin ran.
    PluginStats {
        /// Its name.
        pub name: String,
        /// Its version.
        pub version: String,
        /// Its library's SHA-256, or the program's build id if it is built in.
        pub hash: String,
        /// Its library, unless it is built in.
        pub path: Option<String>,
    }
}

record! {
    /// A model, or another file that a node read when it was created.
    FileStats {
        /// The node.
        pub node: String,
        /// The parameter that names it.
        pub param: String,
        /// Its path.
        pub path: String,
        /// What the node reports as `<param>_version`, such as a model's own version.
        pub version: Option<Value>,
        /// Its SHA-256.
        pub hash: String,
    }
}

record! {
    /// A file that a node writes, or has written.
    OutputStats {
        /// Its path: from the run's folder, if it is in there.
        pub path: String,
        /// The node.
        pub node: String,
        /// What the node is for.
        pub purpose: Option<Purpose>,
        /// The patients whose signals it holds. Empty if it belongs to everyone.
        pub patients: Vec<Value>,
    }
}

/// Why a run came to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// Its sources had no more to give.
    Finished,
    /// It reached the duration that it was given.
    Duration,
    /// Someone stopped it, as with Ctrl-C.
    Stopped,
    /// A source ended before the length that it states.
    Truncated,
    /// A source failed for good.
    SourceFailed,
}

record! {
    /// A warning.
    WarningStats {
        /// The node that gave it; empty for the engine.
        pub node: String,
        /// What it says.
        pub text: String,
    }
}

record! {
    /// The figures of a run.
    Stats {
        /// The version of this format.
        pub version: u32,
        /// The version of the engine.
        pub saltus_version: String,
        /// Whether the run has come to its end. It has not if the program was killed.
        pub complete: bool,
        /// Why it ended, once it has.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub ending: Option<Ending>,
        /// Whether a node has failed at any time.
        pub failed: bool,
        /// The local date and time of the first sample, if it is known.
        pub start: Option<String>,
        /// The length of the signal.
        pub signal_s: f64,
        /// The length of the run.
        pub wall_s: f64,
        /// Seconds of signal a second that the run kept to, unless it ran at full speed.
        pub speed: Option<f64>,
        /// The graph.
        pub graph: GraphStats,
        /// Each patient, with what their detectors have seen together.
        pub patients: Vec<Coverage>,
        /// What each detector has seen.
        pub coverage: Vec<Coverage>,
        /// The kinds of event that the nodes have declared, and what they mean.
        pub kinds: Vec<EventKind>,
        /// The files that the nodes write.
        pub outputs: Vec<OutputStats>,
        /// The nodes by id, in the order of the data.
        pub nodes: IndexMap<String, NodeStats>,
        /// The edges.
        pub edges: Vec<EdgeStats>,
        /// The paths from sources to sinks.
        pub paths: Vec<PathStats>,
        /// The plugins in use.
        pub plugins: Vec<PluginStats>,
        /// The models and other files in use.
        pub models: Vec<FileStats>,
        /// The warnings, oldest first.
        pub warnings: Vec<WarningStats>,
    }
}

impl Stats {
    /// Reads a stats.json.
    pub fn read(path: &Path) -> std::io::Result<Self> {
        let stats: Self = serde_json::from_slice(&std::fs::read(path)?)?;
        if !(1..=STATS_VERSION).contains(&stats.version) {
            let text = format!("its format version {} is unknown to this program", stats.version);
            return Err(std::io::Error::other(text));
        }
        Ok(stats)
    }

    /// Replaces the file in one step, so that a reader never finds half of it.
    pub fn write(&self, path: &Path) -> std::io::Result<()> {
        let partial = path.with_extension("json.part");
        let written = std::fs::write(&partial, serde_json::to_string_pretty(self)? + "\n");
        written.and_then(|()| std::fs::rename(&partial, path)).inspect_err(|_| {
            // The first error is the one to report.
            let _ = std::fs::remove_file(&partial);
        })
    }
}
