//! Each kind of fault that files from real equipment have.

use std::fs::File;
use std::io::{Cursor, Seek, SeekFrom, Write};

use saltus_edf::{Format, Reader};

use crate::built::{Built, Column, physical};

const MS: i64 = 1_000_000;

fn plain() -> Built {
    Built::new([Column::new("Cz", 2)]).record(&[10, 20], &[]).record(&[30, -40], &[])
}

fn with_column(change: impl FnOnce(&mut Column)) -> Built {
    let mut file = plain();
    change(&mut file.columns[0]);
    file
}

fn segments_ms(file: &Built) -> Vec<(i64, i64)> {
    let reader = file.open().unwrap();
    reader.segments().iter().map(|s| (s.onset_ns / MS, s.duration_ns / MS)).collect()
}

fn warnings(file: &Built) -> String {
    file.open().unwrap().warnings().join("\n")
}

#[test]
fn whole_records_are_kept_whatever_the_header_counts() {
    assert_eq!(warnings(&plain()), "");
    for count in ["-1", "0", "1", "9", "many"] {
        let mut file = Built { records: Some(count), ..plain() };
        file.data.push(vec![7; 3]);
        assert_eq!(physical(&mut file.open().unwrap(), 0), [1.0, 2.0, 3.0, -4.0]);
        assert!(warnings(&file).contains("the 2 whole records"), "{count}");
    }
}

#[test]
fn a_wrong_header_size_is_mended_and_a_padded_header_is_believed() {
    let wrong = Built { header_bytes: Some("256"), ..plain() };
    let mut padded = Built { header_bytes: Some("514"), ..plain() };
    padded.data.insert(0, b"\r\n".into());
    for file in [wrong, padded] {
        assert_eq!(physical(&mut file.open().unwrap(), 0), [1.0, 2.0, 3.0, -4.0]);
        assert!(warnings(&file).contains("gives its size"));
    }
}

#[test]
fn each_record_of_a_discontinuous_file_is_timed_by_its_stamp() {
    let file = Built::annotated("EDF+D", &[b"+0\x14\x14", b"+1\x14\x14", b"+3.5\x14\x14"]);
    assert_eq!(segments_ms(&file), [(0, 2000), (3500, 1000)]);
    let without_gaps = Built::annotated("EDF+D", &[b"+0\x14\x14", b"+1.0001\x14\x14"]);
    assert_eq!(segments_ms(&without_gaps), [(0, 2000)]);
}

#[test]
fn a_gap_in_a_file_that_claims_to_be_continuous_is_kept_and_told() {
    let file = Built::annotated("EDF+C", &[b"+0\x14\x14", b"+60\x14\x14"]);
    assert_eq!(segments_ms(&file), [(0, 1000), (60_000, 1000)]);
    assert!(warnings(&file).contains("says continuous"));
}

#[test]
fn records_with_missing_or_backward_stamps_follow_the_one_before() {
    let file = Built::annotated("EDF+D", &[b"+0\x14\x14", b"", b"+0.5\x14\x14", b"+9\x14\x14"]);
    assert_eq!(segments_ms(&file), [(0, 3000), (9000, 1000)]);
    assert!(
        warnings(&file).contains("without a time stamp") && warnings(&file).contains("too early")
    );
}

#[test]
fn a_fraction_of_a_second_goes_to_the_start_and_comes_off_the_onsets() {
    let reader = Built::annotated("EDF+C", &[b"+0.25\x14\x14\0+1\x14note\x14"]).open().unwrap();
    assert_eq!(reader.header().start.unwrap().to_string(), "2000-07-13T12:05:48.25");
    assert_eq!(reader.annotations()[0].onset_ns, 750 * MS);
}

#[test]
fn each_signal_keeps_its_exact_rate() {
    let file =
        Built { duration: "0,3", ..Built::new([Column::new("A", 100), Column::new("A", 3)]) };
    let reader = file.open().unwrap();
    let rates: Vec<_> = reader.header().signals.iter().map(|s| reader.header().rate(s)).collect();
    assert_eq!(rates, [(1000, 3), (10, 1)]);
}

#[test]
fn every_spelling_of_microvolts_is_understood_and_no_unit_is_guessed() {
    let unit = |bytes: &[u8]| {
        let reader = with_column(|column| column.unit = bytes.into()).open().unwrap();
        reader.header().signals[0].unit.clone()
    };
    for spelling in
        [b"\xb5V", "µV".as_bytes(), "μV".as_bytes(), b"\xec\xea\xc2", "мкВ".as_bytes(), b"uv\0x"]
    {
        assert_eq!(unit(spelling), "uV", "{spelling:?}");
    }
    assert_eq!([unit(b""), unit(b"mV"), unit(b"\xb0C")], ["", "mV", "°C"]);
}

#[test]
fn windows_1251_is_read_in_the_header_and_the_annotations() {
    let mut file = Built::annotated("EDF+C", &[b"+0\x14\x14\xcf\xf0\xe8\xf1\xf2\xf3\xef\x14"]);
    file.patient = b"\xcf\xe0\xf6\xe8\xe5\xed\xf2 7".into();
    let reader = file.open().unwrap();
    assert_eq!(
        (&*reader.header().patient, &*reader.annotations()[0].text),
        ("Пациент 7", "Приступ")
    );
}

#[test]
fn an_impossible_date_leaves_the_start_unknown_and_the_data_readable() {
    let mut reader = Built { date: "42.00.00", ..plain() }.open().unwrap();
    assert_eq!((reader.header().start, reader.warnings().len()), (None, 1));
    assert_eq!(physical(&mut reader, 0)[0], 1.0);
}

#[test]
fn an_inverted_range_is_a_negative_gain_and_an_empty_one_is_uncalibrated() {
    let inverted = with_column(|column| column.limits = ["100", "-100,0", "-1000", "1000"]);
    assert_eq!(physical(&mut inverted.open().unwrap(), 0), [-1.0, -2.0, -3.0, 4.0]);
    for limits in [["5", "5", "-1000", "1000"], ["0", "1", "7", "7"], ["", "", "", ""]] {
        let mut reader = with_column(|column| column.limits = limits).open().unwrap();
        assert_eq!(physical(&mut reader, 0), [10.0, 20.0, 30.0, -40.0]);
        assert_eq!(reader.header().signals[0].unit, "");
        assert!(reader.warnings()[0].contains("uncalibrated"));
    }
}

#[test]
fn annotation_signals_are_merged_and_a_malformed_list_is_skipped() {
    let file = Built::new([Column::new("Cz", 1), Column::annotations(), Column::annotations()])
        .record(&[0], &[b"+0\x14\x14\0+x\x14bad\x14\0+0.7\x14b\x14", b"+0.2\x150.1\x14a\x14"]);
    let reader = file.open().unwrap();
    let found: Vec<_> = reader.annotations().iter().map(|a| (&*a.text, a.duration_ns)).collect();
    assert_eq!(found, [("a", Some(100 * MS)), ("b", None)]);
    assert!(warnings(&file).contains("malformed"));
}

#[test]
fn the_first_bytes_decide_the_sample_width() {
    let mut file =
        Built { version: b"\xffBIOSEMI", reserved: "EDF+C", ..Built::new([Column::new("Cz", 2)]) };
    file.data.push(vec![0xff, 0xff, 0xff, 0x00, 0x00, 0x01]);
    let mut reader = file.open().unwrap();
    assert_eq!(reader.header().format, Format::Bdf);
    assert_eq!(reader.record(0).unwrap().digital(0).collect::<Vec<_>>(), [-1, 65536]);
}

#[test]
fn a_record_past_four_gigabytes_is_found() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sparse.edf");
    let mut file = File::create(&path).unwrap();
    file.write_all(&Built::new([Column::new("Cz", 50_000)]).bytes()).unwrap();
    file.seek(SeekFrom::Start(512 + 50_000 * 100_000 - 2)).unwrap();
    file.write_all(&1234_i16.to_le_bytes()).unwrap();
    let mut reader = Reader::open(&path).unwrap();
    assert_eq!(reader.records(), 50_000);
    assert_eq!(reader.record(49_999).unwrap().digital(0).last(), Some(1234));
}

#[test]
fn what_leaves_the_samples_in_doubt_is_refused_by_name() {
    let cases = [
        (Vec::new(), "empty"),
        (b"RIFF....WAVE".into(), "not an EDF"),
        (plain().bytes()[..300].into(), "ends inside its header"),
        (Built { duration: "0", ..plain() }.bytes(), "record duration"),
        (with_column(|c| c.samples = "-2".into()).bytes(), "sample count of signal 1"),
        (with_column(|c| c.limits[1] = "high").bytes(), "physical maximum of signal 1"),
        (with_column(|c| c.limits[1] = "1e300").bytes(), "beyond"),
        (Built::new(vec![Column::new("Cz", 99_999_999); 2]).bytes(), "limit of 256 MiB"),
        (Built::new(vec![Column::new("Cz", 1); 4096]).bytes()[..256].into(), "limit is 4095"),
    ];
    for (bytes, cause) in cases {
        let error = Reader::new(Cursor::new(bytes)).err().expect(cause).to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn an_unsigned_range_is_read_as_its_samples_show_it_was_meant() {
    let file = |samples: [i16; 2]| {
        let limits = ["0", "6553.5", "0", "65535"];
        Built::new([Column { limits, ..Column::new("Cz", 2) }]).record(&samples, &[])
    };
    let unsigned = file([32_760, 32_780_u16.cast_signed()]);
    assert_eq!(physical(&mut unsigned.open().unwrap(), 0), [3276.0, 3278.0]);
    assert!(warnings(&unsigned).contains("16 bits are read as unsigned: \"Cz\" (0 to 65535)"));
    let signed = file([10, -10]);
    assert_eq!(physical(&mut signed.open().unwrap(), 0), [1.0, -1.0]);
    assert!(warnings(&signed).contains("does not fit 16 bits may be scaled wrongly"));
}
