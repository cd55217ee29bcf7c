//! The readers, on files that are spelled out here from the formats' descriptions.

mod brainvision;
mod damage;
mod foreign;
mod guarded;
mod xdf;

use std::path::{Path, PathBuf};

use saltus_formats::{Choice, Description, Recording, Result};

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }
}

/// A recording and all its values, read a few rows at a time.
fn read(path: &Path, choice: &Choice) -> Result<(Description, Vec<f64>)> {
    let unknown = || saltus_formats::Error::Malformed("another format".into());
    let mut recording = Recording::open(path, choice)?.ok_or_else(unknown)?;
    let description = recording.description.clone();
    let samples: u64 = description.stretches.iter().map(|stretch| stretch.steps).sum();
    let width = description.channels.len();
    let mut values = vec![0.0; samples as usize * width];
    for (first, rows) in (0..).step_by(7).zip(values.chunks_mut(7 * width)) {
        recording.read(first, rows).expect("what opens can be read");
    }
    Ok((description, values))
}

/// The first step and the length of each stretch.
fn stretches(description: &Description) -> Vec<(u64, u64)> {
    description.stretches.iter().map(|stretch| (stretch.first, stretch.steps)).collect()
}

/// Each annotation's onset, to the millisecond, and its text.
fn notes(description: &Description) -> Vec<(i64, &str)> {
    let milliseconds = |ns: i64| (ns as f64 / 1e6).round() as i64;
    description.annotations.iter().map(|a| (milliseconds(a.onset_ns), &*a.text)).collect()
}

#[track_caller]
fn assert_warns(description: &Description, words: &str) {
    assert!(description.warnings.concat().contains(words), "{:?}", description.warnings);
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, words: &str) {
    let message = result.err().expect(words).to_string();
    assert!(message.contains(words), "{message}");
}
