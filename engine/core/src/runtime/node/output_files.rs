//! The files that the run's nodes write, and whose each is.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use indexmap::IndexMap;

use crate::{PlannedNode, lock};

#[derive(Default)]
pub(crate) struct OutputFiles(Mutex<IndexMap<PathBuf, Arc<PlannedNode>>>);

impl OutputFiles {
    /// A file stays with the signal that its node had when the file was begun.
    pub(super) fn add(&self, node: &Arc<PlannedNode>, paths: impl IntoIterator<Item = PathBuf>) {
        let mut files = lock(&self.0);
        for path in paths {
            files.entry(path).or_insert_with(|| node.clone());
        }
    }

    /// The node has the same signal as before, maybe under another name.
    pub(super) fn update(&self, old: &Arc<PlannedNode>, new: &Arc<PlannedNode>) {
        if !old.writes.is_empty() {
            let mut files = lock(&self.0);
            let own = files.values_mut().filter(|writer| Arc::ptr_eq(writer, old));
            own.for_each(|writer| *writer = new.clone());
        }
    }

    pub fn count(&self) -> usize {
        lock(&self.0).len()
    }

    pub fn all(&self) -> Vec<(PathBuf, Arc<PlannedNode>)> {
        lock(&self.0).clone().into_iter().collect()
    }
}
