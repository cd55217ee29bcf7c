//! Labels that differ only in their number: a cap, a grid, a depth electrode or spare inputs.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::{Label, PLAIN, is_among};

/// This many labels that differ only in their number are a cap or a grid, as `A1` to `A32`.
const SERIES: usize = 12;
/// It takes more to doubt the name of an electrode, since a dense cap may have `P1` to `P12`.
const NAMED_SERIES: usize = 16;
/// No depth electrode has this many contacts.
const NET: usize = 24;
/// The electrodes in each of BioSemi's banks, which are lettered from `A`.
const BANK: usize = 32;
/// A cap's rows are stored from ear to ear or in pairs. This many in counting order are contacts.
const CONTACTS: usize = 11;
/// Fewer will do beside another series.
const CONTACTS_BESIDE_SERIES: usize = 7;

/// What the other labels of its recording show a label's number to be.
#[derive(Clone, Copy, Default)]
pub struct Numbering {
    /// Whether it is one of a series, where `C3` is no electrode's name.
    pub is_in_series: bool,
    /// Whether it spells a row of scalp electrodes that goes on past number 10.
    pub is_in_long_row: bool,
    /// Whether it is one of three or more that count from 1, as a cap's last bank `I1` to `I8`.
    pub is_counted: bool,
    /// Whether it is numbered as a maker's cap is: `E1` to `E128`, or banks from `A1` to `A32` on.
    pub is_cap: bool,
    /// How many count from 1 with it, if they name no place, as `EEG 001` and `Ch1`; otherwise 0.
    pub inputs: usize,
}

impl Numbering {
    /// One for each of `texts`, which are in upper case.
    pub fn of(texts: &[String]) -> Vec<Self> {
        let mut all = HashMap::<_, Series>::new();
        for (position, text) in texts.iter().enumerate() {
            if let Some((key, number)) = split(text) {
                let series = all.entry(key).or_insert_with(|| Series::new(key));
                series.add(position, number);
            }
        }
        let has_series = all.values().any(Series::is_plainly_one);
        let has_banks = all.values().any(|series| series.stem == "A" && series.is_bank());
        let contacts = if has_series { CONTACTS_BESIDE_SERIES } else { CONTACTS };
        let numbering = |series: &Series| Self {
            is_in_series: series.is_plainly_one()
                || series.is_row && series.in_order.len() >= contacts,
            is_in_long_row: series.is_row && series.numbers.len() >= SERIES,
            is_counted: series.counted() >= 3,
            is_cap: series.stem == "E" && series.numbers.len() >= NET
                || has_banks && series.is_bank(),
            inputs: if series.is_placeless() && series.counted() >= 3 {
                series.numbers.len()
            } else {
                0
            },
        };
        let shared: HashMap<_, _> =
            all.iter().map(|(key, series)| (*key, numbering(series))).collect();
        let own = |(position, text): (usize, &String)| match split(text) {
            Some((key, number)) if !all[&key].is_namesake(position, number) => shared[&key],
            _ => Self::default(),
        };
        texts.iter().enumerate().map(own).collect()
    }
}

/// What stands before and after a number.
type Key<'a> = (&'a str, &'a str);

struct Series<'a> {
    /// The letters before the number.
    stem: &'a str,
    /// Whether those spell a row of scalp electrodes.
    is_row: bool,
    numbers: BTreeSet<usize>,
    /// The positions of the most that follow one another from number 1 on, and of the latest such.
    in_order: Range<usize>,
    latest: Range<usize>,
}

impl<'a> Series<'a> {
    fn new((before, after): Key<'a>) -> Self {
        let stem = last_word(before);
        Self {
            stem: stem.strip_prefix("EEG").unwrap_or(stem),
            is_row: Label::parse(&format!("{before}3{after}")).electrode.is_some(),
            numbers: BTreeSet::new(),
            in_order: 0..0,
            latest: 0..0,
        }
    }

    fn add(&mut self, position: usize, number: usize) {
        self.numbers.insert(number);
        if number == 1 {
            self.latest = position..position + 1;
        } else if position == self.latest.end && number == self.latest.len() + 1 {
            self.latest.end += 1;
        }
        if self.latest.len() > self.in_order.len() {
            self.in_order = self.latest.clone();
        }
    }

    /// Whether a label only spells one of the contacts, as the scalp's `T7` beside `T1` to `T12`.
    fn is_namesake(&self, position: usize, number: usize) -> bool {
        self.is_row
            && self.in_order.len() >= number.max(CONTACTS_BESIDE_SERIES)
            && !self.in_order.contains(&position)
    }

    /// How far its numbers count from 1 without a hole.
    fn counted(&self) -> usize {
        (1..).take_while(|number| self.numbers.contains(number)).count()
    }

    /// Whether it is too long for a row of scalp electrodes: after `C5` and `C6` come `T7` and `T8`.
    fn is_plainly_one(&self) -> bool {
        let longest_row = match self.stem {
            "FT" | "TP" | "FP" | "O" => 4,
            "C" | "FC" | "CP" | "T" => 6,
            _ => NAMED_SERIES,
        };
        let least = if self.is_row { NAMED_SERIES } else { SERIES };
        self.numbers.len() >= least || self.is_row && self.counted() > longest_row
    }

    fn is_bank(&self) -> bool {
        self.stem.len() == 1 && self.counted() == BANK
    }

    fn is_placeless(&self) -> bool {
        self.stem.is_empty() || is_among(self.stem, PLAIN) || is_among(self.stem, "CHAN CHANNEL")
    }
}

fn last_word(text: &str) -> &str {
    text.rsplit(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty()).unwrap_or_default()
}

fn split_at_number(text: &str) -> Option<(Key<'_>, usize)> {
    let (before, rest) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
    let (digits, after) =
        rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
    Some(((before, after), digits.parse().ok()?))
}

/// Takes out a label's only number, or the first of neighbouring contacts such as `TP1-TP2`.
fn split(text: &str) -> Option<(Key<'_>, usize)> {
    let ((before, after), number) = split_at_number(text)?;
    let Some(((between, _), next)) = split_at_number(after) else {
        return Some(((before, after), number));
    };
    let is_same_stem = ["", last_word(before)].contains(&last_word(between));
    (is_same_stem && next.checked_sub(1) == Some(number)).then_some(((before, between), number))
}
