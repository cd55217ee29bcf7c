//! Whether a label means a seizure.

use super::Selection;

const SEIZURE: &str = "sz seiz seizure seizures absence absences ictal swd приступ абсанс";
const NOT: &str = "no non not pre post inter free нет без";
const END: &str = "end ends ended stop stops offset off конец окончание";

/// Some systems mark a seizure with two annotations instead of a duration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Start,
    End,
}

impl Selection {
    /// `None` if `label` is not a seizure's.
    pub(super) fn edge(&self, label: &str) -> Option<Edge> {
        let label = label.to_lowercase();
        let words = || label.split(|c: char| !c.is_alphabetic());
        let has = |list: &str| words().any(|word| list.split(' ').any(|listed| listed == word));
        let is_seizure = match &self.labels[..] {
            [] => has(SEIZURE) && !has(NOT),
            labels => labels.iter().any(|wanted| label.contains(&wanted.to_lowercase())),
        };
        is_seizure.then(|| if has(END) { Edge::End } else { Edge::Start })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_words_for_a_seizure_are_known_and_their_denials_are_not() {
        let edge = |label| Selection::default().edge(label);
        for label in ["sz_gen_nm", "Seizure onset", "ABSENCE", "Абсанс", "SWD 3 Hz"] {
            assert_eq!(edge(label), Some(Edge::Start), "{label}");
        }
        assert_eq!(edge("seizure end"), Some(Edge::End));
        for label in ["bckg", "non-seizure", "post-ictal", "interictal", "size", "Sleep stage W"] {
            assert_eq!(edge(label), None, "{label}");
        }
    }
}
