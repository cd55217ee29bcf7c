//! Seeded property tests of the text reader.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use saltus_files::summary::Summary;
use saltus_files::text::Hints;
use saltus_sdk::serde_json::json;

use crate::text::open;

/// Delimiters, each with a decimal mark that it can go with.
const DIALECTS: [(&str, &str); 8] = [
    (",", "."),
    (", ", "."),
    (";", "."),
    (";", ","),
    ("\t", "."),
    ("\t", ","),
    ("   ", "."),
    (" ", ","),
];
const PIECES: [&str; 24] = [
    "0", "1", "255", "1e308", "-", ".", ",", ";", "\t", " ", "\n", "\n", "\n", "\r", "\"", "#",
    "time", "index", "event", "fs=", "12:00:00", "nan", "я", "(ms)",
];

/// A sound table of each way of timing rows.
fn sound_tables() -> Vec<String> {
    let rows = |header, row: fn(i32) -> String| crate::text::table(header, 0..300, row);
    vec![
        rows("time_ms;Cz;event\n", |n| {
            format!("{};{},5;{}", 4 * n, n % 7, ["", "go"][n as usize / 299])
        }),
        rows("%Sample Rate = 250 Hz\nindex,Cz,Timestamp\n", |n| {
            format!("{},{}.5,{}", n % 256, n % 7, 1.7e9 + f64::from(n) / 250.0)
        }),
        rows("when,Cz,O1,Elements\n", |n| {
            let cells = if n % 50 == 9 { ",,blink" } else { "1.5,2" };
            format!("2024-03-05 10:00:{:06.3},{cells}", f64::from(n / 4) / 25.0)
        }),
        rows("", |n| {
            format!("{} 1.5 {}{}", n % 256, n % 7, if n % 10 == 0 { " 1 2 3" } else { "" })
        }),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn any_table_is_read_back_in_any_dialect_and_block_size(
        rows in (1..6_usize).prop_flat_map(|width| vec(vec(-99_999..99_999, width), 2..40)),
        (delimiter, mark) in select(&DIALECTS[..]),
        line_end in select(&["\n", "\r\n", "\r"][..]),
        above in select(&["", "Night two\n", "% exported\n\n"][..]),
        block_samples in 1..50,
    ) {
        let value = |hundredths: &i32| f64::from(*hundredths) / 100.0;
        let labels: Vec<_> = (0..rows[0].len()).map(|column| format!("E{column}")).collect();
        let mut text = format!("{above}{}{line_end}", labels.join(delimiter));
        for row in &rows {
            let cells: Vec<_> = row.iter().map(|v| format!("{:.2}", value(v)).replace('.', mark)).collect();
            text += &(cells.join(delimiter) + line_end);
        }
        let source = open(&text, json!({"rate_hz": 100, "block_samples": block_samples})).unwrap();
        let expected: Vec<_> = rows.iter().flatten().map(|v| value(v) as f32).collect();
        prop_assert_eq!(&source.output("signal").values, &expected);
        prop_assert_eq!(source.output("signal").spec.labels().collect::<Vec<_>>(), labels);
    }

    #[test]
    fn a_damaged_or_cut_table_is_read_or_refused_without_a_panic(
        mut text in select(sound_tables()),
        damage in vec((any::<Index>(), 0..12_usize, select(&PIECES[..])), 1..5),
        cut in any::<Option<Index>>(),
    ) {
        for (place, length, piece) in damage {
            let first = text.floor_char_boundary(place.index(text.len()));
            text.replace_range(first..text.floor_char_boundary(first + length), piece);
        }
        let bytes = &text.as_bytes()[..cut.map_or(text.len(), |cut| cut.index(text.len()))];
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a"), bytes).unwrap();
        // The harness would fill a gap of years with values, so the summary reads the table.
        let hints = Hints { rate_hz: Some(250.0), delimiter: None };
        if let Ok(summary) = Summary::of(&folder.path().join("a"), hints) {
            prop_assert!(summary.signals.iter().all(|signal| signal.samples <= 305));
            prop_assert!(summary.segments.windows(2).all(|s| s[0].0 + s[0].1 < s[1].0));
        }
    }

    #[test]
    fn any_jumble_is_read_or_refused_without_a_panic(pieces in vec(select(&PIECES[..]), 1..60)) {
        if let Err(error) = open(pieces.concat(), json!({"rate_hz": 100})) {
            prop_assert!(error.message.starts_with("cannot read"), "{}", error.message);
        }
    }
}
