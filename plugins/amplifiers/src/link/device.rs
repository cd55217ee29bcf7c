//! What a link needs of an amplifier.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The longest that a device may wait in one `read`.
pub const READ_WAIT: Duration = Duration::from_millis(50);

/// What the device itself tells of the samples lost just before a delivery.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lost {
    Unknown,
    Exactly(u64),
    /// `count`, plus any number of turns of a counter that wraps at `turn`.
    Wrapped {
        count: u64,
        turn: u64,
    },
}

impl Lost {
    pub(super) fn at_least(self) -> u64 {
        match self {
            Self::Unknown => 0,
            Self::Exactly(count) | Self::Wrapped { count, .. } => count,
        }
    }
}

/// Consecutive samples, a row for each instant.
#[derive(Clone, Copy, Debug)]
pub struct Delivery<'a> {
    pub values: &'a [f32],
    /// When the last row was received, on the host's clock. A device that
    /// [stamps its samples](Device::stamps_samples) gives when it was made, on any clock that has
    /// no steps.
    pub time_s: f64,
    pub lost: Lost,
}

pub enum Reading {
    Open,
    /// The connection broke, for the reason given.
    Broken(String),
    /// The stream is over for good.
    Ended,
}

/// One kind of amplifier.
pub trait Device {
    /// Names the device in messages.
    fn name(&self) -> String;
    fn connect(&mut self) -> Result<(), String>;
    /// Waits at most [`READ_WAIT`], and hands on whatever has come.
    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading;
    fn disconnect(&mut self);

    /// Whether a new connection can bring back a silent device.
    fn reconnects(&self) -> bool {
        true
    }

    /// Whether a delivery's time says when it was made, however long it waited to be read.
    fn stamps_samples(&self) -> bool {
        false
    }

    /// Whether the last `connect` failed because what answered may be another patient's device.
    fn met_a_stranger(&self) -> bool {
        false
    }

    /// What to do when the device does not send at its stated rate.
    fn rate_advice(&self) -> &'static str {
        "check the rate and the count of channels"
    }

    /// Something that the user should know of the last call.
    fn take_warning(&mut self) -> Option<String> {
        None
    }
}
