//! The `simulated_amplifier` node.

use saltus_sdk::prelude::*;

use crate::background::Memory;
use crate::chance::Chance;
use crate::patient::{COUNTS_PER_UV, Happening, Patient};
use crate::scalp;
use crate::schedule::{Episode, Plan, Schedule};

const BLINK_S: f64 = 0.55;
const PACED_BLOCK_S: f64 = 0.02;
const FULL_SPEED_BLOCK_VALUES: usize = 1 << 14;
const MOST_BLOCK_VALUES: usize = 1 << 24;

params! {
    pub struct Settings {
        /// Picks the patient. One seed always gives the same samples.
        #[param(default = 0)]
        seed: u64,
        /// Up to 19 are electrodes of the 10-20 system; further ones are numbered.
        #[param(default = 19, min = 1, max = 1024)]
        channels: usize,
        /// The sampling rate.
        #[param(default = 250, min = 10, max = 50_000, unit = "Hz")]
        rate_hz: f64,
        /// The length of the recording; endless if left out.
        #[param(min = 0, max = 1e9, unit = "s", example = 60)]
        duration_s: Option<f64>,
        /// Samples in a block. If left out, a block is 20 ms in real time and longer at full speed.
        #[param(min = 1, max = 1_000_000)]
        block_samples: Option<usize>,
        /// How late its samples arrive in a paced run. Beds that differ in this do not all fill
        /// their windows at one moment, as real ones would not.
        #[param(default = 0, min = 0, max = 10, unit = "s")]
        lag_s: f64,
        /// Onsets of absences.
        #[param(unit = "s")]
        absences_at_s: Vec<f64>,
        /// Further absences, at random times.
        #[param(default = 0, min = 0)]
        absences_per_hour: f64,
        /// The length of an absence. Random episodes of any kind vary by 40% either way.
        #[param(default = 6, min = 0.5, max = 3600, unit = "s")]
        absence_s: f64,
        /// Onsets of blinks.
        #[param(unit = "s")]
        blinks_at_s: Vec<f64>,
        /// Further blinks, at random times. A waking patient has about 900.
        #[param(default = 0, min = 0)]
        blinks_per_hour: f64,
        /// Whether blinks too are told on `truth`, and so in the log.
        #[param(default = false)]
        log_blinks: bool,
        /// Onsets of bouts of chewing.
        #[param(unit = "s")]
        chewing_at_s: Vec<f64>,
        /// Further bouts of chewing, at random times.
        #[param(default = 0, min = 0)]
        chewing_per_hour: f64,
        /// The length of a bout of chewing.
        #[param(default = 10, min = 0.5, max = 3600, unit = "s")]
        chewing_s: f64,
        /// Onsets of dropouts, whose samples are lost as a gap.
        #[param(unit = "s")]
        dropouts_at_s: Vec<f64>,
        /// Further dropouts, at random times.
        #[param(default = 0, min = 0)]
        dropouts_per_hour: f64,
        /// The length of a dropout.
        #[param(default = 1, min = 0, max = 86_400, unit = "s")]
        dropout_s: f64,
    }
}

impl Settings {
    fn schedule(&self, what: Happening, chance: Chance) -> Result<Schedule> {
        let (name, onsets_s, per_hour, duration_s) = match what {
            Happening::Absence => {
                ("absences", &self.absences_at_s, self.absences_per_hour, self.absence_s)
            }
            Happening::Blink => ("blinks", &self.blinks_at_s, self.blinks_per_hour, BLINK_S),
            Happening::Chewing => {
                ("chewing", &self.chewing_at_s, self.chewing_per_hour, self.chewing_s)
            }
            Happening::Dropout => {
                ("dropouts", &self.dropouts_at_s, self.dropouts_per_hour, self.dropout_s)
            }
        };
        let schedule = |per_hour, param: String| {
            let plan = Plan { onsets_s: onsets_s.clone(), per_hour, duration_s };
            Schedule::new(&plan, self.rate_hz, chance.branch(what as u64))
                .map_err(|cause| Error::new(format!("`{param}`: {cause}")).at_param(&param))
        };
        // The list is tried alone first, so that an error points at the right parameter.
        schedule(0.0, format!("{name}_at_s"))?;
        schedule(per_hour, format!("{name}_per_hour"))
    }
}

pub struct Amplifier {
    patient: Patient,
    schedules: Vec<(Happening, Schedule)>,
    rate: Rate,
    channels: usize,
    block: u64,
    end: u64,
    log_blinks: bool,
    /// The episodes of the stretch being made.
    current: Vec<(Happening, Episode)>,
}

impl Node for Amplifier {
    type Params = Settings;
    type State = Memory;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "simulated_amplifier",
            "Makes up the EEG of a waking patient, with absences, blinks, chewing and dropouts. \
             It keeps to real time unless the run is given a speed. It is for demonstrations and \
             tests: a detector's score on it says nothing about real patients.",
        )
        .source(Pace::Simulated)
        .output("signal", Kind::Signal, "Referential EEG in steps of 0.1 µV.")
        .output(
            "truth",
            Kind::Events,
            "What was put in: `simulated_absence`, `simulated_blink`, `simulated_chewing` and \
             `simulated_dropout`.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Memory)> {
        let rate = Rate::from_hz(settings.rate_hz)?;
        let cap = scalp::cap(settings.channels);
        let mut spec = Spec::signal(rate, cap.iter().map(|electrode| channel(&electrode.label)));
        spec.patient = format!("SIM-{} X X Simulated_patient", settings.seed);
        spec.recording = "Simulated_amplifier".into();
        spec.start =
            setup.run().is_paced().then(|| saltus_sdk::jiff::ZonedDateTime::now().datetime());
        let truth = spec.to_events();
        setup.output("signal", spec);
        setup.output("truth", truth);
        setup.lag(Time::from_seconds(settings.lag_s));

        let end = settings.duration_s.map(|seconds| rate.steps_in(seconds) as u64);
        if let Some(end) = end {
            setup.duration(rate.time_of(end));
        }
        let longest = FULL_SPEED_BLOCK_VALUES / cap.len();
        let paced = |speed: f64| rate.steps_in(PACED_BLOCK_S * speed.max(1.0)).clamp(1, longest);
        let block = settings.block_samples.or(setup.run().speed.map(paced)).unwrap_or(longest);

        let chance = Chance::new(settings.seed);
        let kinds = [Happening::Absence, Happening::Blink, Happening::Chewing, Happening::Dropout];
        setup.emits(kinds.into_iter().filter_map(|what| event_kind(what, settings.log_blinks)));
        let schedule = |what| Ok((what, settings.schedule(what, chance.branch(1))?));
        let node = Self {
            patient: Patient::new(&cap, rate.hz(), chance.branch(0)),
            schedules: kinds.into_iter().map(schedule).collect::<Result<_>>()?,
            rate,
            channels: cap.len(),
            block: block.min(MOST_BLOCK_VALUES / cap.len()) as u64,
            end: end.unwrap_or(u64::MAX),
            log_blinks: settings.log_blinks,
            current: Vec::with_capacity(kinds.len()),
        };
        let memory = node.patient.settled();
        Ok((node, memory))
    }

    fn start(&mut self, memory: &mut Memory, _: &mut Io) -> Result<()> {
        if memory.channels() != self.channels {
            *memory = self.patient.settled();
        }
        Ok(())
    }

    fn process(&mut self, memory: &mut Memory, io: &mut Io) -> Result<()> {
        let mut index = io.output("signal").index();
        let block_end = (index + self.block).min(self.end);
        while index < block_end {
            let stretch_end = self.find_episodes(index).min(block_end);
            let steps = stretch_end - index;
            if self.current.iter().any(|(what, _)| *what == Happening::Dropout) {
                io.output("signal").skip(steps, Gap::Lost);
            } else {
                let values = io.output("signal").write_values(steps as usize);
                self.patient.fill(memory, index, &self.current, values);
            }
            for event in self.truths(|episode| episode.start == index) {
                io.output("truth").emit(event.began(), self.rate.time_of(index + 1));
            }
            for event in self.truths(|episode| episode.end == stretch_end) {
                let end = self.rate.time_of(stretch_end);
                io.output("truth").emit(event.ended(end), end);
            }
            index = stretch_end;
        }
        if index >= self.end {
            io.end();
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Memory, io: &mut Io) -> Result<()> {
        let index = io.output("signal").index();
        let end = self.rate.time_of(index);
        self.find_episodes(index);
        for event in self.truths(|episode| episode.start < index) {
            io.output("truth").emit(event.ended(end), end);
        }
        Ok(())
    }
}

impl Amplifier {
    /// Notes the episodes that hold `index`, and gives the next index at which they change.
    fn find_episodes(&mut self, index: u64) -> u64 {
        self.current.clear();
        let mut change = u64::MAX;
        for (what, schedule) in &self.schedules {
            match schedule.at_or_after(index) {
                Some(episode) if episode.start <= index => {
                    self.current.push((*what, episode));
                    change = change.min(episode.end);
                }
                Some(episode) => change = change.min(episode.start),
                None => {}
            }
        }
        change
    }

    /// The events of the present episodes that are `wanted`.
    fn truths(&self, wanted: impl Fn(&Episode) -> bool) -> impl Iterator<Item = Event> {
        let episodes = self.current.iter().filter(move |(_, episode)| wanted(episode));
        episodes.filter_map(|(what, episode)| {
            Some(Event::new(event_kind(*what, self.log_blinks)?, self.rate.time_of(episode.start)))
        })
    }
}

fn event_kind(what: Happening, log_blinks: bool) -> Option<&'static str> {
    match what {
        Happening::Absence => Some("simulated_absence"),
        Happening::Blink => log_blinks.then_some("simulated_blink"),
        Happening::Chewing => Some("simulated_chewing"),
        Happening::Dropout => Some("simulated_dropout"),
    }
}

fn channel(label: &str) -> Channel {
    let physical = |counts: i16| f64::from(counts) / f64::from(COUNTS_PER_UV);
    let mut channel = Channel::new(label, "uV");
    channel.transducer = "simulated electrode".into();
    channel.calibration = Some(Calibration {
        physical_min: physical(i16::MIN),
        physical_max: physical(i16::MAX),
        digital_min: i16::MIN.into(),
        digital_max: i16::MAX.into(),
    });
    channel
}
