//! The `max4707_simulator` node: a switch bank and the amplifier behind it.

use saltus_sdk::Connection;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::cycle::{Cycle, unsettled};
use crate::header::is_anonymous;

params! {
    pub struct Settings {
        /// The amplifier's samples in one patient's turn.
        #[param(default = 1, min = 1, max = 64)]
        samples_per_slot: usize,
        /// The time constant of the amplifier's first-order low-pass; 0 for none.
        #[param(default = 0, min = 0, max = 1, unit = "s")]
        settling_tau_s: f64,
        /// Each patient's electrode offset, in the signal's unit; none if left out.
        offsets: Vec<f64>,
        /// Adds a channel `SYNC` that is 1 in patient 1's slot and else 0.
        #[param(default = false)]
        sync: bool,
        /// Times at which one sample is lost without a word.
        #[param(min = 0, unit = "s")]
        lose_at_s: Vec<f64>,
        /// Times at which one sample is sent twice.
        #[param(min = 0, unit = "s")]
        repeat_at_s: Vec<f64>,
    }
}

pub struct Simulator {
    cycle: Cycle,
    channels: usize,
    smear: f64,
    offsets: Vec<f64>,
    sync: bool,
    lost_ticks: Vec<u64>,
    repeated_ticks: Vec<u64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// The low-pass filter's output; empty until the first sample, on which it starts settled.
    filtered: Vec<f64>,
}

impl Node for Simulator {
    type Params = Settings;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "max4707_simulator",
            "Interleaves several patients' signals as a switch bank and one amplifier would. It \
             simulates settling, electrode offsets, a sync channel and slips.",
        )
        .many_inputs(
            "in",
            Kind::Signal,
            "2 to 8 signals with the same rate and channels. One that ends early reads 0.",
        )
        .output("out", Kind::Signal, "The shared signal.")
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, State)> {
        let inputs: Vec<_> = setup.connections("in").collect();
        check_inputs(&inputs)?;
        let (first, patients) = (&inputs[0].spec, inputs.len());
        if ![0, patients].contains(&settings.offsets.len()) {
            let message = format!("needs {patients} offsets, but has {}", settings.offsets.len());
            return Err(Error::new(message).at_param("offsets"));
        }
        let cycle = Cycle { patients, samples_per_slot: settings.samples_per_slot };
        let rate = first.rate.scaled(cycle.samples() as u64, 1)?;
        let smear = unsettled(settings.settling_tau_s, rate.hz(), 1);

        let mut spec = Spec::signal(rate, first.channels.clone());
        for (position, channel) in spec.channels.iter_mut().enumerate() {
            let is_shared = |calibration: &Calibration| {
                inputs
                    .iter()
                    .all(|input| input.spec.channels[position].calibration == Some(*calibration))
            };
            let is_exact = smear == 0.0 && settings.offsets.is_empty();
            channel.calibration = channel.calibration.filter(|c| is_exact && is_shared(c));
            channel.prefilter = match settings.settling_tau_s {
                0.0 => String::new(),
                tau_s => format!("LP:{:.1}Hz", (std::f64::consts::TAU * tau_s).recip()),
            };
        }
        spec.channels.extend(settings.sync.then(|| Channel::new("SYNC", "")));
        spec.start = first.start;
        let words: Vec<_> = inputs.iter().map(|input| one_word(&input.spec.patient)).collect();
        spec.patient = format!("X X X X {}", words.join(" "));
        setup.output("out", spec);
        setup.mixes_patients();

        let ticks = |times: &[f64]| times.iter().map(|&s| rate.steps_in(s) as u64).collect();
        let node = Self {
            cycle,
            channels: first.channels.len(),
            smear,
            sync: settings.sync,
            lost_ticks: ticks(&settings.lose_at_s),
            repeated_ticks: ticks(&settings.repeat_at_s),
            offsets: settings.offsets,
        };
        Ok((node, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let Some(longest) = io.inputs("in").max_by_key(Input::len) else { return Ok(()) };
        for (row, phase) in (0..longest.len()).flat_map(|row| self.phases(row)) {
            let slot = phase / self.cycle.samples_per_slot;
            let offset = self.offsets.get(slot).copied().unwrap_or(0.0);
            let values = io.inputs("in").nth(slot).map_or(&[][..], |input| input.values());
            let level = |channel: usize| {
                let sample = values.get(row * self.channels + channel);
                sample.map_or(0.0, |&sample| f64::from(sample) + offset)
            };
            state.filtered.resize(self.channels, f64::NAN);
            for (channel, filtered) in state.filtered.iter_mut().enumerate() {
                let behind = Some(*filtered - level(channel)).filter(|step| step.is_finite());
                *filtered = level(channel) + self.smear * behind.unwrap_or(0.0);
            }

            let tick = (longest.index() + row as u64) * self.cycle.samples() as u64 + phase as u64;
            let copies = usize::from(!self.lost_ticks.contains(&tick))
                + usize::from(self.repeated_ticks.contains(&tick));
            for _ in 0..copies {
                let samples = state.filtered.iter().map(|&sample| sample as f32);
                let values = samples.chain(self.sync.then_some(f32::from(slot == 0)));
                let step = io.output("out").write_values(1);
                step.iter_mut().zip(values).for_each(|(out, value)| *out = value);
            }
        }
        Ok(())
    }

    /// A gap in any patient is one in the amplifier. It is counted, not timed, so that it does not
    /// make up for an earlier slip.
    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        let rows = io.inputs("in").map(|input| input.len()).max().unwrap_or(0);
        let cause = io.gap().unwrap_or(Gap::Lost);
        io.output("out").skip((rows * self.cycle.samples()) as u64, cause);
        state.filtered.clear();
        Ok(AfterGap::Handled)
    }
}

impl Simulator {
    fn phases(&self, row: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.cycle.samples()).map(move |phase| (row, phase))
    }
}

fn check_inputs(inputs: &[&Connection]) -> Result<()> {
    if !(2..=8).contains(&inputs.len()) {
        let message = format!("needs 2 to 8 patients, but has {}", inputs.len());
        return Err(Error::new(message).at_input("in"));
    }
    let first = inputs[0];
    let shape = |input: &Connection| (input.spec.rate, input.spec.channels.len());
    let Some(other) = inputs.iter().find(|input| shape(input) != shape(first)) else {
        return Ok(());
    };
    let message = format!(
        "needs signals of one shape, but `{}` gives a {} and `{}` a {}",
        first.from, first.spec, other.from, other.spec
    );
    Err(Error::new(message).help("put `montage` and `resample` nodes before it").at_input("in"))
}

/// A patient field as the one word that the shared field has room for.
fn one_word(field: &str) -> String {
    let known: Vec<_> = field.split_whitespace().filter(|word| *word != "X").collect();
    if is_anonymous(field) { "X".into() } else { known.join("_") }
}
