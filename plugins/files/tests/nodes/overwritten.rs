//! The source's file is overwritten or replaced during a run.

use std::fs;
use std::path::Path;

use saltus_files::PLUGIN;
use saltus_sdk::prelude::*;

use crate::seconds;

const SAMPLES: usize = 600_000;
type Build = fn(i16) -> Vec<u8>;

/// In each format, the file that holds the samples, and that file with one value throughout.
const FORMATS: [(&str, Build); 4] =
    [("a.edf", edf), ("a.txt", text), ("b.eeg", binary), ("a.xdf", xdf)];

fn binary(value: i16) -> Vec<u8> {
    value.to_le_bytes().repeat(SAMPLES)
}

fn text(value: i16) -> Vec<u8> {
    format!("# fs = 1000\n{}", format!("{value}\n").repeat(SAMPLES / 4)).into()
}

fn edf(value: i16) -> Vec<u8> {
    let file =
        format!("{:168}01.01.2010.00.00{:52}{:8}{:8}{:4}", 0.to_string(), "512", "600", "1", "1");
    let signal =
        format!("{:96}{:8}{:8}{:8}{:8}{:88}{:40}", "Cz", "uV", "-9", "9", "-9", "9", "1000");
    [file.into(), signal.into(), binary(value)].concat()
}

fn xdf(value: i16) -> Vec<u8> {
    let chunk = |tag: u8, content: &[u8]| {
        [&[4][..], &(content.len() as u32 + 6).to_le_bytes(), &[tag, 0, 1, 0, 0, 0], content]
            .concat()
    };
    let header = b"<info><channel_count>1</channel_count><nominal_srate>1000</nominal_srate>\
        <channel_format>int8</channel_format></info>";
    let samples = [vec![1, 200], [0, value as u8].repeat(200)].concat();
    [b"XDF:".into(), chunk(2, header), chunk(3, &samples).repeat(SAMPLES / 200)].concat()
}

fn started(path: &Path) -> Harness {
    let mut source = Harness::of(&PLUGIN, "file_source").param("path", path).start().unwrap();
    source.run_until(seconds(1.0)).unwrap();
    source
}

/// Calls `test` for each format with a source that has begun on a file of ones.
fn in_each_format(test: impl Fn(&mut Harness, &Path, Build)) {
    let folder = tempfile::tempdir().unwrap();
    let header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n\
        DataFile=b.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n\
        SamplingInterval=1000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=Cz";
    fs::write(folder.path().join("b.vhdr"), header).unwrap();
    for (name, build) in FORMATS {
        let path = folder.path().join(name);
        fs::write(&path, build(1)).unwrap();
        let mut source = started(&path);
        test(&mut source, &path, build);
        assert!(source.output("signal").values.iter().all(|value| *value == 1.0), "{name}");
    }
}

fn replace(path: &Path, content: Vec<u8>) {
    fs::write(path.with_extension("new"), content).unwrap();
    fs::rename(path.with_extension("new"), path).unwrap();
}

#[test]
fn the_source_stops_before_it_gives_a_sample_of_what_overwrote_its_file() {
    in_each_format(|source, path, build| {
        fs::write(path, build(2)).unwrap();
        assert!(source.run().unwrap_err().message.contains("was overwritten"));
    });
}

#[test]
fn a_file_that_was_replaced_by_a_rename_is_read_to_its_end() {
    in_each_format(|source, path, build| {
        replace(path, build(2));
        source.run().unwrap();
        assert!(source.output("signal").values.len() >= SAMPLES / 4);
    });
}

#[test]
fn a_reload_goes_on_in_the_same_recording_and_in_no_other() {
    in_each_format(|source, path, build| {
        replace(path, build(1));
        source.reload().unwrap();
        source.run_until(seconds(30.0)).unwrap();
        replace(path, build(2));
        assert!(source.reload().unwrap_err().message.contains("replaced by another"));
    });
}
