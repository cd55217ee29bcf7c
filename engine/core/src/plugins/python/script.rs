//! One version of a Python plugin: the text that was accepted, and what it offers.

use std::path::{Path, PathBuf};

use saltus_sdk::{Error, Manifest, Result};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::interpreter::{Interpreter, LOAD_TIMEOUT};
use crate::hash;
use crate::plugins::library::read_protected;

#[derive(Serialize)]
struct SourceFile {
    path: PathBuf,
    text: String,
}

impl SourceFile {
    fn read(path: PathBuf) -> Result<Self> {
        let text = String::from_utf8(read_protected(&path)?);
        Ok(Self { path, text: text.map_err(|_| Error::new("it is not text in UTF-8"))? })
    }
}

#[derive(Deserialize)]
struct Loaded {
    manifest: Manifest,
    helpers: Vec<PathBuf>,
}

/// Every node runs this text, so a restart never picks up a save that was refused.
pub(crate) struct Script {
    pub manifest: Manifest,
    plugin: SourceFile,
    /// The modules beside it that it imports.
    helpers: Vec<SourceFile>,
}

impl Script {
    /// Executes the file in a child, to learn its node types.
    pub fn open(path: &Path) -> Result<Self> {
        let plugin = SourceFile::read(std::path::absolute(path)?)?;
        let mut script = Self { manifest: Manifest::default(), plugin, helpers: Vec::new() };
        let (_, loaded) = script.load()?;
        script.manifest = loaded.manifest;
        for path in loaded.helpers {
            let about = |error| Error::new(format!("its module {}: {error}", path.display()));
            script.helpers.push(SourceFile::read(path.clone()).map_err(about)?);
        }
        Ok(script)
    }

    /// A new process that has executed the file.
    pub(super) fn start(&self) -> Result<Interpreter> {
        self.load().map(|(python, _)| python)
    }

    fn load(&self) -> Result<(Interpreter, Loaded)> {
        let (plugin, helpers) =
            (serde_json::to_value(&self.plugin)?, serde_json::to_value(&self.helpers)?);
        let order = json!({"order": "load", "plugin": plugin, "helpers": helpers});
        let mut python = Interpreter::start()?;
        let (loaded, _) = python.ask(&order, |_| {}, LOAD_TIMEOUT)?;
        Ok((python, loaded))
    }

    /// The SHA-256 of the file, followed by the modules beside it that it imports.
    pub fn hash(&self) -> String {
        let files = std::iter::once(&self.plugin).chain(&self.helpers);
        hash::of_bytes(files.map(|file| file.text.as_str()).collect::<String>().as_bytes())
    }

    pub fn imports(&self, file: &Path) -> bool {
        std::path::absolute(file).is_ok_and(|file| self.helpers.iter().any(|own| own.path == file))
    }
}
