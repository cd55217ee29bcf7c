//! The `file_source` node.

mod edf;
mod text;

use saltus_sdk::prelude::*;

use crate::stored::{Stored, unreadable};
use crate::stretch::{self, Stretch};
use crate::text::{Delimiter, Hints};
use edf::EdfFeed;
use text::TextFeed;

const PACED_BLOCK_S: f64 = 0.03;
/// At full speed a block holds about this many values: few calls, and still within the cache.
const BLOCK_VALUES: usize = 32 << 10;

params! {
    pub struct Params {
        /// The recording: EDF, EDF+, BDF, BDF+ or a table of text, whatever its name.
        #[param(example = "night.edf")]
        path: InputFile,
        /// The sampling rate of a text recording that neither states it nor has a time column.
        #[param(min = 0.001, max = 1e7, unit = "Hz")]
        rate_hz: Option<f64>,
        /// What stands between the cells of a text recording; found from the file if left out.
        delimiter: Option<Delimiter>,
        /// Of a file with several rates, the one for `signal`; the EEG's if left out.
        #[param(min = 1e-6, unit = "Hz")]
        take_rate_hz: Option<f64>,
        /// Whether the signals at other rates go to `other_1`, `other_2` and so on, fastest first.
        #[param(default = false)]
        other_rates: bool,
        /// Whether each change of a BDF Status signal's low 16 bits is a `trigger` event.
        #[param(default = false)]
        triggers: bool,
        /// The samples in a block; chosen to suit the speed if left out. Results do not depend on it.
        #[param(min = 1, max = 1_000_000)]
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
}

enum Feed {
    Edf(EdfFeed),
    Text(TextFeed),
}

fn annotation(onset: Time, duration: Time, text: &str) -> Event {
    Event::new("annotation", onset).until(onset + duration).with("text", text)
}

/// Replays a recording. It keeps no state: its outputs' positions say how far it has got.
pub struct FileSource {
    path: InputFile,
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
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "file_source",
            "Replays an EDF, BDF or text recording. Pauses in the recording and empty cells \
             are gaps. Whatever it mends or leaves out, it says.",
        )
        .source(Pace::File)
        .output("signal", Kind::Signal, "The signals at the EEG's rate, each in its own unit.")
        .output("annotations", Kind::Events, "`annotation` events, with their `text`.")
        .output(
            "other_N",
            Kind::Signal,
            "With `other_rates`, the signals at one more rate.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, ())> {
        let hints = Hints { rate_hz: params.rate_hz, delimiter: params.delimiter };
        let opened = match Stored::open(&params.path, hints).map_err(|e| e.at_param("path"))? {
            Stored::Edf(reader) => {
                EdfFeed::new(reader, &params, setup).map(|(feed, layout)| (Feed::Edf(feed), layout))
            }
            Stored::Text(text) => {
                TextFeed::new(*text, setup).map(|(feed, layout)| (Feed::Text(feed), layout))
            }
        };
        let (feed, Layout { streams, mut events }) =
            opened.map_err(|error| unreadable(&params.path, error).at_param("path"))?;
        events.sort_by_key(|event| event.onset);

        let Stream { spec, steps, .. } = &streams[0];
        setup.duration(spec.rate.time_of(*steps));
        setup.output("signal", spec.clone());
        setup.output("annotations", spec.to_events());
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
        Ok((Self { path: params.path, feed, streams, events, block_steps, is_paced }, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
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
            }
        }
        io.output_at(port).skip_to(end, Gap::Lost);
        Ok(())
    }
}
