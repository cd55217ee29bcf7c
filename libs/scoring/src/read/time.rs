//! Numbers and clock times as people write them.

use crate::options::Decimal;

/// What may stand between thousands, besides the mark that is not the decimal one.
const GROUPERS: [char; 5] = [' ', '\'', '\u{a0}', '\u{202f}', '\u{2009}'];

/// A cell that reads as a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// With the decimal mark that it shows, if any.
    Sure(f64, Option<Decimal>),
    /// `1,250` or `1.250`, with its value under each decimal mark.
    Ambiguous { point: f64, comma: f64 },
}

impl Number {
    pub fn read(cell: &str) -> Option<Self> {
        match (under('.', ',', cell), under(',', '.', cell)) {
            (Some(point), Some(comma)) if point == comma && !cell.contains(['.', ',']) => {
                Some(Self::Sure(point, None))
            }
            (Some(point), Some(comma)) => Some(Self::Ambiguous { point, comma }),
            (Some(point), None) => Some(Self::Sure(point, Some(Decimal::Point))),
            (None, Some(comma)) => Some(Self::Sure(comma, Some(Decimal::Comma))),
            (None, None) => None,
        }
    }
}

/// What a table's times show of how it writes numbers.
#[derive(Default)]
pub struct Shown {
    /// The decimal marks that are beyond doubt.
    pub marks: Vec<Decimal>,
    /// The columns that have a number other than 0 without any mark.
    pub whole_in: Vec<usize>,
}

impl Shown {
    pub fn take(&mut self, column: usize, cell: &str) {
        match Number::read(split_unit(cell).0) {
            Some(Number::Sure(_, Some(mark))) if !self.marks.contains(&mark) => {
                self.marks.push(mark);
            }
            Some(Number::Sure(value, None)) if value != 0.0 && !self.whole_in.contains(&column) => {
                self.whole_in.push(column);
            }
            _ => {}
        }
    }
}

/// The cell's value with this decimal mark, if its thousands are then grouped in threes.
fn under(decimal: char, thousands: char, cell: &str) -> Option<f64> {
    let (whole, fraction) = cell.split_at(cell.find(decimal).unwrap_or(cell.len()));
    let is_grouper = |letter| letter == thousands || GROUPERS.contains(&letter);
    if let Some((first, others)) = whole.trim_start_matches(['-', '+']).split_once(is_grouper) {
        let is_three_digits = |g: &str| g.len() == 3 && g.bytes().all(|b| b.is_ascii_digit());
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
        if !leads || !others.split(is_grouper).all(is_three_digits) {
            return None;
        }
    }
    let plain = whole.replace(is_grouper, "") + &fraction.replacen(decimal, ".", 1);
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The seconds in `1:02:03.5`. The hours may exceed a day.
pub fn clock_seconds(text: &str) -> Option<f64> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let hours: u16 = hours.parse().ok()?;
    let minutes: u8 = minutes.parse().ok().filter(|minutes| *minutes < 60)?;
    let seconds: f64 =
        seconds.replace(',', ".").parse().ok().filter(|s| (0.0..60.0).contains(s))?;
    Some(f64::from(hours) * 3600.0 + f64::from(minutes) * 60.0 + seconds)
}

/// How many seconds a unit of time lasts.
pub fn unit_seconds(word: &str) -> Option<f64> {
    match word {
        "s" | "sec" | "secs" | "second" | "seconds" | "с" | "сек" => Some(1.0),
        "ms" | "msec" | "millisecond" | "milliseconds" | "мс" => Some(1e-3),
        "min" | "mins" | "minute" | "minutes" | "мин" => Some(60.0),
        "h" | "hour" | "hours" | "ч" => Some(3600.0),
        _ => None,
    }
}

/// Parts `12.5 s` into the number and its unit in seconds.
pub fn split_unit(cell: &str) -> (&str, Option<f64>) {
    let number = cell.trim_end_matches(char::is_alphabetic);
    match unit_seconds(&cell[number.len()..].to_lowercase()) {
        Some(unit_s) => (number.trim_end(), Some(unit_s)),
        None => (cell, None),
    }
}
