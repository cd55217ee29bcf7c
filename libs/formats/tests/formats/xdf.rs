//! XDF.

use saltus_formats::{Choice, Description, Result};

use crate::{Folder, assert_refused, assert_warns, notes, read, stretches};

/// A file in the making.
#[derive(Clone)]
pub struct Built(pub Vec<u8>);

impl Built {
    pub fn new() -> Self {
        let xml =
            "<info><version>1.0</version><datetime>2025-01-31T00:21:17+0100</datetime></info>";
        Self(b"XDF:".into()).chunk(1, &[xml.as_bytes()])
    }

    fn chunk(mut self, tag: u16, parts: &[&[u8]]) -> Self {
        let content = parts.concat();
        let length = (content.len() as u32 + 2).to_le_bytes();
        self.0.extend([&[4][..], &length, &tag.to_le_bytes(), &content].concat());
        self
    }

    /// `shape` is the type, the number of channels, the rate and the format.
    pub fn stream(self, id: u32, name: &str, shape: (&str, u32, u32, &str), desc: &str) -> Self {
        let (content, width, hz, format) = shape;
        let xml = format!(
            "<?xml version=\"1.0\"?><info><name>{name}</name><type>{content}</type>\
             <channel_count>{width}</channel_count><nominal_srate>{hz}</nominal_srate>\
             <channel_format>{format}</channel_format><desc>{desc}</desc></info>"
        );
        self.chunk(2, &[&id.to_le_bytes(), xml.as_bytes()])
    }

    fn samples(self, id: u32, samples: impl IntoIterator<Item = (Option<f64>, Vec<u8>)>) -> Self {
        let spell = |(stamp, values): (Option<f64>, Vec<u8>)| match stamp {
            Some(stamp) => [&[8][..], &stamp.to_le_bytes(), &values].concat(),
            None => [vec![0], values].concat(),
        };
        let samples: Vec<_> = samples.into_iter().map(spell).collect();
        let count = (samples.len() as u32).to_le_bytes();
        self.chunk(3, &[&id.to_le_bytes(), &[4], &count, &samples.concat()])
    }

    /// One channel of float32 that counts the samples of this chunk.
    pub fn ramp(self, id: u32, stamps: impl IntoIterator<Item = f64>) -> Self {
        let sample = |(n, stamp)| (Some(stamp), (n as f32).to_le_bytes().into());
        self.samples(id, stamps.into_iter().enumerate().map(sample))
    }

    pub fn marker(self, id: u32, stamp: f64, text: &str) -> Self {
        self.samples(id, [(Some(stamp), [&[1, text.len() as u8], text.as_bytes()].concat())])
    }

    pub fn offset(self, id: u32, time: f64, value: f64) -> Self {
        self.chunk(4, &[&id.to_le_bytes(), &time.to_le_bytes(), &value.to_le_bytes()])
    }

    pub fn boundary(self) -> Self {
        self.chunk(5, &[b"\x43\xa5\x46\xdc\xcb\xf5\x41\x0f\xb3\x0e\xd5\x46\x73\x83\xcb\xe4"])
    }

    fn open_with(&self, choice: Choice) -> Result<(Description, Vec<f64>)> {
        read(&Folder::new().write("session", &self.0), &choice)
    }

    fn open(&self) -> Result<(Description, Vec<f64>)> {
        self.open_with(Choice::default())
    }
}

const EEG: (&str, u32, u32, &str) = ("EEG", 1, 100, "float32");

/// EEG at 100 Hz as stream 1, and markers as stream 2, both still empty.
pub fn session() -> Built {
    Built::new().stream(1, "amp", EEG, "").stream(2, "keys", ("Markers", 1, 0, "string"), "")
}

pub fn even(from_s: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |n| from_s + f64::from(n) / 100.0)
}

#[test]
fn every_numeric_format_is_read_with_its_labels_units_and_scale() {
    type Encode = fn(i8) -> Vec<u8>;
    let formats: [(&str, f64, Encode); 6] = [
        ("int8", 0.5, |value| value.to_le_bytes().into()),
        ("int16", 0.5, |value| i16::from(value).to_le_bytes().into()),
        ("int32", 0.5, |value| i32::from(value).to_le_bytes().into()),
        ("int64", 0.5, |value| i64::from(value).to_le_bytes().into()),
        ("float32", 1.0, |value| f32::from(value).to_le_bytes().into()),
        ("double64", 1.0, |value| f64::from(value).to_le_bytes().into()),
    ];
    let desc = "<channels><channel><label>Fp1 &amp; Fp2</label><unit>microvolts</unit>\
        <scaling_factor>0.5</scaling_factor></channel><channel><unit>0</unit></channel></channels>";
    for (format, gain, encode) in formats {
        let samples = [(Some(7.0), [-1, 2]), (None, [3, -4])];
        let file = Built::new()
            .stream(9, "amp", ("EEG", 2, 100, format), desc)
            .samples(9, samples.map(|(stamp, row)| (stamp, row.map(encode).concat())));
        let (found, values) = file.open().unwrap();
        assert_eq!(values, [-gain, 2.0, 3.0 * gain, -4.0], "{format}");
        let channels: Vec<_> = found.channels.iter().map(|c| (&*c.label, &*c.unit)).collect();
        assert_eq!(channels, [("Fp1 & Fp2", "uV"), ("ch2", "V")]);
        assert_eq!((stretches(&found), found.warnings.is_empty()), (vec![(0, 2)], gain != 1.0));
        assert_eq!(found.start.unwrap().to_string(), "2025-01-31T00:21:17");
    }
}

#[test]
fn clock_offsets_put_another_computers_marker_on_its_sample() {
    let mut file = session().ramp(1, even(1000.0, 3000)).marker(2, 62.5, "go");
    for n in 0..7 {
        // One measurement was held up by the network.
        let error = if n == 3 { 2.0 } else { 0.0 };
        let seconds = 5.0 * f64::from(n);
        file = file.offset(1, 1000.0 + seconds, -900.0).offset(2, 50.0 + seconds, 50.0 + error);
    }
    assert_eq!(notes(&file.open().unwrap().0), [(12_500, "go")]);
}

#[test]
fn a_sender_that_restarts_its_clock_leaves_a_gap_of_the_true_length() {
    // Its second clock passes the same times as its first.
    let file = session()
        .ramp(1, even(20.0, 1000))
        .offset(1, 24.0, 80.0)
        .offset(1, 29.0, 80.0)
        .ramp(1, even(15.0, 2000))
        .offset(1, 17.0, 145.0)
        .offset(1, 34.0, 145.0)
        .marker(2, 161.0, "back");
    let (found, _) = file.open().unwrap();
    assert_eq!(stretches(&found), [(0, 1000), (6000, 2000)]);
    assert_eq!(notes(&found), [(61_000, "back")]);
}

#[test]
fn a_dropout_is_a_gap_and_stamps_that_catch_up_are_not() {
    let lost = session().ramp(1, even(0.0, 500)).ramp(1, even(5.3, 500));
    assert_eq!(stretches(&lost.open().unwrap().0), [(0, 500), (530, 500)]);
    let held_up = even(0.0, 1000).map(|time| if (4.0..7.0).contains(&time) { 7.0 } else { time });
    assert_eq!(stretches(&session().ramp(1, held_up).open().unwrap().0), [(0, 1000)]);
    let in_bursts = (0..1000).map(|n| f64::from(n / 25) / 4.0);
    assert_eq!(stretches(&session().ramp(1, in_bursts).open().unwrap().0), [(0, 1000)]);
}

#[test]
fn a_marker_stays_on_its_sample_when_the_nominal_rate_is_wrong() {
    let file = session().ramp(1, (0..900).map(|n| f64::from(n) / 90.0)).marker(2, 5.0, "go");
    let (nominal, _) = file.open().unwrap();
    assert_eq!(notes(&nominal), [(4500, "go")]);
    assert_warns(&nominal, "show 90.00 Hz; `rate_hz`");
    let (told, _) = file.open_with(Choice { rate_hz: Some(90.0), stream: None }).unwrap();
    assert_eq!((told.rate_hz, notes(&told)), (90.0, vec![(5000, "go")]));
}

#[test]
fn a_given_rate_does_not_overrule_one_that_the_stamps_bear_out() {
    let file = session().ramp(1, even(0.0, 900));
    let (found, _) = file.open_with(Choice { rate_hz: Some(256.0), stream: None }).unwrap();
    assert_eq!(found.rate_hz, 100.0);
    assert_warns(&found, "not `rate_hz` of 256");
}

#[test]
fn the_only_eeg_is_taken_and_of_two_the_user_must_choose() {
    let one = Built::new()
        .stream(5, "motion", ("Acc", 1, 100, "float32"), "")
        .stream(6, "silent", EEG, "")
        .stream(7, "bed-1", EEG, "")
        .ramp(5, even(0.0, 5))
        .ramp(7, even(0.0, 7));
    let (found, values) = one.open().unwrap();
    assert_eq!((values.len(), found.streams.len()), (7, 3));
    assert_warns(&found, "`stream` takes another: \"motion\"");

    let two = one.stream(8, "bed-2", EEG, "").ramp(8, even(0.0, 8));
    assert_refused(two.open(), "`stream` must name one");
    let named = |name: &str| two.open_with(Choice { stream: Some(name.into()), rate_hz: None });
    assert_eq!(["bed-2", "7", "acc"].map(|name| named(name).unwrap().1.len()), [8, 7, 5]);
    assert_refused(named("bed-3"), "\"bed-1\"");
}

#[test]
fn damage_costs_the_samples_up_to_the_next_boundary() {
    let mut file = session().ramp(1, even(0.0, 100));
    let damaged = file.0.len();
    file = file.ramp(1, even(1.0, 100)).boundary().ramp(1, even(2.0, 100)).ramp(1, even(3.0, 100));
    file.0[damaged] = 0;
    file.0.pop();
    let (found, values) = file.open().unwrap();
    assert_eq!((stretches(&found), values[100]), (vec![(0, 100), (200, 100)], 0.0));
    assert_warns(&found, "left out: 2");
}

#[test]
fn files_past_the_limits_are_refused() {
    let described = |desc: String| Built::new().stream(1, "amp", EEG, &desc).open();
    assert_refused(described("<a>".repeat(100_000) + &"</a>".repeat(100_000)), "64 levels");
    assert_refused(described(" ".repeat(17 << 20)), "16 MiB");
    assert_refused(described(format!("<a{}/>", " b=''".repeat(300))), "256 attributes");
    let entities = b"<!DOCTYPE info [<!ENTITY a 'b'>]><info>&a;</info>";
    assert_refused(Built::new().chunk(2, &[&[0; 4], entities]).open(), "DTD");
    let crowded = (0..1025).fold(Built::new(), |file, id| file.stream(id, "amp", EEG, ""));
    assert_refused(crowded.open(), "limit of 1024");
    let wide = Built::new().stream(1, "amp", ("EEG", 5000, 100, "int8"), "");
    assert_refused(wide.samples(1, [(None, vec![0; 5000])]).open(), "the limit is 4095");
    assert_refused(session().ramp(1, even(0.0, 9).chain(even(1e9, 9))).open(), "20 years");
}
