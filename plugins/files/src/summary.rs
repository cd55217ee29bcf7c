//! What is in a recording, for `saltus inspect`.

use std::path::Path;

use saltus_edf::{DateTime, Reader, Variant};
use saltus_sdk::{Result, Time};
use serde::Serialize;

use crate::stored::{Stored, unreadable};
use crate::text::{Hints, Text};
use crate::triggers;

/// Raised when a field of the JSON changes its meaning.
const FORMAT_VERSION: u32 = 1;

/// A recording as it is stored. Times are seconds from the first sample, and are `None` for text
/// whose rate is unknown.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    /// Such as `EDF`, `BDF+C` or `text`.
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

impl Summary {
    /// Reads a whole recording.
    pub fn of(path: &Path, hints: Hints) -> Result<Self> {
        let summary = match Stored::open(path, hints)? {
            Stored::Edf(mut reader) => Self::of_edf(&mut reader),
            Stored::Text(text) => Self::of_text(&text),
        };
        let summary = summary.map_err(|error| unreadable(path, error))?;
        Ok(Self { format_version: FORMAT_VERSION, ..summary })
    }

    fn of_edf(reader: &mut Reader) -> Result<Self> {
        let mut moments = vec![Moments::default(); reader.header().signals.len()];
        for index in 0..reader.records() {
            let record = reader.record(index)?;
            for (signal, moments) in moments.iter_mut().enumerate() {
                record.digital(signal).for_each(|value| moments.add(value.into()));
            }
        }
        let mut warnings = reader.warnings().to_vec();
        let triggers = triggers::read(reader).unwrap_or_else(|error| {
            warnings.push(error.message);
            Vec::new()
        });
        let (header, segments, seconds) =
            (reader.header(), reader.segments(), |ns| Time(ns).seconds());
        let signals = header.signals.iter().zip(&moments).map(|(signal, moments)| {
            let line = [signal.calibration.gain(), signal.calibration.offset()];
            moments.summary([&signal.label, &signal.unit], Some(header.rate_hz(signal)), line)
        });
        let annotations = reader.annotations().iter().map(|annotation| AnnotationSummary {
            onset: Some(seconds(annotation.onset_ns)),
            duration: annotation.duration_ns.map(seconds),
            text: annotation.text.clone(),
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
            annotations: annotations.collect(),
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

    fn of_text(text: &Text) -> Result<Self> {
        let mut moments = vec![Moments::default(); text.channels.len()];
        let mut rows = text.rows()?;
        while rows.advance()? {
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
        let no_rate = text.rate.as_ref().err().map(|error| error.message.clone());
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
