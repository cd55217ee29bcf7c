//! The patients that a report has a part for.

use saltus_results::{Basis, StoredRun, patient_name, released};
use serde_json::{Value, json};

/// Each patient as a list of their name, which is empty if they have none.
pub(super) struct Patients {
    all: Vec<Vec<String>>,
    /// Set if the run had one patient, whose everything is that names no other.
    only: Option<Vec<String>>,
}

fn names(patients: &[Value]) -> Vec<String> {
    let mut names: Vec<_> = patients.iter().filter(|p| !p.is_null()).map(patient_name).collect();
    names.sort();
    names.dedup();
    names
}

impl Patients {
    pub fn of(run: &StoredRun) -> Self {
        let own = run.patients().iter().map(|own| std::slice::from_ref(&own.coverage.patient));
        let all: Vec<_> = own.map(names).collect();
        Self { only: all.first().filter(|_| all.len() == 1).cloned(), all }
    }

    /// The names that the page knows these patients by. One that the stats lack gets a part too,
    /// such as a patient whose events came from another machine.
    pub fn name(&mut self, patients: &[Value]) -> Vec<String> {
        let names = names(patients);
        if names.len() == 1 && !self.all.contains(&names) {
            self.all.push(names.clone());
        }
        self.only.clone().filter(|_| names.is_empty()).unwrap_or(names)
    }

    /// The place of these patients' part. What is no single patient's comes last.
    pub fn rank(&self, names: &[String]) -> usize {
        self.all.iter().position(|own| own == names).unwrap_or(self.all.len())
    }

    pub fn describe(&self, run: &StoredRun) -> Vec<Value> {
        let is_simulated = |id: &String| {
            let source = run.stats().ok().and_then(|stats| stats.nodes.get(id));
            source.is_some_and(|source| released::is_simulated(&source.node_type))
        };
        let describe = |(at, names): (usize, &Vec<String>)| match run.patients().get(at) {
            Some(own) => {
                let mut patient = json!(own);
                patient["names"] = json!(names);
                patient["whole"] = own.coverage.is_whole().into();
                patient["causes"] = json!(own.coverage.causes());
                patient["simulated"] = own.coverage.sources.iter().any(is_simulated).into();
                patient
            }
            None => json!({"names": names, "basis": Basis::Unknown}),
        };
        self.all.iter().enumerate().map(describe).collect()
    }
}
