//! The `event_rate` node.

use std::collections::VecDeque;

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

choice! {
    pub enum Method {
        Count = "count",
        Intervals = "intervals",
    }
}

params! {
    pub struct Params {
        /// How far back it looks.
        #[param(default = 10, min = 0.01, max = 86400, unit = "s", tunable)]
        over_s: f64,
        /// The time between results, rounded to whole steps of `signal`.
        #[param(default = 1, min = 1e-6, max = 86400, unit = "s")]
        every_s: f64,
        /// `count` divides the events by the time. `intervals` is finer for a rhythm such as a
        /// heart's: it takes their mean interval, and falls as soon as the next is overdue.
        #[param(default = "count", tunable)]
        method: Method,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// Of the events within `over_s`, in order.
    onsets: VecDeque<Time>,
    /// The stretches within `over_s` in which events could be found, in order.
    seen: VecDeque<(Time, Time)>,
    /// When the first step that was no gap began.
    began: Option<Time>,
}

impl State {
    fn note_seen(&mut self, start: Time, end: Time) {
        match self.seen.back_mut() {
            Some((_, last_end)) if *last_end == start => *last_end = end,
            _ => self.seen.push_back((start, end)),
        }
    }

    fn forget_before(&mut self, start: Time) {
        self.onsets.drain(..self.onsets.partition_point(|onset| *onset < start));
        self.seen.drain(..self.seen.partition_point(|(_, end)| *end <= start));
        self.seen.iter_mut().take(1).for_each(|(first, _)| *first = start.max(*first));
    }

    /// The seconds before `time` in which events could be found.
    fn seen_s(&self, time: Time) -> f64 {
        self.seen.iter().map(|&(start, end)| (end.min(time) - start).seconds().max(0.0)).sum()
    }

    /// The events a second in the `over` before `now`; NaN unless half of that was seen.
    fn rate_hz(&mut self, method: Method, over: Time, now: Time) -> f64 {
        self.forget_before(now - over);
        let (count, seen_s) = (self.onsets.len() as f64, self.seen_s(now));
        if seen_s < over.seconds() / 2.0 {
            return f64::NAN;
        }
        let ends = self.onsets.front().zip(self.onsets.back());
        match ends.map(|(first, last)| (self.seen_s(*first), self.seen_s(*last))) {
            Some((first_s, last_s)) if method == Method::Intervals && last_s > first_s => {
                // An event that is overdue, or that was before the first, lengthens the intervals.
                let between = (count - 1.0) / (last_s - first_s);
                between.min(count / (seen_s - first_s)).min(count / last_s)
            }
            _ => count / seen_s,
        }
    }
}

pub struct EventRate {
    method: Method,
    over: Time,
    hop: u64,
    width: usize,
}

impl EventRate {
    /// Events come after the steps of their call, so that it does not matter where calls are cut.
    fn note_events(&self, state: &mut State, io: &Io) {
        for event in io.input("in").events().filter(Event::is_first) {
            let position = state.onsets.partition_point(|onset| *onset <= event.onset);
            state.onsets.insert(position, event.onset);
        }
    }
}

impl Node for EventRate {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        let help = "Gives the rate of events as a signal, in events a minute. Time in which none \
            could be found is left out, so a lost signal is unknown and never a rate of 0.";
        NodeInfo::new("event_rate", help)
            .input("in", Kind::Events, "The events to count.")
            .input(
                "signal",
                [Kind::Signal, Kind::Frames],
                "The stream in which they are found. Its gaps, and its steps that are all NaN, are \
                 left out.",
            )
            .output(
                "out",
                Kind::Signal,
                "One channel, `rate`; NaN unless half of `over_s` was seen.",
            )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let signal = setup.input("signal")?;
        let hop = signal.rate.steps_in(params.every_s).max(1) as u64;
        let mut output = Spec::signal(signal.rate.scaled(1, hop)?, [Channel::new("rate", "1/min")]);
        output.start = signal.start;
        output.patient.clone_from(&signal.patient);
        output.recording.clone_from(&signal.recording);
        output.tags.clone_from(&signal.tags);
        setup.output("out", output);
        setup.delay_s(params.over_s / 2.0);
        let over = Time::from_seconds(params.over_s);
        let node = Self { method: params.method, over, hop, width: signal.width().max(1) };
        Ok((node, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let signal = io.input("signal");
        for (row, step) in signal.values().chunks(self.width).enumerate() {
            let (start, end) = (signal.start_of(row), signal.end_of(row));
            let began = *state.began.get_or_insert(start);
            if step.iter().any(|value| value.is_finite()) {
                state.note_seen(start, end);
            }
            let steps = signal.index() + row as u64 + 1;
            if steps.is_multiple_of(self.hop) {
                let is_warm = (end - began).0 >= self.over.0 / 2;
                io.output("out").skip_to(steps / self.hop - u64::from(is_warm), Gap::WarmUp);
                if is_warm {
                    let per_minute = 60.0 * state.rate_hz(self.method, self.over, end);
                    io.output("out").copy_values(&[per_minute as f32]);
                }
            }
        }
        self.note_events(state, io);
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.note_events(state, io);
        Ok(AfterGap::KeepState)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The events a minute in the first 10 s.
    fn rate(method: Method, onsets_s: &[f64], seen_s: &[(f64, f64)]) -> f64 {
        let (time, mut state) = (Time::from_seconds, State::default());
        state.onsets.extend(onsets_s.iter().copied().map(time));
        seen_s.iter().for_each(|&(start, end)| state.note_seen(time(start), time(end)));
        60.0 * state.rate_hz(method, time(10.0), time(10.0))
    }

    #[test]
    fn intervals_give_a_rhythm_exactly_and_fall_when_it_stops() {
        let all = [(0.0, 10.0)];
        assert!((rate(Method::Intervals, &[0.5, 3.5, 6.5, 9.5], &all) - 20.0).abs() < 1e-9);
        assert_eq!(rate(Method::Count, &[0.5, 3.5, 6.5, 9.5], &all), 24.0);
        assert!((rate(Method::Intervals, &[0.0, 1.0, 2.0], &all) - 18.0).abs() < 1e-9);
        assert_eq!(rate(Method::Intervals, &[], &all), 0.0);
    }

    #[test]
    fn time_that_was_not_seen_is_no_pause() {
        let onsets = [0.5, 1.5, 2.5, 7.5, 8.5, 9.5];
        for method in [Method::Count, Method::Intervals] {
            assert_eq!(rate(method, &onsets, &[(0.0, 3.0), (7.0, 10.0)]), 60.0);
            assert!(rate(method, &onsets[..3], &[(0.0, 3.0)]).is_nan());
        }
    }
}
