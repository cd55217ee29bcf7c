//! Seeded property tests of the text reader.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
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
    fn any_jumble_is_read_or_refused_without_a_panic(pieces in vec(select(&PIECES[..]), 1..60)) {
        if let Err(error) = open(pieces.concat(), json!({"rate_hz": 100})) {
            prop_assert!(error.message.starts_with("cannot read"), "{}", error.message);
        }
    }
}
