//! What the user says about the files.

use std::str::FromStr;

use saltus_edf::DateTime;

use crate::read::time::clock_seconds;

/// Which events are the seizures to score.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Labels that contain one of these, in any letter case. If empty, the usual words for a
    /// seizure.
    pub labels: Vec<String>,
    /// One patient of a ward's run.
    pub patient: Option<String>,
}

/// Which events to take, and how to settle what a file leaves ambiguous.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    pub selection: Selection,
    /// The decimal mark of a table whose own numbers do not show it.
    pub decimal: Option<Decimal>,
    /// When the first sample was taken, for a table that gives clock times.
    pub start: Option<Clock>,
    /// Whether a table's rows without a label are seizures.
    pub unlabelled: bool,
    /// The XDF stream whose first sample is time 0.
    pub stream: Option<String>,
}

impl From<Selection> for Options {
    fn from(selection: Selection) -> Self {
        Self { selection, ..Self::default() }
    }
}

/// A decimal mark. The other mark groups thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

impl FromStr for Decimal {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("expected `point` or `comma`"),
        }
    }
}

/// A reading of the clock: `10:15:09.27` or `2024-01-31 10:15:09.27`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    /// Seconds since midnight.
    TimeOfDay(f64),
    Dated(DateTime),
}

impl FromStr for Clock {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let dated = || {
            let text = text.trim_end_matches('Z').replace('/', "-");
            text.parse().ok().filter(|_| text.contains(':')).map(Self::Dated)
        };
        let clock = clock_seconds(text).map(Self::TimeOfDay).or_else(dated);
        clock.ok_or("expected a time such as 10:15:00 or \"2024-01-31 10:15:00\"")
    }
}

impl Clock {
    /// Seconds since `start`. A time of day before the start lies on the next day. `None` if only
    /// `self` has a date.
    pub(crate) fn since(self, start: Self) -> Option<f64> {
        let (now_s, start_s) = match (self, start) {
            (Self::Dated(now), Self::Dated(start)) => {
                return Some(now.duration_since(start).as_secs_f64());
            }
            (Self::Dated(_), Self::TimeOfDay(_)) => return None,
            (Self::TimeOfDay(now_s), Self::TimeOfDay(start_s)) => (now_s, start_s),
            (Self::TimeOfDay(now_s), Self::Dated(start)) => {
                (now_s, start.duration_since(start.start_of_day()).as_secs_f64())
            }
        };
        Some(now_s - start_s + if now_s < start_s { 86_400.0 } else { 0.0 })
    }
}
