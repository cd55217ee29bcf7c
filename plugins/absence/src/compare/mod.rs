//! The `compare_events` node.

mod matching;
#[cfg(test)]
mod tests;

use matching::{Totals, Verdict, judge};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;
use serde::{Deserialize, Serialize};

params! {
    pub struct CompareEvents {
        /// Two events agree if they overlap, or if at most this lies between them.
        #[param(default = 1.0, min = 0, max = 600, unit = "s", tunable)]
        tolerance_s: f64,
        /// Verdicts are given once both detectors have been silent for this long, on top of the
        /// tolerance. It must cover the longest time from an onset to its decision.
        #[param(default = 10.0, min = 0, max = 3600, unit = "s", tunable)]
        wait_s: f64,
    }
}

const PORTS: [&str; 2] = ["reference", "candidate"];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// For each of `PORTS`, the last notice of every event that has no verdict yet.
    waiting: [Vec<Event>; 2],
    last_notice_at: Time,
    totals: Totals,
}

impl CompareEvents {
    /// Gives the verdicts if their time came before `now`, dated at that time.
    fn settle_before(&self, state: &mut State, io: &mut Io, now: Time) {
        let due = state.last_notice_at + Time::from_seconds(self.tolerance_s + self.wait_s);
        let is_open = |event: &Event| event.phase == Phase::Began;
        if due < now && !state.waiting.iter().flatten().any(is_open) {
            self.settle(state, io, due);
        }
    }

    fn settle(&self, state: &mut State, io: &mut Io, at: Time) {
        let [reference, candidate] = std::mem::take(&mut state.waiting);
        for verdict in judge(&reference, &candidate, Time::from_seconds(self.tolerance_s)) {
            state.totals.add(&verdict);
            io.output("events").emit(announce(&verdict), at);
        }
    }
}

fn announce(verdict: &Verdict) -> Event {
    let event = Event::new("comparison", verdict.event().onset).until(verdict.event().end());
    match verdict {
        Verdict::Agreed(reference, candidate) => {
            let later_s = (candidate.decided_at - reference.decided_at).seconds();
            (event.with("verdict", "agreed").with("delay_difference_s", later_s))
                .with("text", format!("both detectors agree; candidate's delay {later_s:+.2} s"))
        }
        Verdict::Missed(_) => {
            event.with("verdict", "missed").with("text", "the candidate missed this event")
        }
        Verdict::Extra(_) => {
            event.with("verdict", "extra").with("text", "only the candidate found this event")
        }
    }
}

impl Node for CompareEvents {
    type Params = Self;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "compare_events",
            "Compares a candidate detector's events with those of the detector in use. The \
             totals go into the run's summary.",
        )
        .input("reference", Kind::Events, "The events of the detector in use, of any kind.")
        .input("candidate", Kind::Events, "The events of the detector on trial, of any kind.")
        .output(
            "events",
            Kind::Events,
            "A `comparison` per event, whose `verdict` is `agreed`, `missed` or `extra`; \
             `delay_difference_s` is positive when the candidate was later. At the end, a \
             `comparison_summary`.",
        )
    }

    fn new(params: Self, setup: &mut Setup) -> Result<(Self, State)> {
        setup.output("events", setup.input("reference")?.to_events());
        setup.emits(["comparison", "comparison_summary"]);
        Ok((params, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let of = |side: usize| io.input(PORTS[side]).events().map(move |event| (side, event));
        let mut notices: Vec<_> = of(0).chain(of(1)).collect();
        notices.sort_by_key(|(_, event)| event.at);
        for (side, mut event) in notices {
            self.settle_before(state, io, event.at);
            state.last_notice_at = event.at;
            let waiting = &mut state.waiting[side];
            let is_its_start = |old: &Event| old.phase == Phase::Began && old.is_same_as(&event);
            if let Some(began) = waiting.iter().position(is_its_start) {
                event.decided_at = waiting.remove(began).decided_at;
            }
            waiting.push(event);
        }
        self.settle_before(state, io, io.until());
        Ok(())
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let now = io.now().max(state.last_notice_at);
        self.settle(state, io, now);
        let Totals { agreed, missed, extra, .. } = state.totals;
        let text = format!("candidate: {agreed} agreed, {missed} missed, {extra} extra");
        let mut summary = Event::new("comparison_summary", io.until()).with("text", text);
        for (name, value) in [
            ("agreed", Value::from(agreed)),
            ("missed", missed.into()),
            ("extra", extra.into()),
            ("mean_delay_difference_s", state.totals.mean_delay_difference_s().into()),
        ] {
            io.report(name, value.clone());
            summary = summary.with(name, value);
        }
        io.output("events").emit(summary, now);
        Ok(())
    }
}
