//! Stretches of signal time, each with a cause.

use saltus_results::Unwatched;
use saltus_sdk::Time;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Span {
    start: Time,
    end: Time,
    cause: String,
}

impl Span {
    pub fn new(start: Time, end: Time, cause: &str) -> Self {
        Self { start, end, cause: cause.into() }
    }
}

/// Spans in order, without overlap.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Spans(Vec<Span>);

impl Spans {
    /// The time from zero to `end` that is in any of `spans`. The one that began first has the say.
    pub fn union(mut spans: Vec<Span>, end: Time) -> Self {
        spans.sort_by_key(|span| span.start);
        let mut union = Self::default();
        for span in spans {
            let covered = union.0.last().map_or(Time::ZERO, |last| last.end);
            union.push(span.start.max(covered), span.end.min(end), &span.cause);
        }
        union
    }

    /// The time that is in both. The cause is this one's, unless that is among the `weak` ones.
    pub fn intersect(&self, other: &Self, weak: &[&str]) -> Self {
        let (mut ours, mut theirs) = (self.0.iter().peekable(), other.0.iter().peekable());
        let mut both = Self::default();
        while let (Some(a), Some(b)) = (ours.peek(), theirs.peek()) {
            let strength = |span: &Span| weak.iter().position(|cause| *cause == span.cause);
            let is_weaker = strength(a).unwrap_or(weak.len()) < strength(b).unwrap_or(weak.len());
            let cause = if is_weaker { &b.cause } else { &a.cause };
            both.push(a.start.max(b.start), a.end.min(b.end), cause);
            if a.end <= b.end {
                ours.next()
            } else {
                theirs.next()
            };
        }
        both
    }

    pub fn push(&mut self, start: Time, end: Time, cause: &str) {
        match self.0.last_mut() {
            _ if start >= end => {}
            Some(last) if last.end == start && last.cause == cause => last.end = end,
            _ => self.0.push(Span::new(start, end, cause)),
        }
    }

    pub fn total(&self) -> Time {
        self.0.iter().fold(Time::ZERO, |total, span| total + (span.end - span.start))
    }

    pub fn to_stats(&self) -> Vec<Unwatched> {
        let to_stats =
            |span: &Span| Unwatched::new(span.start.seconds(), span.end.seconds(), &span.cause);
        self.0.iter().map(to_stats).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans(list: &[(i64, i64, &str)]) -> Vec<Span> {
        list.iter().map(|(start, end, cause)| Span::new(Time(*start), Time(*end), cause)).collect()
    }

    #[test]
    fn overlapping_spans_count_once_and_only_within_the_signal() {
        let all = spans(&[(5, 30, "b"), (-3, 8, "a"), (6, 7, "c"), (9, 9, "d"), (40, 99, "b")]);
        let union = Spans::union(all, Time(50));
        assert_eq!(union.0, spans(&[(0, 8, "a"), (8, 30, "b"), (40, 50, "b")]));
        assert_eq!(union.total(), Time(40));
    }

    #[test]
    fn an_intersection_prefers_a_cause_that_is_not_weak() {
        let old = Spans(spans(&[(0, 6, "filling"), (20, 50, "removed")]));
        let new = Spans(spans(&[(0, 25, "not added"), (25, 31, "filling")]));
        let expected = spans(&[(0, 6, "filling"), (20, 25, "removed"), (25, 31, "filling")]);
        assert_eq!(old.intersect(&new, &["not added", "removed"]).0, expected);
        assert_eq!(new.intersect(&old, &["not added", "removed"]).0, expected);
    }
}
