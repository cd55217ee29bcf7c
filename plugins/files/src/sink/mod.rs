//! The `edf_sink` node.

mod excerpts;
mod part;
mod recorder;
mod scale;
mod settings;

use std::io;
use std::path::PathBuf;

use saltus_edf::Draft;
use saltus_sdk::OpenEvents;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use excerpts::Excerpts;
use recorder::Recorder;
use settings::{Params, Settings};

// MNE leaves stretches whose annotation starts with `BAD` out of its epochs and spectra.
/// Marks samples that stand in for lost ones.
pub const GAP_TEXT: &str = "BAD_gap";
/// Marks the samples that make the last record whole.
pub const PADDING_TEXT: &str = "BAD_padding";
/// Marks a stretch in which values that were NaN or infinite have been replaced.
const INVALID_TEXT: &str = "BAD_invalid";

/// How long after a failure the recorder tries a new file.
const RETRY_S: f64 = 10.0;

/// An annotation, in the run's time.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Note {
    onset: Time,
    end: Time,
    text: String,
}

impl Note {
    fn of(event: &Event) -> Self {
        let text = match (event.kind.as_str(), event.text("text")) {
            ("annotation", Some(text)) => text.into(),
            (kind, Some(text)) => format!("{kind}: {text}"),
            (kind, None) => match event.fields.get("code") {
                Some(code) => format!("{kind}: {code}"),
                None => kind.into(),
            },
        };
        Self { onset: event.onset, end: event.end(), text }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    recorder: Recorder,
    excerpts: Excerpts,
    open: OpenEvents,
    /// Set from a failure until a new file is on the disk: the step at which to try one.
    retry_at: Option<u64>,
    reported_files: usize,
    has_told_of_bdf: bool,
    has_warned_of_clipping: bool,
}

/// Records a signal and its events.
pub struct EdfSink(Settings);

impl Node for EdfSink {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "edf_sink",
            "Records a signal as EDF+ or BDF+, with events as annotations. Gaps are filled and \
             annotated, no file is ever overwritten, and the file opens even after a crash.",
        )
        .input("in", Kind::Signal, "The signal to record.")
        .journal("events", "The events to annotate; all of the graph's if it is not connected.")
        .blocking()
        .lossless()
        .timeout_s(60.0)
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let is_paced = setup.run().is_paced() || setup.run().live;
        Ok((Self(Settings::new(params, setup.input("in")?.clone(), is_paced)?), State::default()))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        // The file appears with its first record, but a folder that refuses it is known now.
        if !io.resumed() {
            self.settle(Draft::new(&self.0.params.path).map(drop), state, io);
        }
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let is_waiting = state.retry_at.is_some_and(|step| input.index() < step);
        for event in io.events("events") {
            self.take_event(event, state, is_waiting);
        }
        if !is_waiting {
            let outcome = self.record(input, state, io);
            self.settle(outcome, state, io);
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.process(state, io).map(|()| AfterGap::Handled)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        io.events("events").into_iter().for_each(|event| self.take_event(event, state, false));
        for event in state.open.clone().end_all(io.until()) {
            self.take_event(event, state, false);
        }
        let State { recorder, excerpts, .. } = state;
        let end = self.0.spec.rate.steps_by(io.until());
        let outcome = excerpts.push(&self.0, recorder, end..end, &[]);
        let outcome = outcome.and_then(|()| recorder.finish(&self.0));
        self.settle(outcome, state, io);
        Ok(())
    }

    fn suspend(&mut self, state: &mut State) -> Result<()> {
        // A clone holds everything but the open files.
        state.recorder = state.recorder.clone();
        Ok(())
    }
}

impl EdfSink {
    fn take_event(&self, mut event: Event, state: &mut State, is_waiting: bool) {
        let around = &self.0.params.around;
        if around.contains(&event.kind) {
            state.excerpts.want(&self.0, &event);
        }
        // The recorder marks the gaps of its own input, to the sample.
        if event.kind == "gap" {
            return;
        }
        state.open.note(&mut event);
        state.recorder.ongoing = state.open.iter().map(Note::of).collect();
        match (event.phase, around.is_empty()) {
            (Phase::Began, _) => {}
            _ if is_waiting => {}
            (_, true) => state.recorder.annotate(&self.0, Note::of(&event)),
            (_, false) => state.excerpts.annotate(Note::of(&event)),
        }
    }

    fn record(&self, input: Input, state: &mut State, io: &mut Io) -> io::Result<()> {
        let (settings, State { recorder, excerpts, retry_at, .. }) = (&self.0, state);
        let steps = input.index()..input.index() + input.len() as u64;
        if !settings.params.around.is_empty() {
            excerpts.push(settings, recorder, steps, input.values())?;
        } else if input.gap().is_some() {
            recorder.skip(settings, steps)?;
        } else {
            recorder.push(settings, steps.start, input.values())?;
        }
        let is_flushed = (settings.is_paced || retry_at.is_some()) && recorder.flush(settings)?;
        if is_flushed && retry_at.take().is_some() {
            io.recovered(io.until());
        }
        Ok(())
    }

    /// Tells the user of a failure, of new files and of clipping. A failure does not end the node,
    /// so that it keeps its state and records again once there is room.
    fn settle(&self, outcome: io::Result<()>, state: &mut State, io: &mut Io) {
        if let Err(error) = outcome {
            state.recorder.abandon();
            let step = self.0.spec.rate.steps_by(io.until()) + self.0.steps_in(RETRY_S);
            if state.retry_at.replace(step).is_none() {
                let path = self.0.params.path.display();
                io.fail(
                    format!("the recording has stopped: cannot write {path}: {error}"),
                    io.until(),
                );
            }
        }
        let files = &state.recorder.files;
        if std::mem::replace(&mut state.reported_files, files.len()) != files.len() {
            let names: Vec<_> = files.iter().map(|path| path.display().to_string()).collect();
            io.report("files", names);
            let is_bdf = |path: &&PathBuf| path.extension().is_some_and(|e| e == "bdf");
            if let Some(fine) = files.iter().find(is_bdf).filter(|_| self.0.may_add_bdf())
                && !std::mem::replace(&mut state.has_told_of_bdf, true)
            {
                let fine = fine.display();
                io.warn(format!("16 bits are coarse for this signal, so {fine} keeps it in 24"));
            }
        }
        if std::mem::take(&mut state.recorder.has_restored) {
            io.warn("the recording was deleted while it was being written, and has been put back");
        }
        if state.recorder.clipped() > 0 {
            io.report("clipped_samples", state.recorder.clipped());
            if !std::mem::replace(&mut state.has_warned_of_clipping, true) {
                io.warn("samples beyond `range` are being clipped");
            }
        }
    }
}
