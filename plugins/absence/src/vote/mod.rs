//! The `channel_vote` node.

mod rule;
mod sight;
#[cfg(test)]
mod tests;

use rule::{Change, Episode, Rule, Tracker};
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};
use sight::Sight;

/// Turns scores into seizures.
pub struct ChannelVote {
    rule: Rule,
    labels: Vec<String>,
    step: Time,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    tracker: Tracker,
    /// The kind under which the present seizure began. Its end must have the same one, though
    /// the parameter may have been edited since.
    open_kind: String,
    sight: Sight,
}

impl ChannelVote {
    fn event(&self, state: &State, seizure: &Episode) -> Event {
        let voters = self.labels.iter().zip(&seizure.voted).filter(|(_, voted)| **voted);
        let confidence = (f64::from(seizure.confidence).clamp(0.0, 1.0) * 1e3).round() / 1e3;
        let event = Event::new(&state.open_kind, seizure.onset)
            .until(seizure.end)
            .confidence(confidence)
            .channels(voters.map(|(label, _)| label));
        if seizure.is_onset_unseen { event.with("onset_unseen", true) } else { event }
    }

    /// Ends a seizure because the scores stop at `end`.
    fn cut_off(&self, state: &mut State, io: &mut Io, end: Time, known_at: Time) {
        if let Some((seizure, going_on)) = state.tracker.cut_off(end, self.step) {
            let event = self.event(state, &seizure).ended(seizure.end);
            let event = if going_on { event.with("cut_off", true) } else { event };
            io.output("events").emit(event, known_at);
        }
    }
}

impl Node for ChannelVote {
    type Params = Rule;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "channel_vote",
            "Declares a seizure when enough channels score high. One seizure is one event, told \
             as soon as it begins. Dead channels do not count, and a fault is raised while no \
             channel is live, or the window fills again after a gap.",
        )
        .input("in", Kind::Frames, "One score from 0 to 1 per channel; NaN for a dead channel.")
        .output(
            "events",
            Kind::Events,
            "Seizures, with the channels that voted and their highest mean score as confidence. \
             `cut_off` marks one that was going on at a gap or at the end of the signal, and \
             `onset_unseen` one that was going on at the first score after a gap or the start.",
        )
    }

    fn new(rule: Rule, setup: &mut Setup) -> Result<(Self, State)> {
        let scores = setup.input("in")?;
        if scores.channels.is_empty() || scores.width() != scores.channels.len() {
            let (source, shape) = (setup.source_of("in"), scores.shape());
            let message = format!("needs one score per channel, but `{source}` gives {shape:?}");
            let help = "put a `cnn` or `spike_wave` node before it";
            return Err(Error::new(message).help(help).at_input("in"));
        }
        if rule.kind.trim().is_empty() {
            return Err(Error::new("needs a word for its events").at_param("kind"));
        }
        setup.output("events", scores.to_events());
        setup.purpose(Purpose::Detector);
        setup.emits([rule.event_kind()]);
        if scores.channels.len() < rule.quorum {
            setup.delay_s(rule.lasting_s);
        }
        let labels = scores.labels().map(String::from).collect();
        Ok((Self { rule, labels, step: scores.rate.time_of(1) }, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for (row, scores) in input.values().chunks_exact(self.labels.len()).enumerate() {
            let known_at = input.known_at(row);
            state.sight.note_scores(scores, &input, row, io);
            let event = match state.tracker.step(&self.rule, scores, input.end_of(row)) {
                Some(Change::Began(seizure)) => {
                    state.open_kind.clone_from(&self.rule.kind);
                    self.event(state, &seizure).began()
                }
                Some(Change::Ended(seizure)) => self.event(state, &seizure).ended(seizure.end),
                None => continue,
            };
            io.output("events").emit(event, known_at);
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        let input = io.input("in");
        self.cut_off(state, io, input.start_of(0), input.gap_known_at());
        state.sight.note_gap(&input, io);
        // A raised fault must outlive the gap, or it could never be ended.
        Ok(AfterGap::KeepState)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        state.sight.finish(io);
        self.cut_off(state, io, io.until(), io.now());
        Ok(())
    }
}
