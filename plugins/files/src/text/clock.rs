//! Reads a time of day, with or without a date before it.

use saltus_sdk::jiff::civil::{Date, DateTime, Time};
use saltus_sdk::jiff::fmt::temporal::Pieces;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// A cell of a time column that is not a plain number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    TimeOfDay(Time),
    Dated(DateTime),
    /// After a date such as `05/03/2024`, which may be in March or in May.
    Doubtful(Time),
}

impl Clock {
    /// Reads `12:00:53.329`, `2019-05-15 12:00:53.329` or `15 May 2019 1:00:53 PM`.
    pub fn read(cell: &str) -> Option<Self> {
        let colon = cell.find(':')?;
        let cell = cell.strip_suffix('Z').unwrap_or(cell);
        if colon > 2
            && let Ok(moment) = cell.parse()
        {
            return Some(Self::Dated(moment));
        }
        let date = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let time = time_of_day(&cell[date.len()..], !date.is_empty())?;
        if date.is_empty() {
            return Some(Self::TimeOfDay(time));
        }
        let parts = date.trim_end_matches('T').split(['/', '.', '-', ' ', ',', '_']);
        let parts: Vec<_> = parts.filter(|part| !part.is_empty()).take(4).collect();
        let [a, b, c] = parts[..] else { return None };
        let dated = |year: &str, month: i8, day: &str| {
            let year = year.parse().ok().filter(|year| *year >= 1000)?;
            Some(Self::Dated(Date::new(year, month, day.parse().ok()?).ok()?.to_datetime(time)))
        };
        let is_short_number = |part: &str| part.len() <= 2 && part.parse::<u8>().is_ok();
        match (month_named(a), month_named(b)) {
            _ if a.len() == 4 && a.parse::<u16>().is_ok() => {
                dated(a, month_named(b).or(b.parse().ok())?, c)
            }
            (Some(month), _) if c.len() == 4 => dated(c, month, b),
            (_, Some(month)) if c.len() == 4 => dated(c, month, a),
            // With dots the day comes first, everywhere.
            _ if date.contains('.') && c.len() == 4 => dated(c, b.parse().ok()?, a),
            _ => (is_short_number(a) && c.parse::<u16>().is_ok()).then_some(Self::Doubtful(time)),
        }
    }

    /// Seconds since midnight.
    pub fn seconds(self) -> f64 {
        let time = match self {
            Self::TimeOfDay(time) | Self::Doubtful(time) => time,
            Self::Dated(moment) => moment.time(),
        };
        time.duration_since(Time::midnight()).as_secs_f64()
    }
}

/// How far ahead of UTC a time such as `2024-03-31T03:00:00+02:00` says that it is, in seconds.
pub fn offset_s(cell: &str) -> Option<f64> {
    Some(Pieces::parse(cell).ok()?.to_numeric_offset()?.seconds().into())
}

fn month_named(word: &str) -> Option<i8> {
    let start = word.get(..3)?;
    (1..).zip(MONTHS).find(|(_, name)| name.eq_ignore_ascii_case(start)).map(|(month, _)| month)
}

/// Without a date, `12:53` may be minutes and seconds, and is not taken.
fn time_of_day(text: &str, is_dated: bool) -> Option<Time> {
    let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || c.is_whitespace());
    let time: Time = match digits.find(':')? {
        1 => format!("0{digits}").parse().ok()?,
        2 if is_dated || digits.matches(':').count() >= 2 => digits.parse().ok()?,
        _ => return None,
    };
    let hour = match text[digits.len()..].trim() {
        "" | "UTC" => return Some(time),
        "AM" | "am" => time.hour() % 12,
        "PM" | "pm" => time.hour() % 12 + 12,
        _ => return None,
    };
    time.with().hour(hour).build().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_read_in_any_spelling_that_leaves_no_doubt() {
        let moment = DateTime::constant(2024, 3, 5, 13, 0, 7, 500_000_000);
        for cell in [
            "2024-03-05T13:00:07.5+01:00",
            "2024-03-05 01:00:07.5 PM",
            "2024/03/05 13:00:07.500",
            "05.03.2024 13:00:07,5",
            "5 Mar 2024 13:00:07.5",
            "March 5, 2024, 1:00:07.5 pm",
        ] {
            assert_eq!(Clock::read(cell), Some(Clock::Dated(moment)), "{cell}");
        }
        for cell in ["05/03/2024 13:00:07.5", "05.03.24 13:00:07.5"] {
            assert_eq!(Clock::read(cell), Some(Clock::Doubtful(moment.time())), "{cell}");
        }
        for cell in ["12:53", "0:0", "Time:256Hz", "Exported at 13:00:07", "33024:33025"] {
            assert_eq!(Clock::read(cell), None, "{cell}");
        }
    }
}
