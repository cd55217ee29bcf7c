//! What a header says, apart from how it is spelled.

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use crate::{Calibration, SECOND_NS};

/// The width of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    /// 16 bits.
    Edf,
    /// 24 bits.
    Bdf,
}

impl Format {
    /// The format that a file's first bytes announce, whatever its name.
    pub fn of(first_bytes: &[u8]) -> Option<Self> {
        match first_bytes.get(..8)? {
            b"\xffBIOSEMI" => Some(Self::Bdf),
            [b'0', rest @ ..] if rest.iter().all(|byte| matches!(byte, b' ' | 0)) => {
                Some(Self::Edf)
            }
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Edf => "EDF",
            Self::Bdf => "BDF",
        }
    }

    pub fn sample_bytes(self) -> usize {
        match self {
            Self::Edf => 2,
            Self::Bdf => 3,
        }
    }

    /// The largest digital value. The smallest is one below its negative.
    pub fn digital_max(self) -> i32 {
        (1 << (8 * self.sample_bytes() - 1)) - 1
    }
}

/// What the header claims of the records' timing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    /// Plain EDF or BDF.
    Plain,
    /// EDF+C or BDF+C.
    Continuous,
    /// EDF+D or BDF+D.
    Discontinuous,
}

/// A recording's description. Annotation signals are not among its `signals`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub format: Format,
    /// The local patient identification.
    pub patient: String,
    /// The local recording identification.
    pub recording: String,
    /// The local time of the first sample, if known.
    pub start: Option<DateTime>,
    /// The duration of a record; 0 in a file that holds only annotations.
    pub record_ns: i64,
    pub signals: Vec<Signal>,
}

/// One channel's description.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Signal {
    pub label: String,
    pub transducer: String,
    /// Empty if unknown. Every spelling of microvolts reads as `uV`.
    pub unit: String,
    pub prefilter: String,
    pub calibration: Calibration,
    pub samples_per_record: usize,
}

impl Header {
    /// A signal's exact rate in Hz, as numerator and denominator in lowest terms.
    pub fn rate(&self, signal: &Signal) -> (u64, u64) {
        let samples = signal.samples_per_record as u64 * SECOND_NS as u64;
        let duration = self.record_ns.max(1) as u64;
        let (mut divisor, mut rest) = (duration, samples % duration);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        (samples / divisor, duration / divisor)
    }

    pub fn rate_hz(&self, signal: &Signal) -> f64 {
        let (numerator, denominator) = self.rate(signal);
        numerator as f64 / denominator as f64
    }

    /// Whether this is a BDF `Status` signal, whose low 16 digital bits are trigger lines.
    pub fn is_status(&self, signal: &Signal) -> bool {
        self.format == Format::Bdf && signal.label.eq_ignore_ascii_case("status")
    }
}
