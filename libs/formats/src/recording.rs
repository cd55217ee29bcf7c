//! A BrainVision or XDF recording, whichever it is.

use std::ops::Range;
use std::path::Path;

use saltus_edf::{Calibration, DateTime};
use serde::Serialize;

use crate::{Annotation, Error, Format, GuardedFile, Result, brainvision, limits, xdf};

/// What a user can settle where a file leaves a choice.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    /// The name, id or type of the XDF stream to read.
    pub stream: Option<String>,
    /// The rate of an XDF stream, in place of its nominal one.
    pub rate_hz: Option<f64>,
}

/// One channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// As the file spells it, or `ch1`, `ch2` and so on.
    pub label: String,
    /// Empty if unknown. Every spelling of microvolts reads as `uV`.
    pub unit: String,
    /// What the file says that it records, such as `EEG` or `EMG`; empty if it does not say.
    pub content: String,
    /// The steps of 16-bit samples, with which EDF stores them exactly.
    pub calibration: Option<Calibration>,
}

/// Samples that follow one another both in time and in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    /// The index of its first step in the stream, where gaps count.
    pub first: u64,
    /// Its length.
    pub steps: u64,
    /// The index of its first sample in the file.
    pub first_stored: u64,
}

impl Stretch {
    /// The step after its last.
    pub fn end(&self) -> u64 {
        self.first + self.steps
    }

    /// The part of it within `steps`, if any.
    pub fn within(&self, steps: Range<u64>) -> Option<Self> {
        let (first, end) = (self.first.max(steps.start), self.end().min(steps.end));
        let first_stored = self.first_stored + (first - self.first);
        (first < end).then(|| Self { first, steps: end - first, first_stored })
    }
}

/// One stream of an XDF file.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct StreamInfo {
    /// Its number in the file.
    pub id: u32,
    /// The name that its sender gave it.
    pub name: String,
    /// Such as `EEG` or `Markers`.
    #[serde(rename = "type")]
    pub content: String,
    /// How many values a sample has.
    pub channels: usize,
    /// The nominal rate; 0 if it is irregular.
    pub rate_hz: f64,
    /// How many are stored.
    pub samples: u64,
}

/// All that a recording holds besides its samples.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Description {
    /// `BrainVision` or `XDF`.
    pub format: &'static str,
    /// The local time of the first sample, if known.
    pub start: Option<DateTime>,
    /// Samples a second.
    pub rate_hz: f64,
    /// At least one.
    pub channels: Vec<Channel>,
    /// In order.
    pub stretches: Vec<Stretch>,
    /// How many more samples the header counts than the file has.
    pub missing_steps: u64,
    /// The markers, by onset.
    pub annotations: Vec<Annotation>,
    /// Every stream of an XDF file, whether it is read or not.
    pub streams: Vec<StreamInfo>,
    /// What was mended or left out.
    pub warnings: Vec<String>,
}

impl Description {
    /// The length in samples, gaps included.
    pub fn steps(&self) -> u64 {
        self.stretches.last().map_or(0, Stretch::end)
    }

    /// The length with gaps.
    pub fn span_s(&self) -> f64 {
        self.steps() as f64 / self.rate_hz
    }

    /// The length without gaps.
    pub fn duration_s(&self) -> f64 {
        self.stretches.iter().map(|stretch| stretch.steps).sum::<u64>() as f64 / self.rate_hz
    }

    /// The annotations as events to score, where one that lasts a single sample is an instant.
    pub fn markers(&self) -> impl Iterator<Item = Annotation> {
        let instant_ns = self.nanoseconds(1.0);
        self.annotations.iter().map(move |annotation| Annotation {
            duration_ns: annotation.duration_ns.filter(|ns| *ns > instant_ns),
            ..annotation.clone()
        })
    }

    /// The time that a number of steps takes, within the limit on a recording's length.
    pub(crate) fn nanoseconds(&self, steps: f64) -> i64 {
        ((steps * 1e9 / self.rate_hz).round() as i64).clamp(-limits::SPAN_NS, limits::SPAN_NS)
    }

    /// Adds the samples `stored`, after a gap of `lost` steps.
    pub(crate) fn extend(&mut self, lost: u64, stored: Range<u64>) -> Result<()> {
        let (first, steps) = (self.steps().saturating_add(lost), stored.end - stored.start);
        if self.nanoseconds(first as f64 + steps as f64) == limits::SPAN_NS {
            return Err(Error::TooLarge("it spans more than the limit of 20 years".into()));
        }
        match self.stretches.last_mut() {
            Some(last) if lost == 0 => last.steps += steps,
            _ if steps == 0 => {}
            _ => self.stretches.push(Stretch { first, steps, first_stored: stored.start }),
        }
        Ok(())
    }
}

/// Whether a stream can have this rate.
pub(crate) fn is_usable_rate(hz: f64) -> bool {
    (1e-3..=1e7).contains(&hz)
}

/// The calibration of 16-bit samples that are `gain` apart, with `zero` for a digital 0.
pub(crate) fn sixteen_bits(gain: f64, zero: f64) -> Calibration {
    let (digital_min, digital_max) = (i16::MIN.into(), i16::MAX.into());
    let physical = |digital: i32| zero + gain * f64::from(digital);
    let (physical_min, physical_max) = (physical(digital_min), physical(digital_max));
    Calibration { physical_min, physical_max, digital_min, digital_max }
}

/// Whether stored values times `gain` stay within what a sample can hold.
pub(crate) fn is_usable_gain(gain: f64) -> bool {
    (1e-20..=1e20).contains(&gain.abs())
}

/// Counts the markers that a reader keeps, and refuses too many.
#[derive(Default)]
pub(crate) struct MarkerBudget {
    count: usize,
    text_bytes: usize,
}

impl MarkerBudget {
    pub fn spend(&mut self, text: &str) -> Result<()> {
        self.count += 1;
        self.text_bytes += text.len();
        if self.count > limits::ANNOTATIONS || self.text_bytes > limits::ANNOTATION_TEXT_BYTES {
            return Err(Error::TooLarge(format!(
                "the markers are over the limit of {} or of {} MiB of text",
                limits::ANNOTATIONS,
                limits::ANNOTATION_TEXT_BYTES >> 20
            )));
        }
        Ok(())
    }
}

/// A format's way to its samples.
pub(crate) trait Samples: Send {
    /// As [`Recording::read`].
    fn read(&mut self, first: u64, out: &mut [f64]) -> Result<()>;
}

/// An open BrainVision or XDF recording.
pub struct Recording {
    /// All but the samples.
    pub description: Description,
    file: GuardedFile,
    samples: Box<dyn Samples>,
}

impl Recording {
    pub(crate) fn new(
        mut description: Description,
        file: GuardedFile,
        samples: Box<dyn Samples>,
    ) -> Self {
        description.annotations.sort_by_key(|annotation| annotation.onset_ns);
        Self { description, file, samples }
    }

    /// Opens the file at `path`, or gives `None` if it is neither BrainVision nor XDF.
    pub fn open(path: &Path, choice: &Choice) -> Result<Option<Self>> {
        let file = GuardedFile::open(path)?;
        Self::open_as(&Format::of(path, &file)?, &file, choice)
    }

    /// Like [`Recording::open`], for a file whose format is known.
    pub fn open_as(format: &Format, file: &GuardedFile, choice: &Choice) -> Result<Option<Self>> {
        match format {
            Format::BrainVision(header) => brainvision::open(header, choice).map(Some),
            Format::Xdf => xdf::open(file, choice).map(Some),
            _ => Ok(None),
        }
    }

    /// The file that holds the samples.
    pub fn file(&self) -> &GuardedFile {
        &self.file
    }

    /// Fills `out` with physical values, a row for each sample from the stored sample `first` on.
    /// That must not lie before the end of the last read.
    pub fn read(&mut self, first: u64, out: &mut [f64]) -> Result<()> {
        self.samples.read(first, out)
    }
}
