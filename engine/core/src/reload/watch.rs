//! Tells when files may have changed.
//!
//! Folders are watched instead of files, because editors and linkers replace a file by renaming. A
//! notification is only a cue to look: what counts is a file's identity, size and times.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossbeam_channel::{Receiver, select};
use notify::{RecommendedWatcher, RecursiveMode, Watcher as _};

use crate::lock;
use crate::os::{FileId, FileStamp};
use crate::plugins::may_be_plugin;

/// Network drives and folders that were deleted and made again give no notifications.
pub(super) const POLL: Duration = Duration::from_secs(2);

/// The state of some files at one moment.
#[derive(Default, PartialEq)]
pub(super) struct Stamps(BTreeMap<PathBuf, Option<FileStamp>>);

impl Stamps {
    pub fn of(files: impl IntoIterator<Item = PathBuf>) -> Self {
        Self(files.into_iter().map(|file| (file.clone(), FileStamp::of(&file))).collect())
    }

    /// Adds those of `files` that it does not cover yet.
    pub fn note(&mut self, files: &[PathBuf]) {
        for file in files {
            self.0.entry(file.clone()).or_insert_with(|| FileStamp::of(file));
        }
    }

    /// Takes over a later state.
    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// The files that are new or different since `earlier`.
    pub fn changed_since(&self, earlier: &Self) -> Vec<PathBuf> {
        let changed = self.0.iter().filter(|(file, stamp)| earlier.0.get(*file) != Some(stamp));
        changed.map(|(file, _)| file.clone()).collect()
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.keys()
    }
}

pub(super) struct Watcher {
    notifier: Result<RecommendedWatcher, notify::Error>,
    cues: Receiver<()>,
    /// Keeps the channel open if there is no notifier.
    _cue: crossbeam_channel::Sender<()>,
    /// The names of the files of interest. A recording next to them changes all the time.
    names: Arc<Mutex<BTreeSet<std::ffi::OsString>>>,
    folders: BTreeSet<(PathBuf, FileId)>,
}

impl Watcher {
    pub fn new() -> Self {
        let ((cue, cues), names) =
            (crossbeam_channel::bounded(1), Arc::<Mutex<BTreeSet<_>>>::default());
        let (sender, of_interest) = (cue.clone(), names.clone());
        let notifier = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            let matters = |path: &PathBuf| {
                may_be_plugin(path)
                    || path.file_name().is_some_and(|name| lock(&of_interest).contains(name))
            };
            if event.is_ok_and(|event| !event.kind.is_access() && event.paths.iter().any(matters)) {
                // If one cue is waiting already, that is enough.
                let _ = sender.try_send(());
            }
        });
        Self { notifier, cues, _cue: cue, names, folders: BTreeSet::new() }
    }

    /// Why changes are only noticed by polling, if they are.
    pub fn problem(&self) -> Option<String> {
        let error = self.notifier.as_ref().err()?;
        Some(format!("changed files are looked for every {} s only: {error}", POLL.as_secs()))
    }

    /// Watches the folders of `files` and of what they link to, and `folders` themselves.
    pub fn aim_at<'a>(&mut self, files: impl Iterator<Item = &'a PathBuf>, folders: &[PathBuf]) {
        let both = |file: &PathBuf| [std::path::absolute(file).ok(), file.canonicalize().ok()];
        let files: Vec<_> = files.flat_map(both).flatten().collect();
        *lock(&self.names) =
            files.iter().filter_map(|file| Some(file.file_name()?.to_owned())).collect();
        let Ok(notifier) = &mut self.notifier else { return };
        for folder in files
            .iter()
            .filter_map(|file| file.parent())
            .chain(folders.iter().map(PathBuf::as_path))
        {
            if let Some(id) = FileId::of(folder)
                && self.folders.insert((folder.into(), id))
            {
                // Polling covers a folder that cannot be watched.
                let _ = notifier.watch(folder, RecursiveMode::NonRecursive);
            }
        }
    }

    /// Waits for a sign of a change, at most for `limit`. Tells whether `stop` is still open.
    pub fn wait(&self, limit: Duration, stop: &Receiver<()>) -> bool {
        select! {
            recv(self.cues) -> _ => true,
            recv(stop) -> _ => false,
            default(limit) => true,
        }
    }
}
