//! Text recordings as people and their programs save them.

use std::ops::Range;

use encoding_rs::WINDOWS_1251;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

pub fn open(bytes: impl AsRef<[u8]>, params: Value) -> Result<Harness> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("запись 1.txt");
    std::fs::write(&path, bytes).unwrap();
    crate::replay(&path, params)
}

#[track_caller]
pub fn read(bytes: impl AsRef<[u8]>) -> Harness {
    open(bytes, json!({"rate_hz": 250})).unwrap()
}

pub fn refusal(text: &str) -> String {
    open(text, json!({"rate_hz": 250})).err().expect(text).to_string()
}

pub fn labels(source: &Harness) -> Vec<&str> {
    source.output("signal").spec.labels().collect()
}

pub fn gaps(source: &Harness) -> Vec<(u64, u64)> {
    source.output("signal").gaps.iter().map(|(steps, _)| (steps.start, steps.end)).collect()
}

fn rate_hz(text: &str) -> f64 {
    open(text, json!({})).unwrap().output("signal").spec.rate.hz()
}

/// A table with a row for each number.
pub fn table(header: &str, rows: Range<i32>, row: impl Fn(i32) -> String) -> String {
    rows.fold(header.to_owned(), |text, index| text + &row(index) + "\n")
}

#[test]
fn labels_and_values_are_found_however_the_table_is_dressed() {
    for text in [
        "Fp1,Cz\n1.5,-2\n3,4.25",
        "Fp1;Cz;\r\n1,5;-2;\r\n3;4,25;\r\n;;\r\n",
        "Fp1\tCz\r1,5\t-2\r\r3\t4,25\r\x1a",
        "  Fp1   Cz \n  1.5   -2\n   \n    3 4.25\n",
        "\"Fp1\",\"Cz\"\n\"1,5\",\"-2\"\n\"3\",\"4,25\"\n",
        "Night 2, bed 3, left\n\nExported 12.05.2020\nFp1, Cz\nuV, uV\n1.5, -2\n# blink\n3, 4.25\n",
        "Title,\nFp1 (µV),Cz [uV]\n1.5e0,−2\n+3,4.25\n",
        "# Fp1 Cz\n1.5 -2\n3 4.25\n",
        "sep=;\nFp1;state;Cz\n1.5;awake;-2\n3;awake;4.25\n",
        "#,Fp1,Cz\n1,1.5,-2\n2,3,4.25\n",
    ] {
        let source = read(text);
        assert_eq!(labels(&source), ["Fp1", "Cz"], "{text}");
        assert_eq!(source.output("signal").values, [1.5, -2.0, 3.0, 4.25], "{text}");
    }
}

#[test]
fn every_encoding_gives_the_same_recording() {
    let text = "Время, с;Лоб, мкВ\r\n0;1,5\r\n0,004;2,5\r\n0,008;3,5\r\n";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("{mark}{text}").encode_utf16().flat_map(bytes).collect()
    };
    for bytes in [
        text.into(),
        format!("\u{feff}{text}").into(),
        WINDOWS_1251.encode(text).0.into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
    ] {
        let source = open(bytes, json!({})).unwrap();
        let signal = source.output("signal");
        assert_eq!((labels(&source), &*signal.spec.channels[0].unit), (vec!["Лоб"], "uV"));
        assert_eq!((signal.spec.rate.hz(), &*signal.values), (250.0, &[1.5, 2.5, 3.5][..]));
    }
}

#[test]
fn a_lone_comma_is_read_by_the_evidence_or_not_at_all() {
    assert_eq!(read("12,5\n-3,05\n").output("signal").values, [12.5, -3.05]);
    assert_eq!(read("Cz\n12,5\n3,5\n").output("signal").values, [12.5, 3.5]);
    assert_eq!(read("12,5\n3,-5\n").output("signal").values, [12.0, 5.0, 3.0, -5.0]);
    assert!(refusal("12,5\n3,5\n").contains("`delimiter`"));
    let told = open("12,5\n3,5\n", json!({"rate_hz": 1, "delimiter": "comma"})).unwrap();
    assert_eq!(labels(&told), ["ch1", "ch2"]);
}

#[test]
fn a_table_that_starts_like_an_edf_header_is_still_a_table() {
    let source = read("0       7\n5       1\n".repeat(40));
    assert_eq!(source.output("signal").values[..4], [0.0, 7.0, 5.0, 1.0]);
}

#[test]
fn numbered_columns_are_labels_not_a_sample() {
    assert_eq!(labels(&read("0,1,2\n0.5,1.5,2.5\n")), ["0", "1", "2"]);
    assert_eq!(read("0,1,2\n5,6,7\n").output("signal").len(), 2);
}

#[test]
fn rounded_times_give_the_round_rate() {
    for (hz, decimals) in [(256.0, 3), (173.61, 6), (250.0, 2), (512.0, 4)] {
        let row = |n| format!("{:.decimals$},{}", f64::from(n) / hz, n % 7 - 3);
        let source = open(table("time,Cz\n", 0..4000, row), json!({})).unwrap();
        assert_eq!((source.output("signal").spec.rate.hz(), gaps(&source)), (hz, vec![]));
    }
    assert_eq!(rate_hz(&table("Cz,t (ms)\n", 0..20, |n| format!("1,{}", 4 * n))), 250.0);
    assert_eq!(rate_hz(&table("", 0..20, |n| format!("{} 7", f64::from(n) / 200.0))), 200.0);
    assert_eq!(rate_hz("# Sampling rate: 128 Hz\n1\n2\n"), 128.0);
}

#[test]
fn times_with_too_few_digits_give_neither_gaps_nor_a_wrong_rate() {
    // From 1000 s on, six significant digits are coarser than a sample.
    let six_digits = |n| format!("{:.5e},1", 990.0 + f64::from(n) / 256.0);
    let whole_seconds = |hz: i32| table("time,Cz\n", 70..16 * hz, |n| format!("{},1", n / hz));
    for (text, hz) in [
        (table("time,Cz\n", 0..9000, six_digits), 256.0),
        (whole_seconds(256), 256.0),
        (whole_seconds(5000), 5000.0),
    ] {
        let source = open(text, json!({})).unwrap();
        assert_eq!((source.output("signal").spec.rate.hz(), gaps(&source)), (hz, vec![]));
    }
}

#[test]
fn rate_hz_wins_over_the_times_and_a_guess_at_their_unit_is_told() {
    let text = table("Time,Cz\n", 0..100, |n| format!("{},1", f64::from(n) / 5.0));
    assert!(open(&text, json!({})).unwrap().declared().warnings.concat().contains("so 5 Hz"));
    let told = open(&text, json!({"rate_hz": 5000})).unwrap();
    assert_eq!(told.output("signal").spec.rate.hz(), 5000.0);
    assert!(told.declared().warnings.concat().contains("the times show 5 Hz"));
}

#[test]
fn other_programs_time_and_index_columns_are_not_signals() {
    for header in ["Time:250Hz,Epoch,Cz\n", "Time in s,Unnamed: 0,Cz\n", "RelTime,Epoch,Cz\n"] {
        let text = table(header, 0..100, |n| format!("{},{},1", f64::from(n) / 250.0, n / 32));
        assert_eq!(labels(&open(text, json!({})).unwrap()), ["Cz"], "{header}");
    }
}

#[test]
fn a_mark_that_groups_thousands_is_not_read_as_a_decimal_one() {
    let text = "a\tb\n".to_owned() + &"1\t-853\n2\t-1,327\n".repeat(30);
    assert!(refusal(&text).contains("column 2 (b): the ',' in its numbers seems to group"));
    assert_eq!(read(text + "3\t2,5\n").output("signal").values[3], -1.327);
}

#[test]
fn clock_times_give_the_rate_and_the_start_and_run_past_midnight() {
    let clock = |n: i32| match n < 10 {
        true => format!("23:59:59.{n}"),
        false => format!("00:00:00.{}", n - 10),
    };
    assert_eq!(rate_hz(&table("time;Cz\n", 0..20, |n| clock(n) + ";1")), 10.0);
    let dated = read(table("when,Cz\n", 0..10, |n| format!("2020-05-12 {},1", clock(n))));
    assert_eq!(dated.output("signal").spec.start.unwrap().to_string(), "2020-05-12T23:59:59");
}

#[test]
fn a_file_without_a_rate_asks_for_rate_hz() {
    for text in ["1\n2\n".into(), table("time,Cz\n", 0..20, |n| format!("{},1", 4 * n))] {
        assert!(open(text, json!({})).err().unwrap().message.contains("`rate_hz`"));
    }
}

#[test]
fn an_empty_cell_is_a_gap() {
    let source = read("a,b\n1,2\n3,\nNaN,4\n5,6\n,\n7,8\n");
    assert_eq!(gaps(&source), [(1, 3), (4, 5)]);
    assert_eq!(source.output("signal").values[10..], [7.0, 8.0]);
    assert_eq!(gaps(&read("a,b\n,2\n3,4\n")), [(0, 1)]);
}

#[test]
fn a_jump_in_time_or_in_the_sample_count_is_a_gap_of_the_right_length() {
    let skipping = |n: i32| if n < 300 { n } else { n + 17 };
    let timed = table("time,Cz\n", 0..400, |n| format!("{},1", f64::from(skipping(n)) / 250.0));
    let counted = table("Sample Index,Cz\n", 0..400, |n| format!("{},1.5", skipping(n) % 256));
    for text in [timed, counted] {
        let source = read(text);
        assert_eq!((gaps(&source), labels(&source)), (vec![(300, 317)], vec!["Cz"]));
    }
}

#[test]
fn a_column_of_occasional_markers_gives_annotations_and_no_gaps() {
    let source = read("Cz,Event\n1,\n2,eyes closed\n3,\n");
    let events = source.output("annotations").events();
    assert_eq!((events[0].text("text"), events[0].onset.seconds()), (Some("eyes closed"), 0.004));
    assert_eq!(source.output("signal").values, [1.0, 2.0, 3.0]);
}

#[test]
fn a_bad_cell_is_named_by_line_and_column() {
    for (text, place) in [
        ("a,b\n1,2\n\n3,4x\n5,6\n", "line 4, column 2"),
        ("a,b\n1,oops\n3,4\n5,6\n", "line 2, column 2"),
        ("1.5,oops\n3,4\n5,6\n", "line 1, column 2"),
        ("Cz\n1x\n2\n3\n", "line 2, column 1"),
        ("Cz\ninf\n2\n3\n", "line 2, column 1"),
        ("Cz\n#DIV/0!\n2\n3\n", "line 2, column 1"),
        ("Cz\nabout 0.5\n2\n3\n", "line 2, column 1"),
        ("a;b\n1;2\n#DIV/0!;4\n5;6\n", "line 3, column 1"),
        ("a b\n1 2\n3\n5 6\n", "line 3, column 2"),
        ("a b\n1 2\n3 4 5\n5 6\n", "line 3, column 3"),
        ("a;b\n1,5;2\n1.234;4\n", "line 3, column 1"),
        ("a,b\n1,2\n3,inf\n5,6\n", "line 3, column 2"),
    ] {
        assert!(refusal(text).contains(place), "{text}: {}", refusal(text));
    }
}

#[test]
fn times_that_run_backwards_are_refused() {
    let text = table("time,Cz\n", 0..100, |n| format!("{},1", f64::from(n % 50) / 250.0));
    assert!(refusal(&text).contains("line 52: the time runs backwards"));
}

#[test]
fn a_last_line_that_was_cut_short_is_left_out_and_told() {
    let source = read("a,b\n1,2\n3,4\n5");
    assert_eq!(source.output("signal").len(), 2);
    assert!(source.declared().warnings.concat().contains("ends inside line 4"));
}

#[test]
fn tables_past_the_limits_are_refused() {
    assert!(refusal(&"1".repeat(3 << 20)).contains("limit of 1 MiB"));
    assert!(refusal(&"1.5,".repeat(5000)).contains("limit of 4094"));
}
