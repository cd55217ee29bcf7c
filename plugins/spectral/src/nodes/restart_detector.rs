//! The `restart_detector` node.

use std::collections::VecDeque;

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::frames::{self, Clock, figure};
use crate::centred::median;
use crate::restarts::fall::{FallDetector, Rule, Track};

/// A leap takes about half a second, which a slower track cannot show.
const SLOWEST_TRACK_HZ: f64 = 10.0;

params! {
    pub struct Params {
        /// The smallest leap, as a share of the frequency before it.
        #[param(default = 0.08, min = 0.01, max = 1, tunable)]
        rise: f32,
        /// The smallest leap, as a multiple of the skeleton's own unrest around it.
        #[param(default = 5.0, min = 0, tunable)]
        unrest_ratio: f32,
        /// How many times running the frequency must be found lower after the leap.
        #[param(default = 3, min = 1, max = 10, tunable)]
        falls: usize,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    track: Track,
    /// For each step that awaits its verdict, whether each channel was discharging.
    discharging: VecDeque<bool>,
    /// The index after the newest step.
    end: u64,
}

pub struct RestartDetector {
    detector: FallDetector,
    clock: Clock,
    labels: Vec<String>,
    scratch: Vec<f32>,
}

impl RestartDetector {
    fn settle(&mut self, state: &mut State, io: &mut Io, ending: bool, at: Time) {
        while let Some(verdict) = self.detector.pop(&mut state.track, ending) {
            let step = state.end - (state.discharging.len() / self.labels.len()) as u64;
            let discharging = state.discharging.drain(..self.labels.len());
            let Some(restart) = verdict else { continue };
            let event = Event::new("restart", self.clock.centre_of(step))
                .confidence(figure(restart.confidence))
                .channels(self.labels.iter().zip(discharging).filter(|c| c.1).map(|c| c.0))
                .with("before_hz", figure(restart.before_hz))
                .with("peak_hz", figure(restart.peak_hz))
                .with("after_hz", figure(restart.after_hz));
            io.output("events").emit(event, at);
        }
    }
}

impl Node for RestartDetector {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "restart_detector",
            "Marks where a discharge starts anew: its frequency leaps up and falls again. It reads \
             the median of the channels that are discharging.",
        )
        .input("in", Kind::Frames, "The `track` of a `discharge_finder`.")
        .output(
            "events",
            Kind::Events,
            "A `restart`, with `before_hz`, `peak_hz` and `after_hz`.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let wanted = "the `track` output of a `discharge_finder`";
        let input = frames::expect(setup, "in", wanted, |spec| spec.axes.is_empty())?;
        if input.rate.hz() < SLOWEST_TRACK_HZ {
            let needs = format!("needs {SLOWEST_TRACK_HZ} steps a second");
            return Err(Error::new(format!("{needs}, but the track is at {}", input.rate))
                .help("shorten the spectrogram's `hop_s`")
                .at_input("in"));
        }
        let Params { rise, unrest_ratio, falls } = params;
        let detector = FallDetector::new(Rule { rise, unrest_ratio, falls }, input.rate.hz());
        setup.output("events", input.to_events());
        setup.emits(["restart"]);
        setup.delay_s(detector.delay() as f64 / input.rate.hz());
        let labels = input.labels().map(String::from).collect();
        let scratch = Vec::with_capacity(input.channels.len());
        Ok((Self { detector, clock: Clock::of(input), labels, scratch }, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for (row, hz) in input.values().chunks(self.labels.len()).enumerate() {
            self.detector.push(&mut state.track, median(hz.iter().copied(), &mut self.scratch));
            state.discharging.extend(hz.iter().map(|hz| !hz.is_nan()));
            state.end = input.index() + row as u64 + 1;
            self.settle(state, io, false, input.known_at(row));
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.settle(state, io, true, io.input("in").gap_known_at());
        Ok(AfterGap::Restart)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.settle(state, io, true, io.now());
        Ok(())
    }
}
