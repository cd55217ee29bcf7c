//! The `file_source` node.

mod edf;
mod identity;
mod other;
mod start;
mod text;

use saltus_formats::{Annotation, Fingerprint, GuardedFile};
use saltus_sdk::prelude::*;

use crate::stored::{Stored, unreadable};
use crate::stretch::{self, Stretch};
use crate::text::{Delimiter, Hints};
use edf::EdfFeed;
pub use edf::default_signals;
use identity::Identity;
use other::OtherFeed;
use text::TextFeed;

const PACED_BLOCK_S: f64 = 0.03;
/// At full speed a block holds about this many values: few calls, and still within the cache.
const BLOCK_VALUES: usize = 32 << 10;
/// A damaged header can state a length that no `Time` holds.
const MOST_MISSING_S: f64 = 1e8;

params! {
    pub struct Params {
        /// The recording: EDF, EDF+, BDF, BDF+, BrainVision, XDF or a table of text, whatever its name.
        #[param(example = "night.edf")]
        path: InputFile,
        /// The sampling rate of a text recording that does not state it, or the true rate of an XDF
        /// stream.
        #[param(min = 0.001, max = 1e7, unit = "Hz", tunable)]
        rate_hz: Option<f64>,
        /// What stands between the cells of a text recording; found from the file if left out.
        #[param(tunable)]
        delimiter: Option<Delimiter>,
        /// The name, id or type of the XDF stream to read; its only EEG stream if left out.
        stream: Option<String>,
        /// Of a file with several rates, the one for `signal`; the EEG's if left out.
        #[param(min = 1e-6, unit = "Hz", tunable)]
        take_rate_hz: Option<f64>,
        /// Whether the signals at other rates go to `other_1`, `other_2` and so on, fastest first.
        #[param(default = false, tunable)]
        other_rates: bool,
        /// Whether each change of a BDF Status signal's low 16 bits is a `trigger` event.
        #[param(default = true, tunable)]
        triggers: bool,
        /// How much of the recording's beginning to leave out. Times then count from there.
        #[param(default = 0, min = 0, max = 1e8, unit = "s")]
        start_s: f64,
        /// The samples in a block; chosen to suit the speed if left out. Results do not depend on it.
        #[param(min = 1, max = 1_000_000, tunable)]
        block_samples: Option<u64>,
    }
}

/// One dense output.
struct Stream {
    spec: Spec,
    stretches: Vec<Stretch>,
    /// Its length, gaps included.
    steps: u64,
}

/// What a file has to give. The first stream is `signal`.
struct Layout {
    streams: Vec<Stream>,
    events: Vec<Event>,
    /// How much longer its header says that it is.
    missing_s: f64,
}

enum Feed {
    Edf(EdfFeed),
    Text(TextFeed),
    Other(OtherFeed),
}

fn annotation(onset: Time, duration: Time, text: &str) -> Event {
    Event::new("annotation", onset).until(onset + duration).with("text", text)
}

fn event(stored: &Annotation) -> Event {
    annotation(Time(stored.onset_ns), Time(stored.duration_ns.unwrap_or(0)), &stored.text)
}

fn calibration(stored: saltus_edf::Calibration) -> Calibration {
    let saltus_edf::Calibration { physical_min, physical_max, digital_min, digital_max } = stored;
    Calibration { physical_min, physical_max, digital_min, digital_max }
}

/// Replays a recording. Its outputs' positions say how far it has got.
pub struct FileSource {
    path: InputFile,
    file: GuardedFile,
    identity: Identity,
    feed: Feed,
    streams: Vec<Stream>,
    /// By onset.
    events: Vec<Event>,
    block_steps: u64,
    is_paced: bool,
}

/// The position of the `annotations` output, which lies between the first stream and the others.
const ANNOTATIONS: usize = 1;

impl Node for FileSource {
    type Params = Params;
    /// Which recording is being read.
    type State = Option<Fingerprint>;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "file_source",
            "Replays an EDF, BDF, BrainVision, XDF or text recording. Pauses in the recording \
             and empty cells are gaps. Whatever it mends or leaves out, it says. It stops with a \
             fault if the file is overwritten.",
        )
        .source(Pace::File)
        .output("signal", Kind::Signal, "The signals at the EEG's rate, each in its own unit.")
        .output(
            "annotations",
            Kind::Events,
            "`annotation` events with their `text`, and `trigger` events.",
        )
        .output(
            "other_N",
            Kind::Signal,
            "With `other_rates`, the signals at one more rate.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let hints = Hints { rate_hz: params.rate_hz, delimiter: params.delimiter };
        let (stored, file) = Stored::open(&params.path, hints, params.stream.as_deref())
            .map_err(|error| error.at_param("path"))?;
        let opened =
            match stored {
                Stored::Edf(reader) => EdfFeed::new(reader, &params, setup)
                    .map(|(feed, layout)| (Feed::Edf(feed), layout)),
                Stored::Text(text) => {
                    TextFeed::new(*text, setup).map(|(feed, layout)| (Feed::Text(feed), layout))
                }
                Stored::Other(recording) => OtherFeed::new(recording, setup)
                    .map(|(feed, layout)| (Feed::Other(feed), layout)),
            };
        let (feed, Layout { mut streams, mut events, missing_s }) =
            opened.map_err(|error| unreadable(&params.path, error).at_param("path"))?;
        events.sort_by_key(|event| event.onset);
        if params.start_s > 0.0 {
            let start_s = start::cut(&mut streams, &mut events, params.start_s)?.seconds();
            setup.warn(format!("this run's times count from {start_s} s into the recording"));
        }

        let Stream { spec, steps, .. } = &streams[0];
        setup.duration(
            spec.rate.time_of(*steps) + Time::from_seconds(missing_s.min(MOST_MISSING_S)),
        );
        setup.output("signal", spec.clone());
        setup.output("annotations", spec.to_events());
        setup.emits(["annotation", "trigger"]);
        for (number, stream) in streams.iter().enumerate().skip(1) {
            setup.output(&format!("other_{number}"), stream.spec.clone());
        }
        let values_hz: f64 = streams.iter().map(|s| s.spec.rate.hz() * s.spec.width() as f64).sum();
        let is_paced = setup.run().is_paced();
        let block_s = match is_paced {
            true => PACED_BLOCK_S,
            false => (BLOCK_VALUES as f64 / values_hz).min(10.0),
        };
        let block_steps = params.block_samples.unwrap_or(spec.rate.steps_in(block_s).max(1) as u64);
        let identity = Identity::new(setup, &params.path);
        let path = params.path;
        Ok((Self { path, file, identity, feed, streams, events, block_steps, is_paced }, None))
    }

    fn start(&mut self, state: &mut Self::State, io: &mut Io) -> Result<()> {
        if io.resumed() || io.output_at(0).index() > 0 {
            let resumed = self.identity.resume(&self.file, state.as_ref());
            resumed.map_err(|error| unreadable(&self.path, error))?;
        } else {
            self.identity.begin(&self.file);
        }
        *state = Some(self.file.fingerprint().clone());
        Ok(())
    }

    fn process(&mut self, _: &mut Self::State, io: &mut Io) -> Result<()> {
        // Every read checks the file too, but a small file is read only once.
        self.file.check().map_err(|error| unreadable(&self.path, error.into()))?;
        let (rate, steps) = (self.streams[0].spec.rate, self.streams[0].steps);
        let first = io.output_at(0).index();
        let mut end = steps.min(first + self.block_steps);
        if !self.is_paced {
            // A pause of days is passed in one block.
            let mut later = stretch::within(&self.streams[0].stretches, first..steps);
            end = end.max(later.next().map_or(steps, |stretch| stretch.first));
        }
        let (until, is_last) = (rate.time_of(end), end == steps);
        for stream in 0..self.streams.len() {
            let Stream { spec, steps, .. } = &self.streams[stream];
            let end = if is_last { *steps } else { spec.rate.steps_by(until).min(*steps) };
            self.fill(stream, end, io).map_err(|error| unreadable(&self.path, error))?;
        }
        // An annotation is known when the sample that it lies in is. Those before the first
        // sample or after the last go with that sample.
        let step_of = |event: &Event| rate.steps_by(event.onset).min(steps.saturating_sub(1));
        let due = &self.events[self.events.partition_point(|event| step_of(event) < first)..];
        for event in due.iter().take_while(|event| is_last || step_of(event) < end) {
            let at = rate.time_of(steps.min(step_of(event) + 1));
            io.output_at(ANNOTATIONS).emit(event.clone(), at);
        }
        if is_last {
            io.end();
        }
        Ok(())
    }
}

impl FileSource {
    /// Brings a stream's output up to the step `end`.
    fn fill(&mut self, stream: usize, end: u64, io: &mut Io) -> Result<()> {
        let port = stream + usize::from(stream >= ANNOTATIONS);
        let Stream { spec, stretches, .. } = &self.streams[stream];
        for stretch in stretch::within(stretches, io.output_at(port).index()..end) {
            io.output_at(port).skip_to(stretch.first, Gap::Lost);
            let out = io.output_at(port).write_values(stretch.steps as usize);
            match &mut self.feed {
                Feed::Edf(feed) => feed.read(stream, stretch.first_stored, out)?,
                Feed::Text(feed) => feed.read(stretch.first_stored, spec.width(), out)?,
                Feed::Other(feed) => feed.read(stretch.first_stored, out)?,
            }
        }
        io.output_at(port).skip_to(end, Gap::Lost);
        Ok(())
    }
}
