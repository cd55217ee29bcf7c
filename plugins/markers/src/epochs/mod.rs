//! The `epochs` node.

mod average;
mod cutter;

use std::collections::VecDeque;

use average::Average;
use cutter::{Cutter, Rejection};
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// The most values that are kept: 64 MiB of them.
const MOST_KEPT: usize = 1 << 24;
const REJECTED: &str = "rejected_epoch";

params! {
    pub struct Params {
        /// The time of an epoch's first sample, from its marker.
        #[param(default = -0.2, min = -3600, max = 3600, unit = "s")]
        from_s: f64,
        /// The time of its last sample.
        #[param(default = 0.8, min = -3600, max = 3600, unit = "s")]
        to_s: f64,
        /// Whether each channel's mean from `from_s` to the marker is subtracted.
        #[param(default = true)]
        baseline: bool,
        /// Rejects an epoch in which a channel's range, peak to peak, is above this, in the
        /// signal's unit.
        #[param(min = 0, tunable)]
        reject_above: Option<f32>,
        /// Rejects an epoch in which a channel's range is below this.
        #[param(default = 0, min = 0, tunable)]
        reject_below: f32,
        /// Averages only so many of the latest epochs; all if left out.
        #[param(min = 1, max = 1e6)]
        latest: Option<usize>,
        /// The time between the frames of `average`.
        #[param(default = 10, min = 0.01, max = 86400, unit = "s")]
        every_s: f64,
        /// The most epochs a second. Markers that come faster wait for their turn.
        #[param(default = 10, min = 0.01, max = 1000)]
        most_per_s: f64,
        /// How long after the end of its epoch a marker may still come or wait.
        #[param(default = 10, min = 0, max = 3600, unit = "s")]
        late_s: f64,
    }
}

impl Params {
    fn cutter(&self, input: &Spec) -> Result<Cutter> {
        let sample_at = |seconds: f64| (seconds * input.rate.hz()).round() as i64;
        let span = sample_at(self.from_s)..sample_at(self.to_s) + 1;
        if span.is_empty() || input.channels.is_empty() {
            return Err(Error::new("would have no sample in an epoch").at_param("to_s"));
        }
        if self.baseline && span.start >= 0 {
            return Err(Error::new("has no sample before the marker for a baseline")
                .help("make `from_s` negative, or set `baseline: false`")
                .at_param("from_s"));
        }
        Ok(Cutter {
            channels: input.channels.len(),
            baseline: if self.baseline { (span.end.min(1) - span.start) as usize } else { 0 },
            span,
            least_range: self.reject_below,
            most_range: self.reject_above.unwrap_or(f32::INFINITY),
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    /// The latest steps, with step `k` in row `k` modulo the rows. Gaps are NaN.
    ring: Vec<f32>,
    reached: u64,
    /// The samples of the markers that wait for their epochs, in order.
    markers: VecDeque<i64>,
    average: Average,
    /// The epochs that were in the last frame of the average.
    shown: usize,
    rejected: u64,
}

pub struct Epochs {
    cutter: Cutter,
    rate: Rate,
    labels: Vec<String>,
    /// The samples in a step of each output.
    epoch_hop: u64,
    average_hop: u64,
    epoch: Vec<f32>,
}

impl Epochs {
    /// Cuts a marker's epoch and adds it to the average, or tells why not.
    fn take(&mut self, state: &mut State, marker: i64, at: Time, io: &mut Io) -> bool {
        let (reason, channel) =
            match self.cutter.cut(&state.ring, state.reached, marker, &mut self.epoch) {
                Ok(()) => {
                    state.average.add(&self.epoch);
                    io.report("averaged", state.average.added());
                    return true;
                }
                Err(Rejection::Late) => ("late", None),
                Err(Rejection::Incomplete) => ("incomplete", None),
                Err(Rejection::Large(channel)) => ("large", Some(&self.labels[channel])),
                Err(Rejection::Flat(channel)) => ("flat", Some(&self.labels[channel])),
            };
        let event = Event::new(REJECTED, self.rate.time_of(marker.max(0) as u64));
        io.output("rejected").emit(event.channels(channel).with("reason", reason), at);
        state.rejected += 1;
        io.report("rejected", state.rejected);
        false
    }

    /// Writes one step of `epochs`: the oldest good epoch that is complete, if there is one.
    fn write_epoch(&mut self, state: &mut State, at: Time, io: &mut Io) {
        let newest = state.reached as i64 - self.cutter.span.end;
        while let Some(marker) = state.markers.front().copied().filter(|marker| *marker <= newest) {
            state.markers.pop_front();
            if self.take(state, marker, at, io) {
                io.output("epochs").skip_to(state.reached / self.epoch_hop - 1, Gap::WarmUp);
                io.output("epochs").copy_values(&self.epoch);
                return;
            }
        }
        io.output("epochs").skip_to(state.reached / self.epoch_hop, Gap::WarmUp);
    }
}

fn write_average(state: &mut State, io: &mut Io) {
    state.average.write(io.output("average").write_values(1));
    state.shown = state.average.added();
}

impl Node for Epochs {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        let help = "Cuts a signal into epochs around markers, and averages them. An epoch is \
            rejected if it reaches into a gap or a NaN, or is too large or too flat. The average \
            outlasts a gap.";
        NodeInfo::new("epochs", help)
            .input("in", Kind::Signal, "Any signal.")
            .many_inputs("markers", Kind::Events, "Each event's onset is a marker.")
            .output(
                "average",
                Kind::Frames,
                "The average so far, of the shape [channels, samples]. One more frame follows the \
                 end of the signal if the last epochs are in no other.",
            )
            .output("epochs", Kind::Frames, "Each epoch once it is complete, with gaps between.")
            .output(
                "rejected",
                Kind::Events,
                "A `rejected_epoch` with its `reason`: `large`, `flat`, `incomplete` or `late`.",
            )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let input = setup.input("in")?;
        let (rate, cutter) = (input.rate, params.cutter(input)?);
        let epoch_hop = ((rate.hz() / params.most_per_s) as u64).max(1);
        let average_hop = rate.steps_in(params.every_s).max(1) as u64;
        // An epoch that ends before its marker has to be kept until then.
        let reach = (cutter.span.end.max(1) - cutter.span.start) as usize;
        let rows = reach + rate.steps_in(params.late_s) + epoch_hop as usize;
        let width = cutter.channels * cutter.length();
        let frames = params.latest.unwrap_or(0) + params.most_per_s.ceil() as usize;
        if (rows * cutter.channels).saturating_add(width.saturating_mul(frames)) > MOST_KEPT {
            return Err(Error::new(format!("would keep more than {MOST_KEPT} values"))
                .help("shorten the epochs, lower `latest` or `late_s`, or resample first")
                .at_param("to_s"));
        }
        let times = Axis::new("time", "s", cutter.span.clone().map(|n| n as f64 / rate.hz()));
        let average_rate = rate.scaled(1, average_hop)?;
        setup.output("average", input.to_frames("evoked", average_rate, [times.clone()]));
        setup.output("epochs", input.to_frames("epochs", rate.scaled(1, epoch_hop)?, [times]));
        setup.output("rejected", input.to_events());
        setup.emits([REJECTED]);
        setup.delay_s(params.to_s.max(0.0));
        let state = State {
            ring: vec![f32::NAN; rows * cutter.channels],
            reached: 0,
            markers: VecDeque::new(),
            average: Average::new(width, params.latest),
            shown: 0,
            rejected: 0,
        };
        let labels = input.labels().map(String::from).collect();
        Ok((Self { cutter, rate, labels, epoch_hop, average_hop, epoch: vec![0.0; width] }, state))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let (input, channels) = (io.input("in"), self.cutter.channels);
        for row in 0..input.len() {
            let index = input.index() + row as u64;
            let start = (index % (state.ring.len() / channels) as u64) as usize * channels;
            match input.values().get(row * channels..(row + 1) * channels) {
                Some(step) => state.ring[start..][..channels].copy_from_slice(step),
                None => state.ring[start..][..channels].fill(f32::NAN),
            }
            state.reached = index + 1;
            if state.reached.is_multiple_of(self.epoch_hop) {
                self.write_epoch(state, input.known_at(row), io);
            }
            if state.reached.is_multiple_of(self.average_hop) {
                let next = state.reached / self.average_hop;
                match input.gap().or((state.average.added() == 0).then_some(Gap::WarmUp)) {
                    Some(cause) => io.output("average").skip_to(next, cause),
                    None => {
                        io.output("average").skip_to(next - 1, Gap::WarmUp);
                        write_average(state, io);
                    }
                }
            }
        }
        // Markers come after the steps of their call, so that it does not matter where calls are cut.
        for event in io.events("markers").into_iter().filter(Event::is_first) {
            let marker = (event.onset.seconds() * self.rate.hz()).round() as i64;
            state.markers.insert(state.markers.partition_point(|other| *other <= marker), marker);
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.process(state, io).map(|()| AfterGap::Handled)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        while let Some(marker) = state.markers.pop_front() {
            if self.take(state, marker, io.now(), io) {
                io.output("epochs").copy_values(&self.epoch);
            }
        }
        if state.shown < state.average.added() {
            write_average(state, io);
        }
        match (state.average.added(), state.rejected) {
            (0, 0) => io.warn("there is no average: no marker came"),
            (0, count) => io.warn(format!("there is no average: all {count} epochs were rejected")),
            _ => {}
        }
        Ok(())
    }
}
