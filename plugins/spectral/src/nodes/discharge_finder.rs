//! The `discharge_finder` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::frames::{self, Clock};
use crate::restarts::comb::Point;
use crate::restarts::finder::{Criteria, Finder, Mark, Search};

params! {
    pub struct Params {
        /// A rhythm whose weaker harmonics stand this far above the spectrum between them is a
        /// discharge.
        #[param(default = 7.0, min = 0, unit = "dB", tunable)]
        harmonic_db: f32,
        /// So is one that stands out this far with or without harmonics.
        #[param(default = 16.0, min = 0, unit = "dB", tunable)]
        contrast_db: f32,
        /// So is one with this many times the power of the last minute's background.
        #[param(default = 3.5, min = 1, tunable)]
        power_ratio: f32,
        /// The share of the live channels that must take part.
        #[param(default = 0.25, min = 0, max = 1, tunable)]
        share: f32,
        /// A pause up to this long does not end a discharge.
        #[param(default = 1.0, min = 0, max = 10, unit = "s")]
        bridge_s: f64,
        /// A shorter discharge is not reported.
        #[param(default = 2.0, min = 0, max = 600, unit = "s", tunable)]
        shortest_s: f64,
    }
}

/// The discharge that is going on.
#[derive(Clone, Serialize, Deserialize)]
struct Discharge {
    first_step: u64,
    steps: u64,
    announced: bool,
    /// For each channel, the steps in which it took part.
    parts: Vec<u64>,
    /// The sum of the frequencies over those steps and channels.
    sum_hz: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    search: Search,
    started: bool,
    current: Option<Discharge>,
    #[serde(default)]
    sight: frames::Sight,
}

pub struct DischargeFinder {
    finder: Finder,
    clock: Clock,
    labels: Vec<String>,
    shortest: u64,
    marks: Vec<Mark>,
    /// The memory for the next discharge's `parts`.
    spare_parts: Vec<u64>,
    liveness: frames::Liveness,
}

impl DischargeFinder {
    fn event(&self, discharge: &Discharge) -> Event {
        let Discharge { first_step, steps, parts, sum_hz, .. } = discharge;
        let most = parts.iter().copied().max().unwrap_or(0);
        let channels = self.labels.iter().zip(parts).filter(|(_, part)| **part * 2 >= most);
        let mean_hz = sum_hz / parts.iter().sum::<u64>() as f64;
        Event::new("discharge", self.clock.centre_of(*first_step))
            .until(self.clock.centre_of(first_step + steps))
            .channels(channels.map(|(label, _)| label))
            .with("frequency_hz", frames::figure(mean_hz as f32))
    }

    fn close(&mut self, state: &mut State, io: &mut Io, at: Time) {
        let Some(discharge) = state.current.take() else { return };
        if discharge.announced {
            let event = self.event(&discharge);
            let end = event.end();
            io.output("events").emit(event.ended(end), at);
        }
        self.spare_parts = discharge.parts;
        self.spare_parts.clear();
    }

    fn settle(&mut self, state: &mut State, io: &mut Io, ending: bool, at: Time) {
        while let Some(inside) = self.finder.pop(&mut state.search, ending, &mut self.marks) {
            let step = io.output("track").index();
            for (out, mark) in io.output("track").write_values(1).iter_mut().zip(&self.marks) {
                *out = if inside { mark.frequency_hz } else { f32::NAN };
            }
            if !inside {
                self.close(state, io, at);
                continue;
            }
            let discharge = state.current.get_or_insert_with(|| Discharge {
                first_step: step,
                steps: 0,
                announced: false,
                parts: std::mem::take(&mut self.spare_parts),
                sum_hz: 0.0,
            });
            discharge.parts.resize(self.labels.len(), 0);
            discharge.steps += 1;
            for (part, mark) in discharge.parts.iter_mut().zip(&self.marks) {
                if mark.taking_part {
                    *part += 1;
                    discharge.sum_hz += f64::from(mark.frequency_hz);
                }
            }
            if !discharge.announced && discharge.steps >= self.shortest {
                discharge.announced = true;
                io.output("events").emit(self.event(discharge).began(), at);
            }
        }
        if ending {
            self.close(state, io, at);
        }
    }
}

impl Node for DischargeFinder {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "discharge_finder",
            "Finds rhythmic discharges in a skeleton. Its tests are ratios, so gain and units do \
             not matter. Flat and NaN channels have no vote.",
        )
        .input("in", Kind::Frames, "A `skeleton`.")
        .output("events", Kind::Events, "A `discharge`, with its mean `frequency_hz`.")
        .output(
            "track",
            Kind::Frames,
            "Each channel's frequency in discharges, NaN elsewhere.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let input = frames::expect(setup, "in", "a `skeleton`", |spec| {
            spec.shape()[1..] == [Point::FIELDS.len()] && frames::fields(spec) == Point::FIELDS
        })?;
        let Params { harmonic_db, contrast_db, power_ratio, share, bridge_s, shortest_s } = params;
        let criteria =
            Criteria { harmonic_db, contrast_db, power_ratio, channel_share: share, bridge_s };
        let finder = Finder::new(criteria, input.rate.hz());
        let mut track = frames::derive(input, "skeleton", 1, 0.0, Vec::new())?;
        track.channels.iter_mut().for_each(|channel| channel.unit = "Hz".into());
        setup.output("events", input.to_events());
        setup.output("track", track);
        setup.purpose(Purpose::Detector);
        setup.emits([EventKind::new("discharge").alarm()]);
        setup.lag(input.rate.time_of(finder.delay() as u64));
        let node = Self {
            finder,
            clock: Clock::of(input),
            labels: input.labels().map(String::from).collect(),
            shortest: input.rate.steps_in(shortest_s) as u64,
            marks: Vec::new(),
            spare_parts: Vec::with_capacity(input.channels.len()),
            liveness: Default::default(),
        };
        Ok((node, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        if !state.started && !input.is_empty() {
            io.output("track").skip_to(input.index(), Gap::WarmUp);
            state.started = true;
        }
        for (row, points) in input.values().as_chunks().0.chunks(self.labels.len()).enumerate() {
            let is_live = points.iter().any(|&p| Point::from_array(p).frequency_hz > 0.0);
            self.liveness.note(is_live);
            state.sight.note(is_live, input.start_of(row), io);
            self.finder.push(&mut state.search, points.iter().copied().map(Point::from_array));
            self.settle(state, io, false, input.known_at(row));
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.settle(state, io, true, io.input("in").gap_known_at());
        state.sight.end_blindness(io.input("in").start_of(0), io);
        Ok(AfterGap::Restart)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.settle(state, io, true, io.now());
        self.liveness.warn_if_never(io);
        Ok(())
    }
}
