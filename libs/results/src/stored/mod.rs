//! The facts of a stored run: its patients, its files, what its events mean and what was watched.

mod coverage;
mod upgrade;

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use saltus_sdk::{EventKind, Purpose};
use serde::Serialize;
use serde_json::Value;

use crate::{Coverage, Line, Stats, names, released};

/// Where a patient's coverage comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    /// The run stored it.
    Stored,
    /// It is worked out from the logged gaps and faults, so less may have been watched.
    Log,
    /// The folder does not tell. The figures mean nothing.
    Unknown,
}

/// One patient of a stored run.
#[derive(Clone, Debug, Serialize)]
pub struct StoredPatient {
    #[serde(flatten)]
    pub coverage: Coverage,
    pub basis: Basis,
}

/// A run's folder. One of version 0.1, or one without stats, gives the same facts as a later one,
/// as far as they can be worked out.
#[derive(Debug)]
pub struct StoredRun {
    folder: PathBuf,
    stats: Stats,
    stats_error: Option<io::Error>,
    patients: Vec<StoredPatient>,
    /// Whether the run stored its facts itself.
    has_facts: bool,
}

impl StoredRun {
    /// Does without whatever it cannot read.
    pub fn read(folder: &Path) -> Self {
        let (mut stats, stats_error) = match Stats::read(&folder.join(names::STATS)) {
            Ok(stats) => (stats, None),
            Err(error) => (Stats::default(), Some(error)),
        };
        let has_facts = !stats.patients.is_empty();
        let patients = if has_facts {
            let stored = |coverage| StoredPatient { coverage, basis: Basis::Stored };
            stats.patients.iter().cloned().map(stored).collect()
        } else {
            upgrade::complete(&mut stats, folder)
        };
        Self { folder: folder.into(), stats, stats_error, patients, has_facts }
    }

    /// The stats, or why they could not be read.
    pub fn stats(&self) -> Result<&Stats, &io::Error> {
        self.stats_error.as_ref().map_or(Ok(&self.stats), Err)
    }

    /// At least one.
    pub fn patients(&self) -> &[StoredPatient] {
        &self.patients
    }

    /// Tells a run that did not finish how far its files reach. Its stats are some seconds old.
    pub fn set_reach(&mut self, reach_s: f64) {
        if self.stats.complete {
            return;
        }
        if self.has_facts {
            for patient in &mut self.patients {
                coverage::extend(&mut patient.coverage, self.stats.signal_s, reach_s);
            }
        } else {
            self.stats.signal_s = reach_s;
            self.patients = upgrade::complete(&mut self.stats, &self.folder);
        }
    }

    /// The files that the nodes with this purpose have left, each with its patients.
    pub fn files(&self, purpose: Purpose) -> Vec<(PathBuf, Vec<Value>)> {
        let (mut files, mut seen) = (Vec::new(), HashSet::new());
        for output in self.stats.outputs.iter().filter(|output| output.purpose == Some(purpose)) {
            let path = self.folder.join(&output.path);
            // A folder that was renamed during the run lists a file under both of its paths.
            if path.canonicalize().is_ok_and(|real| seen.insert(real)) {
                let patients = match &output.patients[..] {
                    [] if self.has_facts => self.first_patients(&output.node),
                    patients => patients.into(),
                };
                files.push((path, patients));
            }
        }
        files
    }

    /// The recordings, without each EDF whose samples a BDF beside it has with more bits.
    pub fn recordings(&self) -> Vec<(PathBuf, Vec<Value>)> {
        let mut files = self.files(Purpose::Recorder);
        let paths: HashSet<_> = files.iter().map(|(path, _)| path.clone()).collect();
        files.retain(|(path, _)| {
            let finer = path.with_extension("bdf");
            finer == *path || !paths.contains(&finer)
        });
        files
    }

    /// What the node that made an event is for.
    pub fn purpose_of(&self, line: &Line) -> Option<Purpose> {
        let of_node = self.stats.nodes.get(&line.node).map(|node| node.purpose);
        of_node.unwrap_or_else(|| released::purpose_behind(&line.kind))
    }

    /// Whether an event is an alarm, and whether it is a seizure.
    pub fn meaning_of(&self, line: &Line) -> EventKind {
        let is_flagged = self.has_facts && self.stats.nodes.contains_key(&line.node);
        let mut meaning = match self.stats.kinds.iter().find(|kind| kind.name == line.kind) {
            _ if is_flagged => EventKind::new(&line.kind),
            Some(kind) => kind.clone(),
            None => released::meaning_of(&line.kind),
        };
        let flag = |name| line.fields.get(name).and_then(Value::as_bool);
        meaning.alarm = flag("alarm").unwrap_or(meaning.alarm);
        meaning.seizure = flag("seizure").unwrap_or(meaning.seizure) && flag("brief") != Some(true);
        meaning
    }

    /// Whose an event is. Empty if it is everyone's, or if the only patient has no name.
    pub fn patients_of(&self, line: &Line) -> Vec<Value> {
        match (line.fields.get("patient"), line.fields.get("patients")) {
            (Some(patient), _) if !patient.is_null() => vec![patient.clone()],
            (_, Some(Value::Array(patients))) => patients.clone(),
            _ => self.first_patients(&line.node),
        }
    }

    /// Whose signal a node had at first. What names no patient dates from before there were two,
    /// and the node may have been rewired since.
    fn first_patients(&self, id: &str) -> Vec<Value> {
        let first = self.stats.coverage.iter().find(|entry| entry.node == id);
        match first.filter(|entry| !entry.patient.is_null()) {
            Some(entry) => vec![entry.patient.clone()],
            None => self.stats.nodes.get(id).map(|node| node.patients.clone()).unwrap_or_default(),
        }
    }

    /// Whether a plugin that does not say what its node is for may have been a detector: the node's
    /// results go to no other node, or only to a prompt.
    pub fn may_have_undeclared_detector(&self) -> bool {
        let Stats { nodes, plugins, edges, .. } = &self.stats;
        let is_prompt = |id| nodes.get(id).is_some_and(|n| n.purpose == Some(Purpose::Prompt));
        nodes.iter().any(|(id, node)| {
            node.purpose.is_none()
                && plugins.iter().any(|plugin| plugin.name == node.plugin && plugin.path.is_some())
                && edges.iter().filter(|edge| edge.from == *id).all(|edge| is_prompt(&edge.to))
        })
    }
}
