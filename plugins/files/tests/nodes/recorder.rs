//! What `edf_sink` leaves on the disk.

mod accidents;
mod wild;

use std::fs;

use saltus_edf::Reader;
use saltus_files::PLUGIN;
use saltus_sdk::Notice;
use saltus_sdk::harness::{Builder, Track};
use saltus_sdk::ndarray::ArrayView2;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};
use tempfile::TempDir;

use crate::{replay, seconds};

/// A folder, and a recorder of one channel at 100 Hz that writes into it.
struct Bench {
    folder: TempDir,
    sink: Harness,
}

fn spec(calibration: Option<Calibration>) -> Spec {
    let mut spec = Spec::signal(Rate::whole(100), [Channel::new("Cz", "uV")]);
    spec.channels[0].calibration = calibration;
    spec.start = "2024-03-05T23:59:55".parse().ok();
    spec.patient = "P-7 F 02-AUG-2016 Name".into();
    spec
}

fn steps(step: f64, digital_min: i32, digital_max: i32) -> Option<Calibration> {
    let [physical_min, physical_max] = [digital_min, digital_max].map(|end| f64::from(end) * step);
    Some(Calibration { physical_min, physical_max, digital_min, digital_max })
}

fn counting() -> Spec {
    spec(steps(1.0, -32768, 32767))
}

fn count(range: std::ops::Range<i32>) -> Vec<f32> {
    range.map(|n| n as f32).collect()
}

fn sine(amplitude: f32, count: usize) -> Vec<f32> {
    (0..count).map(|n| amplitude * (n as f32 * 0.37).sin()).collect()
}

fn worst_error(found: &[f32], expected: &[f32]) -> f32 {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).map(|(a, b)| (a - b).abs()).max_by(f32::total_cmp).unwrap()
}

impl Bench {
    fn new(spec: Spec, params: Value) -> Self {
        Self::with(spec, |builder| builder.params(params))
    }

    fn with(spec: Spec, change: impl FnOnce(Builder) -> Builder) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let builder = Harness::of(&PLUGIN, "edf_sink").param("path", folder.path().join("r.edf"));
        let builder = builder.input("in", spec).input("events", Spec::events());
        Self { sink: change(builder).start().unwrap(), folder }
    }

    fn feed(&mut self, values: &[f32]) -> &mut Self {
        self.sink.feed("in", ArrayView2::from_shape((values.len(), 1), values).unwrap());
        self
    }

    fn absence(&mut self, onset_s: f64, end_s: f64) -> &mut Self {
        let began = Event::new("absence", seconds(onset_s)).began();
        self.sink.feed_event("events", began.clone(), seconds(onset_s + 1.0));
        self.sink.feed_event("events", began.ended(seconds(end_s)), seconds(end_s + 1.0));
        self
    }

    fn finish(&mut self) -> &Self {
        self.sink.finish().unwrap();
        self
    }

    fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.folder.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn open(&self, name: &str) -> Reader {
        Reader::open(self.folder.path().join(name)).unwrap()
    }

    fn signal(&self, name: &str) -> Track {
        replay(&self.folder.path().join(name), json!({})).unwrap().output("signal").clone()
    }

    /// Each annotation as `onset+duration text`.
    fn notes(&self, name: &str) -> Vec<String> {
        let spell = |a: &saltus_edf::Annotation| {
            let [onset, duration] =
                [a.onset_ns, a.duration_ns.unwrap_or(0)].map(|ns| Time(ns).seconds());
            format!("{onset}+{duration} {}", a.text)
        };
        self.open(name).annotations().iter().map(spell).collect()
    }
}

#[test]
fn a_gap_is_filled_and_annotated_and_replays_as_the_same_gap() {
    let mut bench = Bench::new(counting(), json!({}));
    bench.feed(&count(0..150)).sink.feed_gap("in", 333);
    bench.feed(&count(483..650)).absence(0.25, 1.0).finish();
    assert_eq!(
        bench.notes("r.edf"),
        ["0.25+0.75 absence", "1.5+3.33 BAD_gap", "6.5+0.5 BAD_padding"]
    );
    let signal = bench.signal("r.edf");
    assert_eq!(
        (&*signal.gaps, &signal.values[483..]),
        (&[(150..483, Gap::Lost)][..], &*count(483..650))
    );
}

#[test]
fn real_samples_under_an_annotation_that_calls_them_a_gap_are_replayed() {
    let mut bench = Bench::new(counting(), json!({}));
    let claim = Event::new("annotation", seconds(0.5)).until(seconds(1.5)).with("text", "BAD_gap");
    bench.sink.feed_event("events", claim, seconds(0.5));
    assert_eq!(bench.feed(&count(0..200)).finish().signal("r.edf").values, count(0..200));
}

#[test]
fn a_signal_far_from_zero_may_begin_with_a_gap() {
    let values: Vec<_> = sine(50.0, 250).iter().map(|value| value + 60_000.0).collect();
    let mut bench = Bench::new(spec(None), json!({}));
    bench.sink.feed_gap("in", 250);
    let signal = bench.feed(&values).finish().signal("r.edf");
    assert_eq!(signal.gaps, [(0..250, Gap::Lost)]);
    assert!(worst_error(&signal.values[250..], &values) < 0.05);
    assert!(!bench.sink.notices().iter().any(|notice| matches!(notice, Notice::Warning(_))));
}

#[test]
fn a_run_without_samples_leaves_one_record_of_padding() {
    let mut bench = Bench::new(spec(None), json!({}));
    assert_eq!(bench.finish().notes("r.edf"), ["0+1 BAD_padding"]);
    assert!(bench.open("r.edf").records() == 1 && bench.signal("r.edf").is_empty());
}

#[test]
fn a_gap_too_long_to_fill_starts_a_new_file() {
    let mut bench = Bench::new(counting(), json!({"longest_fill_s": 2}));
    bench.feed(&count(0..100)).sink.feed_gap("in", 900);
    bench.feed(&count(1000..1100)).finish();
    assert_eq!(bench.notes("r.edf"), ["1+2 BAD_gap"]);
    assert_eq!(bench.notes("r_002.edf"), ["0+0 file starts 10 s into the run"]);
    assert_eq!(bench.signal("r_002.edf").values, count(1000..1100));
}

#[test]
fn values_that_are_no_numbers_are_replaced_and_annotated() {
    let mut values = count(0..400);
    (values[110], values[119]) = (f32::NAN, f32::INFINITY);
    let mut bench = Bench::new(counting(), json!({}));
    assert_eq!(bench.feed(&values).finish().notes("r.edf"), ["1.1+0.1 BAD_invalid"]);
    assert_eq!(bench.signal("r.edf").values[118..121], [118.0, 0.0, 120.0]);
}

#[test]
fn an_uncalibrated_signal_of_any_scale_is_neither_clipped_nor_flattened() {
    for amplitude in [5e-11, 5e-5, 50.0, 5e4, 5e13] {
        let values = [vec![0.0; 200], sine(amplitude, 300), sine(100.0 * amplitude, 100)].concat();
        let mut bench = Bench::new(spec(None), json!({}));
        assert_eq!(bench.feed(&values).finish().files(), ["r.edf"]);
        assert!(worst_error(&bench.signal("r.edf").values, &values) < amplitude / 100.0);
    }
}

#[test]
fn an_artifact_that_makes_16_bits_coarse_adds_a_24_bit_file() {
    let values = [sine(50.0, 300), sine(187_500.0, 100), sine(50.0, 300)].concat();
    let mut bench = Bench::new(spec(None), json!({}));
    assert_eq!(bench.feed(&values).finish().files(), ["r.bdf", "r.edf"]);
    assert!(worst_error(&bench.signal("r.edf").values, &values) < 12.0);
    assert!(worst_error(&bench.signal("r.bdf").values, &values) < 0.1);
}

#[test]
fn a_24_bit_source_keeps_its_digital_values_in_a_file_named_bdf() {
    let values = count(8_000_000..8_000_300);
    for (format, files) in
        [("auto", &["r.bdf", "r.edf"][..]), ("bdf", &["r.bdf"]), ("edf", &["r.edf"])]
    {
        let mut bench =
            Bench::new(spec(steps(1.0, -8_388_608, 8_388_607)), json!({"format": format}));
        assert_eq!(bench.feed(&values).finish().files(), files);
        files.iter().for_each(|name| assert_eq!(bench.signal(name).values, values));
    }
}

#[test]
fn an_unsigned_16_bit_source_is_stored_exactly_in_edf() {
    let mut bench = Bench::new(spec(steps(1.0, 0, 65535)), json!({}));
    assert_eq!(bench.feed(&[0.0, 65535.0, 1.0]).finish().files(), ["r.edf"]);
    assert_eq!(bench.signal("r.edf").values, [0.0, 65535.0, 1.0]);
}

#[test]
fn a_fixed_range_clips_and_counts() {
    let mut bench = Bench::new(spec(None), json!({"range": 100}));
    let values = bench.feed(&[50.0, 500.0, -500.0]).finish().signal("r.edf").values;
    assert!(worst_error(&values, &[50.0, 100.0, -100.0]) < 0.01);
    assert!(bench.sink.notices().contains(&Notice::Report("clipped_samples".into(), json!(2))));
}

#[test]
fn files_split_at_a_set_length_join_up_and_share_a_seizure() {
    let mut bench = Bench::new(counting(), json!({"split_s": 5}));
    bench.feed(&count(0..1000)).absence(3.0, 7.0).finish();
    assert_eq!(bench.files(), ["r.edf", "r_002.edf"]);
    assert_eq!(
        [bench.signal("r.edf").values, bench.signal("r_002.edf").values].concat(),
        count(0..1000)
    );
    assert_eq!(bench.open("r_002.edf").header().start.unwrap().to_string(), "2024-03-06T00:00:00");
    assert_eq!(bench.notes("r.edf"), ["3+2 absence"]);
    assert_eq!(bench.notes("r_002.edf")[1], "0+2 absence");
}

#[test]
fn an_anonymous_file_has_no_identity_and_no_date() {
    let header = |anonymous: bool| {
        let mut bench = Bench::new(counting(), json!({"anonymous": anonymous}));
        let header = bench.feed(&[1.0]).finish().open("r.edf").header().clone();
        format!("{}|{}|{}", header.patient, header.recording, header.start.unwrap())
    };
    assert_eq!(
        header(false),
        "P-7 F 02-AUG-2016 Name|Startdate 05-MAR-2024 X X X|2024-03-05T23:59:55"
    );
    assert_eq!(header(true), "X X X X|Startdate X X X X|1985-01-01T23:59:55");
}

#[test]
fn only_the_stretches_around_events_are_kept_at_any_block_size() {
    for block_steps in [7, 100, 5000] {
        let params = json!({"around": ["absence"], "before_s": 5, "after_s": 2});
        let mut bench =
            Bench::with(counting(), |sink| sink.params(params).block_steps(block_steps));
        bench.feed(&count(0..30_000)).absence(10.0, 13.5).absence(18.0, 20.5).absence(150.0, 240.5);
        assert_eq!(bench.finish().files(), ["r.edf", "r_002.edf"]);
        assert_eq!(bench.signal("r.edf").values, count(500..2300));
        assert_eq!(bench.signal("r_002.edf").values, count(14_500..24_300));
        assert_eq!(bench.notes("r.edf")[1..], ["5+3.5 absence", "13+2.5 absence"]);
    }
}

#[test]
fn the_file_is_the_same_at_any_block_size_and_speed_and_across_reloads() {
    let file = |block_steps, speed, reloads: u32| {
        let mut bench = Bench::with(spec(None), |sink| {
            sink.block_steps(block_steps).run(|run| run.speed = speed)
        });
        bench.feed(&sine(5.0, 333)).sink.feed_gap("in", 120);
        bench.feed(&sine(400.0, 400)).absence(1.5, 6.25);
        for reload in 0..reloads {
            bench.sink.run_until(seconds(0.77 * f64::from(reload))).unwrap();
            bench.sink.reload().unwrap();
        }
        assert_eq!(bench.finish().files(), ["r.edf"]);
        (bench.signal("r.edf"), bench.notes("r.edf"))
    };
    let plain = file(1000, None, 0);
    assert!(plain == file(3, None, 11) && plain == file(17, Some(1.0), 11));
}

#[test]
fn a_paced_recording_shows_an_ongoing_seizure_and_outage_without_being_closed() {
    let mut bench = Bench::with(counting(), |sink| sink.run(|run| run.speed = Some(1.0)));
    bench.feed(&count(0..250)).absence(1.0, 60.0).sink.feed_gap("in", 180);
    bench.sink.run().unwrap();
    assert_eq!(bench.notes("r.edf"), ["1+3 absence", "2.5+1.5 BAD_gap"]);
}

#[test]
fn a_recorder_that_finds_its_file_there_goes_on_in_the_next() {
    let mut bench = Bench::new(counting(), json!({}));
    fs::write(bench.folder.path().join("r.edf"), "last night").unwrap();
    assert_eq!(bench.feed(&[1.0]).finish().signal("r_002.edf").values, [1.0]);
    assert_eq!(fs::read(bench.folder.path().join("r.edf")).unwrap(), b"last night");
}

#[test]
fn a_recorder_that_cannot_write_fails_once_and_resumes_when_it_can() {
    let mut bench =
        Bench::with(counting(), |sink| sink.block_steps(100).run(|run| run.speed = Some(1.0)));
    fs::remove_dir(bench.folder.path()).unwrap();
    bench.feed(&count(0..1500)).sink.run().unwrap();
    fs::create_dir(bench.folder.path()).unwrap();
    bench.feed(&count(1500..3000)).finish();
    let is_fault = |notice: &&Notice| matches!(notice, Notice::Failure(..) | Notice::Recovered(_));
    let faults: Vec<_> = bench.sink.notices().iter().filter(is_fault).collect();
    assert!(matches!(faults[..], [Notice::Failure(..), Notice::Recovered(_)]), "{faults:?}");
    assert_eq!(bench.signal("r.edf").values, count(0..3000));
}

#[test]
fn a_rate_that_no_header_can_state_keeps_events_on_their_samples_for_days() {
    let mut odd = counting();
    odd.rate = Rate::from_hz(1.7361).unwrap();
    let mut bench = Bench::new(odd.clone(), json!({}));
    let onset = odd.rate.time_of(300_000);
    bench.feed(&vec![0.0; 300_010]).sink.feed_event("events", Event::new("prompt", onset), onset);
    let reader = bench.finish().open("r.edf");
    let rate_hz = reader.header().rate_hz(&reader.header().signals[0]);
    assert!((Time(reader.annotations()[0].onset_ns).seconds() * rate_hz - 300_000.0).abs() < 1e-3);
}

#[test]
fn a_file_deleted_at_full_speed_is_put_back_at_the_end_with_a_warning() {
    let mut bench = Bench::new(counting(), json!({}));
    let values = count(0..1000).repeat(100);
    bench.feed(&values).sink.run().unwrap();
    fs::remove_file(bench.folder.path().join("r.edf")).unwrap();
    assert_eq!(bench.finish().signal("r.edf").values, values);
    let tells =
        |notice: &Notice| matches!(notice, Notice::Warning(text) if text.contains("put back"));
    assert!(bench.sink.notices().iter().any(tells));
}

#[test]
fn a_start_date_that_two_digits_cannot_state_is_warned_of() {
    for (start, kept) in
        [("2150-03-05T21:00:00", "2150-03-05"), ("1925-03-05T21:00:00", "1985-01-01")]
    {
        let mut shifted = counting();
        shifted.start = start.parse().ok();
        let mut bench = Bench::new(shifted, json!({}));
        let found = bench.feed(&[1.0]).finish().open("r.edf").header().start.unwrap();
        assert_eq!(found.to_string(), format!("{kept}T21:00:00"));
        assert!(bench.sink.declared().warnings[0].contains(&start[..10]));
    }
}

#[test]
fn notes_in_the_first_record_after_a_split_are_in_that_file() {
    let mut bench = Bench::with(counting(), |sink| sink.param("split_s", 5).block_steps(10));
    bench.feed(&count(0..450)).sink.feed_gap("in", 70);
    bench.sink.feed_event("events", Event::new("prompt", seconds(5.5)), seconds(5.5));
    bench.feed(&count(520..1000)).finish();
    assert_eq!(bench.notes("r.edf"), ["4.5+0.7 BAD_gap"]);
    assert_eq!(bench.notes("r_002.edf")[1..], ["0+0.2 BAD_gap", "0.5+0 prompt"]);
}
