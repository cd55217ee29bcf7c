//! BrainVision.

use saltus_formats::{Choice, Description, Result};

use crate::{Folder, assert_refused, assert_warns, notes, read, stretches};

pub const INT_16: &str = "DataFormat=BINARY\n[Binary Infos]\nBinaryFormat=INT_16";
pub const ASCII: &str = "DataFormat=ASCII\n[ASCII Infos]";
pub const MARKERS: &str = "Brain Vision Data Exchange Marker File, Version 1.0\r\n[Marker Infos]\r\n\
    ; Mk9=Comment,no marker,1,1,0\r\n\
    Mk1=New Segment,,1,1,0,20240305100000250000\r\n\
    Mk2=Stimulus,S  1,3,1,0\r\n\
    Mk3=New Segment,,11,1,0,20240305100002250000\r\n\
    Mk4=Comment,eyes\\1 closed,13,5,0\r\n";

/// Two channels at 250 Hz, in steps of 0.5 uV and 2 mV.
pub fn header(orientation: &str, encoding: &str) -> String {
    format!(
        "Brain Vision Data Exchange Header File Version 1.0\n; remark\n[Common Infos]\n\
         DataFile=night.eeg\nMarkerFile=night.vmrk\nNumberOfChannels=2\nSamplingInterval=4000\n\
         DataOrientation={orientation}\n{encoding}\n\
         [Channel Infos]\nCh1=Fp1,,0.5,µV\nCh2=a\\1b,Cz,2,mV\n[Comment]\nCh3=prose"
    )
}

fn open(header: &str, data: impl AsRef<[u8]>, markers: &str) -> Result<(Description, Vec<f64>)> {
    let folder = Folder::new();
    folder.write("night.eeg", data);
    folder.write("night.vmrk", markers);
    read(&folder.write("night.vhdr", header), &Choice::default())
}

#[test]
fn every_encoding_and_orientation_gives_the_same_values() {
    type Encode = fn(i16) -> Vec<u8>;
    let encodings: [(&str, Encode); 4] = [
        ("INT_16", |value| value.to_le_bytes().into()),
        ("INT_16\nUseBigEndianOrder=YES", |value| value.to_be_bytes().into()),
        ("INT_32", |value| i32::from(value).to_le_bytes().into()),
        ("IEEE_FLOAT_32", |value| f32::from(value).to_le_bytes().into()),
    ];
    let mut files: Vec<(_, _, Vec<u8>)> = Vec::new();
    for (name, encode) in encodings {
        let encoding = INT_16.replace("INT_16", name);
        files.push(("MULTIPLEXED", encoding.clone(), [1, -2, 3, 4, -5, 6].map(encode).concat()));
        files.push(("VECTORIZED", encoding, [1, 3, -5, -2, 4, 6].map(encode).concat()));
    }
    for (orientation, more, text) in [
        ("MULTIPLEXED", "SkipLines=1", "Fp1 a\r\n1.0 -2\r\n  3\t4e0\r\n\r\n-5 6"),
        ("MULTIPLEXED", "SkipColumns=1", "0,1,-2\n4,3,4\n8,-5,6\n"),
        ("VECTORIZED", "DecimalSymbol=,\nSkipColumns=1", "Fp1 1,0 3,0 -5,0\na -2 4 6\n"),
    ] {
        files.push((orientation, format!("{ASCII}\n{more}"), text.into()));
    }
    for (orientation, encoding, data) in files {
        let (found, values) = open(&header(orientation, &encoding), data, "").unwrap();
        assert_eq!(values, [0.5, -4.0, 1.5, 8.0, -2.5, 12.0], "{orientation} {encoding}");
        let channels: Vec<_> = found.channels.iter().map(|c| (&*c.label, &*c.unit)).collect();
        assert_eq!((channels, found.rate_hz), (vec![("Fp1", "uV"), ("a,b", "mV")], 250.0));
        assert_eq!(found.warnings, [""; 0]);
    }
}

#[test]
fn channels_longer_than_a_batch_stay_apart() {
    let samples = 300_000;
    let data: Vec<_> = (0..2 * samples).flat_map(i32::to_le_bytes).collect();
    let header = header("VECTORIZED", &INT_16.replace("16", "32"));
    let expected = (0..samples).flat_map(|n| [f64::from(n) / 2.0, f64::from(n + samples) * 2.0]);
    assert!(open(&header, data, "").unwrap().1.into_iter().eq(expected));
}

#[test]
fn markers_stay_on_their_samples_across_a_pause() {
    let (found, _) = open(&header("MULTIPLEXED", INT_16), [0; 80], MARKERS).unwrap();
    assert_eq!(found.start.unwrap().to_string(), "2024-03-05T10:00:00.25");
    assert_eq!(stretches(&found), [(0, 10), (500, 10)]);
    let expected = [(8, "Stimulus/S  1"), (2000, "New Segment/"), (2008, "Comment/eyes, closed")];
    assert_eq!(notes(&found), expected);
    let durations: Vec<_> = found.markers().map(|marker| marker.duration_ns).collect();
    assert_eq!(durations, [None, None, Some(20_000_000)]);
}

#[test]
fn any_of_the_three_files_opens_the_recording_even_after_they_were_renamed() {
    let folder = Folder::new();
    let header = folder.write("sub-01.vhdr", header("MULTIPLEXED", INT_16));
    for path in [header, folder.write("sub-01.eeg", [0; 80]), folder.write("sub-01.vmrk", MARKERS)]
    {
        let (found, values) = read(&path, &Choice::default()).unwrap();
        assert_eq!((values.len(), found.annotations.len()), (40, 3));
        assert_warns(&found, "\"night.eeg\", which is missing");
    }
}

#[test]
fn a_cut_file_gives_its_whole_samples_unless_its_channels_would_be_mixed() {
    let (found, values) = open(&header("MULTIPLEXED", INT_16), [0; 11], "").unwrap();
    assert_eq!(values.len(), 4);
    assert_warns(&found, "left out: 3");
    let stated = format!("DataPoints=3\n{INT_16}");
    assert_refused(open(&header("VECTORIZED", &stated), [0; 8], ""), "where each begins");
    assert_refused(open(&header("VECTORIZED", ASCII), "1 2 3\n4 5", ""), "2 numbers, not 3");
    assert_refused(open(&header("MULTIPLEXED", ASCII), "1 2\n3 x\n", ""), "line 2");
}

#[test]
fn a_header_that_leaves_the_samples_in_doubt_is_refused() {
    for (from, to, cause) in [
        ("NumberOfChannels=2", "NumberOfChannels=1", "`Ch2`"),
        ("NumberOfChannels=2", "NumberOfChannels=3", "no `Ch3`"),
        ("NumberOfChannels=2", "NumberOfChannels=99999999", "the limit is 4095"),
        ("=4000", "=0", "`SamplingInterval`"),
        ("=4000", "=4000\nDataType=FREQUENCYDOMAIN", "`DataType`"),
        ("INT_16", "INT_24", "`BinaryFormat`"),
        ("INT_16", "INT_16\nChannelOffset=8", "`ChannelOffset`"),
        ("0.5", "0,5", "`Ch1`"),
        ("; remark", &";".repeat(5 << 20), "limit of 4 MiB"),
    ] {
        assert_refused(open(&header("MULTIPLEXED", INT_16).replace(from, to), [0; 24], ""), cause);
    }
}

#[test]
fn markers_and_pauses_past_the_limits_are_refused() {
    let header = header("MULTIPLEXED", INT_16);
    let late = MARKERS.replace("20240305100002", "20540305100002");
    assert_refused(open(&header, [0; 80], &late), "20 years");
    let many = format!("[Marker Infos]\n{}", "Mk1=,,1\n".repeat(1_000_001));
    assert_refused(open(&header, [0; 80], &many), "limit of 1000000");
}
