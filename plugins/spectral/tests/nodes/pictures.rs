//! `picture_log` and the reader.

use std::fs;
use std::path::Path;

use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};
use saltus_spectral::picture::Picture;
use tempfile::TempDir;

use crate::chain::{Cut, OTHER_CUTS, PLAIN, Stream};

/// Thirty seconds of frames at 4 Hz: two channels of three frequencies, counting up from 0.
fn counting() -> Stream {
    let signal = Stream::signal(4, &[&[], &[]]).spec;
    let spec =
        signal.to_frames("wavelet", signal.rate, [Axis::new("frequency", "Hz", [1., 2., 3.])]);
    Stream { spec, values: (0..720).map(|n| n as f32).collect(), gaps: Vec::new() }
}

fn store(cut: Cut, path: &Path, mut params: Value, frames: Stream) -> Picture {
    params["path"] = json!(path);
    cut.outputs("picture_log", params, frames);
    Picture::open(path).unwrap()
}

#[test]
fn a_row_is_the_mean_over_its_time_and_the_channels() {
    let folder = TempDir::new().unwrap();
    let params = json!({"row_s": 0.5, "max_hz": 2, "title": "A \"line\"\nand another"});
    let mut picture = store(PLAIN, &folder.path().join("a.picture"), params, counting());
    assert_eq!(picture.read(0..2).unwrap(), [4.5, 5.5, 16.5, 17.5]);
    let header = &picture.header;
    assert_eq!((picture.rows, header.rate_hz, &header.shape[..]), (60, 2.0, &[1, 2][..]));
    assert_eq!(
        (header.title.as_str(), header.role.as_str()),
        ("A \"line\"\nand another", "wavelet")
    );
    assert_eq!(header.axes[0].values, [1.0, 2.0]);
}

#[test]
fn gaps_are_nan_in_their_place_whatever_the_blocks_and_reloads() {
    let folder = TempDir::new().unwrap();
    let mut frames = counting();
    frames.gaps = vec![0..4, 9..16, 112..120];
    let file = |name: String, cut| {
        let (path, params) = (folder.path().join(name), json!({"row_s": 1, "each_channel": true}));
        (store(cut, &path, params, frames.clone()), fs::read(path).unwrap())
    };
    let (mut picture, bytes) = file("plain".into(), PLAIN);
    let firsts: Vec<_> = picture.read(0..99).unwrap().into_iter().step_by(6).collect();
    let missing: Vec<_> = (0..firsts.len()).filter(|&row| firsts[row].is_nan()).collect();
    assert_eq!((missing, firsts[2], firsts[4]), (vec![0, 3, 28, 29], 48.0, 105.0));
    for cut in OTHER_CUTS {
        assert!(file(cut.block_steps.to_string(), cut).1 == bytes);
    }
}

#[test]
fn a_day_stays_within_its_budget() {
    let folder = TempDir::new().unwrap();
    let params = json!({"row_s": 0, "megabytes_per_day": 1});
    let header = store(PLAIN, &folder.path().join("a.picture"), params, counting()).header;
    let bytes_per_day = header.rate_hz * 86_400.0 * 4.0 * header.width() as f64;
    assert!((0.8e6..=1e6).contains(&bytes_per_day), "{bytes_per_day}");
}

#[test]
fn a_picture_of_another_shape_goes_beside_the_old_one() {
    let run = TempDir::new().unwrap();
    assert!(Picture::list(run.path()).unwrap().is_empty());
    fs::create_dir(run.path().join("pictures")).unwrap();
    let path = run.path().join("pictures/a.picture");
    store(PLAIN, &path, json!({}), counting());
    let old = store(PLAIN, &path, json!({"max_hz": 1}), counting());
    assert_eq!((old.rows, old.header.width()), (120, 3));
    assert_eq!(Picture::list(run.path()).unwrap(), [path.with_extension("2.picture"), path]);
}

#[test]
fn the_reader_drops_a_torn_row_and_refuses_what_it_does_not_know() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("a.picture");
    store(PLAIN, &path, json!({}), counting());
    let bytes = fs::read(&path).unwrap();
    let open = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        Picture::open(&path).map(|picture| picture.rows).map_err(|error| error.to_string())
    };
    assert_eq!(open(&bytes[..bytes.len() - 5]), Ok(119));
    assert!(open(&bytes[..40]).unwrap_err().contains("not a picture"));
    let changed = |from, to| open(String::from_utf8_lossy(&bytes).replace(from, to).as_bytes());
    assert!(changed("\"version\":1", "\"version\":2").unwrap_err().contains("version 2"));
    assert!(changed("\"shape\":[1,3]", "\"shape\":[1,9]").unwrap_err().contains("shape"));
}

#[test]
fn after_a_gap_of_hours_the_picture_goes_on_in_another_file() {
    let run = TempDir::new().unwrap();
    fs::create_dir(run.path().join("pictures")).unwrap();
    let frames = counting();
    let mut log = Harness::of(&saltus_spectral::PLUGIN, "picture_log")
        .param("path", run.path().join("pictures/a.picture"))
        .input("in", frames.spec.clone())
        .start()
        .unwrap();
    let values = saltus_sdk::ndarray::ArrayView2::from_shape((120, 6), &frames.values).unwrap();
    for gap_s in [7200, 10_000, 0] {
        log.feed_gap("in", 4 * gap_s);
        log.feed("in", values);
        log.run().unwrap();
        log.reload().unwrap();
    }
    log.feed_gap("in", 4 * 7200);
    log.finish().unwrap();
    let paths = Picture::list(run.path()).unwrap();
    let pictures = paths.iter().map(|path| Picture::open(path).unwrap());
    let found: Vec<_> = pictures.map(|p| (p.header.first_s.floor(), p.rows)).collect();
    assert_eq!(found, [(17_230.0, 240), (7200.0, 120)]);
}
