//! The description of a stream, settled before any data flows.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Rate;

/// What a port carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// One sample per channel and step.
    Signal,
    /// One tensor per step: windows, scores, spectra.
    Frames,
    /// Things that happen at a time.
    Events,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Signal => "a signal",
            Self::Frames => "frames",
            Self::Events => "events",
        })
    }
}

/// Why some steps have no values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Gap {
    /// The amplifier or the file did not deliver them.
    Lost = 1,
    /// A node could not keep up with a live source.
    Dropped,
    /// A method has no result yet, such as a window that is still filling.
    WarmUp,
    /// The node that makes them has failed.
    Down,
}

impl Gap {
    /// The cause for a code of the binary interface, where 0 stands for data.
    pub fn from_code(code: u8) -> Option<Self> {
        match code {
            0 => None,
            2 => Some(Self::Dropped),
            3 => Some(Self::WarmUp),
            4 => Some(Self::Down),
            _ => Some(Self::Lost),
        }
    }
}

/// How a converter's integers map to physical values. A recorder uses it to store them exactly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// The value that `digital_min` stands for.
    pub physical_min: f64,
    /// The value that `digital_max` stands for.
    pub physical_max: f64,
    /// The converter's lowest integer.
    pub digital_min: i32,
    /// The converter's highest integer.
    pub digital_max: i32,
}

/// One channel of a stream.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Channel {
    /// The name, as the source spells it.
    pub label: String,
    /// The unit; empty when it is not known.
    pub unit: String,
    /// Present only while the samples are exactly the converter's.
    pub calibration: Option<Calibration>,
    /// The kind of electrode or sensor.
    pub transducer: String,
    /// The amplifier's filters, such as `HP:0.5Hz LP:70Hz`.
    pub prefilter: String,
}

impl Channel {
    /// A channel with a label and a unit.
    pub fn new(label: impl Into<String>, unit: impl Into<String>) -> Self {
        Self { label: label.into(), unit: unit.into(), ..Self::default() }
    }
}

/// An axis of a frame, after the channels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// What runs along it, such as `frequency`.
    pub name: String,
    /// The unit of `values`.
    pub unit: String,
    /// The coordinate of each position.
    pub values: Vec<f64>,
}

impl Axis {
    /// An axis with one position for each of `values`.
    pub fn new(name: &str, unit: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self { name: name.into(), unit: unit.into(), values: values.into_iter().collect() }
    }
}

/// The description of a stream.
///
/// A step has the shape `[channels, axes...]`, in row-major order. Derive an output's description
/// from the input's, so that the start time, the patient and the tags carry over.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Spec {
    /// Signal, frames or events.
    pub kind: Kind,
    /// Steps a second. It means nothing for events.
    pub rate: Rate,
    /// The first axis of a step.
    pub channels: Vec<Channel>,
    /// The further axes of a frame.
    pub axes: Vec<Axis>,
    /// For frames made from a signal, that signal's rate.
    pub sample_rate: Option<Rate>,
    /// What frames hold, for nodes and viewers: `windows`, `scores`, `spectra` and so on.
    pub role: String,
    /// The local date and time of step 0, if it is known.
    pub start: Option<jiff::civil::DateTime>,
    /// Who is recorded, as in an EDF header.
    pub patient: String,
    /// Who recorded it and with what, as in an EDF header.
    pub recording: String,
    /// Fields, such as `patient`, that every stream and event made from this one carries. The
    /// engine passes on the tags on which a node's inputs agree.
    pub tags: Map<String, Value>,
    /// Anything else that a producer wants to tell its consumers.
    pub extra: Map<String, Value>,
}

impl Default for Spec {
    fn default() -> Self {
        Self::events()
    }
}

impl Spec {
    /// A stream of events.
    pub fn events() -> Self {
        Self {
            kind: Kind::Events,
            rate: Rate::whole(1),
            channels: Vec::new(),
            axes: Vec::new(),
            sample_rate: None,
            role: String::new(),
            start: None,
            patient: String::new(),
            recording: String::new(),
            tags: Map::new(),
            extra: Map::new(),
        }
    }

    /// A signal.
    pub fn signal(rate: Rate, channels: impl IntoIterator<Item = Channel>) -> Self {
        let channels = channels.into_iter().collect();
        Self { kind: Kind::Signal, rate, channels, ..Self::events() }
    }

    /// The same stream with other values than the converter's.
    pub fn uncalibrated(&self) -> Self {
        let mut spec = self.clone();
        spec.channels.iter_mut().for_each(|channel| channel.calibration = None);
        spec
    }

    /// Frames made from this stream, with its channels.
    pub fn to_frames(&self, role: &str, rate: Rate, axes: impl IntoIterator<Item = Axis>) -> Self {
        Self {
            kind: Kind::Frames,
            rate,
            axes: axes.into_iter().collect(),
            sample_rate: self.sample_rate.or(Some(self.rate)),
            role: role.into(),
            ..self.uncalibrated()
        }
    }

    /// Events found in this stream.
    pub fn to_events(&self) -> Self {
        Self { start: self.start, tags: self.tags.clone(), ..Self::events() }
    }

    /// Whether the stream is a signal or frames.
    pub fn is_dense(&self) -> bool {
        self.kind != Kind::Events
    }

    /// The shape of one step.
    pub fn shape(&self) -> Vec<usize> {
        let axes = self.axes.iter().map(|axis| axis.values.len());
        std::iter::once(self.channels.len()).chain(axes).collect()
    }

    /// The number of values in one step.
    pub fn width(&self) -> usize {
        self.axes.iter().fold(self.channels.len(), |width, axis| width * axis.values.len())
    }

    /// The channels' labels.
    pub fn labels(&self) -> impl Iterator<Item = &str> {
        self.channels.iter().map(|channel| channel.label.as_str())
    }

    /// Whether steps of the two streams mean the same, so that a node's state fits both.
    pub fn same_layout(&self, other: &Self) -> bool {
        let same = |(a, b): (&Channel, &Channel)| a.label == b.label && a.unit == b.unit;
        (self.kind, self.rate, &self.axes) == (other.kind, other.rate, &other.axes)
            && self.channels.len() == other.channels.len()
            && self.channels.iter().zip(&other.channels).all(same)
    }
}

impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            Kind::Signal => write!(f, "signal, {} ch at {}", self.channels.len(), self.rate),
            Kind::Frames => write!(f, "frames, {:?} at {}", self.shape(), self.rate),
            Kind::Events => f.write_str("events"),
        }
    }
}
