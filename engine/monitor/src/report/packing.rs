//! Packs numbers as text, at little over a character each for EEG.
//!
//! A value is rounded to a multiple of a quantum. Its difference from the one before is folded to
//! a natural number and raised by 1, since 0 stands for no value. That is written in base 32, low
//! digits first, with 32 added to every digit but the last. web/report/data.js unpacks it.

use serde_json::{Value, json};

const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
/// Keeps differences exact in a JavaScript number.
const LARGEST: f32 = 1e15;

fn pack(values: &[f32], quantum: f32) -> String {
    let (mut text, mut last) = (String::with_capacity(values.len()), 0);
    for value in values {
        let mut code = 0;
        if value.is_finite() {
            let level = (value / quantum).round().clamp(-LARGEST, LARGEST) as i64;
            let change = level - std::mem::replace(&mut last, level);
            code = ((change << 1) ^ (change >> 63)) as u64 + 1;
        }
        while code >= 32 {
            text.push(DIGITS[32 + (code % 32) as usize].into());
            code /= 32;
        }
        text.push(DIGITS[code as usize].into());
    }
    text
}

/// Rows of equal length, each with its quantum, as the page's `Series`.
pub(super) fn series<'a>(
    origin_s: f64,
    rate_hz: f64,
    rows: impl Iterator<Item = (&'a Vec<f32>, f32)>,
) -> Value {
    let mut steps = 0;
    let row = |(values, quantum): (&Vec<f32>, f32)| {
        steps = values.len();
        json!([quantum, pack(values, quantum)])
    };
    let rows: Vec<_> = rows.map(row).collect();
    json!({"origin_s": origin_s, "rate_hz": rate_hz, "steps": steps, "rows": rows})
}

#[cfg(test)]
mod tests {
    #[test]
    fn values_are_packed_as_the_format_says() {
        // The levels 0, 1, none, -1 and 19 give the codes 1, 3, 0, 4 and 41.
        assert_eq!(super::pack(&[0.0, 0.5, f32::NAN, -0.5, 9.5], 0.5), "BDAEpB");
    }
}
