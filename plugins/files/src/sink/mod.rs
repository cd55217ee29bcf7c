//! The `edf_sink` node.

mod excerpts;
mod extent;
mod names;
mod notes;
mod part;
mod ranges;
mod recorder;
mod refiling;
mod scale;
mod series;
mod settings;
mod status;

use std::path::PathBuf;

use saltus_edf::RecordShape;
use saltus_sdk::OpenEvents;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use excerpts::Excerpts;
use recorder::Recorder;
use settings::{Filing, Params, Settings, longest_shape};

// MNE leaves stretches whose annotation starts with `BAD` out of its epochs and spectra.
/// Marks samples that stand in for lost ones.
pub const GAP_TEXT: &str = "BAD_gap";
/// Marks the samples that make the last record whole.
pub const PADDING_TEXT: &str = "BAD_padding";
/// Marks a stretch in which values that were NaN or infinite have been replaced.
const INVALID_TEXT: &str = "BAD_invalid";
/// Marks wild samples, which lie beyond the range of the main file.
const CLIPPED_TEXT: &str = "BAD_clipped";

const PYEDFLIB_TEXT_BYTES: usize = 512;

/// Something to tell the user.
#[derive(Clone, Serialize, Deserialize)]
enum News {
    Failure(String),
    Recovered,
    Warning(String),
}

/// An annotation, in the run's time.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Note {
    onset: Time,
    end: Time,
    text: String,
}

impl Note {
    fn of(event: &Event) -> Self {
        let mut text: String = match (event.kind.as_str(), event.text("text")) {
            ("annotation", Some(text)) => text.into(),
            (kind, Some(text)) => format!("{kind}: {text}"),
            (kind, None) => match event.fields.get("code") {
                Some(code) => format!("{kind}: {code}"),
                None => kind.into(),
            },
        };
        let is_found = event.is_seizure() || event.is_alarm() || event.fields.contains_key("brief");
        // A graph may count a file's own annotations as seizures.
        if is_found && event.kind != "annotation" {
            text += saltus_results::names::DETECTION_MARK;
        }
        Self { onset: event.onset, end: event.end(), text }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    recorder: Recorder,
    excerpts: Excerpts,
    open: OpenEvents,
    /// Set in the state of release 0.1.0 while its fault goes on.
    retry_at: Option<u64>,
    /// Unset in the state of release 0.1.0, whose records are as long as they can be.
    shape: Option<RecordShape>,
    /// The settings as of the last start. Unset in the state of release 0.1.0.
    filing: Option<Filing>,
    around: Option<Vec<String>>,
    has_told_of_bdf: bool,
    has_told_of_long_text: bool,
    /// The figures as they were last reported.
    reported_paths: Vec<PathBuf>,
    reported_clipped: u64,
    reported_lost: u64,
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
        setup.purpose(Purpose::Recorder);
        setup.awaits("around", &params.around);
        let settings = Settings::new(params, setup.input("in")?.clone(), setup.run())?;
        settings.warnings().into_iter().for_each(|warning| setup.warn(warning));
        let state = State { shape: Some(settings.shape), ..State::default() };
        Ok((Self(settings), state))
    }

    fn start(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.0.shape = *state.shape.get_or_insert_with(|| longest_shape(&self.0.spec));
        if state.retry_at.take().is_some() {
            io.recovered(io.until());
        }
        self.follow_settings(state)?;
        state.recorder.start(&self.0, io.until());
        self.tell(state, io);
        Ok(())
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        state.recorder.retry(&self.0, io.until());
        io.events("events").into_iter().for_each(|event| self.take_event(event, state));
        let (settings, input) = (&self.0, io.input("in"));
        let State { recorder, excerpts, .. } = state;
        let steps = input.index()..input.index() + input.len() as u64;
        if !settings.params.around.is_empty() {
            excerpts.push(settings, recorder, steps, input.values());
        } else if input.gap().is_some() {
            recorder.skip(settings, steps);
        } else {
            recorder.push(settings, steps.start, input.values());
        }
        if settings.is_paced {
            recorder.flush(settings);
        }
        self.tell(state, io);
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.process(state, io).map(|()| AfterGap::Handled)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        io.events("events").into_iter().for_each(|event| self.take_event(event, state));
        for event in state.open.clone().end_all(io.until()) {
            self.take_event(event, state);
        }
        let State { recorder, excerpts, .. } = state;
        let end = self.0.spec.rate.steps_by(io.until());
        excerpts.push(&self.0, recorder, end..end, &[]);
        recorder.finish(&self.0);
        if recorder.lost_steps() > 0 {
            let lost_s = self.0.spec.rate.time_of(recorder.lost_steps()).seconds();
            io.warn(format!("the recording lacks {lost_s} s of signal that the disk refused"));
        }
        self.tell(state, io);
        Ok(())
    }

    fn suspend(&mut self, state: &mut State) -> Result<()> {
        state.recorder.suspend(&self.0);
        Ok(())
    }
}

impl EdfSink {
    /// Ends the file if a reload has changed what goes into it, or where it is.
    fn follow_settings(&mut self, state: &mut State) -> Result<()> {
        let old =
            state.filing.clone().unwrap_or_else(|| refiling::assumed(&self.0, &state.recorder));
        refiling::follow(&mut self.0, &mut state.recorder, old)?;
        state.filing = Some(self.0.filing.clone());
        let around = &self.0.params.around;
        if state.around.replace(around.clone()).is_some_and(|old| old != *around) {
            state.recorder.close(&self.0);
            state.excerpts = Excerpts::default();
        }
        Ok(())
    }

    fn take_event(&self, mut event: Event, state: &mut State) {
        let around = &self.0.params.around;
        if around.contains(&event.kind) {
            state.excerpts.want(&self.0, &event);
        }
        // The recorder marks the gaps of its own input, to the sample.
        if event.kind == "gap" {
            return;
        }
        if event.text("text").is_some_and(|text| text.len() > PYEDFLIB_TEXT_BYTES)
            && !std::mem::replace(&mut state.has_told_of_long_text, true)
        {
            let text = format!(
                "pyedflib cuts an annotation to {PYEDFLIB_TEXT_BYTES} bytes, and one is longer"
            );
            state.recorder.series.news.push(News::Warning(text));
        }
        state.open.note(&mut event);
        state.recorder.ongoing = state.open.iter().map(Note::of).collect();
        match (event.phase, around.is_empty()) {
            (Phase::Began, _) => {}
            (_, true) => state.recorder.annotate(&self.0, Note::of(&event)),
            (_, false) => state.excerpts.annotate(Note::of(&event)),
        }
    }

    /// Tells the user of failures, of new files, and of samples that were clipped or lost.
    fn tell(&self, state: &mut State, io: &mut Io) {
        let series = &mut state.recorder.series;
        for news in series.news.drain(..) {
            match news {
                News::Failure(text) => io.fail(text, io.until()),
                News::Recovered => io.recovered(io.until()),
                News::Warning(text) => io.warn(text),
            }
        }
        let files = series.files();
        if files.len() != state.reported_paths.len() || files.last() != state.reported_paths.last()
        {
            state.reported_paths = files.into();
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
        let clipped = series.clipped();
        if clipped != state.reported_clipped {
            io.report("clipped_samples", clipped);
            if std::mem::replace(&mut state.reported_clipped, clipped) == 0 {
                io.warn(match self.0.filing.range {
                    Some(_) => "samples beyond `range` are being clipped",
                    None => "wild samples are being clipped, and marked BAD_clipped",
                });
            }
        }
        let lost = state.recorder.lost_steps();
        if std::mem::replace(&mut state.reported_lost, lost) != lost {
            io.report("lost_s", self.0.spec.rate.time_of(lost).seconds());
        }
    }
}
