//! The `running` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::statistic::{Sampler, Statistic};
use crate::values::{self, DENSE, Measure};

/// The most values that are kept: 64 MiB of them.
const MOST_KEPT: usize = 1 << 24;
/// The most values that are read for a second of signal, which is some percent of a core.
const MOST_READ_PER_S: f64 = 3e7;

params! {
    pub struct Params {
        /// `mean`, `median`, `min`, `max`, `deviation`, `share` (of the values that are not 0) or
        /// a percentile such as `p90`. With several, the measure `range` becomes `range_p10`,
        /// `range_p90` and so on.
        #[param(default = ["mean"])]
        statistic: Vec<String>,
        /// How far back it looks, rounded to whole steps.
        #[param(example = 2, min = 1e-6, max = 86400, unit = "s")]
        over_s: f64,
        /// The time between results, rounded to whole steps; every step if left out.
        #[param(min = 1e-6, max = 86400, unit = "s")]
        every_s: Option<f64>,
        /// The share of `over_s` that must have values. With less, the result is NaN.
        #[param(default = 0.5, min = 0, max = 1, tunable)]
        least_known: f64,
        /// Divides each result by the same statistic of the first so many seconds that had values,
        /// so that 0.7 is 30% below the baseline. Until then there is no result.
        #[param(min = 1e-6, max = 86400, unit = "s")]
        baseline_s: Option<f64>,
    }
}

/// The first known values at one position of a step, and then their statistics.
#[derive(Clone, Serialize, Deserialize)]
enum Baseline {
    Collecting { values: Vec<f32>, count: usize },
    Fixed(Vec<f32>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    /// The last steps, with step `k` in row `k % length`. Gaps are NaN.
    ring: Vec<f32>,
    /// Whether there has been a result. Until then, the output is warming up.
    has_result: bool,
    /// The steps that were no gap.
    steps: usize,
    /// One for each position, or none.
    baselines: Vec<Baseline>,
}

pub struct Running {
    statistics: Vec<Statistic>,
    width: usize,
    length: usize,
    hop: u64,
    fewest: usize,
    /// The steps before the first result.
    warm_up: usize,
    sampler: Sampler,
}

impl Running {
    fn row<'a>(&self, state: &'a mut State, index: u64) -> &'a mut [f32] {
        &mut state.ring[(index % self.length as u64) as usize * self.width..][..self.width]
    }

    /// Adds a step to the baselines, and says whether it has completed any.
    fn collect(&mut self, baselines: &mut [Baseline], step: &[f32]) -> bool {
        let mut has_fixed = false;
        for (baseline, &value) in baselines.iter_mut().zip(step).filter(|(_, v)| v.is_finite()) {
            let Baseline::Collecting { values, count } = baseline else { continue };
            values[*count] = value;
            *count += 1;
            if *count == values.len() {
                let take = |s: &Statistic| self.sampler.take(*s, values.iter().copied(), 1);
                *baseline = Baseline::Fixed(self.statistics.iter().map(take).collect());
                has_fixed = true;
            }
        }
        has_fixed
    }

    fn write(&mut self, state: &State, output: &mut [f32]) {
        for (position, results) in output.chunks_mut(self.statistics.len()).enumerate() {
            for (number, (result, statistic)) in
                results.iter_mut().zip(&self.statistics).enumerate()
            {
                let values = state.ring[position..].iter().step_by(self.width).copied();
                let value = self.sampler.take(*statistic, values, self.fewest);
                *result = match state.baselines.get(position) {
                    None => value,
                    Some(Baseline::Collecting { .. }) => f32::NAN,
                    Some(Baseline::Fixed(levels)) => values::known((value / levels[number]).into()),
                };
            }
        }
    }
}

/// The description of the results, still at the input's rate.
fn results_of(input: &Spec, params: &Params, statistics: &[Statistic]) -> Result<Spec> {
    let unit = |statistic: Statistic, unit: &str| match params.baseline_s {
        Some(_) => String::new(),
        None => statistic.unit(unit).to_owned(),
    };
    if let ([statistic], false) = (statistics, input.role == "values") {
        let mut spec = input.uncalibrated();
        spec.channels.iter_mut().for_each(|c| c.unit = unit(*statistic, &c.unit));
        return Ok(spec);
    }
    let mut measures = Vec::new();
    for measure in values::measures(input)? {
        for (suffix, statistic) in params.statistic.iter().zip(statistics) {
            let name = match statistics.len() {
                1 => measure.name.clone(),
                _ => format!("{}_{suffix}", measure.name),
            };
            measures.push(Measure::new(name, unit(*statistic, &measure.unit)));
        }
    }
    Ok(values::frames(input, &measures))
}

impl Node for Running {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        let help = "Takes a running statistic of each value, and can relate it to the patient's \
            own baseline. NaN and gaps are left out of it, and the baseline outlasts a gap.";
        NodeInfo::new("running", help).input("in", DENSE, "Any signal or frames.").output(
            "out",
            DENSE,
            "The statistic in the input's shape, or named values for several statistics.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let input = setup.input("in")?;
        values::require_values(input)?;
        let names = params.statistic.iter().map(String::as_str);
        let statistics = names.clone().map(Statistic::parse).collect::<Result<Vec<_>>>()?;
        if statistics.is_empty() || values::repeated(names).is_some() {
            return Err(Error::new("needs one statistic or more, each once").at_param("statistic"));
        }
        let (rate, width) = (input.rate, input.width());
        let steps = |seconds: f64| rate.steps_in(seconds).max(1);
        let (length, hop) = (steps(params.over_s), params.every_s.map_or(1, steps));
        let baseline = params.baseline_s.map_or(0, steps);
        if (length + baseline).saturating_mul(width) > MOST_KEPT {
            return Err(Error::new(format!("would keep more than {MOST_KEPT} values"))
                .help("thin the stream first, with `features` or another `running` with `every_s`")
                .at_param("over_s"));
        }
        if (length * width * statistics.len()) as f64 * rate.hz() / hop as f64 > MOST_READ_PER_S {
            return Err(Error::new(format!("cannot go through {length} steps so often"))
                .help("ask for fewer results, with `every_s`")
                .at_param("every_s"));
        }
        let mut output = results_of(input, &params, &statistics)?;
        output.rate = rate.scaled(1, hop as u64)?;
        let age_s = (length - 1) as f64 / rate.hz() / 2.0;
        values::add_age(&mut output, age_s);
        setup.output("out", output);
        setup.delay_s(age_s);

        let fewest = ((params.least_known * length as f64 - 1e-9).ceil() as usize).max(1);
        let collecting = Baseline::Collecting { values: vec![0.0; baseline], count: 0 };
        let state = State {
            ring: vec![f32::NAN; length * width],
            has_result: false,
            steps: 0,
            baselines: vec![collecting; if baseline > 0 { width } else { 0 }],
        };
        let node = Self {
            statistics,
            width,
            length,
            hop: hop as u64,
            fewest,
            warm_up: fewest.max(baseline),
            sampler: Sampler::new(length.max(baseline)),
        };
        Ok((node, state))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        for (row, step) in input.values().chunks(self.width).enumerate() {
            let index = input.index() + row as u64;
            self.row(state, index).copy_from_slice(step);
            state.steps += 1;
            if self.collect(&mut state.baselines, step) {
                io.report("baseline_until_s", input.end_of(row).seconds());
            }
            if !(index + 1).is_multiple_of(self.hop) {
                continue;
            }
            state.has_result |= state.steps >= self.warm_up;
            let next = (index + 1) / self.hop;
            io.output_at(0).skip_to(next - u64::from(state.has_result), Gap::WarmUp);
            if state.has_result {
                self.write(state, io.output_at(0).write_values(1));
            }
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        let input = io.input("in");
        for index in (input.index()..).take(input.len().min(self.length)) {
            self.row(state, index).fill(f32::NAN);
        }
        Ok(AfterGap::KeepState)
    }
}
