//! Whose signal each node and each output has.

use std::collections::HashMap;
use std::sync::Arc;

use saltus_results::{is_same_patient, patient_name};
use saltus_sdk::{Purpose, Spec};
use serde_json::{Map, Value};

use super::{Plan, PlannedNode, PortId};

/// The tag, and the field of an event, that names a patient.
pub(crate) const PATIENT: &str = "patient";

/// Where a stream comes from, and whose it is.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Lineage {
    /// The sources of a signal that it descends from, sorted.
    pub sources: Vec<String>,
    /// The patients whose signals are in it, as the `patient` tag names them. In a graph with
    /// several sources, an untagged one is a patient named by its id. Empty if the stream belongs
    /// to everyone, which includes a graph with one source and no tag.
    pub patients: Vec<Value>,
}

impl Lineage {
    /// Its patient, if it has exactly one.
    pub fn patient(&self) -> Option<&Value> {
        self.patients.first().filter(|_| self.patients.len() == 1)
    }

    /// Whether this is one of its patients.
    pub fn has_patient(&self, patient: &Value) -> bool {
        self.patients.iter().any(|own| is_same_patient(own, patient))
    }

    /// Whether an event from one of the two may be about the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        let shares_source = self.sources.is_empty()
            || other.sources.is_empty()
            || self.sources.iter().any(|source| other.sources.binary_search(source).is_ok());
        let shares_patient = self.patients.is_empty()
            || other.patients.is_empty()
            || self.patients.iter().any(|patient| other.has_patient(patient));
        shares_source && shares_patient
    }
}

/// Whether no tag has different values in the two. Patients are compared by [`Lineage`] instead.
pub(crate) fn tags_agree(a: &Map<String, Value>, b: &Map<String, Value>) -> bool {
    let mut others = a.iter().filter(|(name, _)| *name != PATIENT);
    others.all(|(name, value)| b.get(name).is_none_or(|other| other == value))
}

pub(super) fn add_patients<'a>(to: &mut Vec<Value>, patients: impl IntoIterator<Item = &'a Value>) {
    for patient in patients {
        if !to.iter().any(|known| is_same_patient(known, patient)) {
            to.push(patient.clone());
        }
    }
}

/// The patients of one node, and those of each of its outputs.
#[derive(Clone, Default)]
pub(super) struct Patients {
    pub of_node: Vec<Value>,
    pub of_outputs: Vec<Vec<Value>>,
}

/// Works out the patients of a graph whose nodes are in the order of the data.
///
/// A name passes downstream. It also holds upstream, as far as the stream is that patient's: a
/// source that feeds one tagged bed is that patient's, and one that feeds four is shared by them.
pub(super) struct Naming<'a> {
    pub nodes: &'a [&'a PlannedNode],
    pub positions: &'a HashMap<String, usize>,
    /// The nodes that are running, at a reload.
    pub running: Option<&'a HashMap<String, Arc<PlannedNode>>>,
}

impl Naming<'_> {
    pub fn resolve(&self) -> Vec<Patients> {
        let mut all = self.names_from_downstream();
        let has_several = self.nodes.iter().filter(|node| node.is_signal_source()).count() > 1;
        for (position, node) in self.nodes.iter().enumerate() {
            let mut own = std::mem::take(&mut all[position]);
            if node.is_signal_source() && own.of_node.is_empty() {
                // A patient whose bed is taken out of the graph keeps their name.
                let old = self.running.and_then(|nodes| nodes.get(&node.id)?.lineage.patient());
                own.of_node.extend(old.cloned().or(has_several.then(|| node.id.as_str().into())));
            } else if node.info.pace.is_none() && self.new_name(node).is_none() {
                own.of_node.clear();
                for (producer, output) in node.wires.iter().map(|wire| self.locate(&wire.from)) {
                    add_patients(&mut own.of_node, &all[producer].of_outputs[output]);
                }
            }
            for ((_, spec), patients) in node.reply.outputs.iter().zip(&mut own.of_outputs) {
                if output_name(node, spec).is_none() {
                    patients.clone_from(&own.of_node);
                }
            }
            all[position] = own;
        }
        all
    }

    /// For each node and output, the last names that are given to its signal there or further on.
    fn names_from_downstream(&self) -> Vec<Patients> {
        let blank = |node: &&PlannedNode| Patients {
            of_node: Vec::new(),
            of_outputs: vec![Vec::new(); node.reply.outputs.len()],
        };
        let mut all: Vec<_> = self.nodes.iter().map(blank).collect();
        for (position, node) in self.nodes.iter().enumerate().rev() {
            let Patients { of_node, of_outputs } = &mut all[position];
            for ((_, spec), names) in node.reply.outputs.iter().zip(of_outputs) {
                if names.is_empty() {
                    names.extend(output_name(node, spec).cloned());
                }
                add_patients(of_node, &*names);
            }
            if of_node.is_empty() {
                of_node.extend(self.new_name(node).cloned());
            }
            if node.reply.mixes_patients || !self.has_unlike_inputs(node) {
                let names = of_node.clone();
                for (producer, output) in node.wires.iter().map(|wire| self.locate(&wire.from)) {
                    if !self.nodes[producer].lineage.sources.is_empty() {
                        add_patients(&mut all[producer].of_outputs[output], &names);
                    }
                }
            }
        }
        all
    }

    /// The positions of an output's node, and of the output in it.
    pub fn locate(&self, port: &PortId) -> (usize, usize) {
        let position = self.positions[&port.node];
        let output = self.nodes[position].output(&port.port).expect("the plan has checked it");
        (position, output.0)
    }

    /// The sources and the `patient` tag of each input that has either.
    fn origins<'a>(
        &'a self,
        node: &'a PlannedNode,
    ) -> impl Iterator<Item = (&'a [String], Option<&'a Value>)> {
        let origins = node.wires.iter().map(|wire| {
            let (producer, output) = self.locate(&wire.from);
            let producer = self.nodes[producer];
            (&producer.lineage.sources[..], producer.reply.outputs[output].1.tags.get(PATIENT))
        });
        origins.filter(|(sources, tag)| !sources.is_empty() || tag.is_some())
    }

    fn has_unlike_inputs(&self, node: &PlannedNode) -> bool {
        let mut origins = self.origins(node).filter(|(sources, _)| !sources.is_empty());
        origins.next().is_some_and(|first| origins.any(|other| other != first))
    }

    /// The node's `patient` tag, unless it merely has that from all its inputs.
    fn new_name<'n>(&self, node: &'n PlannedNode) -> Option<&'n Value> {
        let name = node.tags.get(PATIENT)?;
        let mut origins = self.origins(node).peekable();
        let is_inherited = node.info.pace.is_none()
            && (!node.own_tags.contains_key(PATIENT)
                || origins.peek().is_some() && origins.all(|(_, tag)| tag == Some(name)));
        (!is_inherited).then_some(name)
    }
}

/// The name that a node gives to one output alone, as a splitter of a shared amplifier does.
fn output_name<'a>(node: &PlannedNode, output: &'a Spec) -> Option<&'a Value> {
    output.tags.get(PATIENT).filter(|name| node.tags.get(PATIENT) != Some(name))
}

/// A warning, if a node takes streams of different patients and does not say that it means to.
pub(super) fn warn_of_mixing(node: &PlannedNode, inputs: &[&Lineage]) -> Option<String> {
    let mut known = inputs.iter().filter(|input| !input.patients.is_empty());
    let first = known.next()?;
    let is_like_first = |input: &&Lineage| {
        input.patients.len() == first.patients.len()
            && input.patients.iter().all(|patient| first.has_patient(patient))
    };
    if known.all(is_like_first) || node.reply.mixes_patients || node.own_tags.contains_key(PATIENT)
    {
        return None;
    }
    let mut all = Vec::new();
    inputs.iter().for_each(|input| add_patients(&mut all, &input.patients));
    Some(format!(
        "it mixes the patients {}; if they are one, give their sources the same \
         `tags: {{patient: NAME}}`, and if the mix is meant, give this node a `patient` tag",
        quoted(&all)
    ))
}

/// A warning, if a node's patient contradicts what the rest of the graph says of its signal.
pub(super) fn warn_of_contradiction(node: &PlannedNode, plan: &Plan) -> Option<String> {
    let own = node.own_tags.get(PATIENT)?;
    let [wire] = &node.wires[..] else { return None };
    let is_named_by_graph = |name: &&Value| {
        let mut names = plan.nodes.iter().filter_map(|node| node.own_tags.get(PATIENT));
        !is_same_patient(name, own) && names.any(|given| is_same_patient(given, name))
    };
    let (own, from) = (patient_name(own), &wire.from.node);
    let sharers = &plan.lineage(&wire.from)?.patients;
    if let Some(other) = plan.spec(&wire.from)?.tags.get(PATIENT).filter(is_named_by_graph) {
        let other = patient_name(other);
        Some(format!("its patient is `{own}`, but `{from}` gives it the signal of `{other}`"))
    } else if node.purpose() == Some(Purpose::Recorder) && sharers.len() > 1 {
        let names = quoted(sharers);
        Some(format!("it records for `{own}` all of `{from}`, which is the signal of {names}"))
    } else {
        None
    }
}

fn quoted(patients: &[Value]) -> String {
    let names = patients.iter().map(|patient| format!("`{}`", patient_name(patient)));
    names.collect::<Vec<_>>().join(", ")
}
