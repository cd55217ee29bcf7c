//! What a written file holds, at its end and at every moment before.

use std::fs;
use std::path::{Path, PathBuf};

use saltus_edf::{Annotation, Calibration, Format, Header, Reader, SECOND_NS, Signal, Writer};
use tempfile::TempDir;

use crate::built::physical;

/// One signal of four samples a second.
pub fn header(format: Format, calibration: Calibration) -> Header {
    let [transducer, prefilter, patient, recording] = Default::default();
    let (label, unit) = ("Cz".into(), "uV".into());
    let signal = Signal { label, transducer, unit, prefilter, calibration, samples_per_record: 4 };
    Header { format, patient, recording, start: None, record_ns: SECOND_NS, signals: vec![signal] }
}

fn begun() -> (TempDir, PathBuf, Writer) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.edf");
    let mut writer =
        Writer::new(&path, header(Format::Edf, Calibration::identity(Format::Edf))).unwrap();
    writer.push_record(&[1.0, 2.0, 3.0, 4.0]).unwrap();
    (folder, path, writer)
}

fn note(text: &str) -> Annotation {
    Annotation { onset_ns: SECOND_NS / 2, duration_ns: None, text: text.into() }
}

fn samples(path: &Path) -> Vec<f32> {
    physical(&mut Reader::open(path).unwrap(), 0)
}

fn texts(path: &Path) -> Vec<String> {
    Reader::open(path).unwrap().annotations().iter().map(|a| a.text.clone()).collect()
}

#[test]
fn a_flushed_file_is_complete_without_being_closed() {
    let (folder, path, mut writer) = begun();
    writer.flush(&[]).unwrap();
    writer.push_record(&[5.0, 6.0, 7.0, 8.0]).unwrap();
    writer.flush(&[]).unwrap();
    drop(writer);
    assert_eq!(Reader::open(&path).unwrap().warnings(), [""; 0]);
    assert_eq!(samples(&path), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn an_ongoing_annotation_stands_only_until_the_next_flush() {
    let (_folder, path, mut writer) = begun();
    writer.flush(&[note("so far")]).unwrap();
    assert_eq!(texts(&path), ["so far"]);
    writer.push_record(&[0.0; 4]).unwrap();
    writer.annotate(&note("all"));
    writer.close().unwrap();
    assert_eq!(texts(&path), ["all"]);
}

#[test]
fn samples_out_of_range_are_clipped_and_counted() {
    let (_folder, path, mut writer) = begun();
    writer.push_record(&[40_000.0, -1e30, 32_767.0, f32::NAN]).unwrap();
    assert_eq!(writer.clipped(), 2);
    writer.close().unwrap();
    assert_eq!(samples(&path)[4..], [32_767.0, -32_768.0, 32_767.0, 0.0]);
}

#[test]
fn many_and_long_annotations_are_all_kept_without_adding_samples() {
    let (_folder, path, mut writer) = begun();
    let mut expected: Vec<_> = (0..500).map(|n| format!("note {n}")).collect();
    expected.push("я".repeat(2000));
    expected.iter().for_each(|text| writer.annotate(&note(text)));
    writer.push_record(&[5.0]).unwrap();
    writer.close().unwrap();
    let mut found = texts(&path);
    found.sort();
    expected.sort();
    assert_eq!(found, expected);
    assert_eq!(samples(&path), [1.0, 2.0, 3.0, 4.0, 5.0, 0.0, 0.0, 0.0]);
}

#[test]
fn an_existing_file_is_never_replaced() {
    let (_folder, path, writer) = begun();
    fs::write(&path, "last night").unwrap();
    assert!(writer.close().unwrap_err().to_string().contains("exists"));
    assert_eq!(fs::read(&path).unwrap(), b"last night");
}

#[test]
fn a_stored_writer_continues_its_file_unless_the_file_has_grown_since() {
    let (_folder, path, mut writer) = begun();
    writer.flush(&[]).unwrap();
    let stored = rmp_serde::to_vec_named(&writer).unwrap();
    let mut restored: Writer = rmp_serde::from_slice(&stored).unwrap();
    restored.push_record(&[5.0; 4]).unwrap();
    restored.close().unwrap();

    let mut stale: Writer = rmp_serde::from_slice(&stored).unwrap();
    stale.push_record(&[9.0; 4]).unwrap();
    assert!(stale.close().is_err());
    assert_eq!(samples(&path), [1.0, 2.0, 3.0, 4.0, 5.0, 5.0, 5.0, 5.0]);
}

#[test]
fn a_wider_range_or_a_wider_format_keeps_what_was_written() {
    let (folder, path, mut writer) = begun();
    writer.annotate(&note("early"));
    let fine = folder.path().join("night.bdf");
    let mut copy = writer.fork(&fine, Format::Bdf, &[Calibration::identity(Format::Bdf)]).unwrap();
    writer.recalibrate(&[Calibration::covering(-131_068.0, 131_068.0, Format::Edf)]).unwrap();
    for writer in [&mut writer, &mut copy] {
        writer.push_record(&[100_001.0; 4]).unwrap();
    }
    writer.close().and(copy.close()).unwrap();
    assert_eq!(samples(&path)[2..5], [4.0, 4.0, 100_000.0]);
    assert_eq!(samples(&fine)[2..5], [3.0, 4.0, 100_001.0]);
    assert_eq!([texts(&path), texts(&fine)], [["early"], ["early"]]);
}
