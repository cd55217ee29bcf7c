//! Time-stamped annotation lists: `+onset[␕duration]␔text␔…␀`.

use std::io::Write;

use serde::{Deserialize, Serialize};

use crate::{SECOND_NS, decode_text, limits};

const END_OF_TEXT: u8 = 0x14;
const DURATION: u8 = 0x15;
/// A longer text is written as several annotations, since every record pays for the longest.
const TEXT_PIECE_BYTES: usize = 4096;
/// The step of written times. EDFlib, and so pyedflib, counts in this unit.
pub(crate) const TICK_NS: i64 = 100;

/// A note on a moment or a stretch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Annotation {
    /// From the first sample; may be negative.
    pub onset_ns: i64,
    pub duration_ns: Option<i64>,
    pub text: String,
}

/// One list, with its onset still counted from the header's whole second.
pub(crate) struct List<'a> {
    pub onset_ns: i64,
    pub duration_ns: Option<i64>,
    texts: &'a [u8],
}

impl<'a> List<'a> {
    /// Each list in one annotation signal of one record; `None` for a malformed one.
    pub fn all(bytes: &'a [u8]) -> impl Iterator<Item = Option<Self>> {
        let used = &bytes[..used_bytes(bytes).min(bytes.len())];
        // Some writers pad with spaces.
        used.split(|&byte| byte == 0).filter(|list| !list.trim_ascii().is_empty()).map(Self::parse)
    }

    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (times, texts) = bytes.split_at(bytes.iter().position(|&byte| byte == END_OF_TEXT)?);
        let mut times = times.splitn(2, |&byte| byte == DURATION);
        let onset = times.next().filter(|onset| matches!(onset.first(), Some(b'+' | b'-')))?;
        let duration_ns = match times.next() {
            None | Some([]) => None,
            Some(duration) => Some(parse_seconds(duration).filter(|&ns| ns >= 0)?),
        };
        let texts = texts.trim_ascii_end().strip_suffix(&[END_OF_TEXT])?;
        let texts = texts.get(1..).unwrap_or_default();
        Some(Self { onset_ns: parse_seconds(onset)?, duration_ns, texts })
    }

    /// Whether this list, if it comes first, stamps its record: its first text is empty.
    pub fn keeps_time(&self) -> bool {
        matches!(self.texts.first(), None | Some(&END_OF_TEXT))
    }

    pub fn texts(&self) -> impl Iterator<Item = String> {
        let texts = self.texts.split(|&byte| byte == END_OF_TEXT);
        texts.filter(|text| !text.is_empty()).map(decode_text)
    }
}

/// The length of the lists in an annotation signal, with the zero that ends the last one.
pub(crate) fn used_bytes(bytes: &[u8]) -> usize {
    let padding = bytes.rchunks_exact(16).take_while(|chunk| *chunk == [0; 16]).count();
    let bytes = &bytes[..bytes.len() - 16 * padding];
    bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 2)
}

/// Reads decimal seconds exactly, to the nanosecond.
pub(crate) fn parse_seconds(text: &[u8]) -> Option<i64> {
    let text = str::from_utf8(text).ok()?.trim();
    let (sign, digits) = match text.strip_prefix('-') {
        Some(digits) => (-1, digits),
        None => (1, text.strip_prefix('+').unwrap_or(text)),
    };
    let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    let ns = if whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let nanoseconds = fraction.bytes().chain(std::iter::repeat(b'0')).take(9);
        let append = |ns: i64, digit| ns.checked_mul(10)?.checked_add(i64::from(digit - b'0'));
        whole.bytes().chain(nanoseconds).try_fold(0, append)?
    } else {
        let seconds = digits.parse::<f64>().ok().filter(|seconds| *seconds >= 0.0)?;
        (seconds * 1e9).round() as i64
    };
    (ns <= limits::SPAN_NS).then_some(sign * ns)
}

/// Writes unsigned decimal seconds, rounded to the tick.
pub(crate) fn push_seconds(out: &mut Vec<u8>, ns: u64) {
    let ticks = (ns + TICK_NS as u64 / 2) / TICK_NS as u64;
    let per_second = (SECOND_NS / TICK_NS) as u64;
    // Writing to a vector cannot fail.
    let _ = write!(out, "{}.{:07}", ticks / per_second, ticks % per_second);
    while out.pop_if(|byte| *byte == b'0').is_some() {}
    out.pop_if(|byte| *byte == b'.');
}

/// Writes one list. An empty `text` makes it a record's time stamp.
pub(crate) fn push_list(out: &mut Vec<u8>, onset_ns: i64, duration_ns: Option<i64>, text: &str) {
    out.push(if onset_ns < 0 { b'-' } else { b'+' });
    push_seconds(out, onset_ns.unsigned_abs());
    if let Some(duration_ns) = duration_ns {
        out.push(DURATION);
        push_seconds(out, duration_ns.max(0).unsigned_abs());
    }
    out.push(END_OF_TEXT);
    out.extend_from_slice(text.as_bytes());
    out.extend_from_slice(&[END_OF_TEXT, 0]);
}

impl Annotation {
    /// The lists that hold this annotation in a file that starts `shift_ns` after a whole second.
    ///
    /// Control characters become spaces: three of them are the list's own syntax, and MNE and
    /// edfio drop a list that holds a line break.
    pub(crate) fn lists(&self, shift_ns: i64) -> Vec<Vec<u8>> {
        let mut text = self.text.replace(char::is_control, " ");
        // MNE reads `text@@channel`, and fails on a second `@@`.
        while text.matches("@@").count() > 1 {
            text = text.replacen("@@", "@ @", 1);
        }
        let mut rest = if text.is_empty() { " " } else { &text };
        let mut lists = Vec::new();
        while !rest.is_empty() {
            let (piece, later) = rest.split_at(rest.floor_char_boundary(TEXT_PIECE_BYTES));
            let mut list = Vec::new();
            push_list(&mut list, self.onset_ns.saturating_add(shift_ns), self.duration_ns, piece);
            lists.push(list);
            rest = later;
        }
        lists
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_are_read_exactly() {
        assert_eq!(parse_seconds(b"+259200.0039063"), Some(259_200_003_906_300));
        assert_eq!(parse_seconds(b"-0,5"), Some(-500_000_000));
        assert_eq!(parse_seconds(b"1e-3"), Some(1_000_000));
        for text in ["", "+", "1.2.3", "nan", "inf", "--1", "99999999999999999999"] {
            assert_eq!(parse_seconds(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn a_malformed_list_does_not_hide_its_neighbours() {
        let bytes = b"+0\x14\x14\0oops\x14x\x14\0+1.5\x152\x14a\x14b\x14\0\0\0";
        let lists: Vec<_> = List::all(bytes).collect();
        assert!(lists[0].as_ref().unwrap().keeps_time());
        assert!(lists[1].is_none());
        let last = lists[2].as_ref().unwrap();
        assert_eq!((last.onset_ns, last.duration_ns), (1_500_000_000, Some(2_000_000_000)));
        assert_eq!(last.texts().collect::<Vec<_>>(), ["a", "b"]);
    }

    #[test]
    fn text_cannot_break_out_of_its_list() {
        let text = "a\x14\0+9\x15\tb\n".to_owned();
        let lists = Annotation { onset_ns: 10 * SECOND_NS, duration_ns: Some(0), text }.lists(0);
        assert_eq!(lists, [b"+10\x150\x14a  +9  b \x14\0"]);
    }
}
