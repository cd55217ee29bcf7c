//! What is in a recording, for `saltus inspect`.

use std::path::Path;

use saltus_dsp::labels::{Exclusion, eeg_exclusions};
use saltus_edf::{Annotation, DateTime, Variant};
use saltus_formats::{Recording, StreamInfo};
use saltus_sdk::{Result, Time};
use serde::Serialize;

use crate::stored::{EdfReader, Stored, unreadable};
use crate::text::{Hints, Text};
use crate::triggers;

/// Raised when a field of the JSON changes its meaning.
const FORMAT_VERSION: u32 = 1;

/// A recording as it is stored. Times are seconds from the first sample, and are `None` for text
/// whose rate is unknown.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    /// Such as `EDF`, `BDF+C`, `BrainVision`, `XDF` or `text`.
    pub format: String,
    /// The local time of the first sample, to the microsecond.
    pub start: Option<String>,
    /// The length without gaps.
    pub duration_s: Option<f64>,
    /// The length with gaps.
    pub span_s: Option<f64>,
    /// Every signal, at whatever rate.
    pub signals: Vec<SignalSummary>,
    /// By onset.
    pub annotations: Vec<AnnotationSummary>,
    /// The onset and duration of each continuous stretch.
    pub segments: Vec<(f64, f64)>,
    /// Each change of a BDF Status signal's trigger lines.
    pub triggers: Vec<Trigger>,
    /// What was mended or left out.
    pub warnings: Vec<String>,
    /// The version of this layout.
    pub format_version: u32,
}

/// A summary, with what a run would take from the recording.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// The recording as it is stored.
    #[serde(flatten)]
    pub summary: Summary,
    /// The labels of the channels that a detector watches unless it is told otherwise.
    pub watched: Vec<String>,
    /// The other signals.
    pub left_out: Vec<LeftOut>,
    /// Every stream of an XDF file.
    pub streams: Vec<StreamInfo>,
}

/// A signal that is not watched.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// As the file spells it.
    pub label: String,
    /// A few words, such as `ECG`.
    pub why: &'static str,
}

/// One signal.
#[derive(Debug, Serialize)]
pub struct SignalSummary {
    /// As the file spells it.
    pub label: String,
    /// Empty if unknown.
    pub unit: String,
    /// Samples a second.
    pub rate_hz: Option<f64>,
    /// How many are stored.
    pub samples: u64,
    /// Of the physical values, unclipped.
    pub mean: Option<f64>,
    /// The population's standard deviation.
    pub std: Option<f64>,
}

/// One annotation.
#[derive(Debug, Serialize)]
pub struct AnnotationSummary {
    /// May be negative.
    pub onset: Option<f64>,
    /// `None` if the file gives none.
    pub duration: Option<f64>,
    /// In full.
    pub text: String,
}

impl AnnotationSummary {
    fn of(annotation: &Annotation) -> Self {
        Self {
            onset: Some(Time(annotation.onset_ns).seconds()),
            duration: annotation.duration_ns.map(|ns| Time(ns).seconds()),
            text: annotation.text.clone(),
        }
    }
}

/// A change of the trigger lines.
#[derive(Debug, Serialize)]
pub struct Trigger {
    /// When the lines took this value.
    pub onset: f64,
    /// The low 16 digital bits.
    pub code: u16,
}

/// Sums about the first value, so that a large offset costs no precision.
#[derive(Clone, Default)]
struct Moments {
    count: u64,
    origin: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        if self.count == 0 {
            self.origin = value;
        }
        self.count += 1;
        self.sum += value - self.origin;
        self.squares += (value - self.origin) * (value - self.origin);
    }

    /// The summary of the values times `gain`, plus `offset`.
    fn summary(
        &self,
        [label, unit]: [&str; 2],
        rate_hz: Option<f64>,
        line: [f64; 2],
    ) -> SignalSummary {
        let [gain, offset] = line;
        let count = self.count as f64;
        let mean = (self.count > 0).then_some(self.sum / count);
        SignalSummary {
            label: label.into(),
            unit: unit.into(),
            rate_hz,
            samples: self.count,
            mean: mean.map(|mean| (self.origin + mean) * gain + offset),
            std: mean.map(|mean| (self.squares / count - mean * mean).max(0.0).sqrt() * gain.abs()),
        }
    }
}

impl Inspection {
    /// Reads a whole recording. `stream` chooses among those of an XDF file.
    pub fn of(path: &Path, hints: Hints, stream: Option<&str>) -> Result<Self> {
        let (mut stored, _) = Stored::open(path, hints, stream)?;
        let summary = match &mut stored {
            Stored::Edf(reader) => Summary::of_edf(reader),
            Stored::Text(text) => Summary::of_text(text),
            Stored::Other(recording) => Summary::of_other(recording),
        };
        let summary = summary.map_err(|error| unreadable(path, error))?;
        let summary = Summary { format_version: FORMAT_VERSION, ..summary };
        let (given, streams) = match stored {
            Stored::Edf(reader) => (crate::source::default_signals(reader.header())?, Vec::new()),
            Stored::Text(text) => ((0..text.channels.len()).collect(), Vec::new()),
            Stored::Other(recording) => {
                ((0..summary.signals.len()).collect(), recording.description.streams)
            }
        };

        let mut reasons = vec![Some("at another rate than the EEG"); summary.signals.len()];
        let labels: Vec<_> = given.iter().map(|&signal| &summary.signals[signal].label).collect();
        for (&signal, exclusion) in given.iter().zip(eeg_exclusions(&labels)) {
            reasons[signal] = exclusion.map(Exclusion::reason);
        }
        let (mut watched, mut left_out) = (Vec::new(), Vec::new());
        for (signal, reason) in summary.signals.iter().zip(reasons) {
            let label = signal.label.clone();
            match reason {
                None => watched.push(label),
                Some(why) => left_out.push(LeftOut { label, why }),
            }
        }
        Ok(Self { summary, watched, left_out, streams })
    }
}

impl Summary {
    /// Reads a whole recording.
    pub fn of(path: &Path, hints: Hints) -> Result<Self> {
        Ok(Inspection::of(path, hints, None)?.summary)
    }

    fn of_edf(reader: &mut EdfReader) -> Result<Self> {
        let mut moments = vec![Moments::default(); reader.header().signals.len()];
        for index in 0..reader.records() {
            let record = reader.record(index)?;
            for (signal, moments) in moments.iter_mut().enumerate() {
                record.digital(signal).for_each(|value| moments.add(value.into()));
            }
        }
        let mut warnings = reader.warnings().to_vec();
        let triggers = triggers::read(reader, &mut warnings)?;
        let (header, segments, seconds) =
            (reader.header(), reader.segments(), |ns| Time(ns).seconds());
        let signals = header.signals.iter().zip(&moments).map(|(signal, moments)| {
            let line = [signal.calibration.gain(), signal.calibration.offset()];
            moments.summary([&signal.label, &signal.unit], Some(header.rate_hz(signal)), line)
        });
        let suffix = match reader.variant() {
            Variant::Plain => "",
            Variant::Continuous => "+C",
            Variant::Discontinuous => "+D",
        };
        Ok(Self {
            format: format!("{}{suffix}", header.format.name()),
            start: header.start.map(iso_8601),
            duration_s: Some(seconds(segments.iter().map(|segment| segment.duration_ns).sum())),
            span_s: Some(
                segments.last().map_or(0.0, |last| seconds(last.onset_ns + last.duration_ns)),
            ),
            signals: signals.collect(),
            annotations: reader.annotations().iter().map(AnnotationSummary::of).collect(),
            segments: segments
                .iter()
                .map(|s| (seconds(s.onset_ns), seconds(s.duration_ns)))
                .collect(),
            triggers: triggers
                .iter()
                .map(|&(ns, code)| Trigger { onset: seconds(ns), code })
                .collect(),
            warnings,
            ..Self::default()
        })
    }

    fn of_other(recording: &mut Recording) -> Result<Self> {
        let description = recording.description.clone();
        let mut moments = vec![Moments::default(); description.channels.len()];
        let mut row = vec![0.0; moments.len()];
        let samples = description.stretches.iter().map(|stretch| stretch.steps).sum();
        for sample in 0..samples {
            recording.read(sample, &mut row)?;
            let values = moments.iter_mut().zip(&row).filter(|(_, value)| value.is_finite());
            values.for_each(|(sums, value)| sums.add(*value));
        }
        let rate_hz = description.rate_hz;
        let signals = description.channels.iter().zip(&moments).map(|(channel, moments)| {
            let finite =
                moments.summary([&channel.label, &channel.unit], Some(rate_hz), [1.0, 0.0]);
            SignalSummary { samples, ..finite }
        });
        let seconds = |steps: u64| steps as f64 / rate_hz;
        let segments = description.stretches.iter().map(|s| (seconds(s.first), seconds(s.steps)));
        Ok(Self {
            format: description.format.into(),
            start: description.start.map(iso_8601),
            duration_s: Some(description.duration_s()),
            span_s: Some(description.span_s()),
            signals: signals.collect(),
            annotations: description.annotations.iter().map(AnnotationSummary::of).collect(),
            segments: segments.collect(),
            warnings: description.warnings,
            ..Self::default()
        })
    }

    fn of_text(text: &Text) -> Result<Self> {
        let mut moments = vec![Moments::default(); text.channels.len()];
        let mut rows = text.rows()?;
        while rows.next_sample()? {
            if rows.row.is_complete() {
                moments.iter_mut().zip(&rows.row.values).for_each(|(sums, value)| sums.add(*value));
            }
        }
        let rate_hz = text.rate.as_ref().ok().map(|rate| rate.hz());
        let seconds = |steps: u64| Some(steps as f64 / rate_hz?);
        let signals = text.channels.iter().zip(&moments).map(|(channel, moments)| {
            moments.summary([&channel.label, &channel.unit], rate_hz, [1.0, 0.0])
        });
        let annotations = text.notes.iter().map(|(step, text)| AnnotationSummary {
            onset: seconds(*step),
            duration: None,
            text: text.clone(),
        });
        let segments = text.stretches.iter().filter_map(|s| seconds(s.first).zip(seconds(s.steps)));
        let no_rate = text.rate.as_ref().err().map(ToString::to_string);
        Ok(Self {
            format: "text".into(),
            start: text.start.map(iso_8601),
            duration_s: seconds(text.stretches.iter().map(|stretch| stretch.steps).sum()),
            span_s: seconds(text.steps),
            signals: signals.collect(),
            annotations: annotations.collect(),
            segments: segments.collect(),
            warnings: text.warnings.iter().cloned().chain(no_rate).collect(),
            ..Self::default()
        })
    }
}

/// As Python's `isoformat` spells it.
fn iso_8601(start: DateTime) -> String {
    if start.subsec_nanosecond() < 1000 { format!("{start:.0}") } else { format!("{start:.6}") }
}
