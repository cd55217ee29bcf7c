//! Keeps a reload from carrying on in another recording that has taken the file's name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use saltus_formats::{Fingerprint, GuardedFile};
use saltus_sdk::prelude::*;

/// What each source of this process began with. A successor gets no state where its channels
/// differ, and another recording's often do.
static BEGUN: Mutex<BTreeMap<Identity, Fingerprint>> = Mutex::new(BTreeMap::new());

/// What a source and its successors have in common.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Identity {
    run: u64,
    node: String,
    path: PathBuf,
}

impl Identity {
    pub fn new(setup: &Setup, path: &Path) -> Self {
        Self { run: setup.run().id, node: setup.id().into(), path: path.into() }
    }

    /// Notes the file with which the source begins.
    pub fn begin(&self, file: &GuardedFile) {
        let mut begun = BEGUN.lock().unwrap_or_else(PoisonError::into_inner);
        begun.insert(self.clone(), file.fingerprint().clone());
    }

    /// Fails unless `file` is the recording that was being read. `carried` is the state of a
    /// predecessor, which may have lived in another library or process.
    pub fn resume(&self, file: &GuardedFile, carried: Option<&Fingerprint>) -> Result<()> {
        let begun = BEGUN.lock().unwrap_or_else(PoisonError::into_inner).get(self).cloned();
        if let Some(earlier) = carried.or(begun.as_ref())
            && !file.matches(earlier)?
        {
            return Err(Error::new("the file was replaced by another during the run"));
        }
        self.begin(file);
        Ok(())
    }
}
