//! The `max4707_demux` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::aligner::{Aligner, Evidence, Finding, Layout, Watch};
use crate::census::Census;
use crate::router::Router;
use crate::settings::{OnSlip, Settings, Wiring};

/// A signature's window. Three of them must fit into the second in which a slip is to be told.
const WINDOW_S: f64 = 0.2;
const FEWEST_CYCLES_IN_WINDOW: usize = 8;

const NO_SYNC: &str = "the sync channel does not repeat with the slots, so they are only counted; \
                       check its wire, `patients` and `samples_per_slot`";

pub struct Demux {
    wiring: Wiring,
    watch: Watch,
    on_slip: OnSlip,
    rate: Rate,
    findings: Vec<Finding>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    aligner: Aligner,
    router: Router,
    census: Census,
    /// The input's last row, whose remains are in the next; empty after a gap.
    previous: Vec<f32>,
    is_withholding: bool,
    /// Whether the fault of a missing sync is open.
    lacks_sync: bool,
    slips: u64,
}

impl State {
    fn new(layout: Layout) -> Self {
        Self {
            aligner: Aligner::new(layout),
            router: Router::default(),
            census: Census::default(),
            previous: Vec::new(),
            is_withholding: false,
            lacks_sync: false,
            slips: 0,
        }
    }
}

impl Node for Demux {
    type Params = Settings;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "max4707_demux",
            "Splits an amplifier that a switch bank shares among patients into one signal each. \
             Slots are counted by sample index and checked against a sync channel or their own \
             continuity; a slip raises a `fault`.",
        )
        .input("in", Kind::Signal, "The amplifier's signal, unfiltered and at its own rate.")
        .output(
            "patient_N",
            Kind::Signal,
            "One for each patient from 1, tagged `patient`, without the sync channel.",
        )
        .lossless()
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, State)> {
        let input = setup.input("in")?;
        let (wiring, rate) = (settings.wiring(input)?, input.rate);
        settings.create_outputs(&wiring, setup)?;
        let cycle = wiring.layout.cycle;
        let cycles = (rate.steps_in(WINDOW_S) / cycle.samples()).max(FEWEST_CYCLES_IN_WINDOW);
        let watch = Watch {
            continuity: settings.on_slip != OnSlip::Ignore,
            window: cycles * cycle.samples(),
            hold: rate.steps_in(settings.hold_s).max(cycle.samples()),
            rows_are_chained: wiring.smear > 0.0,
        };
        setup.lag(rate.time_of((Aligner::look_ahead(cycle) + watch.hold) as u64));
        let state = State::new(wiring.layout);
        Ok((Self { wiring, watch, on_slip: settings.on_slip, rate, findings: Vec::new() }, state))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        // A reload that rewires the bank leaves nothing of what was learnt about the old slots.
        if state.aligner.layout != self.wiring.layout {
            if state.lacks_sync || state.is_withholding {
                io.recovered(io.now());
            }
            *state = State::new(self.wiring.layout);
        }
        if self.on_slip != OnSlip::Withhold && std::mem::take(&mut state.is_withholding) {
            io.recovered(io.now());
        }
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let Wiring { layout, sync, smear, .. } = self.wiring;
        let width = layout.channels + usize::from(layout.has_sync);
        for (position, row) in input.values().chunks_exact(width).enumerate() {
            let settled = |channel: usize| match state.previous.get(channel) {
                Some(&before) if smear > 0.0 => {
                    ((f64::from(row[channel]) - smear * f64::from(before)) / (1.0 - smear)) as f32
                }
                _ => row[channel],
            };
            let channels = (0..width).filter(|channel| Some(*channel) != sync).map(settled);
            let values = channels.chain(sync.map(|sync| row[sync]));
            state.aligner.push(&self.watch, input.index() + position as u64, values);
            row.clone_into(&mut state.previous);
            if let Some(count) = state.census.push(layout.cycle, state.aligner.newest()) {
                io.warn(format!(
                    "the signal looks like that of {count}, not {} patients, in which case every \
                     output is a mixture; check `patients` and `samples_per_slot`",
                    layout.cycle.patients
                ));
            }
            if state.aligner.waiting() >= Aligner::look_ahead(layout.cycle) {
                self.decide(state, io, input.known_at(position));
                self.release(state, io, self.watch.hold);
            }
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        let input = io.input("in");
        self.flush(state, io, input.gap_known_at());
        let tick = state.aligner.skip(input.index(), input.len() as u64);
        self.skip_to(tick, input.gap().unwrap_or(Gap::Lost), state, io);
        Ok(AfterGap::Handled)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.flush(state, io, io.now());
        io.report("slips", state.slips);
        Ok(())
    }
}

impl Demux {
    fn decide(&mut self, state: &mut State, io: &mut Io, at: Time) {
        state.aligner.decide(&self.watch, &mut self.findings);
        for finding in std::mem::take(&mut self.findings) {
            if !state.is_withholding {
                self.tell(finding, state, io, at);
            }
        }
    }

    /// Writes the held rows but the last `keep`.
    fn release(&self, state: &mut State, io: &mut Io, keep: usize) {
        let (cycle, first_slot) = (self.wiring.layout.cycle, state.aligner.first_slot as u64);
        let patients = cycle.patients as u64;
        while let Some((tick, row)) = state.aligner.release(keep) {
            let Some((slot, values)) =
                tick.and_then(|tick| state.router.push(cycle, self.wiring.discard, tick, row))
            else {
                continue;
            };
            let (port, index) = (((slot + first_slot) % patients) as usize, slot / patients);
            io.output_at(port).skip_to(index + u64::from(state.is_withholding), Gap::Lost);
            if io.output_at(port).index() == index {
                let step = io.output_at(port).write_values(1);
                step.iter_mut().zip(values).for_each(|(out, value)| *out = value);
            }
        }
    }

    fn flush(&mut self, state: &mut State, io: &mut Io, at: Time) {
        while state.aligner.waiting() > 0 {
            self.decide(state, io, at);
        }
        self.release(state, io, 0);
        self.skip_to(state.aligner.tick(), Gap::Lost, state, io);
        state.previous.clear();
        state.census.interrupt();
    }

    /// Marks as missing every slot that ended before `tick` and has not been written.
    fn skip_to(&self, tick: u64, cause: Gap, state: &State, io: &mut Io) {
        let cycle = self.wiring.layout.cycle;
        let (slots, patients) = (tick / cycle.samples_per_slot as u64, cycle.patients as u64);
        for turn in 0..cycle.patients {
            let port = (turn + state.aligner.first_slot) % cycle.patients;
            io.output_at(port).skip_to(slots.saturating_sub(turn as u64).div_ceil(patients), cause);
        }
    }

    fn tell(&self, finding: Finding, state: &mut State, io: &mut Io, at: Time) {
        let (lost, evidence) = match finding {
            Finding::Slip { lost, evidence } => (lost, evidence),
            Finding::SyncLost => {
                state.lacks_sync = true;
                return io.fault(NO_SYNC, at);
            }
            Finding::SyncFound => {
                state.lacks_sync = false;
                return io.recovered(at);
            }
        };
        state.slips += 1;
        let count = lost.unsigned_abs();
        let samples = if count == 1 { "1 sample".into() } else { format!("{count} samples") };
        let slip =
            format!("the slots slipped: {samples} {}", if lost > 0 { "lost" } else { "too many" });
        let mut text = match evidence {
            Evidence::Sync => format!("{slip}; corrected by the sync channel"),
            _ if self.on_slip == OnSlip::Withhold => {
                state.is_withholding = true;
                format!("{slip}; no patient is recorded or monitored from here on")
            }
            _ => format!("{slip}; realigned by continuity alone, so check each patient's signal"),
        };
        let exposed = self.watch.signature_delay().saturating_sub(self.watch.hold);
        if evidence == Evidence::Signature && exposed > 0 {
            let seconds = self.rate.time_of(exposed as u64).seconds();
            text += &format!("; the last {seconds:.1} s may be a neighbour's");
        }
        // A node has one fault at a time, so that of a missing sync makes way and comes back.
        if state.lacks_sync {
            io.recovered(at);
        }
        if state.is_withholding {
            return io.fail(text, at);
        }
        io.fault(text, at);
        io.recovered(at);
        if state.lacks_sync {
            io.fault(NO_SYNC, at);
        }
    }
}
