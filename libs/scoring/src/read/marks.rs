//! Makes seizures of labelled events, whether they have durations or mark starts and ends.

use std::collections::BTreeMap;

use super::Labels;
use super::label::{Edge, Label};
use crate::matching::Seizure;
use crate::options::Selection;

/// Marks further apart than this belong to one seizure only if they are plainly its start and end.
const SAME_SEIZURE_S: f64 = 300.0;
/// Some systems give every mark a nominal duration, up to this.
const NOMINAL_S: f64 = 1.0;

/// An event that is a seizure, or may end one.
pub struct Mark {
    pub onset_s: f64,
    pub end_s: f64,
    pub label: Label,
}

/// One recording's marks, by patient.
#[derive(Default)]
pub struct Marks(BTreeMap<Option<String>, Vec<Mark>>);

impl Marks {
    pub fn push(&mut self, patient: Option<String>, mark: Mark) {
        self.0.entry(patient).or_default().push(mark);
    }

    /// Adds the seizures to `labels`.
    pub fn settle(self, labels: &mut Labels, selection: &Selection) -> Result<(), String> {
        let mut stray_ends = 0;
        for (patient, mut marks) in self.0 {
            marks.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
            let mut pairer = Pairer::default();
            marks.iter().for_each(|mark| pairer.take(mark));
            stray_ends += pairer.stray_ends;
            for seizure in pairer.seizures {
                labels.add(seizure, patient.as_deref(), selection)?;
            }
            pairer.other_ends.iter().for_each(|text| labels.ignore(text));
        }
        if stray_ends > 0 {
            labels
                .warnings
                .push(format!("seizure ends without a start are left out: {stray_ends}"));
        }
        Ok(())
    }
}

/// A seizure whose end may yet be marked.
struct Open<'a> {
    first: &'a Mark,
    /// Its place among the seizures. The ones behind it are notes, if an end follows.
    index: usize,
    latest_s: f64,
}

#[derive(Default)]
struct Pairer<'a> {
    seizures: Vec<Seizure>,
    open: Option<Open<'a>>,
    last_end_s: Option<f64>,
    stray_ends: usize,
    /// The labels that ended something other than a seizure.
    other_ends: Vec<&'a str>,
}

impl<'a> Pairer<'a> {
    fn take(&mut self, mark: &'a Mark) {
        if mark.label.edge == Some(Edge::End) {
            return self.end(mark);
        }
        let is_whole = mark.label.edge.is_none() && mark.end_s - mark.onset_s > NOMINAL_S;
        match &mut self.open {
            Some(open) if open.has_as_note(mark) => open.latest_s = mark.onset_s,
            _ if is_whole => self.open = None,
            _ => {
                let index = self.seizures.len();
                self.open = Some(Open { first: mark, index, latest_s: mark.onset_s });
            }
        }
        if is_whole {
            self.last_end_s = Some(mark.end_s);
        }
        self.seizures.push(Seizure {
            onset_s: mark.onset_s,
            end_s: mark.end_s,
            decided_at_s: None,
        });
    }

    fn end(&mut self, mark: &'a Mark) {
        if let Some(open) = self.open.take_if(|open| open.is_ended_by(mark)) {
            let notes = self.seizures.split_off(open.index + 1);
            self.seizures[open.index].end_s = mark.onset_s;
            let outlasts = |note: &Seizure| note.end_s > mark.onset_s + NOMINAL_S;
            self.seizures.extend(notes.into_iter().filter(outlasts));
            self.last_end_s = Some(mark.onset_s);
        } else if !mark.label.is_seizure {
            self.other_ends.push(&mark.label.text);
        } else if self.last_end_s.is_none_or(|end_s| mark.onset_s - end_s > SAME_SEIZURE_S) {
            // A clinical end soon after the electrographic one is no stray.
            self.stray_ends += 1;
        }
    }
}

impl Open<'_> {
    fn is_near(&self, mark: &Mark) -> bool {
        mark.onset_s - self.latest_s <= SAME_SEIZURE_S
    }

    /// A repeated label starts another seizure, and so does a start after a mere mention.
    fn has_as_note(&self, mark: &Mark) -> bool {
        let (first, next) = (&self.first.label, &mark.label);
        let is_repeat = first.subject == next.subject && first.edge == next.edge;
        self.is_near(mark) && !is_repeat && (first.edge.is_some() || next.edge.is_none())
    }

    fn is_ended_by(&self, mark: &Mark) -> bool {
        let (first, end) = (&self.first.label, &mark.label);
        end.is_seizure
            || end.subject == first.subject
            || end.is_bare_edge() && first.edge.is_some() && self.is_near(mark)
    }
}
