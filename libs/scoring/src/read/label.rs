//! What a label says of a seizure.

use crate::options::Selection;

const SEIZURE: &str = "sz seiz seizure seizures absence absences ictal swd приступ приступа \
                       абсанс абсанса fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz";
/// These deny a seizure that is named after them in their clause.
const NOT: &str = "no not without pre post inter нет без";
/// After a denial, these make it one of the seizure and not of a symptom: `seizure, not confirmed`.
const FINDINGS: &str = "confirmed seen observed found detected present recorded noted real likely \
                        epileptic eeg correlate было";
const START: &str = "start starts started onset begin begins beginning начало";
const END: &str = "end ends ended ending stop stops stopped offset off termination terminates \
                   terminated cessation ceases ceased finish finishes finished resolution \
                   resolves resolved конец окончание завершение";
/// Words that may stand beside a bare `end` without making it the end of something else.
const QUALIFIERS: &str = "of eeg clinical electrographic";

/// Some systems mark a seizure with two events instead of a duration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    Start,
    End,
}

/// The words of a text, in small letters. `SeizureEnd` has two.
pub fn words(text: &str) -> Vec<String> {
    let mut spaced = String::with_capacity(text.len());
    let mut previous = ' ';
    for letter in text.chars() {
        if letter.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphabetic() { letter } else { ' ' });
        previous = letter;
    }
    spaced.to_lowercase().split_whitespace().map(String::from).collect()
}

fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

pub fn is_seizure_word(word: &str) -> bool {
    is_in(SEIZURE, word)
}

/// Whether a text names a seizure and does not deny it. `non-motor seizure` denies something else.
fn affirms_seizure(text: &str) -> bool {
    let all = words(text);
    let is_retracted = all.iter().enumerate().any(|(at, word)| {
        (word == "non" || is_in(NOT, word))
            && all.get(at + 1).is_none_or(|next| is_in(FINDINGS, next))
    });
    let affirms = |clause: Vec<String>| {
        let Some(first) = clause.iter().position(|word| is_seizure_word(word)) else {
            return false;
        };
        let before = &clause[..first];
        !before.iter().any(|word| is_in(NOT, word))
            && before.last().is_none_or(|word| word != "non")
            && !clause.iter().any(|word| word == "free")
    };
    !is_retracted && text.split([',', ';', '(', ')']).map(words).any(affirms)
}

/// What a label means.
#[derive(Clone, Debug)]
pub struct Label {
    pub text: String,
    pub is_seizure: bool,
    pub edge: Option<Edge>,
    /// Its words other than those for an edge: `sz onset` and `sz offset` have the same.
    pub subject: String,
}

impl Label {
    pub fn read(text: &str, selection: &Selection) -> Self {
        let words = words(text);
        let has = |list: &str| words.iter().any(|word| is_in(list, word));
        let is_seizure = match &selection.labels[..] {
            [] => affirms_seizure(text),
            labels => {
                let text = text.to_lowercase();
                labels.iter().any(|wanted| text.contains(&wanted.to_lowercase()))
            }
        };
        let edge = match (has(START), has(END)) {
            (true, false) => Some(Edge::Start),
            (false, true) => Some(Edge::End),
            _ => None,
        };
        let is_subject = |word: &&str| !is_in(START, word) && !is_in(END, word);
        let subject: Vec<_> = words.iter().map(String::as_str).filter(is_subject).collect();
        Self { text: text.into(), is_seizure, edge, subject: subject.join(" ") }
    }

    /// Whether it is a seizure's, or may end one.
    pub fn matters(&self) -> bool {
        self.is_seizure || self.edge == Some(Edge::End)
    }

    /// Whether it says `onset` or `end`, and not of what.
    pub fn is_bare_edge(&self) -> bool {
        self.edge.is_some() && self.subject.split_whitespace().all(|word| is_in(QUALIFIERS, word))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_words_for_a_seizure_are_known_and_their_denials_are_not() {
        let read = |text| Label::read(text, &Selection::default());
        for text in ["sz_gen_nm", "Seizure onset", "ABSENCE", "Абсанс", "SWD 3 Hz", "absz"] {
            assert!(read(text).is_seizure && read(text).edge != Some(Edge::End), "{text}");
        }
        for text in ["seizure end", "SeizureEnd", "конец приступа"] {
            assert!(read(text).is_seizure && read(text).edge == Some(Edge::End), "{text}");
        }
        for text in ["bckg", "non-seizure", "post-ictal", "interictal", "size", "Sleep stage W"] {
            assert!(!read(text).is_seizure, "{text}");
        }
    }

    #[test]
    fn a_denial_counts_only_if_it_is_of_the_seizure() {
        let is_seizure = |text| Label::read(text, &Selection::default()).is_seizure;
        for text in [
            "non-motor seizure",
            "non-convulsive seizure",
            "absence seizure, no response",
            "no response; absence",
            "seizure (not responding)",
            "seizure, post-ictal confusion",
            "абсанс без автоматизмов",
        ] {
            assert!(is_seizure(text), "{text}");
        }
        for text in [
            "no clinical seizure",
            "not a seizure",
            "seizure: no",
            "seizure, not confirmed",
            "seizure-free",
            "non-epileptic seizure",
            "sz_pre",
            "приступа нет",
        ] {
            assert!(!is_seizure(text), "{text}");
        }
    }

    #[test]
    fn an_end_in_other_words_has_the_subject_of_its_start() {
        for text in ["sz termination", "sz ceased", "sz resolved", "sz finished"] {
            let label = Label::read(text, &Selection::default());
            assert_eq!((label.edge, &*label.subject), (Some(Edge::End), "sz"), "{text}");
        }
    }
}
