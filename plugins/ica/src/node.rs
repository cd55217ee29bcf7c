//! The `ica` node: when to fit, and what waits for the first fit.

use std::collections::VecDeque;

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::artifact::{Artifact, Limits, is_by_the_eyes};
use crate::decomposition::{SAMPLES_PER_CHANNEL, Search};
use crate::separator::{Fit, Mode, Separator};

/// The most values that a calibration stretch may hold; a fit needs about 100 bytes for each.
const MOST_VALUES: usize = 1 << 24;

params! {
    pub struct Settings {
        /// `cleaned`: the channels without their blink and muscle components. `components`: the
        /// sources themselves. `threes`: the strongest clean source of each three channels.
        #[param(default = "cleaned")]
        output: Mode,
        /// The length of signal that each fit sees.
        #[param(default = 30, min = 0.1, max = 3600, unit = "s")]
        calibration_s: f64,
        /// The time from one fit to the next; 0 keeps the first for good.
        #[param(default = 60, min = 0, max = 86400, unit = "s", tunable)]
        refit_s: f64,
        /// Whether the first stretch waits for its own fit. If not, nothing is ever late: `cleaned`
        /// passes that stretch as it is, and the other outputs start with a gap.
        #[param(default = true)]
        wait: bool,
        /// Fits only this many of the strongest directions; all if left out.
        #[param(min = 1)]
        components: Option<usize>,
        /// Whether blink components are removed.
        #[param(default = true, tunable)]
        remove_blinks: bool,
        /// Whether muscle components are removed.
        #[param(default = true, tunable)]
        remove_muscle: bool,
        /// `cleaned` pauses while most channels are above this many times their usual amplitude, so
        /// that a seizure is left whole; 0 never pauses.
        #[param(default = 2.5, min = 0, tunable)]
        pause_above: f64,
        /// A blink component has at least this excess kurtosis.
        #[param(default = 0.75, min = -2)]
        blink_kurtosis: f64,
        /// A blink component has at least this share of its power on Fp, AF and EOG channels.
        #[param(default = 0.4, min = 0, max = 1)]
        blink_focus: f64,
        /// A blink component has at least this share of its power below 6 Hz.
        #[param(default = 0.7, min = 0, max = 1)]
        blink_slow_share: f64,
        /// A muscle component has at least this share of its power above 20 Hz.
        #[param(default = 0.65, min = 0, max = 1)]
        muscle_fast_share: f64,
        /// A muscle component has at least this share of its power on one channel.
        #[param(default = 0.3, min = 0, max = 1)]
        muscle_focus: f64,
        /// FastICA iterations in one fit, at most.
        #[param(default = 200, min = 1, max = 10000)]
        iterations: usize,
        /// Whether FastICA's answer is improved by maximum-likelihood steps.
        #[param(default = true)]
        refine: bool,
        /// Seeds the first fit's starting point.
        #[param(default = 0)]
        seed: u64,
    }
}

pub struct Ica {
    separator: Separator,
    width: usize,
    calibration_steps: usize,
    refit_steps: usize,
    wait: bool,
    /// One channel has nothing to separate, and passes straight through.
    single: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    /// What the fits were made for.
    layout: (Mode, usize),
    /// By group.
    fits: Vec<Option<Fit>>,
    /// The latest steps, up to a calibration stretch of them.
    recent: VecDeque<f32>,
    /// How many of those have not been written yet.
    waiting: usize,
    /// Steps since the last fit on a whole stretch; `None` before the first.
    since_fit: Option<usize>,
}

impl Node for Ica {
    type Params = Settings;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "ica",
            "Separates channels into independent components, or removes blinks and muscle. \
             FastICA is fitted on a calibration stretch and refitted on a schedule; components \
             keep their order and sign.",
        )
        .input("in", Kind::Signal, "EEG, best high-passed at 1 Hz. One channel passes unchanged.")
        .output("out", Kind::Signal, "What `output` names, in the input's unit.")
        .output("fits", Kind::Events, "An `ica_fit` for each fit, with the artifacts it found.")
        .timeout_s(600.0)
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, State)> {
        let input = setup.input("in")?;
        let (width, mode) = (input.channels.len(), settings.output);
        let groups = mode.groups(width);
        let size = groups.first().map_or(0, |group| group.len());
        let components = settings.components.unwrap_or(size).min(size);
        let calibration_steps = input.rate.steps_in(settings.calibration_s);
        let single = width < 2;
        if !single {
            check_calibration(calibration_steps, size, input)?;
        }
        setup.output("out", describe_output(input, mode, components));
        setup.output("fits", input.to_events());
        setup.emits(["ica_fit"]);
        if settings.wait && !single {
            setup.lag(input.rate.time_of(calibration_steps as u64));
        }

        let wanted =
            [(settings.remove_blinks, Artifact::Blink), (settings.remove_muscle, Artifact::Muscle)];
        let state = State {
            layout: (mode, components),
            fits: vec![None; groups.len()],
            recent: VecDeque::new(),
            waiting: 0,
            since_fit: None,
        };
        let separator = Separator {
            mode,
            groups,
            search: Search {
                most_components: components,
                iterations: settings.iterations,
                refine: settings.refine,
                seed: settings.seed,
            },
            limits: Limits {
                blink_kurtosis: settings.blink_kurtosis,
                blink_focus: settings.blink_focus,
                blink_slow_share: settings.blink_slow_share,
                muscle_fast_share: settings.muscle_fast_share,
                muscle_focus: settings.muscle_focus,
            },
            remove: wanted.into_iter().filter_map(|(on, kind)| on.then_some(kind)).collect(),
            pause_above: settings.pause_above,
            rate_hz: input.rate.hz(),
            by_the_eyes: input.labels().map(is_by_the_eyes).collect(),
        };
        let refit_steps = (settings.refit_s * input.rate.hz()).ceil() as usize;
        let wait = settings.wait;
        Ok((Self { separator, width, calibration_steps, refit_steps, wait, single }, state))
    }

    fn start(&mut self, state: &mut State, _: &mut Io) -> Result<()> {
        let layout = (self.separator.mode, self.separator.search.most_components);
        if state.layout != layout {
            (state.layout, state.since_fit) = (layout, None);
            state.fits = vec![None; self.separator.groups.len()];
        }
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        if self.single {
            io.output("out").copy_values(input.values());
            return Ok(());
        }
        for (row, sample) in input.values().chunks_exact(self.width).enumerate() {
            state.recent.extend(sample);
            let kept = self.calibration_steps.max(state.waiting + 1) * self.width;
            state.recent.drain(..state.recent.len().saturating_sub(kept));

            let fitted = state.since_fit.is_some() || state.fits.iter().any(Option::is_some);
            if state.waiting > 0 || (self.wait && !fitted) {
                state.waiting += 1;
            } else if fitted || self.separator.mode == Mode::Cleaned {
                self.separator.apply(&mut state.fits, sample, io.output_at(0).write_values(1));
            } else {
                io.output_at(0).skip(1, Gap::WarmUp);
            }

            state.since_fit = state.since_fit.map(|steps| steps + 1);
            let due = state.since_fit.is_none_or(|steps| (1..=steps).contains(&self.refit_steps));
            if due && state.recent.len() >= self.calibration_steps * self.width {
                self.fit(state, io, input.end_of(row), input.known_at(row));
                state.since_fit = Some(0);
            }
        }
        Ok(())
    }

    /// The electrodes have not moved, so the fit stays. What waits is fitted on what there is.
    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        if state.waiting > 0 {
            let input = io.input("in");
            self.fit(state, io, input.start_of(0), input.gap_known_at());
        }
        interrupt(&mut state.fits);
        Ok(AfterGap::KeepState)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        if state.waiting > 0 {
            self.fit(state, io, io.until(), io.now());
        }
        Ok(())
    }
}

impl Ica {
    /// Fits the recent steps, which end at `end`, and writes those that waited.
    fn fit(&self, state: &mut State, io: &mut Io, end: Time, at: Time) {
        let recent = &*state.recent.make_contiguous();
        let steps = recent.len() / self.width;
        let first = state.since_fit.is_none();
        self.separator.fit(&mut state.fits, recent);
        if state.waiting > 0 {
            interrupt(&mut state.fits);
        }
        for sample in recent.chunks_exact(self.width).skip(steps - state.waiting) {
            self.separator.apply(&mut state.fits, sample, io.output_at(0).write_values(1));
        }
        state.waiting = 0;

        let fits = || state.fits.iter().flatten();
        let unfitted = state.fits.len() - fits().count();
        if unfitted > 0 && first {
            io.warn(format!(
                "{unfitted} of {} decompositions could not be fitted on the {steps} samples up to \
                 {:.1} s, which are too few, flat or not finite; their channels pass unseparated",
                state.fits.len(),
                end.seconds()
            ));
        }
        let numbers = |kind| {
            let places = fits().flat_map(|fit| &fit.artifacts).zip(1_u64..);
            places.filter(|(found, _)| **found == Some(kind)).map(|(_, n)| n).collect::<Vec<_>>()
        };
        let rank: usize = fits().map(|fit| fit.decomposition.components().count()).sum();
        let event = Event::new("ica_fit", end)
            .with("samples", steps)
            .with("components", rank)
            .with("unfitted", unfitted)
            .with("blink", numbers(Artifact::Blink))
            .with("muscle", numbers(Artifact::Muscle));
        io.output("fits").emit(event, at);
    }
}

fn interrupt(fits: &mut [Option<Fit>]) {
    fits.iter_mut().flatten().for_each(|fit| fit.surge.interrupt());
}

fn check_calibration(steps: usize, group_size: usize, input: &Spec) -> Result<()> {
    let (least, most) = (SAMPLES_PER_CHANNEL * group_size, MOST_VALUES / input.channels.len());
    if (least..=most).contains(&steps) {
        return Ok(());
    }
    let [least_s, most_s] = [least, most].map(|steps| steps as f64 / input.rate.hz());
    let message = format!(
        "needs {least} to {most} samples to separate {group_size} channels, but `calibration_s` \
         gives {steps} at {}",
        input.rate
    );
    let help = format!("set it between {} and {} s", least_s.ceil(), most_s.floor());
    Err(Error::new(message).help(help).at_param("calibration_s"))
}

fn describe_output(input: &Spec, mode: Mode, components: usize) -> Spec {
    let mut spec = input.uncalibrated();
    let derived = |label: String, from: &[Channel]| {
        let shared = from.iter().all(|channel| channel.unit == from[0].unit);
        Channel::new(label, if shared { from[0].unit.as_str() } else { "" })
    };
    match mode {
        Mode::Cleaned => {}
        Mode::Components => {
            let numbered = (1..=components).map(|n| derived(format!("IC{n}"), &input.channels));
            spec.channels = numbered.collect();
        }
        Mode::Threes => {
            let joined = mode.groups(input.channels.len()).into_iter().map(|group| {
                let labels: Vec<_> = input.labels().take(group.end).skip(group.start).collect();
                derived(labels.join("+"), &input.channels[group])
            });
            spec.channels = joined.collect();
        }
    }
    spec
}
