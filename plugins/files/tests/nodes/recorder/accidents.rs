//! The recording when its disk fails, or something else gets at its files.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use proptest::prelude::{any, prop_assert, prop_assert_eq};
use proptest::test_runner::{Config, TestRng, TestRunner};
use saltus_sdk::Notice;
use saltus_sdk::abi::{self, Call};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

use super::{Bench, count, counting};

/// A recorder whose files are in the folder `out`.
struct Night(Bench);

impl Night {
    fn new(params: Value, speed: Option<f64>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("out")).unwrap();
        let sink = Harness::of(&saltus_files::PLUGIN, "edf_sink")
            .param("path", folder.path().join("out/r.edf"))
            .params(params)
            .input("in", counting())
            .input("events", Spec::events())
            .block_steps(50)
            .run(|run| run.speed = speed);
        Self(Bench { sink: sink.start().unwrap(), folder })
    }

    fn paced(params: Value) -> Self {
        Self::new(params, Some(1.0))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.folder.path().join(name)
    }

    /// Reloads the recorder with other parameters. If that fails, it goes on as it was.
    fn save(&mut self, name: &str, params: Value) -> Result<()> {
        let mut successor = Harness::of(&saltus_files::PLUGIN, "edf_sink")
            .param("path", self.path(name))
            .params(params)
            .input("in", counting())
            .input("events", Spec::events())
            .run(|run| run.speed = Some(1.0))
            .start()?;
        successor.instance().restore(&self.0.sink.instance().save()?)?;
        let start = &mut Call::new(&[], &mut [], Time::ZERO, Time::ZERO);
        if let Err(refusal) = successor.instance().call(abi::Phase::Start, start) {
            return self.0.sink.reload().and(Err(refusal));
        }
        std::mem::swap(self.0.sink.instance(), successor.instance());
        Ok(())
    }

    fn record(&mut self, steps: Range<i32>) {
        self.0.feed(&wrapped(steps)).sink.run().unwrap();
    }

    /// Puts a file in the folder's place, so that it cannot be made again.
    fn break_disk(&self) {
        fs::remove_dir_all(self.path("out")).unwrap();
        fs::write(self.path("out"), "").unwrap();
    }

    fn mend_disk(&self) {
        fs::remove_file(self.path("out")).unwrap();
    }

    fn replace(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path("t"), content).unwrap();
        fs::rename(self.path("t"), self.path(name)).unwrap();
    }

    fn names(&self, folder: &str) -> Vec<String> {
        let name = |entry: fs::DirEntry| format!("{folder}/{}", entry.file_name().display());
        let mut names: Vec<_> =
            fs::read_dir(self.path(folder)).unwrap().map(|entry| name(entry.unwrap())).collect();
        names.sort();
        names
    }

    fn all_samples(&self, folder: &str) -> Vec<f32> {
        self.names(folder).iter().flat_map(|name| self.0.signal(name).values).collect()
    }

    /// The text of each failure, and `over` for each recovery.
    fn faults(&self) -> Vec<&str> {
        let notices = self.0.sink.notices().iter();
        let texts = notices.filter_map(|notice| match notice {
            Notice::Failure(text, _) => Some(&**text),
            Notice::Recovered(_) => Some("over"),
            _ => None,
        });
        texts.collect()
    }

    fn assert_one_fault(&self, words: &str) {
        let faults = self.faults();
        assert!(matches!(faults[..], [text, "over"] if text.contains(words)), "{faults:?}");
    }
}

fn wrapped(steps: Range<i32>) -> Vec<f32> {
    steps.map(|step| (step % 30_000) as f32).collect()
}

#[test]
fn samples_and_events_are_held_across_a_reload_until_the_disk_is_back() {
    let mut night = Night::paced(json!({}));
    night.record(0..300);
    night.break_disk();
    night.0.absence(4.0, 6.0);
    night.record(300..900);
    night.mend_disk();
    night.record(900..1000);
    night.assert_one_fault("cannot write");
    assert_eq!(night.all_samples("out"), count(0..1000));
    assert_eq!(night.0.notes("out/r.edf"), ["4+2 absence"]);

    let mut night = Night::paced(json!({"split_s": 2}));
    night.break_disk();
    night.record(0..450);
    night.0.sink.reload().unwrap();
    night.record(450..900);
    night.mend_disk();
    night.0.finish();
    night.assert_one_fault("cannot write");
    assert_eq!((night.names("out").len(), night.all_samples("out")), (5, count(0..900)));
}

#[test]
fn stretches_around_events_are_held_too() {
    let mut night = Night::paced(json!({"around": ["absence"], "before_s": 1, "after_s": 1}));
    night.break_disk();
    night.0.absence(3.0, 4.5).absence(20.0, 21.5);
    night.record(0..3000);
    night.mend_disk();
    night.0.finish();
    assert_eq!(night.all_samples("out"), [count(200..600), count(1900..2300)].concat());
}

#[test]
fn what_cannot_be_held_is_an_annotated_and_reported_gap() {
    // A record is 200 bytes of samples and 120 of annotations.
    let mut night = Night::paced(json!({"hold_mb": 0.0032}));
    night.record(0..100);
    night.break_disk();
    night.0.absence(15.0, 17.0);
    night.record(100..3000);
    night.mend_disk();
    night.record(3000..4000);
    night.0.finish();
    let signal = night.0.signal("out/r.edf");
    assert_eq!(signal.gaps, [(1000..3000, Gap::Lost)]);
    assert_eq!(signal.values[..1000], count(0..1000));
    assert_eq!(signal.values[3000..], count(3000..4000));
    assert_eq!(night.0.notes("out/r.edf"), ["10+20 BAD_gap", "15+2 absence"]);
    assert!(night.faults()[1].contains("from 10 s on are being lost"));
    assert!(night.0.sink.notices().contains(&Notice::Report("lost_s".into(), json!(20.0))));
}

#[test]
fn a_disk_that_never_comes_back_is_told_with_what_it_cost() {
    let mut night = Night::paced(json!({}));
    night.break_disk();
    night.record(0..700);
    night.0.finish();
    assert!(
        matches!(night.faults()[..], [_, last] if last.contains("from 0 s to 7 s is in no file"))
    );
    assert!(night.0.sink.notices().contains(&Notice::Report("lost_s".into(), json!(7.0))));
}

#[test]
fn held_samples_and_events_follow_a_change_of_parameters() {
    let mut night = Night::paced(json!({}));
    night.break_disk();
    night.0.absence(1.0, 2.5);
    night.record(0..450);
    night.save("out/r.edf", json!({"split_s": 100, "hold_mb": 1})).unwrap();
    night.record(450..650);
    fs::create_dir(night.path("good")).unwrap();
    night.save("good/s.edf", json!({})).unwrap();
    night.record(650..1000);
    night.0.finish();
    assert_eq!(night.names("good"), ["good/s.edf", "good/s_002.edf"]);
    assert_eq!(night.all_samples("good"), count(0..1000));
    assert_eq!(night.0.notes("good/s.edf"), ["1+1.5 absence"]);
}

#[test]
fn a_change_of_name_or_form_begins_the_next_file_and_one_of_length_does_not() {
    for (name, params, files) in [
        ("out/r.edf", json!({"split_s": 100, "longest_fill_s": 5}), &["r.edf"][..]),
        ("out/../out/r.edf", json!({}), &["r.edf"]),
        ("out/s.edf", json!({}), &["r.edf", "s.edf"]),
        ("out/r.edf", json!({"anonymous": true}), &["r.edf", "r_002.edf"]),
        ("out/r.edf", json!({"format": "bdf"}), &["r.edf", "r_002.bdf"]),
    ] {
        let mut night = Night::paced(json!({}));
        night.record(0..250);
        night.save(name, params.clone()).unwrap();
        night.record(250..500);
        night.0.finish();
        let names: Vec<_> = files.iter().map(|name| format!("out/{name}")).collect();
        assert_eq!((night.names("out"), night.all_samples("out")), (names.clone(), count(0..500)));
        let patient = night.0.open(&names[names.len() - 1]).header().patient.clone();
        assert_eq!(patient == "X X X X", params["anonymous"] == true);
        assert_eq!(night.faults(), [""; 0]);
    }
}

#[test]
fn a_change_of_around_ends_the_file_and_keeps_the_stretches_from_then_on() {
    let mut night = Night::paced(json!({}));
    night.record(0..250);
    night.save("out/r.edf", json!({"around": ["absence"], "before_s": 1, "after_s": 1})).unwrap();
    night.0.absence(10.0, 11.5);
    night.record(250..2000);
    night.0.finish();
    assert_eq!(night.all_samples("out"), [count(0..250), count(900..1300)].concat());
}

#[test]
fn a_path_that_cannot_be_written_is_refused_and_the_file_goes_on() {
    let mut night = Night::paced(json!({}));
    night.record(0..250);
    let refusal = night.save("out/r.edf/s.edf", json!({})).unwrap_err();
    assert!(refusal.message.contains("cannot write"), "{refusal}");
    night.record(250..500);
    night.0.finish();
    assert_eq!((night.0.signal("out/r.edf").values, night.faults()), (count(0..500), vec![]));
}

#[test]
fn held_samples_that_name_their_patient_never_reach_an_anonymous_recording() {
    let mut night = Night::paced(json!({}));
    night.break_disk();
    night.record(0..450);
    fs::create_dir(night.path("good")).unwrap();
    let refusal = night.save("good/s.edf", json!({"anonymous": true})).unwrap_err();
    assert!(refusal.message.contains("samples are held"), "{refusal}");
    night.mend_disk();
    night.record(450..600);
    night.0.finish();
    assert_eq!((night.names("good").len(), night.all_samples("out")), (0, count(0..600)));
}

#[test]
fn the_recording_goes_on_in_a_renamed_folder_and_across_a_reload() {
    for (params, files) in [(json!({}), 1), (json!({"split_s": 3}), 4)] {
        for speed in [Some(1.0), None] {
            let mut night = Night::new(params.clone(), speed);
            night.record(0..250);
            fs::rename(night.path("out"), night.path("first")).unwrap();
            fs::create_dir(night.path("out")).unwrap();
            night.record(250..650);
            fs::rename(night.path("first"), night.path("second")).unwrap();
            night.0.sink.reload().unwrap();
            night.record(650..1000);
            night.0.finish();
            assert_eq!((night.names("second").len(), night.names("out").len()), (files, 0));
            assert_eq!((night.all_samples("second"), night.faults()), (count(0..1000), vec![]));
        }
    }
}

/// Does `harm` to a recording at any speed: in mid-run, before a reload, and just before the end.
/// It gets an older copy of the file. `check` gets the number of steps that were recorded.
fn after_harm(harm: impl Fn(&Night, Vec<u8>), check: impl Fn(&Night, i32)) {
    // At full speed 82,000 steps make a batch.
    for (speed, steps) in [(Some(1.0), 500), (None, 90_000)] {
        for (reloads, more) in [(false, steps), (true, steps), (false, 0)] {
            let mut night = Night::new(json!({}), speed);
            night.record(0..steps);
            let older = fs::read(night.path("out/r.edf")).unwrap();
            night.record(steps..2 * steps);
            harm(&night, older);
            if reloads {
                night.0.sink.reload().unwrap();
            }
            night.record(2 * steps..2 * steps + more);
            night.0.finish();
            check(&night, 2 * steps + more);
        }
    }
}

#[test]
fn a_recording_that_is_replaced_by_a_copy_is_put_back_whole() {
    after_harm(
        |night, older| night.replace("out/r.edf", older),
        |night, steps| {
            night.assert_one_fault("replaced by a copy");
            assert!(night.names("out").len() == 1 && night.all_samples("out") == wrapped(0..steps));
        },
    );
}

#[test]
fn another_file_that_takes_the_recordings_name_keeps_it() {
    after_harm(
        |night, _| night.replace("out/r.edf", "last night"),
        |night, steps| {
            night.assert_one_fault("r_002.edf");
            assert_eq!(fs::read(night.path("out/r.edf")).unwrap(), b"last night");
            assert!(night.0.signal("out/r_002.edf").values == wrapped(0..steps));
        },
    );
}

/// The next file has all the steps from some time before the harm on, and says when that was.
fn assert_goes_on_in_the_next_file(night: &Night, steps: i32) {
    night.assert_one_fault("cut short or overwritten");
    let values = night.0.signal("out/r_002.edf").values;
    let first = steps - values.len() as i32;
    assert!(first < if steps < 90_000 { 1000 } else { 180_000 } && values == wrapped(first..steps));
    let note = format!("0+0 file starts {} s into the run", first / 100);
    assert_eq!(night.0.notes("out/r_002.edf"), [note]);
}

#[test]
fn a_recording_that_is_cut_short_is_left_readable_and_goes_on_in_the_next_file() {
    after_harm(
        |night, older| fs::write(night.path("out/r.edf"), &older[..768 + 3 * 320 + 7]).unwrap(),
        |night, steps| {
            assert_goes_on_in_the_next_file(night, steps);
            assert_eq!(night.0.open("out/r.edf").warnings(), [""; 0]);
            assert_eq!(night.0.signal("out/r.edf").values, count(0..300));
        },
    );
    after_harm(
        |night, _| fs::write(night.path("out/r.edf"), "").unwrap(),
        |night, steps| {
            assert_goes_on_in_the_next_file(night, steps);
            assert_eq!(night.names("out"), ["out/r_002.edf"]);
        },
    );
}

#[test]
fn what_was_written_over_the_recording_is_left_as_it_is() {
    after_harm(
        |night, _| fs::write(night.path("out/r.edf"), "last night").unwrap(),
        |night, steps| {
            assert_goes_on_in_the_next_file(night, steps);
            assert_eq!(fs::read(night.path("out/r.edf")).unwrap(), b"last night");
        },
    );
}

#[test]
fn a_fresh_recorder_that_begins_in_a_long_gap_records_what_follows() {
    let values: Vec<_> = super::sine(50.0, 500).iter().map(|value| value + 20_000.0).collect();
    for source in [None, super::steps(0.02, -8_388_608, 8_388_607)] {
        let mut bench = Bench::with(super::spec(source), |sink| {
            sink.param("longest_fill_s", 600).run(|run| run.live = true)
        });
        fs::write(bench.folder.path().join("r.edf"), "before the save").unwrap();
        bench.sink.feed_gap("in", 30_050);
        bench.feed(&values).sink.feed_gap("in", 90_000);
        bench.feed(&values).finish();
        let first = bench.signal("r_002.edf");
        assert_eq!(first.gaps[0], (0..30_050, Gap::Lost));
        assert!(super::worst_error(&first.values[30_050..30_550], &values) < 0.11);
        assert!(super::worst_error(&bench.signal("r_003.edf").values, &values) < 0.11);
    }
}

#[test]
fn after_any_series_of_accidents_every_sample_is_in_its_place_or_reported_lost() {
    let accidents = proptest::collection::vec((0..7, 1..700), 1..14);
    let cases = (accidents, any::<bool>(), any::<bool>(), any::<bool>());
    let config = Config { cases: 150, failure_persistence: None, ..Config::default() };
    let random = TestRng::deterministic_rng(config.rng_algorithm);
    let outcome = TestRunner::new_with_rng(config, random).run(&cases, |case| {
        let (accidents, is_paced, is_split, holds_little) = case;
        let params = json!({
            "split_s": is_split.then_some(4), "hold_mb": if holds_little { 0.002 } else { 32.0 },
        });
        let mut night = Night::new(params, is_paced.then_some(1.0));
        // The disk fails from the start, until an accident mends it.
        night.break_disk();
        let (mut folder, mut is_broken, mut expected) = ("out".to_owned(), true, Vec::new());
        for (number, (accident, steps)) in accidents.into_iter().enumerate() {
            let next = expected.len() as i32 + 1;
            match accident {
                0 => night.0.sink.reload().unwrap(),
                1 => {
                    night.0.sink.feed_gap("in", steps as u64);
                    expected.resize(expected.len() + steps as usize, None);
                    continue;
                }
                2 if is_broken => {
                    night.mend_disk();
                    fs::create_dir(night.path("out")).unwrap();
                    night.0.sink.reload().unwrap();
                    is_broken = false;
                }
                3 if !is_broken => {
                    let old = std::mem::replace(&mut folder, format!("out{number}"));
                    fs::rename(night.path(&old), night.path(&folder)).unwrap();
                }
                4 if !is_broken => {
                    if let Some(name) = night.names(&folder).pop() {
                        night.replace(&name, fs::read(night.path(&name)).unwrap());
                    }
                }
                _ => {}
            }
            night.record(next..next + steps);
            expected.extend((next..next + steps).map(|step| Some(step as f32)));
        }
        if is_broken {
            night.mend_disk();
        }
        night.0.finish();
        let mut found = Vec::new();
        for name in night.names(&folder) {
            let signal = night.0.signal(&name);
            let is_gap = |step| signal.gaps.iter().any(|(gap, _)| gap.contains(&step));
            found.extend(
                signal.values.iter().zip(0..).map(|(v, step)| (!is_gap(step)).then_some(*v)),
            );
        }
        prop_assert_eq!(found.len(), expected.len());
        prop_assert!(
            found.iter().zip(&expected).all(|(found, sent)| found.is_none() || found == sent)
        );
        let lost = found.iter().zip(&expected).filter(|(found, sent)| found != sent).count();
        let reported_s = night.0.sink.notices().iter().rev().find_map(|notice| match notice {
            Notice::Report(name, value) if name == "lost_s" => value.as_f64(),
            _ => None,
        });
        prop_assert_eq!(reported_s.unwrap_or(0.0), lost as f64 / 100.0);
        prop_assert!(holds_little || lost == 0);
        Ok(())
    });
    outcome.unwrap();
}
