//! The files that a running graph is made from, and which versions of them are in use.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::watch::Stamps;
use crate::{Problem, Registry, hash};

pub(crate) struct Sources {
    /// The libraries that are running.
    running: Registry,
    /// The newest version of each library that loads, which a refused plan may have kept out.
    pub(super) newest: Registry,
    /// The graph's files and those that its nodes name, as accepted, with their hashes.
    accepted: HashMap<PathBuf, Option<String>>,
    /// Those that the last save names. Mending one of them mends a graph that was refused.
    tried: Vec<PathBuf>,
    /// What has been read so far.
    pub(super) stamps: Stamps,
}

impl Sources {
    pub fn new(registry: Registry, files: Vec<PathBuf>) -> Self {
        let mut sources = Self {
            running: registry.clone(),
            newest: registry,
            accepted: HashMap::new(),
            tried: files,
            stamps: Stamps::default(),
        };
        sources.stamps = sources.look();
        sources.accept();
        sources
    }

    pub(super) fn plugin_path(&self) -> &[PathBuf] {
        self.running.path()
    }

    /// The state of the files now.
    pub(super) fn look(&self) -> Stamps {
        Stamps::of(self.accepted.keys().chain(&self.tried).cloned().chain(self.running.files()))
    }

    /// Loads a changed file, if it is a library.
    pub(super) fn refresh(&mut self, file: &PathBuf) -> Result<(), Problem> {
        let is_of_graph = self.accepted.contains_key(file) || self.tried.contains(file);
        if is_of_graph { Ok(()) } else { self.newest.refresh(file) }
    }

    pub(super) fn set_tried(&mut self, files: Vec<PathBuf>) {
        self.stamps.note(&files);
        self.tried = files;
    }

    /// What was last tried is now running.
    pub(super) fn accept(&mut self) {
        self.running = self.newest.clone();
        let hashed = self.tried.iter().map(|file| (file.clone(), hash::of_file(file).ok()));
        self.accepted = hashed.collect();
    }

    /// The hash of the version of a file that is running.
    pub(super) fn running_hash(&self, file: &Path) -> Option<&str> {
        self.running.hash_of(file).or_else(|| self.accepted.get(file)?.as_deref())
    }
}
