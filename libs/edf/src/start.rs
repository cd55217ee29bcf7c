//! The start date and time, which a header states twice.

use jiff::civil::{Date, DateTime, Time};

const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
/// Two-digit years stand for this year and the 99 after it.
const FIRST_YEAR: i16 = 1985;

/// What the format prescribes for a start that is unknown or withheld.
pub const UNKNOWN_START: DateTime = DateTime::constant(FIRST_YEAR, 1, 1, 0, 0, 0, 0);

/// The start, from the `dd.mm.yy` and `hh.mm.ss` fields and the recording field's `Startdate`.
pub(crate) fn parse(
    date: &str,
    time: &str,
    recording: &str,
    warnings: &mut Vec<String>,
) -> Option<DateTime> {
    let long = recording.strip_prefix("Startdate ").and_then(|rest| rest.split(' ').next());
    let long = long.and_then(parse_long_date);
    // After 2084 the short field's year is the letters `yy`.
    let short = if date.ends_with(".yy") { long } else { parse_short_date(date) };
    let (Some(short), Some(clock)) = (short, parse_time(time)) else {
        warnings.push(format!("the start {date:?} {time:?} is not a valid date and time"));
        return None;
    };
    let day = long.unwrap_or(short);
    if (day.year() % 100, day.month(), day.day())
        != (short.year() % 100, short.month(), short.day())
    {
        warnings
            .push(format!("the header gives two start dates, {short} and {day}; {day} is used"));
    }
    Some(day.to_datetime(clock))
}

fn three_numbers(text: &str, separators: &[char]) -> Option<[i8; 3]> {
    let mut parts = text.split(separators).map(|part| part.trim().parse().ok().filter(|n| *n >= 0));
    let numbers = [parts.next()??, parts.next()??, parts.next()??];
    parts.next().is_none().then_some(numbers)
}

/// Only dots are taken: with slashes or dashes the order of day and month is anyone's guess.
fn parse_short_date(text: &str) -> Option<Date> {
    let [day, month, year] = three_numbers(text, &['.']).filter(|numbers| numbers[2] < 100)?;
    Date::new(FIRST_YEAR + (i16::from(year) - FIRST_YEAR).rem_euclid(100), month, day).ok()
}

fn parse_time(text: &str) -> Option<Time> {
    let [hour, minute, second] = three_numbers(text, &['.', ':'])?;
    Time::new(hour, minute, second, 0).ok()
}

/// Reads `02-AUG-1951`.
pub(crate) fn parse_long_date(text: &str) -> Option<Date> {
    let [day, month, year] = text.split('-').collect::<Vec<_>>()[..] else { return None };
    let month = MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month))? as i8 + 1;
    Date::new(year.parse().ok().filter(|year| *year >= 1000)?, month, day.parse().ok()?).ok()
}

pub(crate) fn long_date(date: Date) -> String {
    format!("{:02}-{}-{:04}", date.day(), MONTHS[date.month() as usize - 1], date.year())
}

/// The `Startdate` word, the date field and the time field. A date before 1985 is withheld, because
/// other readers refuse it or take another century. After 2084 the short year is the letters `yy`.
pub(crate) fn spell(start: Option<DateTime>) -> [String; 3] {
    let is_known = |date: &Date| *date > UNKNOWN_START.date();
    let known = start.map(DateTime::date).filter(is_known);
    let date = known.unwrap_or(UNKNOWN_START.date());
    let time = start.unwrap_or(UNKNOWN_START);
    let year = match date.year() {
        year if year < FIRST_YEAR + 100 => format!("{:02}", year % 100),
        _ => "yy".into(),
    };
    [
        known.map_or("X".into(), long_date),
        format!("{:02}.{:02}.{year}", date.day(), date.month()),
        format!("{:02}.{:02}.{:02}", time.hour(), time.minute(), time.second()),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn start(date: &str, recording: &str) -> Option<String> {
        parse(date, "12.05.48", recording, &mut Vec::new()).map(|start| start.date().to_string())
    }

    #[test]
    fn two_digit_years_pivot_at_1985() {
        assert_eq!(start("13.07.85", "").unwrap(), "1985-07-13");
        assert_eq!(start("13.07.84", "").unwrap(), "2084-07-13");
    }

    #[test]
    fn startdate_gives_the_century() {
        assert_eq!(start("13.07.79", "Startdate 13-JUL-1979 X X X").unwrap(), "1979-07-13");
        assert_eq!(start("13.07.yy", "Startdate 13-Jul-2091 X X X").unwrap(), "2091-07-13");
    }

    #[test]
    fn a_year_after_2084_is_written_as_yy_with_the_whole_date_beside_it() {
        let spelt = |start: &str| spell(start.parse().ok())[..2].join(" ");
        assert_eq!(spelt("2084-12-31T10:00"), "31-DEC-2084 31.12.84");
        assert_eq!(spelt("2150-07-13T10:00"), "13-JUL-2150 13.07.yy");
        assert_eq!(spelt("1925-07-13T10:00"), "X 01.01.85");
    }

    #[test]
    fn impossible_and_ambiguous_dates_are_unknown() {
        for date in ["31.02.20", "00.00.00", "01/02/20", "20200102", ""] {
            assert_eq!(start(date, ""), None, "{date}");
        }
    }
}
