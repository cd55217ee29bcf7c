//! Chooses the events that get a figure, and the stretches that show each.

use std::ops::Range;

use serde::Serialize;

use super::log::Line;
use super::patients::Patients;
use crate::category::Category;

/// Later episodes are listed without a figure. Seizures come first.
const MOST_ILLUSTRATED: usize = 1000;
const MARGIN_S: f64 = 2.0;
/// A strip is as long as the first of these that holds its episode.
const STRIP_LENGTHS_S: [f64; 3] = [10.0, 15.0, 20.0];
const MOST_STRIPS: usize = 3;

/// An event with its prompt and response, each as its position in the log.
#[derive(Serialize)]
pub(super) struct Episode {
    pub event: usize,
    prompt: Option<usize>,
    response: Option<usize>,
    /// All of it, with margins; none if it gets no figure.
    pub span_s: Option<Range<f64>>,
    pub strips_s: Vec<Range<f64>>,
    /// The number of traces in each strip, once it has been cut.
    pub traces: Vec<usize>,
}

/// Strips of a fixed length. Of a long episode they show the start and the end.
fn strips(span_s: &Range<f64>, run_s: f64) -> Vec<Range<f64>> {
    let length_s = span_s.end - span_s.start;
    let [.., longest_s] = STRIP_LENGTHS_S;
    let count = (length_s / longest_s).ceil().max(1.0);
    let fitting = STRIP_LENGTHS_S.into_iter().find(|strip_s| strip_s * count >= length_s);
    let strip_s = fitting.unwrap_or(longest_s);
    let first_s = span_s.start.min(run_s.max(span_s.end) - count * strip_s).max(0.0);
    let mut starts: Vec<_> = (0..MOST_STRIPS.min(count as usize))
        .map(|strip| first_s + strip as f64 * strip_s)
        .collect();
    if count as usize > MOST_STRIPS {
        starts[MOST_STRIPS - 1] = span_s.end - strip_s;
    }
    starts.into_iter().map(|start_s| start_s..start_s + strip_s).collect()
}

/// Seizures, alarms and whatever else a detector found, each patient's together.
pub(super) fn find(events: &[Line], patients: &Patients, run_s: f64) -> Vec<Episode> {
    let positions = |is_wanted: fn(&Line) -> bool| -> Vec<usize> {
        (0..events.len()).filter(|at| is_wanted(&events[*at])).collect()
    };
    let prompts = positions(|line| line.category == Category::Prompt);
    let responses = positions(|line| line.category == Category::Response);
    let seizures = positions(|line| line.seizure);
    let findings = positions(|line| line.is_finding() && !line.seizure);
    // The one of `among` whose `field` names the onset of `cause`.
    let caused_by = |cause: &Line, among: &[usize], field: &str| {
        among.iter().copied().find(|at| {
            let named_s = events[*at].fields.get(field).and_then(|onset| onset.as_f64());
            named_s.is_some_and(|named_s| (named_s - cause.onset).abs() < 1e-3)
                && events[*at].patients == cause.patients
        })
    };
    let episode = |(rank, event): (usize, usize)| {
        let line = &events[event];
        let prompt = caused_by(line, &prompts, "event_onset");
        let response = prompt.and_then(|at| caused_by(&events[at], &responses, "prompt_onset"));
        let marks = prompt.iter().chain(&response).map(|at| events[*at].onset);
        let last_s = marks.fold(line.end(), f64::max);
        let span_s = (line.onset - MARGIN_S).max(0.0)..(last_s + MARGIN_S).min(run_s.max(last_s));
        let span_s = (rank < MOST_ILLUSTRATED).then_some(span_s);
        let strips_s = span_s.as_ref().map(|span_s| strips(span_s, run_s)).unwrap_or_default();
        Episode { event, prompt, response, span_s, strips_s, traces: Vec::new() }
    };
    let mut episodes: Vec<_> =
        seizures.into_iter().chain(findings).enumerate().map(episode).collect();
    episodes.sort_by_key(|episode| (patients.rank(&events[episode.event].patients), episode.event));
    episodes
}

#[cfg(test)]
mod tests {
    use super::strips;

    #[test]
    fn strips_cover_a_short_episode_and_both_ends_of_a_long_one() {
        assert_eq!(strips(&(5.0..31.0), 32.0), [2.0..17.0, 17.0..32.0]);
        assert_eq!(strips(&(5.0..31.0), 900.0), [5.0..20.0, 20.0..35.0]);
        assert_eq!(strips(&(5.0..605.0), 900.0), [5.0..25.0, 25.0..45.0, 585.0..605.0]);
    }
}
